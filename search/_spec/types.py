"""The types of value that all of `search` shares."""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PlainValidator, model_validator

from solvers._text import suggest

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def _scalar(value: object) -> Any:
    value = value.item() if hasattr(value, "item") else value  # A NumPy number, from a notebook.
    not_finite = isinstance(value, float) and not math.isfinite(value)
    if not_finite or not isinstance(value, bool | int | float | str):
        raise ValueError("should be a finite number, a string, true or false")
    return value


def _number(value: object) -> Any:
    if value is None:  # Left out.
        return None
    if isinstance(_scalar(value), bool | str):
        raise ValueError("should be a number")
    return _scalar(value)


def as_list(value: object) -> list[Any]:
    """Return a list, tuple or range as a list, and any other value as a list of one."""
    return list(value) if isinstance(value, list | tuple | range) else [value]


Value: TypeAlias = Annotated[Any, PlainValidator(_scalar)]
Number: TypeAlias = Annotated[Any, PlainValidator(_number)]
Values: TypeAlias = dict[str, Value]


class Strict(BaseModel):
    """A frozen table of a study file, which refuses an unknown key and suggests the nearest known one."""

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
