"""Which adapter a study needs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from search._spec.study import Spec
from search._targets.base import Adapter
from search._targets.command_adapter import CommandAdapter
from search._targets.function import FunctionAdapter
from search._targets.open.adapter import OpenAdapter
from search._targets.open.routing import RoutingAdapter


def adapter_class(spec: Spec) -> type[Adapter]:
    if spec.open_solver:
        return RoutingAdapter if spec.function == "pyvrp" else OpenAdapter
    if spec.solver is None:
        return CommandAdapter if spec.command else FunctionAdapter
    from search._targets.builtin import BuiltinAdapter  # It loads numba.

    return BuiltinAdapter


def new_adapter(spec: Spec, base: Path, function: Callable[..., Any] | None = None) -> Adapter:
    """`function` is the study's solver, if that was given in Python."""
    return adapter_class(spec)(spec, base) if function is None else FunctionAdapter(spec, base, function)
