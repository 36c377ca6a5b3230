"""Fit an open solver's space to the installed version, to the user's baseline and to the models."""

import fnmatch
from collections.abc import Callable, Sequence
from typing import Any

from search._spec.open_solvers import study_of
from search._spec.rules import holds, names_in
from search._spec.study import Spec, SpecError, make_param, make_spec
from search._spec.types import Values
from solvers._text import listing, suggest

# The costs of two optimal runs may differ by this share, through the solver's tolerances.
_ROUNDING = 1e-5
# With this gap, costs may differ by nearly all of the larger one.
_WIDEST_GAP = 0.499


def fitted(
    spec: Spec,
    usual: dict[str, Any],
    baseline: Values,
    refusal: Callable[[Values], str | None],
    features: Sequence[Values],
) -> tuple[Spec, list[str]]:
    """Return the study with only the options that the installed solver takes, and notes for the user.

    `usual` has the solver's own defaults, and `refusal` says why it does not take some options. `features`
    are those of the models.
    """
    keys, facts = study_of(spec.function or "")
    ours, idle = keys["params"], _idle(spec, features)
    params = {name: param for name, param in spec.params.items() if name not in idle}
    for table, entries in (("params", params), ("fixed", spec.fixed)):
        for name in entries:
            if name in facts.reserved:
                raise SpecError(
                    f"{name} is set for each run. Use the keys cpus, cutoff and seed.", table, name
                )
            if name not in usual and (table == "fixed" or name not in ours):
                raise SpecError(
                    f"{spec.function} has no option {name!r}. {suggest(name, usual)}", table, name
                )
    for name, value in spec.fixed.items():
        if problem := refusal({name: value}):
            raise SpecError(f"{name} = {value!r}: {problem}", "fixed", name)
    lacking = [name for name in params if name not in usual]
    for name, param in params.items():
        if name in usual and type(usual[name]) is int and param.choices is None:
            params[name] = param = make_param(name, param.model_dump() | {"type": "int"})
        for value in param.extremes() if name in usual else ():
            if (problem := refusal({name: value})) and name in ours and param == make_param(name, ours[name]):
                lacking.append(name)
            elif problem:
                raise SpecError(f"{name} = {value!r}: {problem}", "params", name)
    for name in lacking:  # It grows by the options that depend on those in it.
        lacking += [other for other, it in params.items() if name in it.switches and other not in lacking]
    params = {name: param for name, param in params.items() if name not in lacking}
    fixed = {name: value for name, value in baseline.items() if name not in params} | spec.fixed
    fixed = {name: it for name, it in facts.parallel.items() if spec.cpus > 1 and name not in params} | fixed
    tried = facts.starts_at_limit if spec.objective != "time" and facts.starts_at_limit else facts.starts
    starts = [{k: v for k, v in it.items() if k in params and params[k].admits(v)} for it in tried]
    changes: dict[str, Any] = {
        "params": {name: param.model_dump() for name, param in params.items()},
        "fixed": fixed,
        "starts": [*spec.starts, *filter(None, starts)],
        "forbidden": [rule for rule in spec.forbidden if not set(names_in(rule)) & set(lacking)],
    }
    if spec.answer and spec.answer_tolerance is None:
        gap = min(_WIDEST_GAP, widest(spec.model_copy(update={"fixed": fixed}), usual, facts.gaps))
        changes["answer_tolerance"] = gap / (1 - gap) + _ROUNDING
    left_out = listing(list(dict.fromkeys(lacking)))
    notes = [f"The installed version lacks these options, which are left out: {left_out}."] if lacking else []
    return make_spec(spec.model_dump() | changes), notes


def widest(spec: Spec, usual: dict[str, Any], names: Sequence[str]) -> float:
    """Return the largest value that any of these options can have in the study."""
    searched = [value for name in names if name in spec.params for value in spec.params[name].extremes()]
    return float(max([0, *searched, *((usual | spec.fixed).get(name, 0) for name in names)]))


def _idle(spec: Spec, features: Sequence[Values]) -> set[str]:
    """Return the options that can act on none of the models, and that the user's keys do not speak of."""
    keys, facts = study_of(spec.function or "")
    features = [it | {"threads": spec.cpus, "at_limit": spec.objective != "time"} for it in features]
    unmet = [names for rule, names in facts.needs.items() if not any(holds(rule, it) for it in features)]
    idle = {name for names in unmet for pattern in names for name in fnmatch.filter(keys["params"], pattern)}
    idle = {name for name in idle if spec.params.get(name) == make_param(name, keys["params"][name])}
    idle -= {name for start in spec.starts if isinstance(start, dict) for name in start}
    idle -= {name for rule in spec.forbidden for name in names_in(rule)}
    while switches := idle & {it for name in spec.params.keys() - idle for it in spec.params[name].switches}:
        idle -= switches
    return idle
