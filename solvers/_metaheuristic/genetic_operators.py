"""Kwaśnicka's four operators on a list of cities, in place, and the ways to choose their cut points.

A cut point k lies between genes k - 1 and k.
"""

from solvers._compile.arrays import Ints, unsigned
from solvers._compile.jit import helper
from solvers._core.rng import Rng, below, two_below

_LONGEST_GUIDED_SEGMENT = 3


@helper
def cycle_crossover(first: Ints, second: Ints, gene: int, place: Ints) -> int:
    """Figure 2: swap the cycle of genes through `gene`, and return its length. `place` is scratch."""
    for position in range(len(first)):
        place[unsigned(first[position])] = position
    position, count = gene, 0
    while count == 0 or position != gene:
        at = unsigned(position)
        first[at], second[at] = second[at], first[at]
        position, count = place[unsigned(first[at])], count + 1
    return count


@helper
def invert(genes: Ints, low: int, high: int) -> int:
    """Figure 4: reverse the genes between two cuts, and return their number. Two genes make a mutation."""
    for step in range((high - low) >> 1):
        i, j = unsigned(low + step), unsigned(high - 1 - step)
        genes[i], genes[j] = genes[j], genes[i]
    return high - low


@helper
def asexual_crossover(genes: Ints, low: int, high: int, target: int, spare: Ints) -> int:
    """Figure 3: take out the genes between two cuts, and put them in at cut `target` of the rest.

    Return the number of genes that moved. `spare` is scratch.
    """
    begin, middle, end = (target, low, high) if target < low else (low, high, target + high - low)
    _copy(spare, genes[middle:end])
    _copy(spare[end - middle :], genes[begin:middle])
    _copy(genes[begin:], spare[: end - begin])
    return end - begin


@helper
def _copy(target: Ints, source: Ints) -> None:
    for index in range(len(source)):
        target[unsigned(index)] = source[unsigned(index)]


@helper
def _two_cuts(rng: Rng, count: int) -> tuple[int, int]:
    one, other = two_below(rng, count + 1, count)
    return (one, other + 1) if other >= one else (other, one)


@helper
def _gene_and_neighbour(genes: Ints, neighbours: Ints, rng: Rng) -> tuple[int, int]:
    """Return where a random city is, and where one of its candidates is, or -1 if that is no gene."""
    gene, rank = two_below(rng, len(genes), neighbours.shape[1])
    city, found = neighbours[unsigned(genes[gene]), rank], 0
    # A sum with no early exit is compiled to vector instructions.
    for position in range(len(genes)):
        found += position + 1 if genes[unsigned(position)] == city else 0
    return gene, found - 1


@helper
def inversion_cuts(genes: Ints, neighbours: Ints, guided: bool, rng: Rng) -> tuple[int, int]:
    """Draw two cuts: any, or if `guided` two that bring a city next to one of its candidates."""
    if guided:
        gene, other = _gene_and_neighbour(genes, neighbours, rng)
        if other >= 0:
            side = below(rng, 2)
            return min(gene, other) + side, max(gene, other) + side
    return _two_cuts(rng, len(genes))


@helper
def asexual_cuts(genes: Ints, neighbours: Ints, guided: bool, rng: Rng) -> tuple[int, int, int]:
    """Draw two cuts and a target: any, or if `guided` ones that put a short segment after a city.

    The segment then begins with one of that city's candidates.
    """
    if guided:
        gene, low = _gene_and_neighbour(genes, neighbours, rng)
        if low >= 0:
            high = min(low + 1 + below(rng, _LONGEST_GUIDED_SEGMENT), gene if gene > low else len(genes))
            return low, high, gene + 1 - (high - low if gene > low else 0)
    low, high = _two_cuts(rng, len(genes))
    return low, high, below(rng, len(genes) - (high - low) + 1)
