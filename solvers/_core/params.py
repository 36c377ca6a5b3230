"""The base of every solver's parameter class."""

from collections.abc import Mapping
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from solvers._errors import InputError
from solvers._text import suggest

_ADDITION: Any = {"addition": True}


def addition(default: Any, **checks: Any) -> Any:
    """Declare a parameter that the method's paper does not have. At its default, it must change nothing."""
    return Field(default, json_schema_extra=_ADDITION, **checks)


class Params(BaseModel):
    """Frozen, validated parameters. Each is a float, int, bool or string, with a description."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation in (int, float):
            raise ValueError("should be a number")
        return value

    @classmethod
    def additions(cls) -> list[str]:
        return [name for name, field in cls.model_fields.items() if field.json_schema_extra == _ADDITION]

    @classmethod
    def parse(cls, values: Mapping[str, object], solver: str) -> Self:
        """Fill in the defaults and check the result. Values may be text, as on a command line."""
        for name in values:
            if name not in cls.model_fields:
                raise InputError(f"{solver} has no parameter {name!r}. {suggest(name, cls.model_fields)}")
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise InputError(f"{solver}: {cls._explain(error.errors()[0])}") from None

    @classmethod
    def _explain(cls, error: Mapping[str, Any]) -> str:
        problem = error["msg"].removeprefix("Value error, ").removeprefix("Input ").split(", unable to")[0]
        if not error["loc"]:
            return f"{problem}."
        name, value = error["loc"][0], error["input"]
        annotation = cls.model_fields[name].annotation
        if get_origin(annotation) is Literal:
            return f"{name} cannot be {value!r}. {suggest(str(value), map(str, get_args(annotation)))}"
        return f"{name} = {value!r} {problem}."
