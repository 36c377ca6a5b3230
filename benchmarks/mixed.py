"""Rules for real solvers on mixed instances, tried on fresh ones.

The rule meets the winner of a study without features, which has the whole budget for one setting.
"""

import argparse
import importlib
import itertools
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.common import print_table, run_study
from benchmarks.inline import study_inline
from benchmarks.open_solvers import generated, timed
from search._rules.conditions import entry_for
from search._spec.files import load_study
from search._spec.study import make_spec
from search._targets.builtin import reference_for
from solvers._problem.features import features_of
from solvers._problem.load import load_instance
from solvers._solve import Runner

# For each built-in study, two sizes that its solver can manage, and an effort of a few milliseconds.
_ROUTES = {
    **dict.fromkeys(["sa", "ga", "tabu", "insertion", "guilty"], (30, 600, 1_000_000)),
    "acs": (100, 1000, 1_000_000),
    "genius": (50, 600, 2_000_000),
    "ecen": (50, 400, 3_000_000),
    "elastic": (15, 100, 3_000_000),
    **dict.fromkeys(["hopfield", "hopfield-paper", "tank", "analogue"], (10, 40, 3_000_000)),
    **dict.fromkeys(["meanfield", "binary", "newton"], (10, 40, 3_000_000)),
}
# An open solver and its families.
_MODELS = ["scip cover knapsack", "scip lots knapsack", "scip lots cover", "cpsat shop assignment"]
_RUNS, _MODELS_EACH, _ROUTES_EACH, _FRESH = 900, 30, 15, 25


def _kinds(study: str) -> list[str]:
    return [f"{layout}:{size}" for size in _ROUTES[study][:2] for layout in ("uniform", "clustered")]


def _route_costs(name: str, result: dict[str, Any], single: dict[str, Any]) -> np.ndarray:
    """Return lengths over the shortest. An invalid tour has its penalty, as in a study."""
    costs, rule = [], result["rule"]
    for instance in (load_instance(f"{kind}:{1000 + k}") for kind in _kinds(name) for k in range(_FRESH)):
        own = rule[entry_for([entry["when"] for entry in rule], features_of(instance))]["params"]
        shortest, _, penalty = reference_for(instance)
        runners = (Runner(result["solver"], params, _ROUTES[name][2]) for params in (single, own))
        lengths = np.array([[it.run(instance, seed).length for seed in range(4)] for it in runners], float)
        costs.append(np.nan_to_num(lengths / shortest, nan=1 + (penalty or 0)).mean(axis=1))
    return np.array(costs)


def _open_costs(case: str, rule: list[dict[str, Any]], files: list[Path], folder: Path) -> np.ndarray:
    """`files` are the options of the single setting, and then of each entry."""
    solver, *families = case.split()
    module = importlib.import_module(f"studies.open.run_{solver}")
    models = [it for name in families for it in generated(name, folder / f"new-{name}", _FRESH, 1000)]
    entries = [entry_for([entry["when"] for entry in rule], module.features(str(it))) for it in models]
    groups = {
        entry: [it for it, own in zip(models, entries, strict=True) if own == entry] for entry in entries
    }
    return np.vstack(
        [timed(solver, [str(files[0]), str(files[1 + k])], own)[:, 1:, 1] for k, own in groups.items()]
    )


def _route_studies(name: str, seed: int) -> tuple[dict[str, Any], dict[str, Any], np.ndarray]:
    """Return the results without and with features, and the costs of both on fresh instances."""
    train = [f"{kind}:1-{_ROUTES_EACH}" for kind in _kinds(name)]
    keys = load_study(name).spec.model_dump(include={"name", "solver", "params"})
    keys |= {"train": train, "runs": _RUNS, "effort": _ROUTES[name][2], "seed": seed}
    single, result = (study_inline(make_spec(keys | more)) for more in ({}, {"features": "auto"}))
    return single, result, _route_costs(name, result, single["best"])


def _open_studies(case: str, seed: int, folder: Path) -> tuple[dict[str, Any], dict[str, Any], np.ndarray]:
    solver, *families = case.split()
    for name in families:
        generated(name, folder / name, _MODELS_EACH)
    text = f'solver = "{solver}"\nruns = {_RUNS // 2}\nseed = {seed}\ntrain = {json.dumps(families)}'
    (folder / "single.toml").write_text(text)
    (folder / "rule.toml").write_text(f'features = "auto"\n{text}')
    single, result = run_study(folder, "single.toml"), run_study(folder, "rule.toml")
    own = Path(result["options_file"])
    files = [own.with_name(Path(entry.get("options_file", own)).name) for entry in result["rule"]]
    return single, result, _open_costs(case, result["rule"], [Path(single["options_file"]), *files], folder)


def _row(case: str, seed: int, folder: Path) -> list[object]:
    single, result, costs = (
        _route_studies(case, seed) if case in _ROUTES else _open_studies(case, seed, folder)
    )
    ratios = np.log(costs[:, 0] / costs[:, 1])
    low, high = np.expm1(stats.t.interval(0.95, len(ratios) - 1, ratios.mean(), stats.sem(ratios) + 1e-12))
    conditions = "; ".join(f"`{entry['when']}`" for entry in result["rule"][:-1])
    conditions = conditions or ("turned down by the test" if "rule_test" in result else "none")
    notice = "yes" if "disagreement" in single else "no"
    return [case, notice, conditions, f"{np.expm1(ratios.mean()):.1%} ({low:.1%} to {high:.1%})"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*_ROUTES, *_MODELS])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="run in this folder, not a temporary one")
    header = ["Solver", "Warning without features", "The rule's conditions", "Gain over the single setting"]
    with tempfile.TemporaryDirectory() as folder:
        options = parser.parse_args()
        folders = (Path(tempfile.mkdtemp(dir=options.keep or folder)) for _ in options.cases)
        print_table(header, map(_row, options.cases, itertools.repeat(options.seed), folders))


if __name__ == "__main__":
    main()
