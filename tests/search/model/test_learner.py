import numpy as np
import pytest

from benchmarks.inline import InlinePool, run_inline
from search._model.learner import Learner
from search._state.policy import ModelPolicy, Policy

XY = {name: {"low": 0, "high": 1, "default": 0.9} for name in "xy"}


def bowl(instance, rng, x, y):
    return 1 + (x - 0.3) ** 2 + (y - 0.3) ** 2 + rng.normal(0, 0.02)


def test_the_journal_gives_back_the_very_model(synthetic):
    state = synthetic(bowl, XY, runs=80).run()
    model = Learner(state).fitted.model
    assert model.score(model.effects) == pytest.approx([state.estimates[trial][0] for trial in model.trials])


@pytest.mark.slow
def test_fits_grow_with_the_logarithm_of_the_runs(synthetic):
    counts = [fit.batches for fit in synthetic(bowl, XY, runs=400, sampler="random").run().fits]
    assert np.diff(counts)[-5] > 15
    assert len(counts) < 50


def test_of_too_many_trials_it_sees_the_default_the_best_and_the_latest(synthetic):
    study, policy = synthetic(bowl, XY, runs=200), Policy(model=ModelPolicy(most_trials=40))
    state = run_inline(study.journal, InlinePool(study.solve), policy=policy)
    assert len(state.fits[-1].sample) == 40
    assert {0, *state.round.finalists.trials} <= set(state.fits[-1].sample)
    assert len(state.estimates) == len(state.trials) > 100
    assert state.round.result["best"] == pytest.approx({"x": 0.3, "y": 0.3}, abs=0.1)
