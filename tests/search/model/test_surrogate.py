"""The engine needs no more of a surrogate than the protocol, and a policy's constants take effect."""

import sys

import pytest

from benchmarks.inline import InlinePool, run_inline
from search._model.gaussian_process import GaussianProcess
from search._model.surrogate import Surrogate
from search._report.page import write_report
from search._state.policy import BudgetPolicy, ModelPolicy, Policy

XY = {name: {"low": 0, "high": 1, "default": 0.9} for name in "xy"}
PROTOCOL = {name for name in (*dir(Surrogate), *Surrogate.__annotations__) if not name.startswith("_")}


def bowl(instance, rng, x, y):
    return 1 + (x - 0.3) ** 2 + (y - 0.3) ** 2 + rng.normal(0, 0.02)


@pytest.mark.slow
def test_the_protocol_is_all_that_a_study_uses_of_its_surrogate(synthetic, tmp_path):
    used = set()

    class Watched(GaussianProcess):
        def __getattribute__(self, name):
            if sys._getframe(1).f_globals["__name__"] not in (GaussianProcess.__module__, "copy"):
                used.add(name)
            return super().__getattribute__(name)

    study = synthetic(bowl, XY, runs=80)
    state = run_inline(study.journal, InlinePool(study.solve), policy=Policy(model=ModelPolicy(Watched)))
    write_report(tmp_path, state)
    assert {"fit", "predict", "draw"} <= {name for name in used if not name.startswith("__")} <= PROTOCOL


def test_a_policy_changes_how_the_runs_are_shared(synthetic):
    study = synthetic(bowl, XY, runs=40, sampler="random")
    policy = Policy(budget=BudgetPolicy(selection_share=0.5))
    assert run_inline(study.journal, InlinePool(study.solve), policy=policy).issued["select"] >= 16
