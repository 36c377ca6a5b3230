"""Each city's nearest cities, without a matrix where there are coordinates."""

import numpy as np
from scipy.spatial import KDTree

from solvers._compile.arrays import Floats, Ints
from solvers._compile.jit import helper, kernel
from solvers._problem.costs import Computed, Costs, cost
from solvers._problem.metrics import SPHERICAL, Metric

_NORMS: dict[int, float] = {Metric.MAN: 1, Metric.MAX: np.inf}


def nearest_cities(costs: Costs, cities: int, count: int) -> Ints:
    """Return for each of the first `cities` nodes the `count` others cheapest to go to, in order."""
    if not isinstance(costs, Computed) or costs.metric in (Metric.XRAY1, Metric.XRAY2):
        offered = np.arange(cities, dtype=np.int32).reshape(1, -1)
    else:
        space = on_sphere(costs.points) if costs.metric in SPHERICAL else costs.points
        _, found = KDTree(space).query(space, count + 1, p=_NORMS.get(costs.metric, 2))
        offered = np.ascontiguousarray(found, dtype=np.int32)
    return _cheapest(costs, cities, offered, count)


def on_sphere(points: Floats) -> Floats:
    """Turn latitudes and longitudes in radians into unit vectors."""
    lat, lon = points[:, 0], points[:, 1]
    return np.column_stack((np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)))


@kernel
def _cheapest(costs: Costs, cities: int, offered: Ints, count: int) -> Ints:
    """`offered` has a row of candidates for each city, or one row for all."""
    nearest = np.empty((cities, count), np.int32)
    prices = np.empty(count)
    for a in range(cities):
        prices.fill(np.inf)
        for b in offered[a % len(offered)]:
            price = cost(costs, a, b)
            if price < prices[count - 1] and b != a:
                _insert_sorted(nearest[a], prices, b, price)
    return nearest


@helper
def _insert_sorted(cities: Ints, prices: Floats, city: int, price: float) -> None:
    slot = len(cities) - 1
    while slot > 0 and prices[slot - 1] > price:
        cities[slot], prices[slot] = cities[slot - 1], prices[slot - 1]
        slot -= 1
    cities[slot], prices[slot] = city, price
