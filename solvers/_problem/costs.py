"""Edge costs as kernels read them: `cost(costs, a, b)`, from a matrix or computed on demand."""

from typing import Any, NamedTuple, TypeAlias

from numba import types
from numba.extending import overload

from solvers._compile.arrays import Floats, Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._problem.metrics import distance


class Computed(NamedTuple):
    """Costs of an instance too large for a matrix."""

    points: Floats
    metric: int
    # The extra node of an open path, or -1, and each node's cost to it.
    depot: int
    to_depot: Floats


# A kernel that takes `Costs` is compiled once for each form that it meets.
Costs: TypeAlias = Floats | Computed


def cost(costs: Costs, a: int, b: int) -> float:
    """Return the cost from node a to node b."""
    return _compute(costs, a, b) if isinstance(costs, Computed) else _look_up(costs, a, b)


def _look_up(costs: Any, a: Any, b: Any) -> Any:
    return costs[unsigned(a), unsigned(b)]


def _compute(costs: Any, a: Any, b: Any) -> Any:
    if a == costs.depot:
        return costs.to_depot[b]
    if b == costs.depot:
        return costs.to_depot[a]
    return distance(costs.points, costs.metric, unsigned(a), unsigned(b))


def _choose(costs: Any, a: Any, b: Any) -> Any:
    return _look_up if isinstance(costs, types.Array) else _compute


overload(cost, jit_options={"forceinline": True, "_nrt": False})(_choose)


@helper
def cycle_cost(costs: Costs, tour: Ints) -> float:
    total = cost(costs, tour[len(tour) - 1], tour[0])
    for position in range(1, len(tour)):
        total += cost(costs, tour[position - 1], tour[position])
    return total


@kernel
def tour_cost(costs: Costs, tour: Ints) -> float:
    """`cycle_cost`, for calls from Python."""
    return cycle_cost(costs, tour)
