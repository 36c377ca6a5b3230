"""One entry of a study file's [params]."""

import math
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, model_validator

from solvers._errors import suggest


def _scalar(value: object) -> Any:
    value = value.item() if hasattr(value, "item") else value  # A NumPy number, from a notebook.
    if not isinstance(value, bool | int | float | str) or (
        isinstance(value, float) and not math.isfinite(value)
    ):
        raise ValueError("should be a finite number, a string, true or false")
    return value


def _number(value: object) -> Any:
    if value is None:  # Left out.
        return None
    if isinstance(_scalar(value), bool | str):
        raise ValueError("should be a number")
    return _scalar(value)


def as_list(value: object) -> object:
    return list(value) if isinstance(value, list | tuple | range) else [value]


Value: TypeAlias = Annotated[Any, PlainValidator(_scalar)]
Number: TypeAlias = Annotated[Any, PlainValidator(_number)]
Values: TypeAlias = dict[str, Value]


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict | cls):
            raise ValueError("should be a table, such as { low = 1, high = 5 } or { choices = [1, 2] }")
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"there is no key {key!r}. {suggest(str(key), cls.model_fields)}")
        return data


class Param(Strict):
    low: Number = None
    high: Number = None
    log: bool = False
    type: Literal["float", "int"] | None = None
    step: Number = None
    choices: list[Value] | None = None
    default: Value | None = None
    # Active only while each parameter named here has one of the values beside it.
    when: dict[str, Annotated[list[Value], BeforeValidator(as_list)]] = {}
    # The range is of a ratio, which these parameters multiply. `default` is not a ratio.
    times: Annotated[list[str], BeforeValidator(as_list)] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.choices is None:
            self._check_range()
        elif self.log or self.times or (self.low, self.high, self.type, self.step) != (None,) * 4:
            raise ValueError("give either choices or a range, not both")
        elif not self.choices or len(set(self.choices)) < len(self.choices):
            raise ValueError(f"choices needs at least one value, and none twice: {self.choices}")
        if self.default is not None and not self.times and not self.admits(self.default):
            raise ValueError(f"the default {self.refusal(self.default)}")
        return self

    def _check_range(self) -> None:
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
        if self.type == "int" and not self.times and any(number % 1 for number in numbers):
            raise ValueError(f"a parameter of whole numbers cannot run from {self.low} to {self.high}")

    @property
    def whole(self) -> bool:
        """Whether the searched value, which may be a ratio, is a whole number."""
        return self.type == "int" and not self.times

    def admits(self, value: Any) -> bool:
        if self.choices is not None:
            return value in self.choices
        if isinstance(value, bool | str):
            return False
        return self.low <= value <= self.high and not (self.whole and value % 1)

    def refusal(self, value: Any) -> str:
        if self.choices is not None:
            return f"{value!r} is not among the choices. {suggest(str(value), map(str, self.choices))}"
        kind = "a whole number" if self.whole else "a number"
        return f"{value!r} is not {kind} from {self.low} to {self.high}. Change it, or widen the range."

    def levels(self) -> int | None:
        """Count the values, unless they are a continuum."""
        if self.choices is not None:
            return len(self.choices)
        step = self.step or (1 if self.whole or self.low == self.high else None)
        return None if step is None else math.floor((self.high - self.low) / step + 1e-9) + 1

    def at(self, share: float) -> Any:
        """Return the value that lies `share` of the way along the range, on its own scale."""
        levels = self.levels()
        if levels is not None and not self.log:
            level = min(levels - 1, int(share * levels))
            if self.choices is not None:
                return self.choices[level]
            value = self.low + level * (self.step or 1)
        elif self.log:
            value = self.low * (self.high / self.low) ** share
        else:
            value = self.low + (self.high - self.low) * share
        return self.tidy(value)

    def share(self, value: Any) -> float:
        """The inverse of `at`."""
        levels = self.levels()
        if self.choices is not None:
            return (self.choices.index(value) + 0.5) / len(self.choices)
        if self.low == self.high:
            return 0.5
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        if levels is not None:
            return ((value - self.low) / (self.step or 1) + 0.5) / levels
        return (value - self.low) / (self.high - self.low)

    def tidy(self, value: Any) -> Any:
        """Round a proposal to a millionth of its range or size, so that it prints as what it is."""
        if self.choices is not None:
            return value
        if self.whole:
            return round(value)
        span = min(self.high - self.low, value if self.log else math.inf)
        if span > 0 and self.step is None:
            value = round(value, 5 - math.floor(math.log10(span)))
        return float(min(self.high, max(self.low, float(f"{value:.15g}"))))
