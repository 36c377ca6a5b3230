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
    # Times, each with the worst cost that the run may still have by then.
    _limits: tuple[tuple[float, float], ...] = field(default=(), compare=False, repr=False)
    _maximize: bool = field(default=False, compare=False, repr=False)

    def should_stop(self, cost: float, time: float) -> bool:
        """Say whether a run whose best `cost` is this at some `time` of its trace has fallen behind."""
        sign = -1 if self._maximize else 1
        return any(deadline <= time and sign * cost > sign * limit for deadline, limit in self._limits)
