import html
import json
import re

import numpy as np
import pytest

from search._report.page import write_report
from search._report.tours import draw_tours
from search._state import records
from search._state.study import StudyState
from search._targets.base import Outcome

UNIT = {"low": 0, "high": 1, "default": 0.1}
NET = {"solver": "hopfield", "params": {"D": {"low": 60, "high": 110}}, "runs": 30}


def text_of(folder, state):
    """Write the page, check that every mark has a place, and return its words."""
    page = write_report(folder, state).read_text()
    assert not re.search(r"\bnan\b|\binf\b|\bNone\b", page)
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S)).split())


def bowl(instance, rng, x, **idle):
    return 1 + 4 * (x - 0.7) ** 2 + rng.normal(0, 0.05)


def cities(*rows):
    lines = (f"{number} {x} {y}" for number, (x, y) in enumerate(rows, start=1))
    head = f"NAME: stops\nTYPE: TSP\nDIMENSION: {len(rows)}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION"
    return "\n".join([head, *lines, "EOF\n"])


@pytest.mark.parametrize(
    ("cost", "params", "keys", "expected"),
    [
        (bowl, {"x": UNIT}, {"trials": 1}, "keep the default"),
        (bowl, {"x": UNIT}, {"runs": 1}, "at least 12 trials"),
        (bowl, {"x": UNIT}, {}, "x 100%"),
        (bowl, {"x": UNIT, "one": {"low": 2, "high": 2}, "only": {"choices": ["a"]}}, {}, "x 100%"),
        (bowl, {"x": UNIT, "n": {"low": 1, "high": 3, "type": "int"}}, {}, "x against n"),
        (bowl, {"x": UNIT, "y": UNIT}, {"forbidden": ["x + y > 1"]}, "White is forbidden"),
        (bowl, {"x": {"low": 0, "high": 1, "step": 0.25}}, {"deterministic": True}, "at least 12 trials"),
        (lambda instance, rng, x: None, {"x": UNIT}, {}, "No run was valid"),
        (lambda instance, rng, x: 0.0, {"x": UNIT}, {}, "All trials scored the same"),
        (lambda instance, rng, x: bowl(instance, rng, x) - 1e9, {"x": UNIT}, {}, "x 100%"),
        (lambda instance, rng, x: bowl(instance, rng, x) * 1e-30, {"x": UNIT}, {}, "x 100%"),
        (lambda instance, rng, x: 1e100 if x > 0.8 else bowl(instance, rng, x), {"x": UNIT}, {}, "x 100%"),
        (lambda instance, rng, x: Outcome(2 - x, 0.01 + x), {"x": UNIT}, {"pareto": True}, "Pareto set"),
    ],
)
@pytest.mark.slow
def test_odd_studies_get_a_page_that_says_what_is_known(synthetic, tmp_path, cost, params, keys, expected):
    keys = keys if "trials" in keys else {"runs": 100, **keys}
    assert expected in text_of(tmp_path, synthetic(cost, params, **keys).run())


def test_a_maximised_value_keeps_its_sign(synthetic, tmp_path):
    study = synthetic(lambda instance, rng, x: 50 + 10 * x, {"x": UNIT}, maximize=True, runs=100)
    text = text_of(tmp_path, study.run())
    assert "Higher is better" in text
    assert "default 51 " in text
    assert not re.search(r"-[56]\d\b", text)


def test_a_study_has_a_page_wherever_it_stops(synthetic, tmp_path):
    study = synthetic(bowl, {"x": UNIT, "y": UNIT}, runs=120)
    study.run()
    header, *rest = study.journal
    state = StudyState(header)
    for count, record in enumerate(rest[:-1]):
        state.apply(record)
        if count in (0, 1, 2, 3, 20, len(rest) // 2, len(rest) - 2):
            text = text_of(tmp_path, state)
            assert "not finished" in text
            assert "python -m search.study --resume" in text
    assert "best so far" in text
    state.apply(rest[-1])
    state.apply(records.Round(budget=header.spec.budget))
    assert "best.json still holds the earlier result" in text_of(tmp_path, state)


@pytest.mark.slow
def test_three_thousand_trials_make_a_small_page(synthetic, tmp_path):
    study, rng = synthetic(bowl, dict.fromkeys("abxc", UNIT), first_runs=1), np.random.default_rng(0)
    # The engine would take long to propose so many.
    for trial in range(3000):
        point = dict(zip("abxc", rng.random(4).tolist(), strict=True))
        study.journal += [
            records.Proposal(point=point, params=point),
            records.Issued(phase="search", trial=trial, start=0, count=1),
            records.Results(
                batch=trial, offset=0, host="here", costs=[bowl("", rng, **point)], seconds=[0.001]
            ),
            records.Counted(clock=0),
        ]
    state = StudyState(study.header)
    for record in study.journal[1:]:
        state.apply(record)
    assert re.search(r"3,000 trials.* x (100|9\d)%", text_of(tmp_path, state))
    assert (tmp_path / "report.html").stat().st_size < 300_000


def test_the_tours_drawn_are_the_median_runs_of_the_test(solver_study, tmp_path):
    state = solver_study(tmp_path, **NET, train=["mandziuk1"], test_runs=11)
    default = draw_tours(state, state.round.result).drawings["mandziuk1"][0]
    median = sorted(state.side_by_side("test", [0], 11).score[0])[5]
    assert default.caption.endswith(f"gap {median:.2%}")
    assert len(default.route.split()) == 2 * 10


def test_a_tour_is_not_drawn_if_its_file_has_changed_or_its_runs_were_long(solver_study, tmp_path):
    file = tmp_path / "stops.tsp"
    file.write_text(cities((0, 0), (9, 1), (7, 8), (1, 9), (4, 4)))
    state = solver_study(tmp_path, **NET, train=[str(file)])
    assert "is not drawn" not in text_of(tmp_path, state)
    file.write_text(cities((0, 0), (9, 1), (7, 8), (1, 9), (5, 5)))
    assert "has changed since the study" in text_of(tmp_path, state)
    file.unlink()
    assert "stops is not drawn" in text_of(tmp_path, state)
    state.runs.seconds[:] = 60
    assert "to make again" in text_of(tmp_path, state)


def test_a_default_outside_the_ranges_is_only_the_baseline(solver_study, tmp_path):
    keys = NET | {"params": {"D": {"low": 60, "high": 90}}}
    assert "D 100 " in text_of(tmp_path, solver_study(tmp_path, **keys, train=["mandziuk1"]))


@pytest.mark.slow
def test_the_command_rebuilds_all_three_files_from_the_journal(solver_study, run_module, tmp_path):
    state = solver_study(tmp_path, **NET, train=["mandziuk1"])
    done = run_module("search.report", tmp_path, "--json")
    assert json.loads(done.stdout) == {
        "report": str(tmp_path / "report.html"),
        "finished": True,
        "warnings": state.round.result["warnings"],
    }
    assert json.loads((tmp_path / "best.json").read_text()) == state.round.result
    assert len((tmp_path / "runs.csv").read_text().splitlines()) == 1 + state.finished.total()
    assert (tmp_path / "report.html").read_text() == write_report(tmp_path, state).read_text()


def test_a_folder_without_a_journal_is_refused(run_module, tmp_path):
    done = run_module("search.report", tmp_path)
    assert done.returncode == 2
    assert "not a study's folder" in done.stderr
    assert not list(tmp_path.iterdir())
