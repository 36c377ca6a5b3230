"""Parameter search. The names in `__all__` and the commands are public; every other module is private."""

import importlib
import os
import sys
import warnings
from typing import TYPE_CHECKING

# `python -m` looks in the current folder first, where the user may have a `solvers` or `studies`.
sys.path.insert(0, os.path.dirname(__path__[0]))  # noqa: PTH120
try:
    import studies  # noqa: F401
    from solvers import InputError
finally:
    del sys.path[0]

if TYPE_CHECKING:
    from search._workflow.result import TuneResult
    from search._workflow.tune import load, tune
    from search._workflow.tuner import Tuner

__all__ = ["InputError", "TuneResult", "Tuner", "load", "tune"]
_HOMES = {"TuneResult": "result", "Tuner": "tuner", "load": "tune", "tune": "tune"}


def __getattr__(name: str) -> object:
    # The libraries take a while to import, and `--help` must not wait for them.
    if name in _HOMES:
        with warnings.catch_warnings():
            # Optuna's own progress bar, which we do not use, asks for widgets in a notebook.
            warnings.filterwarnings("ignore", "IProgress not found")
            return getattr(importlib.import_module(f"search._workflow.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
