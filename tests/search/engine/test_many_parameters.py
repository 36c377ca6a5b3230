import numpy as np
import pytest

from benchmarks.inline import InlinePool, run_inline
from search._console.summary import print_summary
from search._report.page import write_report
from search._report.parameters import findings
from search._state import records

UNIT = {"low": 0, "high": 1, "default": 0.5}


def mixed(count):
    """Half choices and half numbers, some of them conditional. Most defaults are right, and four are not."""
    params = {f"c{k}": {"choices": ["a", "b", "c"]} for k in range(count // 2)}
    params |= {f"x{k}": UNIT | ({"when": {f"c{k}": "a"}} if k % 3 == 2 else {}) for k in range(count // 2)}

    def truth(**p):
        harm = sum(0.3 * (p[f"c{k}"] != "a") + (p.get(f"x{k}", 0.5) - 0.5) ** 2 for k in range(4, count // 4))
        gains = (
            0.2 * (p["c0"] == "b")
            + 0.2 * (p["c1"] == "c")
            + sum(0.2 - 2.2 * (p[x] - 0.8) ** 2 for x in ("x0", "x1"))
        )
        return np.exp(harm - gains)

    return params, truth


@pytest.mark.slow
def test_a_hundred_parameters_with_a_good_default(synthetic, tmp_path, capsys):
    params, truth = mixed(100)
    state = synthetic(lambda instance, rng, **p: truth(**p) * rng.lognormal(0, 0.1), params, runs=800).run()
    result = state.round.result
    changes = state.changes(result["best"])
    assert truth(**result["best"]) < 0.55  # The best is 0.45.
    assert {"c0", "c1", "x0", "x1"} <= set(changes)
    assert len(changes) <= 25
    assert {name for step in result["ablation"] for name in step["changes"]} == set(changes)

    print_summary(tmp_path, state, [], None)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 45
    assert any("more as the default" in line for line in lines)
    found = findings(state)
    assert found.why_no_surface is None
    assert {"c0", "c1", "x0", "x1"} <= {panel.title for panel in found.panels}
    assert len(found.panels) == 24
    assert write_report(tmp_path, state).stat().st_size < 600_000


@pytest.mark.slow
def test_a_poor_default_is_left_far_behind(synthetic):
    params = {f"x{k}": UNIT | {"default": 0.95} for k in range(16)}
    state = synthetic(
        lambda instance, rng, **p: 1 + sum((x - 0.3) ** 2 for x in p.values()), params, runs=500
    ).run()
    assert state.round.result["test"]["best"]["mean"] < 1.5  # The default has 7.8.


@pytest.mark.slow
def test_many_idle_parameters_give_no_gain_and_no_pattern(synthetic):
    state = synthetic(lambda instance, rng, **p: rng.lognormal(0, 0.3), mixed(40)[0], runs=600).run()
    assert not state.round.result["test"]["better"]
    assert "no pattern" in findings(state).why_no_surface


@pytest.mark.slow
def test_a_study_of_many_parameters_resumes_to_the_same_study(synthetic):
    params, truth = mixed(20)
    study = synthetic(lambda instance, rng, **p: truth(**p) * rng.lognormal(0, 0.1), params, runs=320)
    whole = study.run()
    finalists = [type(record) for record in study.journal].index(records.Finalists)
    for end in (
        *range(5, finalists, 211),
        *range(finalists - 5, finalists + 4),
        *range(finalists, len(study.journal), 45),
    ):
        resumed = run_inline(study.journal[:end], InlinePool(study.solve))
        assert (resumed.trials, resumed.round.result) == (whole.trials, whole.round.result), end
