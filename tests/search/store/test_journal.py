"""Journals of every released format version open whole, and damage is named."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.inline import InlinePool, run_inline, timed
from search import InputError, load
from search._report.page import write_report
from search._spec.study import Budget
from search._state.records import FORMAT_VERSION, Round
from search._store.exports import run_rows, write_csv, write_exports
from search._store.journal import Reader, read_state
from search._targets.base import Outcome, Status
from search._workflow.reopen import reopen
from search._workflow.settings import _leaders
from solvers import solve
from solvers._config import read_config

VERSION_1, VERSION_2, VERSION_3 = (Path(__file__).with_name(f"version-{number}") for number in (1, 2, 3))


@pytest.fixture
def journal(tmp_path):
    return Path(shutil.copy(VERSION_1 / "journal.jsonl", tmp_path))


def test_a_version_1_journal_gives_the_files_that_it_gave_then(journal):
    write_exports(journal.parent, read_state(journal.parent))
    for name in ("best.json", "runs.csv"):
        assert journal.with_name(name).read_text() == (VERSION_1 / name).read_text()
    assert read_config(VERSION_1).solver == "hopfield"


@pytest.mark.slow
def test_a_version_1_study_goes_on_from_any_record():
    whole = list(Reader(VERSION_1).new_records())
    for cut in range(3, len(whole)):
        state = run_inline(whole[:cut], InlinePool(lambda params, instance, seed: Outcome(params["A"], 0.0)))
        assert state.finished == state.issued
        assert 30 < state.round.result["runs"] <= 40


def test_a_version_2_journal_gives_the_files_and_the_report(tmp_path):
    shutil.copy(VERSION_2 / "journal.jsonl", tmp_path)
    write_exports(tmp_path, state := read_state(tmp_path))
    for name in ("best.json", "runs.csv"):
        assert (tmp_path / name).read_text() == (VERSION_2 / name).read_text()
    assert {batch.phase for batch in state.batches} == {
        "survey",
        "search",
        "select",
        "simplify",
        "test",
        "ablation",
    }
    assert "about as good: " in write_report(tmp_path, state).read_text()
    assert load(tmp_path).study.best_params == state.round.result["best"]


def test_an_earlier_releases_trials_keep_their_estimates():
    assert load(VERSION_1).trials.estimate[:3].tolist() == pytest.approx([1.1142563, 0.2975136, 3])


@pytest.mark.slow
def test_a_version_2_study_goes_on_from_every_phase_and_can_be_extended():
    def solve(params, instance, seed, cap=1000.0):
        slowness = 4 ** (abs(params["x"] - 0.2) / 0.3) * (20 if params["rule"] == "b" else 1)
        return timed((1 + instance % 3) * slowness * (1 + seed % 5 / 50), cap)

    whole = list(Reader(VERSION_2).new_records())
    finalists = [record.record for record in whole].index("finalists")
    for cut in (*range(3, 12), *range(12, finalists, 23), *range(finalists, len(whole), 2)):
        state = run_inline(whole[:cut], InlinePool(solve))
        assert state.finished == state.issued
        assert 250 < state.round.result["runs"] <= 290
        assert state.round.result["best"]["x"] == pytest.approx(0.2, abs=0.07), cut
    extended = run_inline([*whole, Round(budget=Budget(runs=400))], InlinePool(solve))
    assert 380 < extended.round.result["runs"] <= 400


def test_a_version_3_journal_gives_its_files_and_each_failure_a_status(tmp_path):
    shutil.copy(VERSION_3 / "journal.jsonl", tmp_path)
    write_exports(tmp_path, state := read_state(tmp_path))
    for name in ("best.json", "runs.csv"):
        assert (tmp_path / name).read_text() == (VERSION_3 / name).read_text()
    assert [np.sum(state.runs.status == it) for it in (Status.HUNG, Status.CRASHED)] == [3, 4]
    assert "A setting for each kind of instance" in write_report(tmp_path, state).read_text()


@pytest.mark.slow
def test_a_version_3_study_goes_on_from_every_phase_and_finds_its_rule():
    whole = list(Reader(VERSION_3).new_records())

    def solve(params, instance, seed):
        wanted = 0.1 if whole[0].instances[instance].name[0] == "a" else 0.9
        return Outcome(1 + (params["x"] - wanted) ** 2 + (params["y"] - 0.3) ** 2 + seed % 7 / 1000, 0.01)

    firsts = {it.phase: cut for cut, it in reversed(list(enumerate(whole))) if it.record == "batch"}
    assert firsts.keys() >= {"search", "select", "groups", "test", "rule"}
    for journal in (
        *(whole[: cut + 12] for cut in firsts.values()),
        [*whole, Round(budget=Budget(runs=150))],
    ):
        state = run_inline(journal, InlinePool(solve))
        assert state.finished == state.issued
        assert state.spent <= state.round.budget.runs
        rule = state.round.result["rule"]
        assert sorted(it["params"]["x"] for it in rule) == pytest.approx([0.1, 0.9], abs=0.15)


def test_a_version_1_study_of_ga_keeps_its_survival_rule(tmp_path):
    folder = VERSION_1.with_name("version-1-ga")
    stored, whole = read_state(folder), list(Reader(folder).new_records())
    prepared = reopen(stored.header)
    target, payload = prepared.adapter.target(prepared.cases), prepared.cases[0].payload
    runs = [row for row in run_rows(stored) if row["trial"] is not None]
    assert [target.run(stored.trials[r["trial"]].params, payload, r["seed"]).cost for r in runs] == [
        row["cost"] for row in runs
    ]

    resumed = run_inline(whole[:8], InlinePool(lambda params, _, seed: target.run(params, payload, seed)))
    assert {trial.params["survival"] for trial in resumed.trials} == {"child"}
    write_exports(tmp_path, resumed)
    assert read_config(tmp_path).params["survival"] == "child"

    config, run = read_config(folder), next(r for r in runs if r["trial"] == stored.round.result["trial"])
    assert (
        solve("ga", payload, params=config.params, seed=run["seed"], effort=config.effort).length
        == run["cost"]
    )
    assert [_leaders(path)[0]["survival"] for path in (folder, folder / "best.json")] == ["child", "child"]


@pytest.mark.parametrize(
    ("version", "solver", "implied"),
    [
        (1, "ga+tabu", {"ga.survival": "child"}),
        (1, "tank", {"tau": 1}),
        (1, "analogue", {"tau": 0.6, "readout": "half"}),
        (2, "ga", {}),
    ],
)
def test_a_best_json_keeps_the_defaults_of_its_version(tmp_path, version, solver, implied):
    (tmp_path / "best.json").write_text(json.dumps({"version": version, "solver": solver, "params": {}}))
    assert read_config(tmp_path).params == implied


def test_a_torn_last_line_is_left_out(journal):
    journal.write_bytes(journal.read_bytes()[:-20])
    state = read_state(journal.parent)
    assert (state.round.result, len(state.trials)) == (None, len(read_state(VERSION_1).trials))


@pytest.mark.parametrize("damage", ["{half\n", "[]\n", '{"record": "counted", "clock": 1}\n'])
def test_a_damaged_line_is_named(journal, damage):
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join([*lines[:3], damage, *lines[3:]]))
    with pytest.raises(InputError, match="line 4 is damaged"):
        read_state(journal.parent)


def test_a_later_version_asks_for_an_upgrade(journal):
    first, rest = journal.read_text().split("\n", 1)
    journal.write_text(json.dumps(json.loads(first) | {"version": FORMAT_VERSION + 1}) + "\n" + rest)
    with pytest.raises(InputError, match="Upgrade tourtune"):
        read_state(journal.parent)


def test_a_carriage_return_does_not_split_a_row(tmp_path):
    write_csv(file := tmp_path / "runs.csv", ["name", "cost"], [["a\rb", 1], ["c", 2]])
    assert file.read_bytes() == b'name,cost\n"a\rb",1\nc,2\n'


def test_an_earlier_study_for_cost_has_not_asked_for_capping():
    spec = read_state(Path(__file__).with_name("version-3")).spec
    assert (spec.objective, spec.wants_capping, spec.wants_traces) == ("cost", False, False)
