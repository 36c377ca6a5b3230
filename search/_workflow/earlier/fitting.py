"""Fit earlier runs into this study's space, and keep as many as a model can use."""

import collections
import math
from collections.abc import Hashable, Sequence

import numpy as np

from search._model.algebra import one_thread
from search._model.earlier import EarlierModel
from search._model.features import Features
from search._spec.encoding import Encoder
from search._spec.space import Space
from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._state.policy import ModelPolicy
from search._state.records import EarlierRuns
from search._state.study import key_of
from search._workflow.earlier.sources import Run, Source
from solvers._text import listing

# The model's cost is cubic in the settings, and the journal holds the runs.
_MOST_SETTINGS, _MOST_RUNS_A_SETTING = 400, 25


def fit_in(source: Source, spec: Spec, default: Values) -> EarlierRuns:
    """A parameter that the source lacks is taken to have had its default. One that we lack is ignored."""
    space, groups, points = spec.space(), collections.defaultdict[int, list[Run]](list), {}
    known: dict[int, Values | str] = {}
    for run in source.runs:
        if (key := key_of(run.params or {})) not in known:
            known[key] = _point(space, default, run.params)
        if isinstance(point := known[key], dict):
            points[setting := key_of(space.resolve(point))] = point
            groups[setting].append(run)
    if not groups:
        reason = f" In the first, {next(iter(known.values()))}" if known else ""
        raise SpecError(f"earlier: {source.name} has no run that fits this study.{reason}", "earlier")
    if all(math.isnan(run.score) for own in groups.values() for run in own):
        raise SpecError(f"earlier: {source.name} has only failed runs, which have no cost.", "earlier")
    kept = _most_telling(groups)
    trials, runs = zip(
        *((k, run) for k, it in enumerate(kept) for run in groups[it][:_MOST_RUNS_A_SETTING]), strict=True
    )
    winner = _point(space, default, source.winner)
    earlier = EarlierRuns(
        source=source.name,
        read=len(source.runs),
        unfit=len(source.runs) - sum(map(len, groups.values())),
        points=[points[setting] for setting in kept],
        trials=list(trials),
        instances=_numbered([run.instance for run in runs]),
        seeds=_numbered([k if run.seed is None else (run.instance, run.seed) for k, run in enumerate(runs)]),
        scores=[None if math.isnan(run.score) else run.score for run in runs],
        capped=[k for k, run in enumerate(runs) if run.capped],
        winner=winner if isinstance(winner, dict) else None,
    )
    with one_thread():
        return EarlierModel.learnt(earlier, Features(Encoder(space), default), ModelPolicy(), spec.noise_free)


def note_on(source: Source, earlier: EarlierRuns, spec: Spec) -> str:
    """Say how the two spaces differ, if they do."""
    given = (item for run in source.runs for item in (run.params or {}).items())
    names = dict.fromkeys(name for name, value in given if spec.fixed.get(name) != value)
    lacking = [name for name, it in spec.params.items() if name not in names and not it.when]
    others = [name for name in names if name not in spec.params]
    remarks = (
        f" Of its {earlier.read:,} runs, {earlier.unfit:,} do not fit, and are left out."
        * bool(earlier.unfit)
        + f" It has no {listing(lacking)}, so the default stands in." * bool(lacking)
        + f" Its values of {listing(others)} are ignored." * bool(others)
        + " Its winner does not fit, so it is not tested." * bool(source.winner and not earlier.winner)
    )
    return remarks and f"This study differs from {source.name}.{remarks}"


def _point(space: Space, default: Values, params: Values | None) -> Values | str:
    """Return a setting's point, or say why it has none."""
    if params is None:
        return "the cost is not a number, or there are more cells than titles."
    if not (given := {name: value for name, value in params.items() if name in space.params}):
        return "there is none of this study's parameters."
    # A text cannot be multiplied or compared, so it may stand only where the parameter is inactive.
    odd = [name for name, it in given.items() if isinstance(it, str) and not space.params[name].admits(it)]
    point, own, outside = space.locate(default | {name: it for name, it in given.items() if name not in odd})
    for name in (*(it for it in odd if it in own), *outside):
        return f"{name} = {space.params[name].refusal(given.get(name, own[name]))}"
    return f"the setting is forbidden by {rule!r}." if (rule := space.forbids(own)) else point


def _most_telling(groups: dict[int, list[Run]]) -> list[int]:
    """Of too many settings, take the best for one half, and for the other an even sample of the rest."""
    if len(groups) <= _MOST_SETTINGS:
        return list(groups)
    import pandas as pd  # Its import is slow.

    rows = [(setting, str(run.instance), run.score) for setting, own in groups.items() for run in own]
    table = pd.DataFrame(rows, columns=["setting", "instance", "score"])
    ranks = table.groupby("instance").score.rank(pct=True, na_option="bottom")
    ranked, half = (
        ranks.groupby(table.setting).mean().sort_values(kind="stable").index.tolist(),
        _MOST_SETTINGS // 2,
    )
    return [*ranked[:half], *(ranked[k] for k in np.linspace(half, len(ranked) - 1, half).astype(int))]


def _numbered(values: Sequence[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(value, len(numbers)) for value in values]
