"""One entry of a study file's [params]. Each kind of parameter is a subclass of `Param`.

A value's *share* is its place in the parameter's range, from 0 to 1.
"""

import abc
import math
from collections.abc import Container
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from search._spec.rules import Ranked, holds, names_in
from search._spec.types import Number, Strict, Value, Values, as_list
from solvers._text import suggest

# With more values than this, a model takes a parameter as continuous.
_MOST_LEVELS = 1000
NONE = "None"
_TABLE = TypeAdapter(dict[str, Annotated[list[Value], BeforeValidator(as_list)]])


def _condition(when: Any) -> Any:
    if not isinstance(when, str | dict):
        raise ValueError("""should be a condition, such as "rule == 'a'", or a table, { rule = "a" }""")
    return when if isinstance(when, str) else _TABLE.validate_python(when)


class Param(Strict, abc.ABC):
    """A parameter to tune: its domain, its default, and the condition under which it is active.

    The fields are the keys of its entry in a study file. A subclass checks that they fit together, and maps
    the domain to the unit interval and back with `share` and `at`.
    """

    low: Number = None
    high: Number = None
    log: bool = False
    type: Literal["float", "int"] | None = None
    step: Number = None
    # The decimal places that values are rounded to.
    digits: int | None = Field(None, ge=0, le=15)
    choices: list[Value] | None = None
    ordered: bool = False
    default: Value | None = None
    # Active only while this condition holds, or while each parameter in this table has a value beside it.
    when: Annotated[Any, PlainValidator(_condition)] = {}
    # The range is of a ratio, which these parameters multiply. `default` is not a ratio.
    times: Annotated[list[str], BeforeValidator(as_list)] = []
    # What stands before its value in a command's {all-flags}, such as "--depth ".
    flag: str | None = None
    # The one value that it has, where the study fixes a parameter of a space file.
    only: Value | None = None
    # Whether its choice "None" stands for Python's None.
    nullable: bool = False

    @model_validator(mode="before")
    @classmethod
    def _spell_none(cls, entry: Any) -> Any:
        choices = entry.get("choices") if isinstance(entry, dict) else None
        if isinstance(choices, list | tuple) and None in choices:
            return entry | {"choices": [NONE if it is None else it for it in choices], "nullable": True}
        return entry

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_keys()
        if self.default is not None and not self.operands and not self.admits(self.default):
            raise ValueError(f"the default {self.refusal(self.default)}")
        return self

    @property
    def categorical(self) -> bool:
        """Whether the values have no order, so that none lies between two others."""
        return self.choices is not None and not self.ordered

    @property
    def switches(self) -> list[str]:
        """The parameters that decide whether this one is active."""
        return names_in(self.when) if isinstance(self.when, str) else list(self.when)

    @property
    def operands(self) -> list[str]:
        """The parameters that go into this one's value."""
        return self.times

    def searched(self, conditional: Container[str]) -> "Param":
        """Return the parameter as samplers see it. Those in `conditional` can be inactive."""
        return self

    def actual(self, searched: Any, values: Values) -> Any:
        """Turn a searched value into the solver's. `values` has those of the operands."""
        return searched

    def invert(self, actual: Any, values: Values) -> Any:
        """Turn the solver's value into the searched one, or return None if any would do."""
        return actual

    def broken_bounds(self, actual: Any, values: Values) -> str | None:
        """Return, as a rule, what is wrong with a value that its operands do not allow."""
        return None

    def comparable(self, value: Any) -> Any:
        """Return a value as rules see it."""
        return Ranked(value, self.choices or ()) if self.ordered and isinstance(value, str) else value

    def is_active(self, values: Values) -> bool:
        """Say whether the condition holds, given the `values` of the active parameters."""
        if isinstance(self.when, str):
            return holds(self.when, values)
        return all(name in values and values[name] in wanted for name, wanted in self.when.items())

    @abc.abstractmethod
    def _check_keys(self) -> None: ...

    @abc.abstractmethod
    def admits(self, value: Any) -> bool:
        """Say whether a searched value lies in the domain."""

    @abc.abstractmethod
    def refusal(self, value: Any) -> str:
        """Say why a value is not admitted."""

    @abc.abstractmethod
    def levels(self) -> int | None:
        """Count the values, unless they are a continuum."""

    @abc.abstractmethod
    def level(self, position: int) -> Any:
        """Return one of the values that `levels` counts."""

    def values(self) -> list[Any]:
        """List the values in order. A continuum has none to list."""
        return [self.level(position) for position in range(self.levels() or 0)]

    def extremes(self) -> list[Any]:
        """Return values such that a solver that takes them all takes any."""
        return self.values()

    def at(self, share: float) -> Any:
        """Return the value that lies `share` of the way along the range, on its own scale."""
        levels = self.levels() or 1
        return self.level(min(levels - 1, int(share * levels)))

    @abc.abstractmethod
    def share(self, value: Any) -> float:
        """Return a value's unit coordinate, from 0 to 1. This is the inverse of `at`."""

    @abc.abstractmethod
    def cast(self, value: Any) -> Any:
        """Give a value that a user wrote the parameter's own type, where it can have it."""

    def tidy(self, value: Any) -> Any:
        """Round a proposal, so that it prints as what it is."""
        return value

    def cells(self) -> int:
        """Count the equal cells that the values make of the range, or return 0 for a continuum."""
        levels = self.levels() or 0
        return 0 if self.log or (levels >= _MOST_LEVELS and not self.categorical) else levels


