from pathlib import Path

import pytest

from search._formatting.verdict import verdict

CASE = Path(__file__).parents[1] / "cases/fast-wrong-answer/study.toml"
X = {"x": {"low": 0, "high": 1, "default": 0.2}}
SPEED = {"objective": "time", "cutoff": 1000, "runs": 100, "outputs": {"out": "(unused)"}}


@pytest.mark.slow
def test_a_fast_wrong_answer_never_wins_and_without_the_key_there_is_a_warning(study_in):
    (warning,) = study_in(file=CASE, runs=60).round.result["warnings"]
    assert "disagree on their cost, and the winner is among them" in warning
    result = study_in(file=CASE, runs=60, answer="cost").round.result
    assert result["best"]["x"] <= 0.7
    (warning,) = result["warnings"]
    assert "with seed" in warning
    assert "where the default gave 100" in warning


def test_an_answer_that_is_wrong_only_on_a_held_out_instance(synthetic):
    def work(instance, rng, x):
        return 100 * (1.1 - x), {"out": "UNSAT" if instance == "new" and x > 0.5 else "SAT"}

    state = synthetic(work, X, answer="out", train=["a", "b"], test=["c", "new"], **SPEED).run()
    assert state.round.result["best"] == {"x": 0.2}
    assert "gave 'UNSAT' on new with seed" in verdict(state, state.round.result)


def test_a_default_that_differs_from_the_references_cannot_win(synthetic):
    def work(instance, rng, x):
        return 10 + 100 * x, {"out": 0 if x > 0.5 else 3}

    state = synthetic(work, X, answer="out", train=["a"], references={"a": 0}, **SPEED).run()
    assert 0.5 < state.round.result["best"]["x"] < 0.75
    assert verdict(state, state.round.result).startswith("The default is ruled out by a wrong answer")


@pytest.mark.parametrize(
    ("wrong", "tolerance", "wins"),
    [(10**9 + 1, None, False), (10**9 + 0.5, None, True), (10**9 + 1, 1e-4, True)],
)
@pytest.mark.slow
def test_the_tolerance(synthetic, wrong, tolerance, wins):
    def work(instance, rng, x):
        return 100 * (1.1 - x), {"out": wrong if x > 0.7 else 10**9}

    state = synthetic(work, X, answer="out", answer_tolerance=tolerance, **SPEED).run()
    assert (state.round.result["best"]["x"] > 0.7) == wins


def test_answers_that_the_default_never_gave_are_not_passed_as_checked(synthetic):
    def work(instance, rng, x):
        return (5000 if x < 0.5 else 10), {"out": 1}

    warnings = synthetic(work, X, answer="out", train=["a"], **SPEED).run().round.result["warnings"]
    assert any("could not be checked" in warning for warning in warnings)


@pytest.mark.parametrize("unit", [1, 1e4])
def test_runs_that_never_finish_are_ranked_by_their_gap_in_any_unit(synthetic, unit):
    def work(instance, rng, x):
        return 5000, {"out": unit * (0.01 + (x - 0.7) ** 2) * rng.lognormal(0, 0.05)}

    state = synthetic(work, X, unsolved="out", **SPEED).run()
    result = state.round.result
    assert result["best"]["x"] == pytest.approx(0.7, abs=0.08)
    assert (result["test"]["better"], result["test"]["speedup"], result["warnings"]) == (True, 1, [])
    assert result["test"]["unsolved"]["default"] == pytest.approx(0.26 * unit, rel=0.05)
    assert "speed-up" not in verdict(state, result)


def test_the_share_solved_the_speed_up_and_the_gap_each_have_their_unit(synthetic):
    def work(instance, rng, x):
        return {"easy": 400, "hard": 1500, "open": 1e6}[instance] * (1.2 - x), {"out": 2 - x}

    state = synthetic(work, X, unsolved="out", train=["easy", "hard", "open"], **SPEED).run()
    test, x = state.round.result["test"], state.round.result["best"]["x"]
    assert test["speedup"] == pytest.approx(2400 / (1000 + 1900 * (1.2 - x)))
    assert (test["unsolved"]["default"], test["unsolved"]["best"]) == pytest.approx((1.8, 2 - x))
    assert "It solved 66.7% of its runs, and the default 33.3%." in verdict(state, state.round.result)
