"""The scheduler on a virtual clock, with runs of uneven length."""

import functools

import numpy as np
import pytest

from benchmarks.inline import run_inline
from benchmarks.scale import on_virtual_clock
from benchmarks.virtual import VirtualPool
from search._store.exports import run_rows
from search._targets.base import Outcome

XY = {name: {"low": 0, "high": 1, "default": 0.9} for name in "xy"}


def uneven(instance, rng, x, y):
    cost = None if rng.random() < 0.02 else 1 + (x - 0.3) ** 2 + (y - 0.3) ** 2 + rng.normal(0, 0.02)
    return Outcome(cost, rng.lognormal(0, 1), None if cost else "boom")


def story(state):
    return [trial.params for trial in state.trials], list(run_rows(state)), state.round.result


def on(workers):
    return functools.partial(VirtualPool, workers=workers)


@pytest.mark.parametrize(
    "keys",
    [
        {"runs": 50, "train": range(3)},
        *(
            pytest.param(keys, marks=pytest.mark.slow)
            for keys in (
                {"sampler": "random", "runs": 700, "train": range(6)},
                {"sampler": "cmaes", "trials": 30},
                {"sampler": "random", "runs": 200, "deterministic": True, "train": range(12)},
                {"runs": 1500},
            )
        ),
    ],
)
def test_the_workers_number_changes_nothing_and_no_run_is_wasted(synthetic, keys):
    expected = story(synthetic(uneven, XY, **keys).run(on(1)))
    for workers in (8, 100):
        study = synthetic(uneven, XY, **keys)
        state = run_inline(study.journal, pool := VirtualPool(study.solve, workers))
        assert story(state) == expected
        assert state.finished == state.issued
        assert pool.started == state.finished.total()


def test_a_seed_gives_its_own_study_across_a_resume(synthetic):
    study = synthetic(uneven, XY, runs=50, seed=1)
    expected = story(study.run())
    study.journal = study.journal[: len(study.journal) // 2]
    assert story(study.run()) == expected
    assert story(synthetic(uneven, XY, runs=50, seed=2).run())[0] != expected[0]


@pytest.mark.slow
def test_a_study_on_many_workers_resumes_from_any_record(synthetic):
    study = synthetic(uneven, XY, sampler="cmaes", runs=700)
    expected, whole = story(study.run(on(40))), study.journal
    for cut in np.random.default_rng(0).integers(3, len(whole), 4).tolist():
        study.journal = whole[:cut]
        assert story(study.run(on(3))) == expected


def test_in_flight_still_caps_the_open_batches(synthetic):
    study = synthetic(uneven, XY, sampler="random", runs=900, in_flight=3)
    state = run_inline(study.journal, pool := VirtualPool(study.solve, 50))
    assert pool.started == state.finished.total()
    kinds = [record.record for record in study.journal]
    steps = [(kind == "batch") - (kind == "counted") for kind in kinds[: kinds.index("searched")]]
    assert np.cumsum(steps).max() == 3


@pytest.mark.parametrize(
    ("keys", "expected"), [({}, False), ({"timeout": 9}, True), ({"pareto": True}, True)]
)
def test_a_study_that_depends_on_time_is_asynchronous(synthetic, keys, expected):
    assert synthetic(uneven, XY, **keys).header.spec.asynchronous == expected


@pytest.mark.slow
def test_an_asynchronous_study_counts_results_as_they_come_and_resumes(synthetic):
    study = synthetic(uneven, XY, asynchronous=True, runs=400)
    state = study.run(on(16))
    assert state.evidence != sorted(state.evidence, key=lambda batch: batch.number)
    study.journal = study.journal[: len(study.journal) // 2]
    for ended in (state, study.run(on(5))):
        assert ended.finished == ended.issued
        assert 380 < ended.round.result["runs"] <= 400
        assert ended.round.result["best"] == pytest.approx({"x": 0.3, "y": 0.3}, abs=0.16)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("workers", "keys"),
    [(32, {}), (16, {"asynchronous": True, "sampler": "random"})],
)
def test_uneven_runs_keep_the_workers_busy(workers, keys):
    """Now and then a single run takes a third as long as the whole study, and no schedule can hide it."""
    assert np.median([on_virtual_clock(workers, seed=seed, **keys)[0] for seed in (7, 8, 9)]) > 0.8
