"""Solvers in a row, each starting from the tour of the one before, with one budget between them."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, create_model

from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import portion
from solvers._core.params import Params
from solvers._problem.costs import tour_cost


def chain(links: Mapping[str, Solver[Any]]) -> Solver[Params]:
    """Parameters are named LINK.NAME. All links but the last also have LINK.share."""
    *leading, last = links

    def own(params: Params, link: str) -> Params:
        given, prefix = params.model_dump(exclude_unset=True), f"{link}."
        names = [name for name in links[link].params.model_fields if prefix + name in given]
        values = {name: given[prefix + name] for name in names}
        return links[link].params.parse(values, link)

    class Chained(Params):
        @classmethod
        def parse(cls, values: Mapping[str, object], solver: str) -> Self:
            params = super().parse(values, solver)
            for link in links:
                own(params, link)
            return params

    def run(job: Job, params: Params) -> Found:
        best, least, steps = None, math.inf, 0
        for link, solver in links.items():
            initial = None if best is None else best.copy()
            with portion(job.meter, 1.0 if link == last else getattr(params, f"{link}.share")):
                found = solver.run(Job(job.graph, job.rng, job.meter, initial), own(params, link))
            steps += found.steps
            if found.tour is None:  # Starting afresh would hide that this link failed.
                return Found(None, steps)
            if (length := tour_cost(job.graph.costs, found.tour)) < least:
                best, least = found.tour, length
        return Found(best, steps)

    def effort(size: int) -> float:
        budgets = [solver.effort(size) for solver in links.values()]
        return sum(budget for budget in budgets if budget < math.inf) or math.inf

    fields: dict[str, Any] = {
        f"{link}.{name}": (field.annotation, field)
        for link, solver in links.items()
        for name, field in solver.params.model_fields.items()
    }
    for link in leading:
        share = Field(0.5, gt=0, lt=1, description=f"Share of the remaining budget that {link} may use")
        fields[f"{link}.share"] = (float, share)
    params = create_model("ChainParams", __base__=Chained, **fields)
    return Solver(params, run, effort, min(solver.max_cities for solver in links.values()))
