"""An instance as solvers see it: always a closed tour over finite costs.

An open path gets one more node, the depot, which joins its two ends at no cost. A missing edge,
and a depot edge that would break a fixed end, costs `forbidden`: more than any whole valid tour.
So does a cost that is plainly meant as "no road", beside which all others would be lost in rounding.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from solvers._compile.arrays import Floats, Ints
from solvers._problem.costs import Computed, Costs
from solvers._problem.instance import Instance
from solvers._problem.kinds import Kind
from solvers._problem.metrics import SPHERICAL, distance_matrix, distances
from solvers._problem.neighbours import nearest_cities, on_sphere

# Above this many points, computing a distance is about as fast as fetching it from memory.
MATRIX_LIMIT = 1500


class Ends(NamedTuple):
    """The nodes that a valid tour holds in the order end, depot, start. Each is -1 if there is none."""

    depot: int
    start: int
    end: int


class Graph:
    """Shared by all runs on an instance, so solvers must not write to its arrays."""

    def __init__(self, instance: Instance, verbatim: bool = False) -> None:
        self.instance = instance
        self._no_road = math.inf if verbatim or instance.weights is None else _no_road(instance.weights)
        self.size = len(instance) + instance.open
        self.symmetric = Kind.ASYMMETRIC not in instance.kinds
        self.ends = Ends(
            len(instance) if instance.open else -1,
            -1 if instance.start is None else instance.start,
            -1 if instance.end is None else instance.end,
        )
        self._on_demand = instance.weights is None and len(instance) > MATRIX_LIMIT
        farthest = self._farthest()
        # No real edge is longer than the first, and no valid tour than the second.
        self.longest_edge = float(farthest.max())
        self.longest_tour = float(farthest.sum())
        self.forbidden = 2 * self.longest_tour or 1.0
        # With one end fixed and symmetric costs, the free end pays `forbidden` in every valid tour.
        one_fixed = (instance.start is None) != (instance.end is None)
        self.offset = self.forbidden if one_fixed and self.symmetric else 0.0
        # A smaller gain may be rounding noise: a local search that takes it can loop for ever.
        penalised = instance.kinds & (Kind.FIXED_ENDS | Kind.MISSING_EDGES) or self._no_road < math.inf
        self.epsilon = 1e-13 * max(self.forbidden if penalised else 0.0, 100 * self.longest_edge, 1e-290)
        self._neighbours: dict[int, Ints] = {}

    @property
    def verbatim(self) -> "Graph":
        """The graph in which even a huge cost is a road, since a proof must allow for tours that need it."""
        return self if self._no_road == math.inf else Graph(self.instance, verbatim=True)

    @functools.cached_property
    def costs(self) -> Costs:
        """The costs in whichever form suits the size."""
        if not self._on_demand:
            return self.matrix
        return Computed(self.instance.points, int(self.instance.metric), self.ends.depot, self._depot()[0])

    @functools.cached_property
    def matrix(self) -> Floats:
        """All costs, for solvers that need n² memory anyway."""
        cities = len(self.instance)
        matrix = np.empty((self.size, self.size))
        np.minimum(self._between_cities(), self.forbidden, out=matrix[:cities, :cities])
        if self.instance.open:
            matrix[cities], matrix[:, cities] = self._depot()
        return matrix

    @functools.cached_property
    def plane(self) -> Floats:
        """The cities as n x 2 points on a map. The depot has no place on it."""
        points = self.instance.points
        if self.instance.metric in SPHERICAL:
            return _project(points)
        return np.ascontiguousarray(points[:, :2])

    def neighbours(self, count: int) -> Ints:
        """Return for each node the `count` others cheapest to go to, nearest first.

        Small graphs give fewer. Where a path has a free end, each row has the depot as an
        extra first entry, since any city may become that end.
        """
        count = min(count, len(self.instance) - 1)
        if count not in self._neighbours:
            if len(self._neighbours) >= 8:
                self._neighbours.clear()
            nearest = nearest_cities(self.costs, len(self.instance), count)
            self._neighbours[count] = self._with_depot(nearest) if self.instance.open else nearest
        return self._neighbours[count]

    def to_cities(self, tour: Ints) -> Ints:
        """Turn a tour of the nodes into the user's tour or path."""
        depot, start, end = self.ends
        cut = int(np.argmax(tour == max(depot, 0)))
        cities = np.concatenate((tour[cut + (depot >= 0) :], tour[:cut]))
        if depot >= 0 and self.symmetric and (cities[-1] == start or cities[0] == end):
            return cities[::-1]
        return cities

    def _between_cities(self) -> Floats:
        if self.instance.weights is not None:
            return self.instance.weights
        return distance_matrix(self.instance.points, int(self.instance.metric))

    def _farthest(self) -> Floats:
        """Return a bound on each city's longest real edge."""
        if not self._on_demand:
            weights = self._between_cities()
            return np.max(weights, axis=1, where=weights < self._no_road, initial=0.0)
        cities = np.arange(len(self.instance))
        radii = distances(self.instance.points, int(self.instance.metric), cities, np.zeros_like(cities))
        rounding = 2.0 if (radii == np.floor(radii)).all() else 0.0
        return radii + radii.max() + rounding

    def _depot(self) -> tuple[Floats, Floats]:
        """Return the costs from the depot and to it."""
        depot, start, end = self.ends
        leaving, entering = np.zeros((2, self.size))
        for row, own in ((leaving, [start]), (entering, [end])):
            if allowed := [city for city in ([start, end] if self.symmetric else own) if city >= 0]:
                row[:depot] = self.forbidden
                row[allowed] = 0.0
        return leaving, entering

    def _with_depot(self, nearest: Ints) -> Ints:
        depot, start, end = self.ends
        fixed = [city for city in (start, end) if city >= 0]
        if len(fixed) < 2:
            nearest = np.insert(nearest, 0, depot, axis=1)
        else:
            nearest[fixed] = np.insert(nearest[fixed, :-1], 0, depot, axis=1)
        own = [*fixed, *(city for city in range(nearest.shape[1] + 2) if city not in fixed)]
        return np.vstack((nearest, own[: nearest.shape[1]])).astype(np.int32)


