"""The published figures as rows, and the verdicts, without Ray."""

import gzip
import json
import shutil
from statistics import fmean

import numpy as np
import pytest

from search._papers import PAPERS
from search._papers.measure import Finding, Mean, Plan
from search._papers.rows import BestRun, Row, RowInstance, Tolerance
from search._papers.run import rows_of
from search._papers.sources import Paper, builtin, tuned_settings
from search._targets.base import Outcome
from solvers import solve
from solvers._errors import InputError

pytestmark = pytest.mark.xdist_group("papers")

TABLES = {
    "mandziuk": ["1", "2", "3"],
    "kwasnicka": ["1", "2", "3"],
    "al-maghrabi": ["2", "3", "4", "5"],
    "tunnell": ["5.1", "5.2", "5.3", "5.4"],
    "krivan": ["2", "3"],
}


def a_row(**changes):
    fields = {
        "table": "1",
        "method": "m",
        "case": "c",
        "figure": "gap",
        "published": 10.0,
        "tolerance": Tolerance("", absolute=2, valid=10),
        "solver": "nearest",
        "settings": [{}],
        "instances": [RowInstance(builtin("grid:4"), 16.0)],
    }
    return Row(**fields | changes)


def find(rows, table, method, case):
    (row,) = (row for row in rows if (row.table, row.method, row.case) == (table, method, case))
    return row


def run_here(rows):
    plan = Plan(rows, {})
    return plan.findings([[c.target.run(c.params, c.instance, seed) for seed in c.seeds] for c in plan.cells])


def with_costs(row, *costs):
    return Plan([row], {}).findings([[Outcome(cost, 0.0) for cost in own] for own in costs])[0].reproduced


@pytest.mark.parametrize("name", PAPERS)
def test_every_table_has_distinct_rows_that_the_solvers_accept(name):
    rows = rows_of(Paper(name))
    assert sorted({row.table for row in rows}) == TABLES[name]
    assert len({(row.table, row.method, row.case) for row in rows}) == len(rows)
    assert all(row.tolerance.reason for row in rows)
    assert Plan(rows, {}).cells


@pytest.mark.parametrize(
    ("name", "table", "runs"), [("kwasnicka", "1", 30), ("kwasnicka", "2", 60), ("al-maghrabi", "2", 100)]
)
def test_full_has_the_papers_run_counts(name, table, runs):
    rows = [row for row in rows_of(Paper(name, full=True)) if row.table == table]
    assert {row.runs * len(row.instances) for row in rows} == {runs}


@pytest.mark.parametrize("name", ["kwasnicka", "krivan"])
def test_full_runs_the_rows_that_the_default_leaves_out(name):
    assert "needs --full" in {row.obstacle for row in rows_of(Paper(name))}
    rows = rows_of(Paper(name, full=True))
    assert {row.obstacle for row in rows} == {None}
    assert Plan(rows, {}).cells


def test_mandziuk_pools_400_runs_over_the_four_starts_even_by_default():
    rows = rows_of(Paper("mandziuk"))
    assert len(rows) == 28
    for row in rows:
        cells = Plan([row], {}).cells
        assert [cell.params["start"] for cell in cells] == list("abcd")
        assert len({seed for cell in cells for seed in cell.seeds}) == 400
        assert row.tolerance.around(row.published) == 0.1
        assert row.tolerance.valid == {"Strategy P": 10, "Strategy F": 25}[row.method]


def test_mandziuks_touchiest_setting_of_table_1_matches():
    row = find(rows_of(Paper("mandziuk")), "1", "Strategy P", "C=100 D=120 sigma=1")
    assert (row.published, row.published_valid) == pytest.approx((3.035, 57.75))
    assert run_here([row])[0].verdict == "matches"


def test_krivans_failed_runs_count_in_the_published_valid_rate():
    row = find(rows_of(Paper("krivan")), "2", "Net, linear", "10^3 iterations")
    assert (row.published, row.published_valid) == pytest.approx((100 * (58298 / 23932 - 1), 50), abs=0.01)
    assert row.stand_in
    assert row.instances[0].reference == pytest.approx(17198.202)


def test_krivans_annealing_rows_pay_for_as_many_moves_as_the_paper_has_iterations():
    for row in rows_of(Paper("krivan")):
        if row.solver == "sa":
            share = 1e6 / 10 ** int(row.case[3])
            result = solve("sa", row.instances[0].instance, params=row.settings[0], effort=share * row.effort)
            assert result.steps == pytest.approx(1e6, rel=0.1), (row.method, row.case)


def test_removed_edges_count_both_directions():
    row = find(rows_of(Paper("kwasnicka")), "2", "Tabu search", "1000 edges removed")
    assert row.settings == [{"opt": 3}]
    assert row.published == pytest.approx(100 * (899.16 / 866.99 - 1))
    assert [np.isinf(problem.instance.weights).sum() for problem in row.instances] == [1000] * 3


