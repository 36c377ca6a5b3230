"""A study's parameters as a whole.

A *point* holds a searched value for every parameter, active or not, with ratios and shares as such.
*Params* are what the solver gets: the fixed values and the active ones, multiplied out.
"""

import graphlib
from collections.abc import Iterable, Mapping, Sequence

from search._spec.dependent import DependentRange
from search._spec.param import Choice, Param
from search._spec.rules import check_rule, holds, strange_text
from search._spec.types import Values
from solvers import InputError
from solvers._text import suggest


class Space:
    """A configuration space: the searched and the fixed parameters, and the forbidden combinations.

    It checks that the conditions refer to known parameters and have no cycle. `resolve` turns a sampler's
    point into the solver's params, and `locate` goes the other way.
    """

    def __init__(self, params: Mapping[str, Param], fixed: Values, forbidden: Sequence[str] = ()) -> None:
        self.fixed = fixed
        self.forbidden = forbidden
        self._examples = {
            name: list(map(param.comparable, param.extremes())) or [0] for name, param in params.items()
        }
        self._examples |= {name: [value] for name, value in fixed.items()}
        self.params = dict(params)
        for name, param in params.items():
            self._check(name, param)
        for rule in forbidden:
            check_rule(rule, self._examples)
        self._needs = {name: [*param.switches, *param.operands] for name, param in params.items()}
        try:
            order = graphlib.TopologicalSorter(self._needs).static_order()
            self._order = [name for name in order if name in params]
        except graphlib.CycleError as error:
            raise InputError(
                f"parameters depend on each other in a circle: {' > '.join(error.args[1])}."
            ) from None
        # The parameters that can be inactive.
        self.conditional: set[str] = set()
        for name in self._order:
            param = params[name].searched(self.conditional)
            if param.only is not None:
                param = Choice(choices=[params[name].cast(param.only)], when=param.when)
            self.params[name] = param
            if param.when or param.switches:
                self.conditional.add(name)
        self._dependent = {name for name, param in self.params.items() if param.operands}
        self._ordered = {name: param for name, param in params.items() if param.ordered}
        self._middle = {
            name: param.at(0.0 if param.categorical else 0.5) for name, param in self.params.items()
        }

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
        """Say whether a parameter is active, given the searched values of its `ancestors`, in order."""
        return self.params[name].is_active(self._comparable(self._values(ancestors, ancestors)))

    def oddities(self) -> list[str]:
        """Describe what is probably a slip in the forbidden rules."""
        searched = {name: self._examples[name] for name in self.params}
        return [text for rule in self.forbidden for text in strange_text(rule, searched)]

    def locate(self, given: Values) -> tuple[Values, Values, list[str]]:
        """Complete a setting with mid-range values.

        Returns the nearest point, the params, and the active parameters that are out of range.
        """
        point = dict(self._middle)
        given = {name: self.params[name].cast(value) for name, value in given.items() if name in self.params}
        params = self.resolve(point, given)
        outside = []
        for name, value in given.items():
            param = self.params[name]
            if name in self._dependent and (value := param.invert(value, params)) is None:
                continue
            if param.admits(value):
                point[name] = param.at(param.share(value)) if param.step else value
            elif name in params:
                outside.append(name)
        return point, params, outside

    def tidy(self, point: Values) -> Values:
        """Round each value of a proposed point, so that it prints as what it is."""
        return {name: param.tidy(point[name]) for name, param in self.params.items()}

    def forbids(self, params: Values) -> str | None:
        """Return the rule that forbids this setting, if any."""
        for name in sorted(self._dependent & params.keys()):
            if bounds := self.params[name].broken_bounds(params[name], params):
                return f"{name} is outside {bounds}"
        values = self._comparable(params)
        return next((rule for rule in self.forbidden if holds(rule, values)), None)

    @property
    def has_rules(self) -> bool:
        """Whether some points may be forbidden, by a rule or by a bound that depends on others."""
        return bool(self.forbidden or self._dependent)

    def _values(self, names: Iterable[str], point: Values, given: Values | None = None) -> Values:
        values = dict(self.fixed)
        for name in names:
            param = self.params[name]
            if name in self.conditional and not param.is_active(self._comparable(values)):
                continue
            values[name] = given[name] if given and name in given else param.actual(point[name], values)
        return values

    def _comparable(self, values: Values) -> Values:
        ranked = {name: it.comparable(values[name]) for name, it in self._ordered.items() if name in values}
        return values | ranked if ranked else values

    def _check(self, name: str, param: Param) -> None:
        """Refuse a parameter whose condition, factors or bounds refer to others wrongly."""
        if name in self.fixed:
            raise InputError(f"{name} is in both [params] and [fixed]. Remove one.")
        known = self._examples
        table = {} if isinstance(param.when, str) else param.when
        if isinstance(param.when, str):
            check_rule(param.when, known)
            for text in strange_text(param.when, {other: known[other] for other in self.params}):
                raise InputError(f"params.{name}.when: {text}")
        for other in (*table, *param.operands):
            if other not in known:
                raise InputError(
                    f"params.{name} refers to {other!r}, which is not set. {suggest(other, known)}"
                )
        for other, wanted in table.items():
            if other in self.params and not isinstance(self.params[other], DependentRange):
                for value in wanted:
                    if not self.params[other].admits(value):
                        raise InputError(f"params.{name}.when: {other} = {self.params[other].refusal(value)}")
        for other in param.times:
            factor = self.params.get(other)
            values = factor.extremes() if factor else [self.fixed[other]]
            if (factor and factor.when) or any(isinstance(value, bool | str) for value in values):
                raise InputError(f"params.{name}.times needs {other} to be a number that is always active.")
        for other in param.operands:
            if any(isinstance(value, str) for value in known[other]):
                raise InputError(f"params.{name}: a bound needs {other} to be a number.")
