"""A range whose bounds are expressions of other parameters. What is searched is the share of that range."""

import math
from collections.abc import Container
from typing import Annotated, Any

from pydantic import PlainValidator, TypeAdapter

from search._spec.param import Choice, Param, Range
from search._spec.rules import names_in, number_of
from search._spec.types import Number, Values

_NUMBER = TypeAdapter[Any](Number)
Bound = Annotated[Any, PlainValidator(lambda it: it if isinstance(it, str) else _NUMBER.validate_python(it))]


class DependentRange(Range):
    """A range with a bound that is an expression of other parameters, such as `high = "size / 2"`."""

    low: Bound = None
    high: Bound = None

    def _check_keys(self) -> None:
        if self.times:
            raise ValueError("give either times or bounds that depend on other parameters, not both")
        for bound in self.expressions:
            if not names_in(bound):
                raise ValueError(f"the bound {bound!r} names no parameter. Write a number without quotes.")
        known = [bound for bound in (self.low, self.high) if not isinstance(bound, str)] or [1]
        self._with_bounds(known[0], known[0])._check_keys()

    @property
    def expressions(self) -> list[str]:
        """The bounds that are expressions, and not numbers."""
        return [bound for bound in (self.low, self.high) if isinstance(bound, str)]

    @property
    def operands(self) -> list[str]:
        return list(dict.fromkeys(name for bound in self.expressions for name in names_in(bound)))

    def searched(self, conditional: Container[str]) -> "Share":
        gates = [name for name in self.operands if name in conditional]
        return Share(low=0, high=1, when=self.when, declared=self, gates=gates)

    def extremes(self) -> list[Any]:
        return []

    def given(self, values: Values) -> Range | None:
        """Return the range that the other parameters leave, unless it is empty."""
        low, high = (number_of(b, values) if isinstance(b, str) else b for b in (self.low, self.high))
        if low is None or high is None:
            return None
        low, high = (math.ceil(low), math.floor(high)) if self.whole else (low, high)
        if self.digits is not None:  # Rounded inwards, so that no rounded value is outside.
            scale = 10**self.digits
            low, high = math.ceil(round(low * scale, 6)) / scale, math.floor(round(high * scale, 6)) / scale
        return None if low > high or (self.log and low <= 0) else self._with_bounds(low, high)

    def _with_bounds(self, low: Any, high: Any) -> Range:
        keys = {key: getattr(self, key) for key in ("log", "type", "step", "digits", "ordered")}
        return Range.model_construct(low=low, high=high, **keys)


class Share(Range):
    """What samplers search in place of a `DependentRange`: a position from 0 to 1 between its bounds."""

    declared: DependentRange
    # The operands that can be inactive. While one is, so is this parameter.
    gates: list[str]

    @property
    def switches(self) -> list[str]:
        return [*super().switches, *self.gates]

    @property
    def operands(self) -> list[str]:
        return self.declared.operands

    def is_active(self, values: Values) -> bool:
        return super().is_active(values) and all(name in values for name in self.gates)

    def cast(self, value: Any) -> Any:
        return self.declared.cast(value)

    def actual(self, searched: Any, values: Values) -> Any:
        """An empty range gives 0, in a setting that `broken_bounds` then forbids."""
        return span.at(searched) if (span := self.declared.given(values)) else 0

    def invert(self, actual: Any, values: Values) -> Any:
        span = self.declared.given(values)
        return span.share(actual) if span and span.admits(actual) else math.inf

    def broken_bounds(self, actual: Any, values: Values) -> str | None:
        inside = self.invert(actual, values) < math.inf
        return None if inside else f"its range, {self.declared.low} to {self.declared.high}"


def parse_param(entry: Any) -> Param:
    """Build the parameter for an entry of [params]. The entry's keys decide its kind."""
    if isinstance(entry, Param):
        return entry
    keys = entry if isinstance(entry, dict) else {}
    if keys.get("choices") is not None:
        return Choice.model_validate(entry)
    dependent = any(isinstance(keys.get(bound), str) for bound in ("low", "high"))
    return (DependentRange if dependent else Range).model_validate(entry)