def test_lin318_is_compared_over_its_true_optimum():
    assert find(rows_of(Paper("al-maghrabi")), "5", "ECEN", "lin318").published == pytest.approx(10, abs=0.01)


def test_tunnells_rows_use_unrounded_distances(tsplib):
    rows = [row for row in rows_of(Paper("tunnell", tsplib=tsplib)) if row.method == "Stewart"]
    findings = run_here([row for row in rows if row.table == "5.1" and row.case.startswith("plain")])
    assert [finding.verdict for finding in findings] == ["matches"] * 5
    assert {finding.row.tolerance.around(finding.row.published) for finding in findings} == {1}


def test_only_the_missing_tsplib_files_are_asked_for(tsplib, tmp_path):
    (tmp_path / "kroA100.tsp.gz").write_bytes(gzip.compress((tsplib / "kroA100.tsp").read_bytes()))
    paper = Paper("al-maghrabi", tsplib=tmp_path)
    waiting = {row.case for row in rows_of(paper) if row.obstacle == "needs --tsplib"}
    assert waiting == {"lin318", "gr96", "gr137"}
    assert "Download lin318.tsp.gz, gr96.tsp.gz, gr137.tsp.gz from" in paper.download_hint()


def test_another_problem_under_a_tsplib_name_is_refused(tsplib, tmp_path):
    shutil.copy(tsplib / "kroB100.tsp", tmp_path / "kroA100.tsp")
    with pytest.raises(InputError, match="does not hold TSPLIB's kroA100"):
        rows_of(Paper("tunnell", tsplib=tmp_path))


@pytest.mark.parametrize(
    ("changes", "value", "valid", "difference"),
    [
        ({}, 12, 100, None),
        ({}, 12.01, 100, "longer"),
        ({}, 7.99, 100, "shorter"),
        ({}, None, 0, "no valid tour"),
        ({}, 10, 49, "less valid"),
        ({"published_valid": 20}, 10, 30, None),
        ({"published_valid": 20}, 13, 31, "longer, more valid"),
        ({"published_valid": 20}, 10, 9, "less valid"),
        ({"published": None, "published_valid": 0}, None, 0, None),
        ({"published": None, "published_valid": 0}, 5, 100, "more valid"),
        ({"tolerance": Tolerance("", absolute=2, relative=0.5)}, 15, 100, None),
    ],
)
def test_a_row_matches_only_within_its_tolerances(changes, value, valid, difference):
    finding = Finding(a_row(**changes), Mean(value, valid, 100), tuned=Mean(10, 100, 100))
    assert (finding.verdict, finding.difference) == ("differs" if difference else "matches", difference)


def test_an_impossible_figure_gets_no_verdict():
    assert Finding(a_row(comparable=False), Mean(10, 100, 1)).verdict == "not comparable"


def test_invalid_runs_lower_the_valid_rate_and_stay_out_of_the_mean():
    assert with_costs(a_row(runs=4), [16, None, 24, None]) == (25, 50, 4)


def test_best_of_three_averages_the_shortest_of_each_three():
    row = a_row(runs=6, best_of=3, figure="length")
    assert with_costs(row, [20, 18, 30, 22, 40, 21]).value == fmean([18, 21])


def test_a_measured_reference_is_the_shortest_run_times_its_factor():
    row = a_row(instances=[RowInstance(builtin("grid:4"), BestRun("sa", runs=2, factor=1.25))])
    assert with_costs(row, [18, 16], [30]).value == pytest.approx(50)


def test_a_tuned_setting_runs_once_for_all_rows_that_share_its_cell():
    rows = rows_of(Paper("mandziuk"))
    tuned = [cell for cell in Plan(rows, {"hopfield": {"A": 116}}).cells if "A" in cell.params]
    assert [(cell.params, len(cell.seeds)) for cell in tuned] == [({"A": 116}, 400)] * 3


def test_a_tuned_setting_gets_the_rows_budget_and_not_its_studys(tmp_path):
    best = {
        "solver": "krivan",
        "params": {"weight": 0.7, "sweeps": 5, "effort": 9},
        "effort": 7,
        "time_limit": 1,
    }
    (tmp_path / "krivan.json").write_text(json.dumps(best))
    row = find(rows_of(Paper("krivan")), "2", "Net, linear", "10^3 iterations")
    cell = Plan([row], tuned_settings(["krivan", "sa"], tmp_path)).cells[-1]
    assert (cell.params, cell.effort) == ({"weight": 0.7, "sweeps": 1000}, row.effort)
    assert cell.target.time_limit is None


@pytest.mark.parametrize(
    ("best", "message"),
    [
        ({"solver": "ga", "params": {}}, "sa.json is not from a study of sa"),
        ({"solver": "sa", "params": {"colling": 0.9}}, "sa.json: sa has no parameter 'colling'"),
    ],
)
def test_a_wrong_tuned_file_is_named(tmp_path, best, message):
    (tmp_path / "sa.json").write_text(json.dumps(best))
    with pytest.raises(InputError, match=message):
        tuned_settings(["sa"], tmp_path)
