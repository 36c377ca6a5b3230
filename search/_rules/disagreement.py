"""The notice that a study's instances want different settings. It makes no runs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from search._model.learner import Learner
from search._model.splits import Responses
from search._rules.grouping import Grouping, GroupOptimum, crossing
from search._spec.types import Flags, Floats, Values
from search._state.study import StudyState
from solvers._text import listing

# Groups that half of the settings suggest must have this log Bayes factor on the other half.
_CONFIRMED = 2.0
# Each group must prefer its own setting by so many standard deviations, and all gain this share of the score.
_CLEAR, _WORTH_SAYING = 2.5, 0.02
# Instances of one kind differ a little too. So the gain must also add this share to what tuning has gained.
_OF_TUNING = 0.2
# A parameter is named if it makes up this share of the largest one's part in the difference.
_NAMED_SHARE = 0.25
_FEWEST_TRIALS = 20


def disagreement(state: StudyState, winner: int, allows: Callable[[Values], bool]) -> dict[str, Any] | None:
    """Return the key `disagreement` of best.json, if there is one."""
    if len(state.header.train) < 2 or len(state.estimates) < _FEWEST_TRIALS or not state.fits:
        return None
    runs = Grouping(state, Learner(state), state.evidence, allows)
    plain = runs.pooled()
    halves = [runs.responses(plain, runs.runs.trials % 2 == half) for half in (0, 1)]
    confirmation = sum(
        one.evidence(_two_sides(other)[None], other.seen)[0] for one, other in (halves, halves[::-1])
    )
    if confirmation < 2 * _CONFIRMED:
        return None
    side = _two_sides(responses := runs.responses(plain))
    optima = runs.optima(runs.fit(side.astype(int).tolist()))
    own = runs.coords_of(state.trials[winner].params)
    # The winner may just be badly tuned, so the groups' own settings are compromises to beat too.
    single = np.array([*(it.coords for it in optima), np.where(np.isnan(own), optima[0].coords, own)])
    score = float(np.min(sum(it.weight * it.scores(single) for it in optima)))
    gain = score - sum(it.weight * float(it.scores(it.coords[None])[0]) for it in optima)
    gained = sum(it.weight * it.scores(runs.learner.features.default[None])[0] for it in optima) - score
    worth = max(_WORTH_SAYING * abs(score), _OF_TUNING * min(gained, abs(score)))
    if crossing(optima) < _CLEAR or gain < worth:
        return None
    features, parts = runs.learner.features, _parts(*optima) + _parts(*optima[::-1])
    largest = np.argsort(-parts, kind="stable")[: np.sum(parts >= _NAMED_SHARE * parts.max())]
    names = [features.encoder.names[k] for k in largest]
    groups = []
    for group, optimum in enumerate(optima):
        params = features.encoder.space.resolve(features.point(optimum.coords))
        members = np.flatnonzero(responses.seen & (side == group))
        instances = [state.header.instances[k].name for k in members]
        groups.append({"instances": instances, "params": {it: params[it] for it in names if it in params}})
    relative = gain / abs(score) if score else None
    return {"groups": groups, "parameters": names, "gain": gain, "relative_gain": relative}


def notice(state: StudyState, found: dict[str, Any]) -> str:
    def best_of(group: dict[str, Any]) -> str:
        values = (
            f"{name} = {it:.3g}" if isinstance(it, float) else f"{name} = {it}"
            for name, it in group["params"].items()
        )
        return f"{listing(group['instances'], 5)} would do best near {', '.join(values)}"

    objective = state.objective
    size = f"{objective.format_gain(found['gain'])}{objective.gain_unit}"
    size += f" ({found['relative_gain']:.0%})" if found["relative_gain"] and not objective.gain_unit else ""
    advice = (
        "No rule by these `features` was shown to beat it."
        if state.spec.features
        else "Give `features` to get a rule."
    )
    return (
        f"The instances want different settings: {', while '.join(map(best_of, found['groups']))}. "
        f"By the search's estimate, a setting for each would improve the mean {objective.name} by about "
        f"{size}. The winner is a compromise. {advice}"
    )


def _two_sides(responses: Responses) -> Flags:
    """Part the instances along the line on which they differ most, where the evidence is strongest."""
    seen, leanings = responses.seen, np.zeros(len(responses.seen))
    leanings[seen] = responses.leanings(np.eye(len(seen), dtype=bool)[seen])
    cuts = np.unique(np.quantile(leanings[seen], np.linspace(0, 1, 17), method="lower"))[:-1]
    sides = (leanings > cuts[:, None]) & seen
    return sides[np.argmax(responses.evidence(sides, seen))] if len(cuts) else seen


def _parts(optimum: GroupOptimum, other: GroupOptimum) -> Floats:
    """Return what a group loses by taking the other's value of each parameter."""
    mixed = np.where(np.eye(len(optimum.coords), dtype=bool), other.coords, optimum.coords)
    predict = optimum.model.surrogate.predict
    return np.maximum(predict(mixed) - predict(optimum.coords[None]), 0)
