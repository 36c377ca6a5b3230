"""Which instances and seeds the runs get."""

import pandas as pd
import pytest

from search._store.exports import run_rows

X = {"x": {"low": 0, "high": 1, "default": 0.9}}


def runs_of(synthetic, noise=0.3, **keys):
    study = synthetic(lambda instance, rng, x: 1 + x + rng.normal(0, noise), X, sampler="random", **keys)
    return pd.DataFrame(run_rows(study.run()))


def test_the_search_spreads_over_the_instances_and_no_seed_bears_much(synthetic):
    search = runs_of(synthetic, train=range(12), test=["new"]).query("phase == 'search'")
    assert search.instance.nunique() == 12
    assert search.instance.value_counts(normalize=True).max() < 0.13
    assert search.seed.value_counts().max() == 3
    assert not search.duplicated(["trial", "seed"]).any()


def test_among_very_many_instances_each_one_in_use_is_met_often(synthetic):
    search = runs_of(synthetic, train=range(500), test=["new"], runs=200).query("phase == 'search'")
    assert 15 < search.instance.nunique() < 25
    assert search.instance.value_counts().median() > 5


@pytest.mark.parametrize("first_runs", [1, 4, 30])
def test_a_deterministic_solver_meets_each_instance_once(synthetic, first_runs):
    runs = runs_of(synthetic, 0, train=range(9), deterministic=True, runs=120, first_runs=first_runs)
    assert not runs.query("phase in ['search', 'select']").duplicated(["trial", "instance"]).any()
    # One of the three held-out instances is run again, to see that costs do repeat.
    assert len(runs.query("phase == 'test' and trial == 0")) == 4


def test_settings_meet_head_to_head_on_fresh_common_pairs(synthetic):
    runs = runs_of(synthetic, train=list("abcdef"))
    for phase in ("select", "test"):
        seeds = runs[runs.phase == phase].groupby("trial").seed.apply(tuple)
        assert seeds.nunique() == 1 < len(seeds)
    assert (runs.groupby("seed").phase.nunique() == 1).all()
    held_out = runs.phase.isin(["test", "ablation"])
    chosen_on, tested_on = set(runs[~held_out].instance), set(runs[held_out].instance)
    assert (len(chosen_on), len(tested_on), chosen_on & tested_on) == (4, 2, set())
