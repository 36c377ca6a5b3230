"""The sections about parameters: importance, effects and maps."""

from dataclasses import dataclass, field

import numpy as np

from search._formatting.values import printable, value_text
from search._report.axes import Axis, number, param_title, score_axis
from search._report.effects import Effect, bound_warning, effect_chart
from search._report.importance import importance, typical_score
from search._report.landscape import Landscape
from search._report.maps import PairMap, pair_maps
from search._spec.param import Param, Range
from search._state.study import StudyState

_MOST_MAPPED = 9
_MOST_PANELS = 24
_FEWEST_FOR_AN_EFFECT = 8
# "About as good" gives up at most this share of what tuning can gain.
_TOLERANCE = 0.1
# A surface that predicts less than this share of the trials' variation is not drawn.
_EXPLAINED_FOR_CURVES = 0.5
_SLIGHT_SHARE = 0.05
_GAINED, _SHOWN, _FLAT = "a gain", "a gain in the ablation", "hardly matters here"


class Panel:
    """One parameter's chart and captions. `ablation` is what that found of the winner's change."""

    # Only a value that the winner has changed draws a warning.
    warning: str | None = None
    # Whether it has a clear effect, or is a change that may have one.
    matters = False

    def __init__(
        self, landscape: Landscape, column: int, effect: Effect | None, scores: Axis, ablation: str | None
    ) -> None:
        param = landscape.params[column]
        self.title, self.ablation = param_title(landscape.names[column], param), ablation
        self.chart = effect_chart(landscape, column, effect, scores)
        self.good = effect.good_text() if effect else None
        self.undecided = effect.open_text() if effect else None
        # For a parameter that the winner does not use, when it is active.
        self.condition = None if 0 in landscape.rows_with(column) else condition_text(param)


@dataclass
class Findings:
    why_no_surface: str | None
    panels: list[Panel] = field(default_factory=list)
    importance: dict[str, float] = field(default_factory=dict)
    # What stands in place of the share of a parameter that has no clear effect.
    remarks: dict[str, str] = field(default_factory=dict)
    explained: float = 0.0
    tolerance: str = ""
    # Where the surface is left blank.
    limit: str = ""
    maps: list[PairMap] = field(default_factory=list)
    # How many parameters have no panel.
    left_out: int = 0

    @property
    def has_curves(self) -> bool:
        return self.explained >= _EXPLAINED_FOR_CURVES