class Choice(Param):
    """A parameter that takes one of some values. It is ordinal if they are `ordered`, else categorical."""

    choices: list[Value]

    def _check_keys(self) -> None:
        if self.log or self.times or (self.low, self.high, self.type, self.step, self.digits) != (None,) * 5:
            raise ValueError("give either choices or a range, not both")
        if not self.choices or len(set(self.choices)) < len(self.choices):
            raise ValueError(f"choices needs at least one value, and none twice: {self.choices}")

    def admits(self, value: Any) -> bool:
        return value in self.choices

    def refusal(self, value: Any) -> str:
        return f"{value!r} is not among the choices. {suggest(str(value), map(str, self.choices))}"

    def levels(self) -> int:
        return len(self.choices)

    def level(self, position: int) -> Any:
        return self.choices[position]

    def share(self, value: Any) -> float:
        return (self.choices.index(value) + 0.5) / len(self.choices)

    def cast(self, value: Any) -> Any:
        return self.choices[self.choices.index(value)] if value in self.choices else value


class Range(Param):
    """A real or integer parameter between two bounds, on a linear or a logarithmic scale."""

    def _check_keys(self) -> None:
        if self.ordered:
            raise ValueError("ordered applies only to choices. Remove it.")
        if self.low is None or self.high is None:
            raise ValueError("give both low and high, or choices")
        if self.low > self.high:
            raise ValueError(f"low ({self.low}) is above high ({self.high}). Swap them.")
        if self.log and (self.low <= 0 or self.step is not None):
            raise ValueError(f"log = true needs low above 0 and no step; low is {self.low}")
        if self.step is not None and self.step <= 0:
            raise ValueError(f"step must be above 0, not {self.step}")
        numbers = (self.low, self.high, self.step or 1)
        if max(map(abs, numbers)) > 1e100:
            raise ValueError("low, high and step must be at most 1e100 in size")
        if self.whole and any(number % 1 for number in numbers):
            raise ValueError(f"a parameter of whole numbers cannot run from {self.low} to {self.high}")

    @property
    def whole(self) -> bool:
        """Whether the searched value, which may be a ratio, is a whole number."""
        return self.type == "int" and not self.times

    def actual(self, searched: Any, values: Values) -> Any:
        if not self.times:
            return searched
        product = searched * math.prod(values[other] for other in self.times)
        return round(product) if self.type == "int" else float(f"{product:.6g}")

    def invert(self, actual: Any, values: Values) -> Any:
        if not self.times or isinstance(actual, str):
            return actual
        factor = math.prod(values[other] for other in self.times)
        return float(f"{actual / factor:.12g}") if factor else None

    def admits(self, value: Any) -> bool:
        if isinstance(value, bool | str):
            return False
        return self.low <= value <= self.high and not (self.whole and value % 1)

    def refusal(self, value: Any) -> str:
        kind = "a whole number" if self.whole else "a number"
        return f"{value!r} is not {kind} from {self.low} to {self.high}. Change it, or widen the range."

    def levels(self) -> int | None:
        step = self.step or (1 if self.whole or self.low == self.high else None)
        return None if step is None else math.floor((self.high - self.low) / step + 1e-9) + 1

    def level(self, position: int) -> Any:
        return self.tidy(self.low + position * (self.step or 1))

    def extremes(self) -> list[Any]:
        return [] if self.times else [self.at(0.0), self.at(1.0)]

    def at(self, share: float) -> Any:
        if self.log:
            return self.tidy(self.low * (self.high / self.low) ** share)
        return super().at(share) if self.levels() else self.tidy(self.low + (self.high - self.low) * share)

    def share(self, value: Any) -> float:
        if self.low == self.high:
            return 0.5
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        if levels := self.levels():
            return ((value - self.low) / (self.step or 1) + 0.5) / levels
        return (value - self.low) / (self.high - self.low)

    def cast(self, value: Any) -> Any:
        if isinstance(value, bool | str):
            return value
        return int(value) if self.type == "int" and value % 1 == 0 else float(value)

    def tidy(self, value: Any) -> Any:
        """Round to a millionth of the range or of the value's size."""
        if self.whole:
            return round(value)
        span = min(self.high - self.low, value if self.log else math.inf)
        if self.digits is not None:
            value = round(value, self.digits) + 0
        elif span > 0 and self.step is None:
            value = round(value, 5 - math.floor(math.log10(span)))
        elif self.low < 0:  # Steps that add up towards zero leave noise, as in -0.3 + 3 * 0.1.
            value = round(value, 14 - math.floor(math.log10(-self.low))) + 0
        return float(min(self.high, max(self.low, float(f"{value:.15g}"))))
