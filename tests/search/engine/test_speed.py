import math

import numpy as np
import pandas as pd
import pytest

from benchmarks.inline import InlinePool, run_inline
from search._formatting.verdict import verdict
from search._spec.study import make_spec
from search._state import records
from search._state.standings import summarise
from search._store.exports import run_rows
from search._targets.kinds import new_adapter
from search._verdict.intervals import ratio_interval

PARAMS = {"x": {"low": 0, "high": 1, "default": 0.5}, "rule": {"choices": ["a", "b", "c"], "default": "a"}}
KEYS = {"objective": "time", "cutoff": 100_000, "train": range(18)}


def cliff(instance, rng, x, rule):
    """The best setting takes about 100, the default four times that, and rule c a hundred times as long."""
    return 100 * 4 ** (abs(x - 0.2) / 0.3) * (100 if rule == "c" else 1) * math.exp(0.2 * rng.normal())


def choosing(state):
    runs = pd.DataFrame(run_rows(state))
    return runs[runs.phase.isin(["survey", "search", "select"])]


@pytest.mark.slow
def test_the_verdict_gives_the_speed_up_and_the_share_finished(synthetic):
    state = synthetic(cliff, PARAMS, **KEYS).run()
    result = state.round.result
    test, truth = result["test"], 4 / 4 ** (abs(result["best"]["x"] - 0.2) / 0.3)
    assert truth > 3.3
    assert test["better"]
    assert test["speedup"] == pytest.approx(test["default"]["mean"] / test["best"]["mean"])
    assert test["speedup_interval"][0] < test["speedup"] < test["speedup_interval"][1] < 1.5 * truth
    assert f"faster than the default: its speed-up is {test['speedup']:.3g} (95%" in verdict(state, result)
    assert "finished" not in verdict(state, result)
    test["default"]["valid_rate"] = 0.5
    assert "finished 100.0% of its runs, and the default 50.0%" in verdict(state, result)
    assert result["warnings"] == []


def test_the_test_is_never_capped_and_a_capped_run_is_no_failure(synthetic):
    state = synthetic(cliff, PARAMS, **KEYS).run()
    runs = pd.DataFrame(run_rows(state))
    assert set(runs[runs.cap < KEYS["cutoff"]].phase) == {"search", "select"}
    assert set(runs[(runs.trial == 0) & (runs.phase == "search")].cap) == {KEYS["cutoff"]}
    assert (runs.valid == (runs.time < runs.cap)).all()
    assert not runs.valid.all()
    assert state.failures == 0
    for summary in summarise(state):
        if summary.params["rule"] == "c":  # However low its caps were, it never looks good.
            assert (summary.runs, summary.valid_rate, summary.estimate > 200) == (1, 0, True)


@pytest.mark.slow
def test_capping_saves_most_of_the_time(synthetic):
    spent = [synthetic(cliff, PARAMS, capping=on, **KEYS).run().time_spent for on in (True, False)]
    assert spent[0] < spent[1] / 3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_solver_time_is_the_budget(synthetic, seed):
    state = synthetic(cliff, PARAMS, solver_time=60_000, seed=seed, **KEYS).run()
    assert 0.9 * 60_000 < choosing(state).time.sum() == pytest.approx(state.time_spent)
    assert state.time_spent <= 1.02 * 60_000
    assert state.round.result["test"]["speedup"] > 3


def test_an_unfinished_run_counts_par_times_the_cutoff(synthetic):
    state = synthetic(cliff, PARAMS, **KEYS | {"cutoff": 200, "par": 5}).run()
    test = state.round.result["test"]
    assert (test["default"]["mean"], test["default"]["valid_rate"]) == (1000, 0)
    assert "unfinished runs counted as 5 times the cutoff" in verdict(state, state.round.result)


def test_a_cutoff_that_nothing_meets_is_named(synthetic):
    result = synthetic(cliff, PARAMS, runs=60, **KEYS | {"cutoff": 5}).run().round.result
    assert not result["test"]["better"]
    assert any("Raise `cutoff`" in warning for warning in result["warnings"])


def test_runs_that_take_no_time_do_not_go_on_for_ever(synthetic):
    with pytest.raises(ValueError, match="No run took any time"):
        synthetic(lambda instance, rng, x, rule: 0, PARAMS, solver_time=10, **KEYS).run()


@pytest.mark.slow
def test_a_study_with_caps_resumes_from_anywhere(synthetic):
    params = PARAMS | {"idle": {"low": 0, "high": 1}}
    study = synthetic(lambda *run, idle, **rest: cliff(*run, **rest), params, solver_time=90_000, **KEYS)
    whole = study.run()
    kinds = [type(record) for record in study.journal]
    late = range(kinds.index(records.Searched), kinds.index(records.Chosen) + 1, 7)
    for end in (*range(4, late[0], late[0] // 6), *late):
        resumed = run_inline(study.journal[:end], InlinePool(study.solve))
        assert resumed.round.result == whole.round.result, end


@pytest.mark.parametrize(
    ("instances", "repeats", "spread"),
    [(1, 40, 0), (4, 10, 1), (6, 7, 2), (10, 1, 1), (40, 1, 2), (20, 4, 1)],
)
def test_the_interval_covers_the_speed_up_despite_heavy_tails(instances, repeats, spread):
    rng, covered = np.random.default_rng(instances), []
    numbers = np.tile(np.arange(instances), repeats)
    for _ in range(400):
        hardness = rng.lognormal(0, spread, instances)[numbers]
        default, tuned = hardness * rng.lognormal(0, 1, (2, len(numbers)))
        low, high, *_ = ratio_interval(default, tuned / 2, numbers, instances >= 5)
        covered.append(low <= 2 <= high)
    assert 0.9 <= np.mean(covered) < 1


def test_a_built_in_solvers_time_is_the_work_that_reaches_the_gap(tmp_path):
    keys = {"solver": "tabu", "objective": "time", "gap": 0.03, "cutoff": 2e7, "train": "uniform:60:1"}
    adapter = new_adapter(
        make_spec({"name": "t", "params": {"start": {"choices": ["random"]}}, **keys}), tmp_path
    )
    (case,) = adapter.load("uniform:60:1")
    reference, params = adapter.reference(case), {"start": "random"}
    target = adapter.target([case], [reference])
    work = target.run(params, case.payload, 0).cost
    gaps = [
        adapter.target([case]).run(params | {"effort": share * work}, case.payload, 0).cost / reference.cost
        - 1
        for share in (0.85, 1.0)
    ]
    assert gaps[0] > 0.03 >= gaps[1]
    capped = target.run(params, case.payload, 0, work / 2)
    assert (capped.cost, capped.error, capped.time) == (None, None, work / 2)


@pytest.mark.slow
def test_the_instances_that_take_the_time_decide(synthetic):
    def cost(instance, rng, x, rule):
        return cliff(instance, rng, x, rule) if int(instance) % 4 == 0 else (2 - x) * rng.lognormal(0, 0.2)

    state = synthetic(cost, PARAMS, **KEYS | {"train": range(36)}).run()
    assert state.round.result["best"]["x"] == pytest.approx(0.2, abs=0.08)
    assert len(choosing(state)) == state.round.result["runs"] <= 300
