"""Parameter search. The names in `__all__` and the commands are public; every other module is private."""

from typing import TYPE_CHECKING

from solvers import InputError

if TYPE_CHECKING:
    from search._workflow.tune import TuneResult, tune

__all__ = ["InputError", "TuneResult", "tune"]


def __getattr__(name: str) -> object:
    # The libraries take a while to import, and `--help` must not wait for them.
    if name in __all__:
        from search._workflow import tune

        return getattr(tune, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
