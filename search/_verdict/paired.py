"""The paired comparison of two settings, behind every test that the product reports."""

import collections
import dataclasses
import math
from typing import Any

import numpy as np

from search._spec.rules import quoted
from search._spec.types import Floats, Ints
from search._state.anytime import times_sooner
from search._state.failures import sign_test
from search._state.markers import marked_instances
from search._state.outputs import mean_of, mean_outputs, numbers
from search._state.records import ENOUGH_INSTANCES
from search._state.runs import NO_TRIAL, ScoredRuns, are_unequal
from search._state.study import StudyState
from search._verdict.compliance import compliance
from search._verdict.intervals import Interval, Strata, clear_losses, mean_interval, ratio_interval

# A loss below this share of an instance's cost is not worth naming.
_SLIGHT_LOSS = 0.001
_MOST_TEXTS = 3
_PROBABLE = 0.1
# A gain of so many half-widths of its interval is shown in four tests of five: (1.96 + 0.84) / 1.96.
_HALF_WIDTHS_TO_SHOW = 1.43


class PairedComparison:
    """Two settings on the same pairs of instance and seed. The results call the first "default" and the
    second "best".

    A pair in which a run failed by chance is left out of all means and intervals, but not of the valid rates.
    """

    def __init__(
        self,
        state: StudyState,
        table: ScoredRuns,
        first: int,
        second: int,
        alone: bool = False,
        kinds: Ints | None = None,
    ) -> None:
        """If it is `alone`, the first stands in for both, on the pairs that the second was judged by.

        `kinds` has each instance's group, where groups are known to gain differently.
        """
        self._state, self._exact, self._kinds = state, is_exact(state), kinds
        self._whole, table = table[[first, first if alone else second]], table[[first, second]]
        marked = marked_instances(table.cost, table.instance)
        table = table[:, ~np.isin(table.instance[0], marked)]
        self._spoilt = state.policy.failures.chance_in_comparison(state.spec, table.failed)
        names = [state.header.instances[k].name for k in marked]
        self._left_out = {"instances": names, "pairs": int(self._spoilt.sum())}
        table = dataclasses.replace(table, score=np.where(self._spoilt, np.nan, table.score))
        self._table, self._instances = table[[0, 0]] if alone else table, table.instance[0]
        self._unequal = state.header.in_shares or are_unequal(self._table.size)
        # A part of the held-out instances may be too few to speak for others.
        enough = len(np.unique(self._whole.instance)) >= ENOUGH_INSTANCES
        self._new_instances = state.header.generalises and enough

    def mean(self, row: int) -> float:
        """Return the mean score of the first setting (0) or the second (1). All instances count alike."""
        return float(Strata(self._table.score[row], self._instances).means.mean())

    def improvement(self) -> Interval:
        """Return the interval of the first's mean score less the second's."""
        return self._interval(self._table.score[0] - self._table.score[1])

    def gain(self) -> Interval:
        """Return the interval that decides: it lies above 0 if the second is better.

        It is of the ratio's logarithm for times, and of shares where the instances are of unequal sizes.
        """
        scores, spec = self._table.score, self._state.spec
        if spec.unsolved and np.isnan(self._table.cost).any():
            # What an unsolved run counts as is a convention, and must not drown the solved ones.
            logs = np.log(np.maximum(scores, 1e-9 * spec.cutoff))
            return self._interval(logs[0] - logs[1])
        if spec.objective == "time":
            ratio = self._ratio(scores[0], scores[1])
            return ratio._replace(low=math.log(ratio.low), high=math.log(ratio.high))
        return self._interval(_relative_gains(self._table)) if self._unequal else self.improvement()

    def gain_is_probable(self) -> bool:
        """Whether the second is better at a one-sided level of 5%, on new instances or at least on these.

        One dreadful run of the first widens a t-interval until it shows nothing, so a sign test may do too.
        """
        table, gain = self._table, self.gain()
        gains = [gain, mean_interval(table.score[0] - table.score[1], self._instances, False, self._exact)]
        real = table.seconds[1].mean() < table.seconds[0].mean() or np.isnan(table.cost).any()
        probable = any(it.p < _PROBABLE and it.low + it.high > 0 for it in gains)
        wins, losses = table.score[1] < table.score[0], table.score[1] > table.score[0]
        probable = probable or sign_test(wins, losses) < self._state.policy.failures.decisive
        return probable and bool(real or not self._state.spec.cutoff)

    def result(self) -> dict[str, Any]:
        """Return the figures and the verdict, as `test` in best.json has them."""
        state, table, verdict = self._state, self._table, self.gain()
        relative, over = Strata(_relative_gains(table), self._instances), verdict.over
        left_out, runs = {key: it for key, it in self._left_out.items() if it}, self._whole.seed.shape[1]
        test: dict[str, Any] = {
            "best": self.figures(1),
            "default": self.figures(0),
            "improvement": list(self.improvement()[:2]),
            "interval_over": over,
            "held_out": state.header.held_out,
            "runs": runs,
            **({"left_out": left_out} if left_out else {}),
        }
        if state.spec.objective == "time":
            test |= self._speed()
        elif self._unequal:
            # No positive cost can fall by more than all of it.
            most = np.inf if (table.score < 0).any() else 1.0
            test["relative_improvement"] = [max(-most, verdict.low), min(most, verdict.high)]
        test["better"] = verdict.low > 0 and test["best"]["mean"] < test["default"]["mean"]
        if factor := times_sooner(state.spec, table[0], table[1]):
            test["sooner"] = factor
        tested = relative.instances
        if verdict.low <= 0 < verdict.low + verdict.high:
            factor = (_HALF_WIDTHS_TO_SHOW * (verdict.high - verdict.low) / (verdict.high + verdict.low)) ** 2
            unit, have = ("instances", len(tested)) if over == "instances" else ("runs", runs)
            test["needed"] = {unit: math.ceil(float(f"{factor * have:.2g}"))}
        order = dict.fromkeys([*state.header.test, *state.header.train])
        test["instances"] = [self._on_instance(k) for k in order if k in tested]
        worse = clear_losses(relative, self._exact) & (relative.means < -_SLIGHT_LOSS)
        test["worse_on"] = [state.header.instances[k].name for k in tested[worse]]
        return test

    def figures(self, row: int) -> dict[str, Any]:
        """Return one setting's means, outputs and standing with each constraint."""
        scores, for_speed = self._table.score[row], self._state.spec.objective == "time"
        ends = self._ratio(scores, np.ones(len(scores))) if for_speed else self._interval(scores)
        state, whole = self._state, self._whole[row]
        most = max(state.spec.par * state.spec.cutoff, np.nanmax(scores)) if for_speed else math.inf
        figures = self._means(row, slice(None)) | {"interval": [ends.low, min(ends.high, most)]}
        if state.output_names:
            named = whole.named(state.spec)
            figures["outputs"] = means = mean_outputs(state.output_names, named)
            texts = {name: _shares(name, named) for name in state.output_names if name not in means}
            figures["texts"] = {name: shares for name, shares in texts.items() if shares}
        if isinstance(state.spec.pareto, str):
            figures["second_aim"] = mean_of(numbers(state.spec.second_aim or "", whole.named(state.spec)))
        if state.spec.limits:
            figures["constraints"] = [compliance(state, it, whole, self._exact) for it in state.spec.limits]
        return figures

    def _speed(self) -> dict[str, Any]:
        """With `unsolved`, the scores mix two units. Then each gets figures of its own."""
        spec, table = self._state.spec, self._table
        low, high, *_ = self._ratio(*(np.minimum(table.score, spec.cutoff) if spec.unsolved else table.score))
        found: dict[str, Any] = {"speedup": math.sqrt(low * high), "speedup_interval": [low, high]}
        if spec.open_solver:
            seconds = np.where(self._spoilt, np.nan, table.seconds)
            found["seconds_speedup_interval"] = list(self._ratio(*seconds)[:2])
        if spec.unsolved:
            gaps = numbers(quoted(spec.unsolved), table.named(spec))
            gaps[~np.isnan(table.cost)] = np.nan
            # The better setting is left with the harder instances, so only common pairs compare fairly.
            common = ~np.isnan(gaps).any(axis=0)
            default, best = map(mean_of, gaps[:, common] if common.any() else gaps)
            found["unsolved"] = {"pairs": int(common.sum()), "default": default, "best": best}
            found["unsolved"]["score_interval"] = np.exp(self.gain()[:2]).tolist()
        return found

    def _interval(self, values: Floats) -> Interval:
        return mean_interval(values, self._instances, self._new_instances, self._exact, self._kinds)

    def _ratio(self, above: Floats, below: Floats) -> Interval:
        return ratio_interval(above, below, self._instances, self._new_instances, self._exact)

    def _on_instance(self, instance: int) -> dict[str, Any]:
        columns, state = self._instances == instance, self._state
        entry = {"name": state.header.instances[instance].name, **state.objective.facts(instance)}
        for name, row in (("best", 1), ("default", 0)):
            entry[name] = self._means(row, columns) | {"valid_cost": mean_of(self._table.cost[row, columns])}
        return entry

    def _means(self, row: int, columns: Any) -> dict[str, Any]:
        table = self._table
        scores, valid = table.score[row, columns], ~np.isnan(table.cost[row, columns])
        return {
            "mean": float(Strata(scores, self._instances[columns]).means.mean()),
            "valid_rate": float(valid.mean()),
            "valid_mean": mean_of(scores[valid]),
            "seconds": float(table.seconds[row, columns].mean()),
        }