def findings(state: StudyState) -> Findings:
    landscape = Landscape(state)
    found, names = Findings(landscape.why_no_surface), landscape.names
    if not landscape.trials:
        return found
    axis = score_axis(state, landscape.scores)
    varied = (k for k, param in enumerate(landscape.params) if param.levels() != 1)
    columns = [k for k in varied if len(landscape.rows_with(k))]
    shares = {} if found.why_no_surface else importance(landscape)
    columns.sort(key=lambda column: -shares.get(names[column], 0))
    changed = state.changes(state.trials[landscape.trials[0]].params) if landscape.trials[0] else []
    if len(columns) > _MOST_PANELS:
        found.left_out = len(columns) - _MOST_PANELS
        columns = sorted(columns, key=lambda column: names[column] not in changed)[:_MOST_PANELS]
    effects, ablated = {}, _ablated(state)
    if found.why_no_surface is None:
        largest = list(shares)[:_MOST_PANELS]
        found.importance = {param_title(name, state.spec.params[name]): shares[name] for name in largest}
        found.explained = landscape.explained
        limits = ["a constraint is expected to break"] * bool(state.spec.limits)
        found.limit = " or ".join(limits + ["runs are expected to hang"] * landscape.avoids_hangs)
        tolerance = float(f"{_tolerance(state, landscape):.2g}")
        found.tolerance = number(state.objective.scale * tolerance) + state.objective.gain_unit
        known = [column for column in columns if len(landscape.rows_with(column)) >= _FEWEST_FOR_AN_EFFECT]
        unproven = {name for name, finding in ablated.items() if finding != _GAINED}
        effects = {k: Effect(landscape, k, tolerance, names[k] in unproven) for k in known}
        for k in columns:
            if remark := _remark(effects.get(k)):
                remark = _SHOWN if ablated.get(names[k]) == _GAINED else remark
                found.remarks[param_title(names[k], landscape.params[k])] = remark
        ranks = {title: 1 if remark == _SHOWN else 2 for title, remark in found.remarks.items()}
        clear = {title: 0.0 if title in ranks else share for title, share in found.importance.items()}
        whole = sum(clear.values()) or 1.0
        found.importance = {it: clear[it] / whole for it in sorted(clear, key=lambda it: ranks.get(it, 0))}
        mapped = [column for column in known if effects[column].row == 0][:_MOST_MAPPED]
        if found.has_curves and not found.left_out:
            found.maps = pair_maps(state, landscape, mapped, tolerance)
    for k in columns:
        panel = Panel(landscape, k, effects.get(k) if found.has_curves else None, axis, ablated.get(names[k]))
        has_effect = ablated.get(names[k]) == _GAINED or (k in effects and panel.title not in found.remarks)
        panel.warning = bound_warning(landscape, k) if names[k] in changed and has_effect else None
        may_matter = names[k] in changed and found.remarks.get(panel.title) != _FLAT
        panel.matters = may_matter or found.importance.get(panel.title, 0) >= _SLIGHT_SHARE
        found.panels.append(panel)
    return found


def range_text(param: Param) -> str:
    if not isinstance(param, Range):
        return (" < " if param.ordered else " | ").join(map(value_text, param.values()))
    ratio = "".join(f" × {printable(name)}" for name in param.times)
    span = f"{value_text(param.low)} to {value_text(param.high)}"
    return f"{f'({span})' if ratio else span}{ratio}{', log' if param.log else ''}"


def condition_text(param: Param) -> str:
    if isinstance(param.when, str):
        return printable(param.when)
    terms = (f"{name} is {' or '.join(map(value_text, wanted))}" for name, wanted in param.when.items())
    return printable(" and ".join(terms))


def _ablated(state: StudyState) -> dict[str, str]:
    """Return what the ablation found of each change that had a step of its own.

    The steps start from the default, so a change can lose at its step and yet be needed by the winner.
    """
    found, steps = {}, (state.round.result or {}).get("ablation", [])
    for place, step in enumerate(steps):
        if len(step["changes"]) == 1:
            (name,), (low, high) = step["changes"], step["interval"]
            found[name] = _GAINED if low > 0 else "a loss" if high < 0 else "no clear gain"
            if low <= 0 and any(later["interval"][0] > 0 for later in steps[place + 1 :]):
                found[name] += ", but later changes that gain may need it"
    return found


def _remark(effect: Effect | None) -> str | None:
    if effect and effect.surely_flat:
        return _FLAT
    decided = effect and len(effect.good) + len(effect.open) < np.isfinite(effect.scores).sum()
    return None if effect and decided and not effect.flat else "the runs cannot tell"


def _tolerance(state: StudyState, landscape: Landscape) -> float:
    """The gain is over a typical setting, or over a default that is beaten, whichever is less.

    Both can be dreadful. Where scores have a true zero, the tolerance is also a small share of the winner's.
    """
    gain = typical_score(landscape) - landscape.score_of(0)
    if (result := state.round.result) and result["test"]["better"]:
        gain = min(gain, result["test"]["default"]["mean"] - result["test"]["best"]["mean"])
    if (state.spec.objective == "time" or state.objective.gain_unit) and landscape.score_of(0) > 0:
        gain = min(gain, landscape.score_of(0))
    return _TOLERANCE * (gain if gain > 0 else float(np.median(landscape.scores) - landscape.scores.min()))
