import numpy as np
import pytest

from benchmarks.inline import InlinePool
from search._comparison.entrants import Entrant
from search._comparison.judging import judge
from search._comparison.of_solvers import new_contest
from search._engine.driver import drive
from search._engine.engine import Engine
from search._targets.base import Case, Outcome, Reference
from search._verdict.ranking import holm


def judged(gaps):
    """`gaps` has the axes entrant, instance and seed. An entrant's name is its position."""
    count, instances, seeds = gaps.shape
    entrants = [Entrant(str(k), str(k), {}) for k in range(count)]
    cases = [Case(str(k), str(k), str(k), None) for k in range(instances)]
    contest = new_contest(entrants, cases, [Reference(1, "optimum", 99)] * instances, list(range(seeds)), 1)
    pool = InlinePool(lambda params, k, seed: Outcome(1 + gaps[int(params["solver"]), k, seed], 0.0))
    drive(Engine(contest.state, contest.measure), pool)
    return judge(contest, [])


def ranks(gaps):
    return {int(entry["name"]): entry["rank"] for entry in judged(gaps)["solvers"]}


def test_holm_multiplies_by_the_tests_that_are_left_and_keeps_the_order():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])


@pytest.mark.slow
def test_equal_solvers_are_rarely_told_apart_however_many_pairs_there_are():
    rng = np.random.default_rng(0)
    results = [judged(rng.exponential(size=(6, 1, 11)))["pairs"] for _ in range(300)]
    assert np.mean([min(it["p"] for it in pairs) < 0.05 for pairs in results]) > 0.2
    assert np.mean([any(it["shown"] for it in pairs) for pairs in results]) < 0.07


def test_pairing_finds_a_small_gain_among_very_different_instances():
    rng = np.random.default_rng(1)
    scores = rng.uniform(0, 50, (1, 12, 1)) + rng.normal(0, 0.02, (3, 12, 4))
    scores[0] += 0.1
    assert ranks(scores) == {1: 1, 2: 1, 0: 3}


@pytest.mark.parametrize(
    ("instances", "seeds", "over"), [(10, 2, "instances"), (9, 2, "seeds"), (5, 1, "instances")]
)
def test_it_takes_ten_instances_to_speak_for_others_or_five_with_one_run_each(instances, seeds, over):
    assert judged(np.zeros((2, instances, seeds)))["tests_over"] == over


def test_many_seeds_do_not_make_up_for_instances_that_disagree():
    scores = np.zeros((2, 10, 50))
    scores[1] = np.array([1, -1, 1, -1, 1, -1, 1, -1, 1, 1])[:, None]
    assert ranks(scores) == {0: 1, 1: 1}


def test_differences_in_the_last_digit_are_ties():
    assert ranks(np.array([np.full((1, 30), 0.3), np.full((1, 30), 0.3 + 1e-15)])) == {0: 1, 1: 1}


def test_a_few_runs_that_happen_to_be_equal_decide_nothing():
    scores = np.arange(2.0)[:, None, None] + np.zeros((2, 1, 6))
    assert ranks(scores) == {0: 1, 1: 2}
    assert ranks(scores[:, :, :5]) == {0: 1, 1: 1}
    assert ranks(scores[:1, :, :1]) == {0: 1}
