"""The ants' trails τ, and the weight τ^α (1/d)^β that each gives its edge (Kwaśnicka's equation 4).

Only the ratios of a city's weights matter. So each row of (1/d)^β is scaled to a peak of 1, and the
trails are stored times a common factor. Evaporation then raises that factor instead of lowering n²
trails, and a round has to weigh again only the edges that ants walked.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers._compile.arrays import Flags, Floats, Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.meter import Meter, spend
from solvers._problem.graph import Graph

# So many of a city's neighbours have their weights side by side, where an ant looks first.
NEAR = 8
# The slot of any other city: a candidate, or one that an ant takes only when no candidate is left.
_FAR, _UNLISTED = NEAR, NEAR + 1

# The largest τ^α that is stored, and the inverse of the smallest τ.
_RANGE = 1e100
# A smaller weight counts as zero, since subnormal numbers are slow.
_LIGHTEST = 1e-290
# An edge of length zero counts as this share of its city's shortest other edge.
_ZERO_LENGTH = 0.1
# Work to weigh one edge, with and without a call of pow.
_POW_WORK, _PLAIN_WORK = 8, 2


class Trails(NamedTuple):
    alpha: float
    symmetric: bool
    # [from, to]: τ times the common factor, (1/d)^β, and the place in `near`, or _FAR or _UNLISTED.
    trail: Floats
    sight: Floats
    slot: NDArray[np.uint8]
    # [from, slot]: the nearest cities and their weights. A short row is padded with its own city.
    near: Ints
    near_weight: Floats
    # [from, to]: the weights of all other cities, with zero for the near ones.
    far_weight: Floats
    # [from]: at least the sum of the far candidates' weights.
    far_bound: Floats
    # The edges whose weights are out of date: [from, to], as a list of from << 16 | to, and their number.
    stale: Flags
    stale_edges: Ints
    stale_count: Ints


def new_trails(graph: Graph, trail: Floats, alpha: float, beta: float, candidates: int, ants: int) -> Trails:
    """Take over `trail`. The weights are not set until `rescale` is called."""
    n, depot = graph.size, graph.ends.depot
    nodes = np.arange(n, dtype=np.int32)[:, None]
    listed = graph.neighbours(candidates or NEAR)
    near = np.repeat(nodes, NEAR, axis=1)
    near[:, : listed.shape[1]] = listed[:, :NEAR]
    slot = np.full((n, n), _UNLISTED if candidates else _FAR, np.uint8)
    slot[nodes, listed] = _FAR
    if depot >= 0:  # Any city may begin a path.
        slot[depot] = _FAR
    slot[nodes, near] = np.arange(NEAR)
    return Trails(
        alpha=alpha,
        symmetric=graph.symmetric,
        trail=trail,
        sight=_sights(graph.matrix, beta, graph.forbidden, len(graph.instance)),
        slot=slot,
        near=near,
        near_weight=np.zeros((n, NEAR)),
        far_weight=np.zeros((n, n)),
        far_bound=np.zeros(n),
        stale=np.zeros((n, n), np.bool_),
        stale_edges=np.empty(n * min(n, ants) + 1, np.int32),
        stale_count=np.zeros(1, np.int32),
    )


@helper
def _power(base: float, exponent: float) -> float:
    if exponent == 1:
        return base
    return base ** int(exponent) if exponent == int(exponent) else base**exponent


@kernel
def _sights(matrix: Floats, beta: float, forbidden: float, cities: int) -> Floats:
    """Return (1/d)^β, scaled by rows. It is zero for a missing edge, and for one into the depot."""
    sight = np.zeros(matrix.shape)
    for a in range(len(matrix)):
        shortest, share = forbidden, 1.0
        for b in range(cities):
            if matrix[a, b] > 0:
                shortest = min(shortest, matrix[a, b])
            elif a != b:
                share = _ZERO_LENGTH
        for b in range(cities):
            if a != b and matrix[a, b] < forbidden:
                sight[a, b] = _power(share * (shortest / matrix[a, b]), beta) if matrix[a, b] > 0 else 1.0
    return sight


@helper
def lay(trails: Trails, tour: Ints, kept: float, added: float) -> None:
    """Set τ to kept τ + added on each edge of a tour. Ants see the change after `refresh`."""
    count, here = trails.stale_count[0], tour[len(tour) - 1]
    for city in tour:
        a, b = (min(here, city), max(here, city)) if trails.symmetric else (here, city)
        edge = unsigned(a), unsigned(b)
        trails.trail[edge] = kept * trails.trail[edge] + added
        trails.stale_edges[unsigned(count)] = a << 16 | b
        count += not trails.stale[edge]
        trails.stale[edge] = True
        here = city
    trails.stale_count[0] = count


@helper
def _weigh(trails: Trails, a: int, b: int, scent: float) -> None:
    """Store an edge's weight, given its τ^α."""
    weight, slot = scent * trails.sight[a, b], trails.slot[a, b]
    weight = weight if weight >= _LIGHTEST else 0.0
    if slot < NEAR:
        trails.near_weight[a, slot] = weight
        return
    if slot == _FAR:
        bound = trails.far_bound[a]
        # The last term outweighs any rounding, so that the bound holds after a large weight has gone.
        trails.far_bound[a] = bound + (weight - trails.far_weight[a, b]) + 1e-15 * bound
    trails.far_weight[a, b] = weight


@helper
def _weighing_work(trails: Trails) -> int:
    return _PLAIN_WORK if trails.alpha == int(trails.alpha) else _POW_WORK


@kernel
def rescale(trails: Trails, peak: float, meter: Meter) -> None:
    """Divide all trails by the largest, `peak`, and weigh every edge afresh."""
    n = len(trails.trail)
    for a in range(n):
        trails.far_bound[a] = 0.0
        for b in range(n):
            trails.far_weight[a, b] = 0.0
            trails.trail[a, b] = max(trails.trail[a, b] / peak, 1 / _RANGE)
            _weigh(trails, unsigned(a), unsigned(b), _power(trails.trail[a, b], trails.alpha))
    spend(meter, n * n * _weighing_work(trails))


@kernel
def refresh(trails: Trails, meter: Meter) -> float:
    """Bring the weights up to date. Return what the trails were divided by to keep them finite."""
    edges, peak = trails.stale_edges[: trails.stale_count[0]], 0.0
    trails.stale_count[0] = 0
    for edge in edges:
        a, b = unsigned(edge >> 16), unsigned(edge & 0xFFFF)
        trail = trails.trail[a, b]
        scent, peak = _power(trail, trails.alpha), max(peak, trail)
        trails.stale[a, b] = False
        _weigh(trails, a, b, scent)
        if trails.symmetric:
            trails.trail[b, a] = trail
            _weigh(trails, b, a, scent)
    spend(meter, len(edges) * (_weighing_work(trails) + _PLAIN_WORK))
    if peak <= _RANGE ** (1 / max(1.0, trails.alpha)):
        return 1.0
    rescale(trails, peak, meter)
    return peak
