"""Read the winner of a study from its best.json."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from solvers._errors import InputError
from solvers._problem.text import read_text

FORMAT_VERSION = 1


class Config(BaseModel):
    """The part of best.json that says how to run a solver."""

    version: int = FORMAT_VERSION
    # None for a study of the user's own function or command.
    solver: str | None = None
    params: dict[str, Any]
    effort: float | None = None
    time_limit: float | None = None


def read_config(path: Path) -> Config:
    """`path` is a best.json or the study's folder."""
    path = path / "best.json" if path.is_dir() else path
    try:
        content = json.loads(read_text(path))
        if isinstance(content, dict) and content.get("version", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError(f"{path} has format version {content['version']!r}. Upgrade tourtune.")
        return Config.model_validate(content)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}).") from None
    except ValidationError as error:
        first = error.errors()[0]
        problem = ": ".join([*map(str, first["loc"][:1]), first["msg"].lower()])
        raise InputError(f"{path} is not a study's best.json ({problem}).") from None
