"""The settings that a study begins with: its default and its starts."""

from pathlib import Path

import numpy as np

from search._spec.dependent import DependentRange
from search._spec.encoding import Encoder
from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._state.standings import ranking
from search._store.journal import NAME, read_state
from search._targets.base import Adapter
from search._workflow.earlier.sources import marks_of_study
from solvers import InputError
from solvers._text import listing, parse_json, read_text, suggest

_TRIES_FOR_A_DEFAULT = 5000
_MOST_LEADERS = 4


def default_of(spec: Spec, adapter: Adapter) -> tuple[Values, list[str]]:
    """Return a value for each parameter: the study's default, else the solver's, else mid-range.

    Also returns the active parameters for which it had to be assumed.
    """
    space, own = spec.space(), adapter.defaults()
    given = {name: own[name] for name, param in spec.params.items() if name in own and param.only is None}
    given |= {name: param.default for name, param in spec.params.items() if param.default is not None}
    point, params, outside = space.locate(given)
    for name in outside:
        if (param := spec.params[name]).default is not None:
            ratio = " times ".join([f"{param.low} to {param.high}", *param.times])
            raise SpecError(
                f"params.{name}: the default {param.default} is not within {ratio}.", "params", name
            )
    if not given and space.forbids(params):
        encoder, rng = Encoder(space), np.random.default_rng(0)
        points = (encoder.point(rng.random(len(point))) for _ in range(_TRIES_FOR_A_DEFAULT))
        point = next((other for other in points if not space.forbids(space.resolve(other))), point)
        params = space.resolve(point)
    # An inactive parameter's bounds may be unknown, and then it gets a value when it wakes.
    dependent = {name for name, it in spec.params.items() if isinstance(it, DependentRange)}
    unknown = {name for name in dependent - params.keys() - given.keys() if spec.params[name].only is None}
    values = point | given | params
    assumed = [name for name, it in space.params.items() if name in params and it.levels() != 1]
    default = {name: values[name] for name in spec.params if name not in unknown}
    return default, [name for name in assumed if name not in given]


def resolve_starts(spec: Spec, default: Values, base: Path) -> tuple[list[Values], list[str]]:
    """Put an earlier study's leaders in the place of its name. Returns the starts, and notes for the user."""
    space, starts, notes = spec.space(), [], []
    for start in spec.starts:
        if not isinstance(start, str):
            starts.append(start)
            continue
        try:
            leaders = _leaders(base / start)
        except InputError as error:
            raise SpecError(f"starts: {error}", "starts") from None
        if not leaders[0].keys() & spec.params.keys():
            raise SpecError(f"starts: {start} has none of this study's parameters.", "starts")
        dropped = set()
        for leader in leaders:
            # What no longer fits is as in the default.
            known = {name: value for name, value in leader.items() if name in spec.params}
            known = {n: v for n, v in known.items() if spec.params[n].operands or spec.params[n].admits(v)}
            outside = space.locate(default | known)[2]
            known = {name: value for name, value in known.items() if name not in outside}
            dropped |= leader.keys() - known.keys() - spec.fixed.keys()
            if rule := space.forbids(space.locate(default | known)[1]):
                notes.append(f"A leader of {start} is now forbidden by {rule!r}, and is left out.")
            else:
                starts.append(known)
        if dropped:
            notes.append(
                f"These values of {start} do not fit this study, and are left out: "
                f"{listing(sorted(dropped))}."
            )
    return starts, list(dict.fromkeys(notes))


def marks_of_starts(spec: Spec, base: Path) -> list[str]:
    """Return what tells the instances that the studies in `starts` trained on."""
    paths = (base / it for it in spec.starts if isinstance(it, str))
    folders = (it.parent if it.name == "best.json" else it for it in paths)
    return [mark for it in folders if (it / NAME).is_file() for mark in marks_of_study(read_state(it))]


def _leaders(path: Path) -> list[Values]:
    """A folder gives its winner and the next best. A best.json gives its winner."""
    if (path / NAME).is_file():
        state = read_state(path)
        results = [round_.result["trial"] for round_ in state.rounds if round_.result]
        finalists = [k for it in reversed(state.rounds) if it.finalists for k in it.finalists.trials]
        if trials := list(dict.fromkeys([*results[-1:], *finalists, *ranking(state)]))[:_MOST_LEADERS]:
            return [state.trials[trial].params for trial in trials]
    path = path / "best.json" if path.is_dir() else path
    content = parse_json(read_text(path), path)
    best = content.get("best", content.get("params")) if isinstance(content, dict) else None
    if not isinstance(best, dict) or not all(
        isinstance(value, bool | int | float | str) for value in best.values()
    ):
        raise InputError(f"{path} is not a study's best.json.")
    if content.get("version") == 1 and isinstance(content.get("solver"), str):
        from search._targets.builtin import implied_in_version_1

        return [implied_in_version_1(content["solver"]) | best]
    return [best]


def check_settings(spec: Spec, adapter: Adapter, default: Values) -> None:
    space = spec.space()
    for start in [Values(), *spec.starts]:
        what, key = ("a start", "starts") if start else ("the default", "fixed")
        for name in start.keys() - spec.params.keys():
            raise SpecError(f"starts: {name!r} is not in [params]. {suggest(name, spec.params)}", key)
        _, params, outside = space.locate(default | start)
        for name in start.keys() & outside:
            raise SpecError(f"starts: {name} = {spec.params[name].refusal(start[name])}", key)
        if rule := space.forbids(params):
            raise SpecError(f"{what} is forbidden by {rule!r}. Change one of them.", "forbidden")
        try:
            adapter.check(params)
        except InputError as error:
            raise SpecError(f"{what} is refused by {error}", key) from None
    # A rule that ties parameters together only narrows the search, so only errors of one count here.
    usual = space.locate(default)[1]
    for name, param in spec.params.items():
        for value in param.extremes():
            try:
                adapter.check(usual | {name: value})
            except InputError as error:
                if f"{value!r}" in str(error) and f": {name} " in str(error):
                    raise SpecError(str(error), "params", name) from None
