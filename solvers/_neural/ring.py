"""What the nets that stretch a ring of nodes over the map share. A ring is an m x 2 array of points."""

import math

import numpy as np

from solvers._compile.arrays import Floats, Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.meter import Meter, spend
from solvers._core.rng import Rng, unit
from solvers._problem.graph import Graph

_FIRST_RADIUS = 0.1


def unit_square(graph: Graph) -> Floats:
    """Return the cities on the scale that the papers' constants assume, with their shape kept."""
    cities = graph.plane - graph.plane.min(axis=0)
    return cities / (cities.max() or 1.0)


def small_ring(cities: Floats, nodes: int, rng: Rng) -> Floats:
    """Return a circle round the cities' centre, turned at random and a little uneven."""
    ring = np.empty((nodes, 2))
    _draw_circle(ring, rng)
    return ring + cities.mean(axis=0)


@kernel
def _draw_circle(ring: Floats, rng: Rng) -> None:
    turn = unit(rng)
    for node in range(len(ring)):
        angle = 2 * math.pi * (turn + node / len(ring))
        radius = _FIRST_RADIUS * (0.9 + 0.2 * unit(rng))
        ring[node, 0], ring[node, 1] = radius * math.cos(angle), radius * math.sin(angle)


@helper
def squared_distance(ring: Floats, node: int, x: float, y: float) -> float:
    dx, dy = x - ring[unsigned(node), 0], y - ring[unsigned(node), 1]
    return dx * dx + dy * dy


@helper
def nearest_edge(ring: Floats, x: float, y: float) -> tuple[int, float]:
    """Return the node that starts the edge nearest to (x, y), and the foot of the perpendicular on it.

    The foot is 0 at that node and 1 at the next. Outside that range the nearest point is a node.
    """
    edge, foot, least = 0, 0.0, math.inf
    start = len(ring) - 1
    ax, ay = ring[start, 0] - x, ring[start, 1] - y
    for end in range(len(ring)):
        bx, by = ring[unsigned(end), 0] - x, ring[unsigned(end), 1] - y
        dx, dy = bx - ax, by - ay
        along = -(ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-300)
        within = min(1.0, max(0.0, along))
        px, py = ax + within * dx, ay + within * dy
        if px * px + py * py < least:
            edge, foot, least = start, along, px * px + py * py
        start, ax, ay = end, bx, by
    return edge, foot


@helper
def displaced(ring: Floats, node: int, axis: int, pull: float, weight: float, tension: float) -> float:
    """Return y + pull + tension (y₋ + y₊ - 2y) for one coordinate y of a node.

    `pull` is Σ w (x - y) over cities x, and `weight` is Σ w. A step that would carry the node past
    the point where these forces balance ends there, so no setting can make the ring diverge.
    """
    previous = (node if node > 0 else len(ring)) - 1
    following = node + 1 if node + 1 < len(ring) else 0
    here = ring[unsigned(node), axis]
    bend = ring[unsigned(previous), axis] + ring[unsigned(following), axis] - 2 * here
    return here + (pull + tension * bend) / max(1.0, weight + 2 * tension)


def read_ring(ring: Floats, cities: Floats, meter: Meter) -> Ints:
    """Return the cities in the order of their nearest points on the ring."""
    edges, feet = np.empty(len(cities), np.int32), np.empty(len(cities))
    _locate(ring, cities, edges, feet, meter)
    return np.lexsort((feet, edges)).astype(np.int32)


@kernel
def _locate(ring: Floats, cities: Floats, edges: Ints, feet: Floats, meter: Meter) -> None:
    for city in range(len(cities)):
        edges[city], feet[city] = nearest_edge(ring, cities[city, 0], cities[city, 1])
    spend(meter, len(cities) * len(ring))
