"""Insertion heuristics with MaxDiff and checks (Tunnell and Heath, 1989).

A ring grows by one city at a time. City k goes into the edge (i, j) with the least

    cost(i, k, j) = d(i, k) + d(k, j) - d(i, j).

The base says which city is next: the one nearest to the ring (nearest), the one with the least cost
(cheapest, hull), the one with the least (d(i, k) + d(k, j)) / d(i, j) (stewart), or the one with the
widest angle at k (angle). MaxDiff takes instead the city for which that measure differs most between
its two best places.
"""

import re
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from solvers._compile.arrays import Ints
from solvers._compile.jit import kernel
from solvers._construction.checks import Checks, make_checks, new_checks, note_insertion
from solvers._construction.first_ring import first_ring
from solvers._construction.ring import (
    Nodes,
    Ring,
    cheapest_edge,
    empty_ring,
    height,
    insert,
    link,
    push,
    ring_size,
    take,
)
from solvers._construction.shortlists import (
    Rule,
    Shortlists,
    discard,
    empty_shortlists,
    first_node,
    offer_changes,
    select,
)
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, spend
from solvers._core.params import Params
from solvers._errors import InputError
from solvers._problem.costs import Costs

_NO_CHECKS = "none"


class InsertionParams(Params):
    base: Literal["nearest", "cheapest", "hull", "stewart", "angle"] = Field(
        "stewart", description="The first ring and the choice of the next city"
    )
    maxdiff: bool = Field(False, description="Take the city that loses most in its second-best place")
    checks: str = Field(_NO_CHECKS, description="Checks to make after each insertion, from 1 to 6, as in 1,3")
    recheck: bool = Field(False, description="Make the checks again wherever one changes the tour")
    eject: bool = Field(False, description="Check 6 takes its cities out, to be inserted again")
    stretch: Literal["gain", "cost"] = Field(
        "gain", description="Check 6 moves the stretch that gains most, or the one that costs least there"
    )

    @field_validator("checks", mode="before")
    @classmethod
    def _spell_checks_one_way(cls, value: object) -> str:
        text = str(value).strip().lower() if isinstance(value, str | int | np.integer) else "?"
        if text in ("", _NO_CHECKS):
            return _NO_CHECKS
        if not re.fullmatch(r"[1-6](\s*,\s*[1-6])*", text):
            raise ValueError("should be none, or numbers from 1 to 6 with commas between them, as in '1,3'")
        return ",".join(sorted(set(re.findall(r"[1-6]", text))))


@kernel
def begin(costs: Costs, ring: Ring, nodes: Nodes, extra: Nodes, meter: Meter) -> None:
    """Join `nodes` in order, put each of `extra` where it is cheapest, and let the rest wait."""
    for position in range(len(nodes)):
        link(costs, ring, nodes[position - 1], nodes[position])
    for count, city in enumerate(extra):
        insert(costs, ring, city, cheapest_edge(costs, ring, city, nodes[0], len(nodes) + count))
    for node in range(len(ring.after)):
        if ring.after[node] < 0:
            push(ring.waiting, node)
    spend(meter, len(ring.after) + len(extra) * (2 * len(nodes) + len(extra)))


@kernel
def grow(
    costs: Costs, ring: Ring, lists: Shortlists, rule: Rule, checks: Checks, member: int, meter: Meter
) -> int:
    """Insert cities until none waits or the budget ends. Return the insertions made."""
    insertions, k = 0, member
    while height(ring.waiting) > 0:
        work = offer_changes(costs, ring, lists, rule, k)
        slot, more = select(costs, ring, lists, rule, member)
        if not spend(meter, work + more):
            break
        k = ring.waiting[slot]
        if rule.by_distance:
            i = cheapest_edge(costs, ring, k, member, ring_size(ring))
            spend(meter, 2 * ring_size(ring))
        else:
            i = first_node(ring, lists, k, 0)
        discard(lists, take(ring.waiting, slot))
        note_insertion(costs, ring, checks, k, i)
        insert(costs, ring, k, i)
        insertions += 1
        member = make_checks(costs, ring, checks, k, meter)
    return insertions


@kernel
def finish(costs: Costs, ring: Ring, lists: Shortlists) -> Ints:
    """Put any city that still waits beside a node of its best place. Return the tour."""
    for city in ring.waiting[: height(ring.waiting)]:
        insert(costs, ring, city, cheapest_edge(costs, ring, city, ring.before[lists.a[city, 0]], 2))
    tour = np.zeros(len(ring.after), np.int32)
    for position in range(1, len(tour)):
        tour[position] = ring.after[tour[position - 1]]
    return tour


def _run(job: Job, params: InsertionParams) -> Found:
    graph = job.graph
    from_hull = params.base in ("hull", "stewart", "angle")
    if from_hull and graph.instance.coordinates is None:
        raise InputError(
            f"insertion with base={params.base} starts from the convex hull, so it cannot do a matrix "
            f"without coordinates, as in {graph.instance.name}. These can: base=cheapest, base=nearest."
        )
    nodes, extra = (np.array(part, np.int64) for part in first_ring(graph, from_hull, job.rng))
    ring, lists = empty_ring(graph), empty_shortlists(graph.size)
    rule = Rule(params.base == "nearest", params.base == "stewart", params.maxdiff, params.base == "angle")
    numbers = [] if params.checks == _NO_CHECKS else [int(number) for number in params.checks.split(",")]
    checks = new_checks(graph, numbers, params.recheck, params.eject, params.stretch == "cost")
    begin(graph.costs, ring, nodes, extra, job.meter)
    insertions = grow(graph.costs, ring, lists, rule, checks, int(nodes[0]), job.meter)
    return Found(finish(graph.costs, ring, lists), insertions)


SOLVER = Solver(InsertionParams, _run, effort=lambda n: np.inf, max_cities=50_000)