def graph_of(instance: Instance) -> Graph:
    """Return the instance's graph, which lives as long as the instance does."""
    if "graph" not in vars(instance):
        vars(instance)["graph"] = Graph(instance)
    return vars(instance)["graph"]


def _no_road(weights: Floats) -> float:
    """Return the least cost that is more than twice any tour of cheaper edges, where those join all
    cities.
    """
    others = ~np.eye(len(weights), dtype=bool)
    limit = float(weights.min(axis=1, where=others, initial=math.inf).max())
    while (above := float(weights.min(where=weights > limit, initial=math.inf))) < math.inf:
        usual = weights <= limit
        bound = 2 * float(weights.max(axis=1, where=usual, initial=0.0).sum())
        if 0 < bound < above and connected_components(usual, connection="strong")[0] == 1:
            return above
        limit = max(bound, above)
    return math.inf


def _project(points: Floats) -> Floats:
    """Azimuthal equidistant projection about the cities' centre, east to the right, in radians."""
    x, y, z = on_sphere(points).mean(axis=0)
    centre_lat, centre_lon = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
    lat, lon = points[:, 0], points[:, 1] - centre_lon
    east = np.cos(lat) * np.sin(lon)
    north = math.cos(centre_lat) * np.sin(lat) - math.sin(centre_lat) * np.cos(lat) * np.cos(lon)
    up = math.sin(centre_lat) * np.sin(lat) + math.cos(centre_lat) * np.cos(lat) * np.cos(lon)
    angle, bearing = np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    return np.column_stack((angle * np.sin(bearing), angle * np.cos(bearing)))
