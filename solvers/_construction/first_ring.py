"""Where insertion starts: the convex hull, or a city and its nearest neighbour."""

from solvers._core.hull import hull_of
from solvers._core.rng import Rng
from solvers._core.starts import random_tour
from solvers._problem.graph import Ends, Graph


def first_ring(graph: Graph, from_hull: bool, rng: Rng) -> tuple[list[int], list[int]]:
    """Return the nodes of the first ring in order, and those to put in next, each where it is cheapest.

    The ring has at least one edge that no fixed end locks.
    """
    depot, start, end = graph.ends
    fixed = [city for city in (start, end) if city >= 0]
    if from_hull:
        cities = hull_of(graph.plane).tolist()
    elif len(fixed) == 2:
        cities = []
    else:
        first = fixed[0] if fixed else int(random_tour(len(graph.instance), Ends(-1, -1, -1), rng)[0])
        cities = [first, int(graph.neighbours(1)[first, -1])]
    if not fixed:
        return cities, [depot] if depot >= 0 else []
    nodes = [depot, *fixed, *(city for city in cities if city not in fixed)]
    return nodes[:3], nodes[3:]
