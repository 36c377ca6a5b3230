"""What the console, the report and MLflow lead with."""

import html
import re

import pytest

import search
from search._console import summary
from search._console.summary import print_summary
from search._engine.head_to_head import table_of
from search._formatting.verdict import advises_a_change, factor_text, verdict
from search._report.page import write_report
from search._report.parameters import findings
from search._report.traces import median_gaps
from search._tracking.description import description
from search._workflow import keeper

UNIT = {"low": 0, "high": 1, "default": 0.1}


def test_a_kept_default_has_no_rows_of_parameters_and_no_warning_of_a_bound(synthetic, tmp_path, capsys):
    params = {"first": UNIT | {"default": 1}, "second": UNIT | {"default": 0}}
    state = synthetic(lambda instance, rng, first, second: 2 - first + second, params, runs=40).run()
    print_summary(tmp_path, state, [], None)
    _, title, sentence, *rest = capsys.readouterr().out.splitlines()
    assert (title.startswith("synthetic"), sentence.startswith("No setting did better")) == (True, True)
    assert not re.search(r"\b(first|second|tuned)\b", " ".join(rest))
    assert "bound" not in write_report(tmp_path, state).read_text()


@pytest.mark.parametrize("gain", [0, 1])
def test_only_a_setting_that_the_verdict_advises_gets_a_line_that_uses_it(
    synthetic, tmp_path, capsys, monkeypatch, gain
):
    def advice():
        print_summary(tmp_path, state, [], None)
        text, page = verdict(state, result), write_report(tmp_path, state).read_text()
        return re.findall(r"[Kk]eep [\w ]+", text), "Use it" in capsys.readouterr().out, "To use the" in page

    monkeypatch.setattr(summary, "use_command", lambda state, folder: "a line")
    params = {"x": UNIT | {"default": 0}}
    state = synthetic(lambda instance, rng, x: 2 + (-x if gain else x), params, runs=30).run()
    result = state.round.result
    assert advice() == (([], True, True) if gain else (["keep the default"], False, False))
    assert advises_a_change(result | {"rule": [{"when": "size < 3"}, {"when": "true"}]})
    own = result["test"]["best"]
    rival = {"best": own, "default": own | {"mean": own["mean"] - 0.1}, "improvement": [-0.3, 0.1]}
    result["test"]["earlier"] = {"source": "november", "trial": 99, "test": rival}
    assert advice() == (["Keep the winner of november"], False, False)
    assert verdict(state, result).startswith("Keep")


def test_a_bound_is_not_warned_of_without_a_sign_that_the_parameter_matters():
    params = {"x": UNIT | {"default": 0.5}}
    tuner = search.Tuner(params=params, starts=[{"x": 1.0}], calls=10, deterministic=True)
    while request := tuner.ask():
        tuner.tell(request, 1 if request.params["x"] == 1 else 2)
    assert tuner.result().best == {"x": 1.0}
    assert [panel.warning for panel in findings(tuner._state).panels] == [None]


def test_the_chart_of_traces_ends_with_a_solution_that_came_just_after_the_limit():
    tuner = search.Tuner(params={"x": UNIT}, time_limit=1, runs=10)
    while request := tuner.ask():
        tuner.tell(request, {"cost": 100, "trace": [(0.1, 150), (1.01, 100)]})
    state = tuner._state
    times, gaps = median_gaps(state, table_of(state, "search", [0], state.pairs("search").take(0, 1)))
    assert (times[-1], gaps[0, -2], gaps[0, -1]) == (1.01, 0.5, 0)


def test_a_verdict_gives_valid_rates_and_valid_means_in_place_of_penalties(synthetic):
    def cost(instance, rng, x, idle):
        return None if x < 0.3 and rng.random() < 0.5 else 7.0 if x < 0.3 else 5.0

    state = synthetic(cost, {"x": UNIT, "idle": UNIT}, runs=60, test_runs=40).run()
    text = verdict(state, state.round.result)
    assert re.fullmatch(
        r".* better .* all of its runs, with a mean cost of 5. .* in [\d.]+% .* cost of 7.", text
    )


def test_the_shares_that_are_shown_add_up(synthetic):
    def cost(instance, rng, a, b, c, d):
        return 1 + a + 0.3 * b + 0.04 * c + rng.normal(0, 0.1)

    found = findings(synthetic(cost, dict.fromkeys("abcd", UNIT | {"default": 0.5}), runs=120).run())
    assert found.remarks
    assert sum(it for name, it in found.importance.items() if name not in found.remarks) == pytest.approx(1)


def test_an_interval_that_says_nothing_is_not_printed():
    assert factor_text(1e-7, 1.6e9).startswith("12.6 (no useful interval")
    assert factor_text(2, 8) == "4 (95% interval 2 to 8)"


def test_mlflows_description_has_no_backslashes_and_no_markup_of_the_users(synthetic):
    odd = "a|*b*_[c](d)<i>"
    state = synthetic(lambda instance, rng, x: 1 + (x != odd), {"x": {"choices": ["p", odd]}}, runs=20).run()
    text = description(state, state.round.result, None)
    assert not re.search(r"[\\*_<\[]", text)
    assert all(it in html.unescape(text) for it in (odd, "100.0%"))


@pytest.mark.slow
def test_a_running_study_has_a_provisional_report(tmp_path, monkeypatch):
    monkeypatch.setattr(keeper, "_SECONDS_BETWEEN_REPORTS", 0.0)
    monkeypatch.setattr(keeper, "_SHARE_FOR_REPORTS", 1.0)
    place = {"out": tmp_path / "out", "tracking_uri": f"sqlite:///{tmp_path}/m.db"}
    with search.Tuner(params={"x": UNIT}, runs=40, **place) as tuner:
        for _ in range(12):
            request = tuner.ask()
            tuner.tell(request, request.params["x"])
        page = (tmp_path / "out/report.html").read_text()
    assert all(it in page for it in ("is provisional", "best so far", "refresh"))
