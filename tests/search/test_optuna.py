"""Optuna's studies, samplers and distributions, and stored studies in everyday use."""

import json
import subprocess
import sys
from pathlib import Path

import optuna
import pytest

import search
from search._samplers.optuna_study import as_optuna
from search._state import records
from search._store import journal
from search._store.exports import write_exports

PARAMS = {
    "x": {"low": 0, "high": 1, "default": 0.9},
    "rule": {"choices": ["a", "b", "c"], "ordered": True},
    "n": {"low": 1, "high": 64, "log": True, "type": "int", "when": "rule != 'a'"},
}


def bowl(instance, rng, x, rule, n=0):
    return 1 + 4 * (x - 0.3) ** 2 + 0.2 * (rule != "b") + 0.2 * rng.normal()


@pytest.fixture
def stored(synthetic, tmp_path):
    state = (study := synthetic(bowl, PARAMS)).run()
    (folder := tmp_path / "old").mkdir()
    journal.create(folder, *study.journal)
    write_exports(folder, state)
    return folder


@pytest.mark.slow
def test_a_stored_study_opens_with_its_optuna_study(stored):
    before = {file: file.read_bytes() for file in stored.iterdir()}
    result = search.load(stored)
    assert {file: file.read_bytes() for file in stored.iterdir()} == before
    assert result.best == json.loads((stored / "best.json").read_text())["best"] == result.study.best_params
    assert [trial.user_attrs["runs"] for trial in result.study.trials] == result.trials.runs.tolist()
    assert [trial.user_attrs["state"] for trial in result.study.trials] == result.trials.state.tolist()
    assert optuna.importance.get_param_importances(result.study).keys() == PARAMS.keys()
    for plot in ("optimization_history", "slice", "parallel_coordinate", "intermediate_values", "contour"):
        assert getattr(optuna.visualization, f"plot_{plot}")(result.study).data


@pytest.mark.parametrize("keys", [{"seed": 3}, {"seed": 2, "maximize": True}, {"pareto": True}])
@pytest.mark.slow
def test_a_lucky_first_batch_is_not_the_best_trial(synthetic, keys):
    state = synthetic(lambda instance, rng, **params: 5 + rng.normal(), PARAMS, runs=200, **keys).run()
    study, result = as_optuna(state), state.round.result
    chosen = {entry["trial"] for entry in result["test"].get("pareto", [result])}
    assert {trial.number for trial in study.best_trials} <= chosen
    assert all(0 < trial.user_attrs["estimate"] < 10 for trial in study.trials)
    luckiest = (max if "maximize" in keys else min)(study.trials, key=lambda trial: trial.user_attrs["mean"])
    assert luckiest.number not in chosen or "pareto" in keys


def test_version_1_studies_open():
    for file in Path(__file__).with_name("store").glob("version-1/**/journal.jsonl"):
        if journal.read_state(file.parent).round.result:
            assert (result := search.load(file.parent)).study.best_params.items() <= result.best.items()


def test_an_unfinished_study_says_how_to_go_on(synthetic, tmp_path):
    (study := synthetic(bowl, PARAMS, runs=30)).run()
    journal.create(tmp_path, *(r for r in study.journal if not isinstance(r, records.Conclusion)))
    with pytest.raises(search.InputError, match="not finished"):
        search.load(tmp_path)


@pytest.mark.parametrize("name", ["TPESampler", "QMCSampler", "CmaEsSampler", "NSGAIIISampler"])
@pytest.mark.slow
def test_a_sampler_is_named_by_its_import_path(synthetic, name):
    first, second = (
        synthetic(bowl, PARAMS, runs=150, sampler=f"optuna.samplers.{name}").run() for _ in range(2)
    )
    assert first.trials == second.trials
    assert len(first.trials) > 15
    assert abs(first.round.result["best"]["x"] - 0.3) < 0.3


@pytest.mark.parametrize(
    "keys",
    [
        {"sampler": "optuna.samplers.TPE"},
        {"sampler": "os.system"},
        {"sampler": "optuna.samplers.TPESampler", "sampler_options": {"speed": 3}},
    ],
)
def test_a_sampler_that_cannot_be_made_is_refused(synthetic, keys):
    with pytest.raises(search.InputError, match="cannot be made"):
        synthetic(bowl, PARAMS, **keys)


def test_an_earlier_study_gives_the_starts(synthetic, stored):
    best = search.load(stored).best
    from_file = synthetic(bowl, PARAMS, starts=str(stored / "best.json")).header.spec.starts
    from_folder = synthetic(bowl, PARAMS, starts=[stored, {"x": 0.5}]).header.spec.starts
    assert from_file == from_folder[:1] == [best]
    assert (len(from_folder), from_folder[-1]) == (5, {"x": 0.5})
    narrower = {"x": {"low": 0.8, "high": 1}, "rule": PARAMS["rule"]}
    assert synthetic(bowl, narrower, starts=[stored / "best.json"]).header.spec.starts == [
        {"rule": best["rule"]}
    ]
    with pytest.raises(search.InputError, match="none of this study's parameters"):
        synthetic(bowl, {"y": PARAMS["x"]}, starts=[stored])


@pytest.mark.slow
def test_the_tourtune_command(stored):
    def tourtune(*words):
        return subprocess.run(
            [Path(sys.executable).with_name("tourtune"), *words], capture_output=True, text=True
        )

    for word in ("study", "solve", "compare", "reproduce", "report", "dashboard"):
        assert tourtune(word, "--help").stdout.startswith(f"usage: tourtune {word} ")
    assert (tourtune("stdy").returncode, "Did you mean 'study'?" in tourtune("stdy").stderr) == (2, True)
    assert json.loads(tourtune("report", stored, "--json").stdout)["finished"]


NOTEBOOK = """
import search
from search import tune
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution

def solve(instance, seed, x, rule):
    return (x - 0.3) ** 2 + (rule != "<b>")

class Counting(optuna.samplers.RandomSampler):
    asked = 0
    def before_trial(self, study, trial):
        self.asked += 1

sampler = Counting(seed=0)
params = {"x": FloatDistribution(0, 1), "rule": CategoricalDistribution(["a", "<b>"])}
result = search.tune(solve, params=params, sampler=sampler, runs=90, workers=1)
result
---
assert sampler.asked >= len(result.trials) - 2 > 5
assert isinstance(result.study, optuna.Study) and result.study.best_params == result.best
assert search.load(result.directory).mlflow_run_id == result.mlflow_run_id
try:
    search.tune(solve, resume=result.directory, runs=120, progress=False)
except search.InputError as error:
    print(error)
---
from ConfigSpace import ConfigurationSpace
space = ConfigurationSpace({"x": (0.0, 1.0), "rule": ["a", "<b>"]})
search.tune(solve, params=space, starts=result.directory, runs=30, workers=1, progress=False).best["rule"]
"""


@pytest.mark.slow
def test_a_notebook_shows_one_line_of_progress_and_a_table(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:/usr/bin:/bin")
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, NOTEBOOK.split("---"))))
    nbclient.execute(notebook, cwd=tmp_path, timeout=400)
    first, second, third = (cell.outputs for cell in notebook.cells)
    assert [output.output_type for output in first] == ["display_data", "execute_result"], first
    assert first[0].data["text/plain"].startswith("Study solve in")
    assert "<td>rule</td><td>a</td><td>&lt;b&gt;</td>" in "".join(first[1].data["text/html"].split())
    assert "Pass it again" in second[0].text
    assert [output.data["text/plain"] for output in third] == ["'<b>'"]
