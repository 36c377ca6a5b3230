"""Does any parameter buy more computing? Nanoseconds a unit of effort, over each study's space."""

import argparse
from collections.abc import Iterator

import numpy as np

from benchmarks.common import print_table
from search._spec.files import load_study
from search._workflow.prepare import prepare
from solvers._solve import Runner

_SETTINGS = 40


def _rows(names: list[str], verbose: bool) -> Iterator[list[object]]:
    for name in names:
        prepared = prepare(load_study(name), {}, "sqlite:///unused.db")
        spec, instance = prepared.header.spec, prepared.cases[prepared.header.train[-1]].payload
        assert spec.solver is not None
        rng = np.random.default_rng(0)
        costs: list[tuple[float, object]] = []
        while len(costs) < _SETTINGS:
            params = spec.space().resolve({key: param.at(rng.random()) for key, param in spec.params.items()})
            if prepared.accepts(params):
                runs = [Runner(spec.solver, params, spec.effort).run(instance, 0) for _ in range(2)]
                costs.append((min(1e9 * run.seconds / run.work for run in runs), params))
        costs.sort(key=lambda entry: entry[0])
        for cost, setting in costs[:4] + costs[-4:] if verbose else ():
            print(f"{cost:.2f} {setting}")
        low, middle, high = np.percentile([cost for cost, _ in costs], [5, 50, 95])
        yield [f"`{name}`", f"{low:.1f}", f"{middle:.1f}", f"{high:.1f}", f"{high / low:.1f}x"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["sa", "acs", "ga", "tabu", "lk"])
    parser.add_argument("--verbose", action="store_true", help="show the cheapest and dearest settings")
    options = parser.parse_args()
    print_table(
        ["Study", "5th percentile", "Median", "95th", "Spread"], _rows(options.studies, options.verbose)
    )


if __name__ == "__main__":
    main()
