"""What it saves to stop runs by their traces, and whether the winners are as good.

Each heuristic is tuned with and without `capping`, on the same seeds. Winners are judged on other instances.
"""

import argparse
import functools
import math
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import print_table
from benchmarks.inline import choose_inline, opening, synthetic_header
from search._spec.files import StudyFile, load_study
from search._spec.study import make_spec
from search._spec.types import Values
from search._state.study import StudyState
from search._targets.base import Outcome
from search._targets.traces import Envelope, Trace
from search._workflow.prepare import prepare

# The cities, and the effort that makes a run take a few milliseconds.
_OURS = {"sa": (100, 1e6), "acs": (100, 2e6), "ga": (50, 2e6), "tabu": (100, 1e6)}
_SLOW_PARAMS = {name: {"low": 0, "high": 1, "default": 0.2} for name in ("patience", "a", "b")}
_SLOW_PARAMS["method"] = {"choices": ["greedy", "patient", "random"]}  # type: ignore[dict-item]
_STEPS = 100


class Figures(NamedTuple):
    # The search's solver time, and the winner's mean held-out score.
    time: float
    score: float


def _search_time(state: StudyState) -> float:
    """Where runs have an effort, that is counted, and else their seconds."""
    runs, effort = state.runs_of(state.batches_in("search")), state.spec.effort
    return float(np.where(runs.capped, runs.cap, effort).sum() if effort else runs.seconds.sum())


def _tuned(keys: dict[str, Any], seeds_to_judge: int, capping: bool, seed: int) -> Figures:
    spec = make_spec(keys | {"capping": capping, "seed": seed, "asynchronous": False})
    prepared = prepare(StudyFile(spec, Path.cwd()), {}, "")
    header, cases, target = prepared.header, prepared.cases, prepared.adapter.target(prepared.cases)
    references = prepared.references().references
    state, winner = choose_inline(
        opening(header, references), lambda params, k, *rest: target.run(params, cases[k].payload, *rest)
    )
    pairs = [(k, 2**30 + 100 * k + own) for k in header.test for own in range(seeds_to_judge)]
    costs = np.array([target.run(winner, cases[k].payload, own).cost for k, own in pairs], float)
    return Figures(_search_time(state), state.objective.scores(costs, np.array(pairs)[:, 0]).mean())


def _of_ours(name: str, runs: int) -> Callable[[bool, int], Figures]:
    cities, effort = _OURS[name]
    keys = {"train": [f"uniform:{cities}:1-20"], "test": [f"uniform:{cities}:101-120"], "effort": effort}
    return functools.partial(_tuned, load_study(name).spec.model_dump() | keys | {"runs": runs}, 3)


def _of_pyvrp(folder: Path, runs: int) -> Callable[[bool, int], Figures]:
    files = sorted(map(str, folder.absolute().glob("*.vrp")))
    keys = {"train": [it for it in files if it not in files[1::3]], "test": files[1::3], "runs": runs}
    keys |= {"time_limit": 0.25, "references": str(folder.absolute() / "best-known.csv")}
    return functools.partial(_tuned, load_study("pyvrp").spec.model_dump() | keys, 6)


def slow_final(params: Values) -> float:
    """The best settings have 100, and are the slowest to start. The best quick one has 110."""
    gain = 10 * params["patience"] if params["method"] == "patient" else -10 * (params["method"] == "random")
    return float(110 - gain + 30 * ((params["a"] - 0.6) ** 2 + (params["b"] - 0.4) ** 2))


def slow_starter(params: Values, instance: int, seed: int, envelope: Envelope | None = None) -> Outcome:
    """A run falls from 200 to its final cost: in a tenth of its steps, or if it is patient in up to 90%."""
    final = slow_final(params) + np.random.default_rng([seed, int(1e6 * params["a"])]).normal()
    settling = 0.1 + (0.2 + 0.6 * params["patience"]) * (params["method"] == "patient")
    trace = Trace(False, envelope or Envelope())
    for step in range(1, _STEPS + 1):
        left = math.exp(-3 * (step / _STEPS / settling) ** 3)
        trace.add(step, (1 + instance / 10) * (final + (200 - final) * left))
        if trace.stopped is not None:
            return Outcome(None, step, trace=trace.points, stopped=trace.stopped)
    return Outcome(trace.points[-1][1], _STEPS, trace=trace.points)


def slow_study(runs: int, capping: bool, seed: int) -> tuple[StudyState, Values]:
    keys = {"trace": "(unused)", "time_limit": _STEPS, "asynchronous": False, "train": range(15)}
    header = synthetic_header(params=_SLOW_PARAMS, runs=runs, capping=capping, seed=seed, **keys)
    return choose_inline(opening(header), slow_starter)


def _of_slow_starter(runs: int, capping: bool, seed: int) -> Figures:
    state, winner = slow_study(runs, capping, seed)
    return Figures(_search_time(state), slow_final(winner) / 100 - 1)


def _rows(options: argparse.Namespace) -> Iterator[list[object]]:
    for name in options.cases:
        if name == "pyvrp":
            tune = _of_pyvrp(options.cvrp, options.runs)
        else:
            tune = (
                _of_ours(name, options.runs)
                if name in _OURS
                else functools.partial(_of_slow_starter, options.runs)
            )
        plain, capped = (np.array([tune(on, seed) for seed in range(*options.seeds)]) for on in (False, True))
        losses = 100 * (capped - plain)[:, 1]
        error = statistics.stdev(losses) / math.sqrt(len(losses))
        gaps = (f"{it[:, 1].mean():.2%}" for it in (plain, capped))
        saved = 1 - capped[:, 0].sum() / plain[:, 0].sum()
        yield [
            name,
            f"{saved:.0%}",
            *gaps,
            f"{losses.mean():+.2f} ± {error:.2f}",
            f"{capped[:, 1].max():.2%}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*_OURS, "slow"], help="or pyvrp, with --cvrp")
    parser.add_argument("--cvrp", type=Path, help="a folder of VRPLIB files, with best-known.csv")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 120], metavar=("FIRST", "END"))
    header = ["Heuristic", "Time saved", "Gap without capping", "With it", "Difference", "Worst with it"]
    print_table(header, _rows(parser.parse_args()))


if __name__ == "__main__":
    main()
