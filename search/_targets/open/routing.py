"""What only PyVRP's study needs: the rounding of distances, best known costs and a time limit."""

import functools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from search._targets.base import Case
from search._targets.open import limits
from search._targets.open.adapter import OpenAdapter
from search._targets.open.models import stem_of
from solvers._text import listing, read_text

# What each of PyVRP's ways to round multiplies the distances by, if it does.
_SCALES = {"dimacs": 10, "exact": 1000}
# Rounding may move the distance to the nearest client by this share, on average.
_MOST_ERROR = 0.05
# A time limit below this share of the usual one draws a warning.
_LEAST_SHARE = 0.25
_COST = re.compile(r"(?im)^\s*cost\b[\s:=]*(\d+(?:\.\d+)?)\s*$")


class RoutingAdapter(OpenAdapter):
    _doubts: Sequence[str] = ()

    def warnings(self, cases: Sequence[Case]) -> list[str]:
        return [*super().warnings(cases), *self._doubts]

    def completed(self, train: Sequence[Case], workers: int) -> Iterator[str]:
        yield from self._choose_rounding()
        clients = max(case.features["clients"] for case in train)
        if self.spec.time_limit is None and self.spec.objective != "time":
            seconds = limits.time_limit_for(self.spec, workers, clients)
            self._amend(time_limit=seconds)
            advice = "The best setting depends on that, so set `time_limit` to yours."
            yield f"Each run gets {seconds:g} s. {advice}"
        if (self.spec.time_limit or math.inf) < _LEAST_SHARE * (
            usual := limits.usual_seconds(clients)
        ) and usual > 1:
            self._doubts = [
                f"A run gets only {self.spec.time_limit:g} s for {clients:,} clients, where {usual:.2g} s is "
                "usual. A setting that wins so early may lose in your runs. Set `time_limit` to yours."
            ]
        yield from super().completed(train, workers)

    def _choose_rounding(self) -> Iterator[str]:
        best = {} if self.spec.references or self.spec.objective == "time" else self._best_known()
        if (rounding := str(self.spec.read["round_func"])) == "auto":
            rounding = "round" if self.spec.references else self._rounding_for(list(best.values()))
            self._amend(read=self.spec.read | {"round_func": rounding})
            if rounding in _SCALES:
                yield (
                    f'The files are read with round_func = "{rounding}", so costs are {_SCALES[rounding]:,} '
                    "times the distances. Read yours in the same way."
                )
        for source in self._distorted_by(rounding):
            self._remark(source, f'has distances that round_func = "{rounding}" distorts. Scale them up')
        if lacking := [it for it in self._loaded if it not in best] if best else []:
            yield f"No .sol file gives a cost for {listing(lacking)}, so the others are not used either."
        elif best:
            self._amend(references={name: cost * _SCALES.get(rounding, 1) for name, cost in best.items()})
            yield "The costs in the .sol files are the references."

    def _best_known(self) -> dict[str, float]:
        """Return the cost in the solution beside each instance that has one."""
        found = {}
        for source in self._loaded:
            stem = stem_of(self.base / source).with_suffix("")
            for path in filter(Path.is_file, (Path(f"{stem}.sol"), Path(f"{stem}.SOL"))):
                if (cost := _COST.search(read_text(path))) and float(cost[1]):
                    found[source] = float(cost[1])
        return found

    def _rounding_for(self, costs: Sequence[float]) -> str:
        """Published costs show their convention by their decimal places."""
        if any(round(cost, 1) != cost for cost in costs):
            return "exact"
        rounding = "dimacs" if any(cost % 1 for cost in costs) else "round"
        return "exact" if not costs and self._distorted_by(rounding) else rounding

    def _distorted_by(self, rounding: str) -> list[str]:
        return [it for it in self._loaded if self._rounding_error(it, rounding) > _MOST_ERROR]

    @functools.cached_property
    def _rounding_error(self) -> Callable[[str, str], float]:
        return functools.cache(lambda source, rounding: self._read(source, "rounding_error", rounding))
