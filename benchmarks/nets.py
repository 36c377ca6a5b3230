"""Each net's valid rate and gap on fresh instances of 10 and 30 cities, beside what is published."""

import statistics
from collections.abc import Iterator

from benchmarks.common import TUNED, print_table
from solvers._config import read_config
from solvers._optima import reference_of
from solvers._problem.instance import Instance
from solvers._problem.load import load_instance
from solvers._solve import Runner

# By study. The sources are in studies/papers and docs/solvers.
_PUBLISHED = {
    "tank": "72 to 80% valid at 10 cities",
    "breeding": "99.7% valid at 10 cities",
    "analogue": "gaps of 13% at 20 cities and 59% at 50",
    "krivan": "a gap of 40% at 45 cities",
    "meanfield": "all valid; 12% over annealing at 30 cities",
    "newton": "valid tours",
    "binary": "left as future work",
    "elastic": "mean lengths below the expected optimum",
    "guilty": "a gap of 6% at 30 cities",
}
Cases = list[tuple[Instance, float]]


def _cases(instances: list[Instance]) -> Cases:
    return [(instance, reference_of(instance).length or 0.0) for instance in instances]


def _cell(runner: Runner, cases: Cases, seeds: int) -> str:
    runs = [(runner.run(instance, seed).length, best) for instance, best in cases for seed in range(seeds)]
    gaps = [length / best - 1 for length, best in runs if length is not None]
    return f"{statistics.fmean(gaps):.1%} ({len(gaps) / len(runs):.0%})" if gaps else "no tour"


def _runners(study: str) -> list[Runner]:
    config = read_config(TUNED / f"{study}.json")
    return [Runner(config.solver or study, params, config.effort) for params in ({}, config.params)]


def _rows() -> Iterator[list[str]]:
    sizes = [[load_instance(f"uniform:{cities}:{seed}") for seed in range(201, 226)] for cities in (10, 30)]
    closed = [_cases(instances) for instances in sizes]
    paths = [_cases([instance.as_path() for instance in instances]) for instances in sizes]
    for study, published in _PUBLISHED.items():
        groups = paths if study == "krivan" else closed
        yield [f"`{study}`", *(_cell(r, cases, 2) for cases in groups for r in _runners(study)), published]


def main() -> None:
    print_table(["Study", "10 cities, default", "tuned", "30 cities, default", "tuned", "Published"], _rows())
    europe = _cases([load_instance("europe45").as_path()])
    print(
        "krivan on the open europe45, default and tuned:", *(_cell(r, europe, 20) for r in _runners("krivan"))
    )


if __name__ == "__main__":
    main()
