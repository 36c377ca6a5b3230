"""Route heuristics. The names in `__all__` are public; every module here is private."""

from typing import TYPE_CHECKING

from solvers._errors import InputError

if TYPE_CHECKING:
    from solvers._solve import Result, solve

__all__ = ["InputError", "Result", "solve"]


def __getattr__(name: str) -> object:
    # Importing numba takes a while, and `--help` must not wait for it.
    if name in __all__:
        from solvers import _solve

        return getattr(_solve, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
