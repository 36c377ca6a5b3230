"""Read the winner of a study from its best.json."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from solvers._errors import InputError
from solvers._registry import first_defaults
from solvers._text import parse_json, read_text

FORMAT_VERSION = 2


class Config(BaseModel):
    """The part of best.json that says how to run a solver."""

    version: int = FORMAT_VERSION
    # None for a study of the user's own function or command.
    solver: str | None = None
    params: dict[str, Any]
    effort: float | None = Field(None, gt=0, allow_inf_nan=False)
    time_limit: float | None = Field(None, gt=0, allow_inf_nan=False)


def read_config(path: Path) -> Config:
    """`path` is a best.json or the study's folder."""
    path = path / "best.json" if path.is_dir() else path
    content = parse_json(read_text(path), path)
    version = content.get("version") if isinstance(content, dict) else None
    if version not in (None, 1, "1", FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(f"{path} has format version {version!r}, not {FORMAT_VERSION}. Upgrade tourtune.")
    try:
        config = Config.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        problem = ": ".join([*map(str, first["loc"][:1]), first["msg"].lower()])
        raise InputError(f"{path} is not a study's best.json ({problem}).") from None
    if config.version == 1 and config.solver:
        config.params = first_defaults(config.solver) | config.params
    return config
