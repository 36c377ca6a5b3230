"""The solvers by name. A module is imported only when its solver is used."""

import functools
import importlib
from typing import TYPE_CHECKING, Any, NamedTuple

from solvers._errors import InputError, suggest
from solvers._problem.kinds import Kind

if TYPE_CHECKING:
    from solvers._core.contract import Solver

CHAIN = "+"


class Entry(NamedTuple):
    module: str
    summary: str
    kinds: Kind
    # Whether it can start from another solver's tour, and so follow it in a chain.
    improves: bool = False


REGISTRY = {
    "hopfield": Entry("_neural.hopfield", "Mańdziuk's Hopfield net", Kind.SYMMETRIC),
}


def links(name: str) -> list[str]:
    """Return the solvers that a name stands for: one, or those of a chain such as acs+tabu."""
    names = name.split(CHAIN)
    for position, link in enumerate(names):
        if link not in REGISTRY:
            raise InputError(f"There is no solver {link!r}. {suggest(link, REGISTRY)}")
        if position > 0 and not REGISTRY[link].improves:
            able = ", ".join(other for other, entry in REGISTRY.items() if entry.improves)
            raise InputError(f"{link} cannot start from another solver's tour. These can: {able}.")
        if link in names[:position]:
            raise InputError(f"{link} appears twice in {name}. A chain holds each solver once.")
    return names


@functools.cache
def get_solver(name: str) -> "Solver[Any]":
    names = links(name)
    if len(names) == 1:
        return importlib.import_module(f"solvers.{REGISTRY[name].module}").SOLVER
    from solvers._core.chain import chain

    return chain({link: get_solver(link) for link in names})


def require_kinds(name: str, kinds: Kind, instance: str) -> None:
    """Refuse a kind of problem that the solver cannot do, and name those that can."""
    for link in links(name):
        if lacking := kinds & ~REGISTRY[link].kinds:
            able = ", ".join(other for other, entry in REGISTRY.items() if kinds in entry.kinds)
            raise InputError(f"{link} cannot do {lacking.describe()}, as in {instance}. These can: {able}.")
