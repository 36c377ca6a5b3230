"""Let a pool of workers make an engine's runs."""

import time
from collections.abc import Callable
from typing import Any

from search._engine.engine import Engine
from search._targets.base import Pool


def drive(engine: Engine[Any], pool: Pool, on_change: Callable[[], None] = lambda: None) -> float | None:
    """Ask and tell until the engine is done. Returns the share of the workers' time that went into runs."""
    used, offered, until = 0.0, 0.0, None
    while True:
        engine.state.workers = pool.workers
        if requests := engine.ask():
            pool.submit(requests)
        elif engine.done:
            return min(1.0, used / offered) if offered else None
        for finished in pool.collect(wait=not requests):
            engine.tell(finished)
            # The workers' time counts from the start of the first run that finished.
            seconds, now = sum(outcome.seconds for outcome in finished.outcomes), time.monotonic()
            offered += pool.workers * (seconds if until is None else now - until)
            used, until = used + seconds, now
        on_change()
