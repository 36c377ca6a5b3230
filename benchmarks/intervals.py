"""Do the held-out intervals keep their word? Whole studies of synthetic targets whose truth is known."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.common import print_table
from benchmarks.inline import InlinePool, opening, run_inline, synthetic_header, timed
from search._spec.types import Values
from search._targets.base import Outcome

_DEFAULT = 0.9


def _study(seed: int, instances: int, slope: Callable[[int], float]) -> dict[str, Any]:
    """The cost is 10 + slope x + skewed noise, which each setting draws for itself."""
    names = range(100 * seed, 100 * seed + instances)
    params = {"x": {"low": 0, "high": 1, "default": _DEFAULT}}
    header = synthetic_header(params=params, train=names, runs=100, seed=seed)

    def solve(setting: Values, instance: int, run_seed: int) -> Outcome:
        noise = np.random.default_rng([run_seed, int(1e6 * setting["x"])]).exponential(0.5)
        return Outcome(10 + slope(int(header.instances[instance].name)) * setting["x"] + noise, 0.0)

    return run_inline(opening(header), InlinePool(solve)).round.result or {}


def _speed_study(seed: int, instances: int, slope: float) -> dict[str, Any]:
    """The time is exp(slope x), times a hardness and a noise that are both log-normal with sigma 1."""
    params = {"x": {"low": 0, "high": 1, "default": _DEFAULT}}
    header = synthetic_header(
        params=params, train=range(instances), runs=100, seed=seed, objective="time", cutoff=1e6
    )

    def solve(setting: Values, instance: int, run_seed: int, cap: float = 1e6) -> Outcome:
        hardness = np.random.default_rng([seed, instance]).lognormal()
        noise = np.random.default_rng([run_seed, int(1e6 * setting["x"])]).lognormal()
        return timed(np.exp(slope * setting["x"]) * hardness * noise, cap)

    return run_inline(opening(header), InlinePool(solve)).round.result or {}


def covers_a_constraint(seed: int, failure_rate: float, instances: int) -> bool:
    """Runs crash by chance. Does the interval of the default's mean `memory` cover the truth, which is 5?"""
    keys = {"outputs": {"memory": "(.*)"}, "constraints": ["mean(memory) <= 9"], "sampler": "random"}
    params = {"x": {"low": 0, "high": 1, "default": _DEFAULT}}
    header = synthetic_header(params=params, train=range(instances), runs=20, test_runs=24, seed=seed, **keys)
    rng, offsets = np.random.default_rng(seed), np.random.default_rng([seed, 1]).normal(0, 0.5, instances)
    offsets -= 0 if header.generalises else offsets[header.test].mean()

    def solve(setting: Values, instance: int, run_seed: int) -> Outcome:
        if rng.random() < failure_rate:
            return Outcome(None, 0.0, "crashed")
        return Outcome(1 + setting["x"], 0.0, outputs={"memory": rng.normal(5 + offsets[instance])})

    result = run_inline(opening(header), InlinePool(solve)).round.result or {}
    low, high = result["test"]["default"]["constraints"][0]["interval"]
    return bool(low <= 5 <= high)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    seeds = range(parser.parse_args().studies)
    rows = []
    for title, instances, spread in (
        ("Seeds, on one instance", 1, 0.0),
        ("8 of 24 unlike instances", 24, 0.5),
    ):

        def slope(instance: int, spread: float = spread) -> float:
            return np.random.default_rng(instance).normal(0, spread)

        gaining = [_study(seed, instances, lambda instance: 1 + slope(instance)) for seed in seeds]
        covered = [
            r["test"]["improvement"][0] <= _DEFAULT - r["best"]["x"] <= r["test"]["improvement"][1]
            for r in gaining
        ]
        claimed = [_study(seed, instances, slope)["test"]["better"] for seed in seeds]
        rows.append([title, f"{np.mean(covered):.1%}", f"{np.mean(claimed):.1%}"])
    for title, instances in (("Speed-up, on one instance", 1), ("Speed-up, on 8 of 24 instances", 24)):
        gaining = [result for seed in seeds if (result := _speed_study(seed, instances, 2))["trial"]]
        ends = [
            (result["test"]["speedup_interval"], np.exp(2 * (_DEFAULT - result["best"]["x"])))
            for result in gaining
        ]
        covered = [low <= truth <= high for (low, high), truth in ends]
        claimed = [_speed_study(seed, instances, 0)["test"]["better"] for seed in seeds]
        rows.append([title, f"{np.mean(covered):.1%}", f"{np.mean(claimed):.1%}"])
    print_table(["Held out", "Interval covers the true gain", "Gain claimed where there is none"], rows)

    def share(rate: float, instances: int) -> str:
        return (
            f"{np.mean([covers_a_constraint(seed, rate, instances) for seed in range(2 * len(seeds))]):.1%}"
        )

    rates = ([f"{it:.0%}", *(share(it, count) for count in (1, 12, 24))] for it in (0, 0.3, 0.5))
    print_table(["Runs that crash", "Covered: seeds, on one instance", "On 4 of 12", "On 8 of 24"], rates)


if __name__ == "__main__":
    main()
