"""What a solver is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from solvers._compile.arrays import Ints
from solvers._core.meter import Meter
from solvers._core.params import Params
from solvers._core.rng import Rng
from solvers._problem.graph import Graph

P = TypeVar("P", bound=Params)


@dataclass(frozen=True)
class Job:
    """One run. The graph has at least four nodes: smaller ones never reach a solver."""

    graph: Graph
    rng: Rng
    meter: Meter
    # In a chain, the tour to start from. The solver may overwrite it.
    initial: Ints | None = None


class Found(NamedTuple):
    # Each node of the graph once, or None if the method ended without a tour.
    tour: Ints | None
    # How many of its own steps the method took.
    steps: int


@dataclass(frozen=True)
class Solver(Generic[P]):
    """A method. Its module names it `SOLVER`."""

    params: type[P]
    run: Callable[[Job, P], Found]
    # The default budget for a graph of that many nodes; infinite for a method that ends by itself.
    effort: Callable[[int], float]
    # Above this the method would need too much memory or time, and is refused.
    max_cities: int
