"""A study's parameters as a whole.

A *point* holds a searched value for every parameter, active or not, with ratios as ratios.
*Params* are what the solver gets: the fixed values and the active ones, multiplied out.
"""

import graphlib
import math
from collections.abc import Iterable, Mapping, Sequence

from search._spec.param import Param
from search._spec.rules import check_rule, holds, strange_text
from search._spec.types import Values
from solvers import InputError
from solvers._text import suggest


class Space:
    def __init__(self, params: Mapping[str, Param], fixed: Values, forbidden: Sequence[str] = ()) -> None:
        self.params = dict(params)
        self.fixed = fixed
        self.forbidden = forbidden
        self._examples = {name: param.extremes() or [0] for name, param in params.items()}
        self._examples |= {name: [value] for name, value in fixed.items()}
        for name, param in params.items():
            self._check(name, param)
        for rule in forbidden:
            check_rule(rule, self._examples)
        self._needs = needs = {name: [*param.switches, *param.times] for name, param in params.items()}
        try:
            self._order = [
                name for name in graphlib.TopologicalSorter(needs).static_order() if name in params
            ]
        except graphlib.CycleError as error:
            raise InputError(
                f"parameters depend on each other in a circle: {' > '.join(error.args[1])}."
            ) from None

    def resolve(self, point: Values, given: Values | None = None) -> Values:
        """Turn a point into params. Values in `given` stand as they are."""
        values = self._values(self._order, point, given)
        return {name: values[name] for name in (*self.params, *self.fixed) if name in values}

    def ancestors(self, name: str) -> list[str]:
        """Return the searched parameters that decide, directly or not, whether this one is active."""
        found = list(self.params[name].switches)
        for other in found:
            found += [above for above in self._needs.get(other, ()) if above not in found]
        return [other for other in self._order if other in found]

    def is_active(self, name: str, ancestors: Values) -> bool:
        """`ancestors` is the part of a point that `ancestors` names, in that order."""
        return self.params[name].is_active(self._values(ancestors, ancestors))

    def oddities(self) -> list[str]:
        """Describe what is probably a slip in the forbidden rules."""
        searched = {name: self._examples[name] for name in self.params}
        return [text for rule in self.forbidden for text in strange_text(rule, searched)]

    def locate(self, given: Values) -> tuple[Values, Values, list[str]]:
        """Complete a setting with mid-range values.

        Returns the nearest point, the params, and the active parameters that are out of range.
        """
        point = {name: param.at(0.0 if param.categorical else 0.5) for name, param in self.params.items()}
        given = {name: self.params[name].cast(value) for name, value in given.items() if name in self.params}
        params = self.resolve(point, given)
        outside = []
        for name, value in given.items():
            param = self.params[name]
            if param.times and not isinstance(value, str):
                factor = math.prod(params[other] for other in param.times)
                value = float(f"{value / factor:.12g}") if factor else point[name]
            if param.admits(value):
                point[name] = param.at(param.share(value)) if param.step else value
            elif name in params:
                outside.append(name)
        return point, params, outside

    def tidy(self, point: Values) -> Values:
        return {name: param.tidy(point[name]) for name, param in self.params.items()}

    def forbids(self, params: Values) -> str | None:
        """Return the rule that forbids this setting, if any."""
        return next((rule for rule in self.forbidden if holds(rule, params)), None)

    def _values(self, names: Iterable[str], point: Values, given: Values | None = None) -> Values:
        values = dict(self.fixed)
        for name in names:
            param = self.params[name]
            if param.when and not param.is_active(values):
                continue
            if given and name in given:
                values[name] = given[name]
            elif param.times:
                product = point[name] * math.prod(values[other] for other in param.times)
                values[name] = round(product) if param.type == "int" else float(f"{product:.6g}")
            else:
                values[name] = point[name]
        return values

    def _check(self, name: str, param: Param) -> None:
        if name in self.fixed:
            raise InputError(f"{name} is in both [params] and [fixed]. Remove one.")
        known, table = self._examples, {} if isinstance(param.when, str) else param.when
        if isinstance(param.when, str):
            check_rule(param.when, known)
            for text in strange_text(param.when, {other: known[other] for other in self.params}):
                raise InputError(f"params.{name}.when: {text}")
        for other in (*table, *param.times):
            if other not in known:
                raise InputError(
                    f"params.{name} refers to {other!r}, which is not set. {suggest(other, known)}"
                )
        for other, wanted in table.items():
            for value in wanted if other in self.params else ():
                if not self.params[other].admits(value):
                    raise InputError(f"params.{name}.when: {other} = {self.params[other].refusal(value)}")
        for other in param.times:
            factor = self.params.get(other)
            values = factor.extremes() if factor else [self.fixed[other]]
            if (factor and factor.when) or any(isinstance(value, bool | str) for value in values):
                raise InputError(f"params.{name}.times needs {other} to be a number that is always active.")
