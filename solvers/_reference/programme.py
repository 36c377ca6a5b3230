"""The shortest tour as an integer programme (Dantzig, Fulkerson and Johnson, 1954).

Each edge has an x of 0 or 1, each node has two edges (one in and one out, if costs are
asymmetric), and each set S of nodes has at most |S| - 1 edges inside it. There are too many sets
to list, so they are added as solutions break them: first, with blossom cuts, to the linear
relaxation, whose dual values rule out most edges, and then to the integer programme on the rest.
"""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from solvers._compile.arrays import Flags, Floats, Ints
from solvers._core.meter import Meter
from solvers._problem.graph import Graph
from solvers._reference.cuts import Cut, blossom_cuts, subtour_cuts
from solvers._reference.highs import Programme, solve_integer, solve_linear

# HiGHS's tolerances are absolute, so costs are scaled to make the best known tour about 2**this long.
_SCALE_BITS = 24
# HiGHS's own absolute gap: scaled lengths that differ by less count as equal.
_TOLERANCE = 1e-6
# HiGHS prunes above the target plus this, which is well clear of its tolerances.
_MARGIN = 1e-3
_FIRST_NEIGHBOURS = 8
_BLOSSOM_ROUNDS = 30


def real_costs(graph: Graph) -> Floats:
    """Return the costs with infinity for every edge that no valid tour has, and no offset."""
    costs = np.where(graph.matrix < graph.forbidden, graph.matrix, np.inf)
    if graph.offset:
        costs[graph.ends.depot] = costs[:, graph.ends.depot] = 0.0
    np.fill_diagonal(costs, np.inf)
    return costs


def real_length(graph: Graph, tour: Ints) -> float:
    """Return the length of a tour of the nodes: infinite if it is not valid."""
    cities, instance = graph.to_cities(tour), graph.instance
    ends_kept = instance.start in (None, cities[0]) and instance.end in (None, cities[-1])
    return instance.length(cities) if ends_kept else math.inf


class Proof:
    """A search for a tour shorter than `known`, which need not be valid."""

    def __init__(self, graph: Graph, known: Ints, meter: Meter) -> None:
        self._graph, self._known, self._meter = graph, known, meter
        self._directed = not graph.symmetric
        length, costs = real_length(graph, known), real_costs(graph)
        # No tour that matters is longer than this, and the proof's precision is a share of it.
        self.ceiling = min(length, graph.longest_tour)
        usable = costs <= self.ceiling
        self._tails, self._heads = np.nonzero(np.triu(usable) if graph.symmetric else usable)
        costs = costs[self._tails, self._heads]
        shift = _SCALE_BITS - math.frexp(self.ceiling)[1]
        self._costs = np.ldexp(costs, shift)
        # A shorter tour is at most this long: with whole numbers, shorter by 1.
        whole = self.ceiling < 2**40 and (costs == np.floor(costs)).all()
        self._target = math.ldexp(length, shift) - 2 * _TOLERANCE
        if whole:
            self._target = min(self._target, math.ldexp(length - 1, shift) + 2 * _TOLERANCE)
        fixed = max(graph.ends.start, graph.ends.end) if graph.offset else -1
        self._forced = (self._tails == fixed) & (self._heads == graph.ends.depot)
        self._cuts: list[Cut] = []
        # How many programmes have been solved.
        self.solved = 0

    def shorter_tour(self) -> Ints | None:
        """Return the shortest tour if it is shorter than the known one, and None if there is none such."""
        if len(self._costs) < self._graph.size or self._target < 0:
            return None
        edges = self._promising_edges()
        while edges is not None:
            result = solve_integer(self._programme(edges), self._target + _MARGIN, self._meter)
            self.solved += 1
            if result is None:
                break
            chosen = np.round(result.x)
            if math.fsum(self._costs[edges] * chosen) > self._target:
                break
            flow = self._flow(edges, chosen)
            if not (cuts := subtour_cuts(flow + flow.T)):
                return depth_first_order(csr_array(flow), 0, self._directed, False).astype(np.int32)
            self._cuts += cuts
        return None

    def _promising_edges(self) -> Flags | None:
        """Solve the relaxation. Return the edges that a shorter tour may use, or None if there is none."""
        edges, rounds = self._first_edges(), 0
        while True:
            programme = self._programme(edges)
            result = solve_linear(programme, self._meter)
            self.solved += 1
            if result is None:
                return None
            bound, reduced = self._dual_bound(programme, result.eqlin.marginals, result.ineqlin.marginals)
            if bound > self._target:
                return None
            lacking = np.flatnonzero(~edges & (reduced < -_TOLERANCE))
            flow = self._flow(edges, result.x)
            cuts = subtour_cuts(flow + flow.T)
            if not cuts and rounds < _BLOSSOM_ROUNDS:
                cuts, rounds = blossom_cuts(flow + flow.T), rounds + 1
            self._cuts += cuts
            if not cuts and not len(lacking):
                return (bound + reduced <= self._target + _MARGIN) | self._forced
            edges[lacking[np.argsort(reduced[lacking], kind="stable")[: self._graph.size]]] = True

    def _first_edges(self) -> Flags:
        """Return a few edges that hold a valid tour, or all if none is known."""
        near = np.full((self._graph.size, self._graph.size), self._target == math.inf)
        np.put_along_axis(near, self._graph.neighbours(_FIRST_NEIGHBOURS), True, axis=1)
        near[self._known, np.roll(self._known, -1)] = True
        return (near | near.T)[self._tails, self._heads]

    def _programme(self, edges: Flags) -> Programme:
        tails, heads, size = self._tails[edges], self._heads[edges], self._graph.size
        degree = np.ones(2 * size) if self._directed else np.full(size, 2.0)
        cells = np.concatenate((tails, heads + size * self._directed)), np.tile(np.arange(len(tails)), 2)
        degrees = csr_array((np.ones(2 * len(tails)), cells), shape=(len(degree), len(tails)))
        counts = [(cut.sets[:, tails] & cut.sets[:, heads]).sum(axis=0) for cut in self._cuts]
        inside = csr_array(np.reshape(counts, (-1, len(tails))), dtype=np.float64)
        limits = np.array([cut.limit for cut in self._cuts], np.float64)
        return Programme(self._costs[edges], degrees, degree, inside, limits, self._forced[edges] * 1.0)

    def _dual_bound(self, programme: Programme, of_nodes: Floats, of_cuts: Floats) -> tuple[float, Floats]:
        """Return a bound below every tour, and for each edge how much using it adds to that at least.

        This is Lagrange's bound over all edges, so it holds however inexact the dual values are.
        """
        of_cuts = np.minimum(of_cuts, 0.0)
        shared = np.zeros((self._graph.size, self._graph.size))
        for row in np.flatnonzero(of_cuts):
            for members in self._cuts[row].sets:
                shared[np.ix_(members, members)] += of_cuts[row]
        ends = of_nodes[self._tails] + of_nodes[self._heads + self._graph.size * self._directed]
        reduced = self._costs - ends - shared[self._tails, self._heads]
        terms = of_nodes * programme.degree, of_cuts * programme.limits, reduced[self._forced | (reduced < 0)]
        return math.fsum(np.concatenate(terms)), reduced

    def _flow(self, edges: Flags, x: Floats) -> Floats:
        flow = np.zeros((self._graph.size, self._graph.size))
        flow[self._tails[edges], self._heads[edges]] = np.maximum(x, 0.0)
        return flow
