import json
from types import SimpleNamespace

import pandas as pd
import pytest

from search._console.comparison import print_comparison
from search._state.objectives import TourGap
from solvers import solve

pytestmark = pytest.mark.xdist_group("compare")


@pytest.fixture(scope="module")
def compared(run_module, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    (folder / "mine.json").write_text(json.dumps({"solver": "sa", "params": {"cooling": 0.96}, "effort": 1}))
    words = "nearest sa mine.json --instances uniform:30:1-4 --open --time-limit 0.02 --runs 6 --seed 3"
    done = run_module("search.compare", *words.split(), "--tune", "--tune-runs", 16, "--json", cwd=folder)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    return folder, result, pd.read_csv(folder / result["directory"] / "runs.csv")


@pytest.mark.slow
def test_all_meet_the_same_instances_seeds_and_limits(compared):
    _, _, runs = compared
    terms = [
        sorted(own[["instance", "time_limit", "seed"]].values.tolist()) for _, own in runs.groupby("name")
    ]
    assert terms[0] == terms[1] == terms[2]
    assert sorted(set(runs.seed)) == list(range(3, 9))
    assert sorted(set(runs.time_limit)) == [0.02 / 64, 0.02 / 16, 0.02 / 4, 0.02]
    assert list(runs) == "name instance time_limit seed valid cost gap seconds error".split()


@pytest.mark.slow
def test_a_run_is_the_one_that_the_solver_makes_alone(compared):
    run = next(compared[2].query("name == 'nearest'").itertuples())
    assert run.cost == pytest.approx(solve("nearest", run.instance, seed=run.seed, open=True).length)


@pytest.mark.slow
def test_the_table_is_of_the_runs_at_the_full_limit(compared, capsys):
    folder, result, runs = compared
    table = pd.read_csv(folder / result["directory"] / "table.csv").set_index("name")
    assert table["mean"].to_dict() == pytest.approx(
        dict(runs.query("time_limit == 0.02").groupby("name").gap.mean())
    )
    assert table["mean"].is_monotonic_increasing
    print_comparison(SimpleNamespace(objective=TourGap([]), spec=SimpleNamespace(unsolved=None)), result)
    assert f"{table['mean']['nearest']:.2%}" in capsys.readouterr().out


@pytest.mark.slow
def test_the_tuned_winner_is_judged_on_instances_and_seeds_that_it_never_saw(compared):
    folder, result, runs = compared
    entries = {entry["name"]: entry for entry in result["solvers"]}
    best = json.loads((folder / entries["sa"]["config"]).read_text())
    assert best["params"].items() <= entries["sa"]["params"].items()
    assert (best["time_limit"], best["effort"]) == (0.02, None)
    assert entries["mine"]["params"]["cooling"] == 0.96
    tuning = pd.read_csv(folder / result["directory"] / "tune-sa/runs.csv")
    assert not set(tuning.instance) & set(runs.instance)
    assert not set(tuning.seed) & set(runs.seed)
    assert result["tuning"]["held_out"] == "instances"
    untuned = pd.read_csv(folder / result["directory"] / "runs-untuned.csv") if best["trial"] else runs
    assert entries["sa"]["untuned"]["mean"] == pytest.approx(
        untuned.query("name == 'sa' and time_limit == 0.02").gap.mean()
    )
    assert (folder / result["directory"] / "quality-time.png").exists()
    assert "Not tuned here: nearest, mine." in result["notes"][0]


@pytest.mark.slow
def test_mlflow_has_a_run_for_each_solver_and_the_files(compared, mlflow_client):
    folder, result, _ = compared
    client = mlflow_client(f"sqlite:///{folder}/mlflow.db")
    parent = client.get_run(result["mlflow_run_id"]).info
    children = client.search_runs([parent.experiment_id], f"tags.mlflow.parentRunId = '{parent.run_id}'")
    means = {child.info.run_name: child.data.metrics["mean_gap"] for child in children}
    assert means == pytest.approx({entry["name"]: entry["mean"] for entry in result["solvers"]})
    assert {file.path for file in client.list_artifacts(parent.run_id)} == {
        it.name for it in (folder / result["directory"]).glob("[!.]*.*")
    }


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sa", "--instances"),
        ("sa --instances grid:3 --tune-runs 5", "--tune-runs needs --tune"),
        ("nearest --instances grid:3 --tune", "nothing to tune"),
    ],
)
@pytest.mark.slow
def test_bad_input_ends_before_anything_is_made(run_module, tmp_path, words, message):
    done = run_module("search.compare", *words.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert not list(tmp_path.iterdir())
