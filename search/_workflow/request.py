"""What a `Tuner` hands out. A process that unpickles one imports nothing else for it."""

import time
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Request:
    """A run that a `Tuner` wants. It can be hashed and pickled, and a copy is as good as the original."""

    params: dict[str, Any] = field(compare=False)
    instance: Any = field(compare=False)
    seed: int
    cap: float | None
    number: int
    # How often it has failed before, in a study with `retries`.
    attempt: int = field(repr=False)
    # The id of its study.
    study: str = field(repr=False)
    # When it was handed out, in seconds since 1970.
    _asked: float = field(default_factory=time.time, compare=False, repr=False)