def _shares(name: str, runs: np.ndarray) -> dict[str, float]:
    """Return the commonest values of an output that is a text, each with its share of the runs."""
    counts = collections.Counter(run[name] for run in runs if name in run)
    return {text: count / len(runs) for text, count in counts.most_common(_MOST_TEXTS)}


def _relative_gains(table: ScoredRuns) -> Floats:
    """Return each pair's gain as a share of its instance's mean score: the larger of the two settings' means.

    That mean is an estimate too. The second term lets an interval allow for it (the delta method).
    """
    gains, shares = table.score[0] - table.score[1], np.full(len(table.instance[0]), np.nan)
    for instance in np.unique(table.instance[0, ~np.isnan(gains)]):
        own = (table.instance[0] == instance) & ~np.isnan(gains)
        scores = max(np.abs(table.score[:, own]), key=np.mean)
        size = max(scores.mean(), table.size[0, own][0])
        shares[own] = (gains[own] - gains[own].mean() * (scores - scores.mean()) / size) / size
    return shares


def is_exact(state: StudyState) -> bool:
    """Say whether the study should be free of noise, and no trial has had two costs on one instance."""
    if not state.spec.noise_free:
        return False
    runs = state.runs[state.runs.finished & (state.runs.trial != NO_TRIAL)]
    _, firsts, own = np.unique([runs.trial, runs.instance], return_index=True, return_inverse=True, axis=1)
    return bool(np.isclose(runs.cost[firsts][own], runs.cost, 1e-9, 0).all())
