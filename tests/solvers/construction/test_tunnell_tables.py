"""The solvers against the published figures of Tunnell and Heath."""

import tomllib
from importlib import resources

import numpy as np
import pytest

from solvers import solve
from solvers._problem.instance import from_coordinates
from solvers._problem.load import load_instance
from solvers._solve import Runner

pytestmark = pytest.mark.xdist_group("insertion")

TABLES = tomllib.loads(resources.files("studies").joinpath("papers/tunnell.toml").read_text("utf-8"))[
    "tables"
]
OPTIMA = TABLES["5.2"]["reference"]


def hull_rows(table, with_checks):
    return [
        pytest.param(row, id=row["label"])
        for row in TABLES[table]["rows"]
        if row.get("params", {}).get("base") in ("hull", "stewart")
        and (row["params"]["checks"] != "none") == with_checks
    ]


def by_label(table):
    return {row["label"]: row for row in TABLES[table]["rows"]}


@pytest.fixture(scope="module")
def problems(tsplib):
    return {name: from_coordinates(load_instance(tsplib / f"{name}.tsp").coordinates) for name in OPTIMA}


def lengths(problems, row):
    return {
        name: solve(row["solver"], cities, params=row["params"]).length for name, cities in problems.items()
    }


@pytest.mark.parametrize("row", hull_rows("5.1", with_checks=False))
def test_hull_bases_match_table_5_1_on_all_five_problems(problems, row):
    assert lengths(problems, row) == pytest.approx(row["lengths"], abs=1)


@pytest.mark.parametrize("row", hull_rows("5.2", with_checks=True))
def test_checks_come_within_a_point_of_the_average_gap_in_table_5_2(problems, row):
    gaps = {name: 100 * (length / OPTIMA[name] - 1) for name, length in lengths(problems, row).items()}
    if "average" in row:
        assert np.mean(list(gaps.values())) == pytest.approx(row["average"], abs=1)
    else:  # The average is illegible, so compare on the problems whose lengths can be read.
        published = by_label("5.1")[row["label"]]["lengths"]
        misses = [gaps[name] - 100 * (length / OPTIMA[name] - 1) for name, length in published.items()]
        assert np.mean(misses) == pytest.approx(0, abs=1)


@pytest.mark.parametrize("checks", ["1", "4", "6"])
def test_a_check_gives_most_lengths_of_its_row_in_table_5_3_exactly(checks):
    (row,) = (
        row
        for row in TABLES["5.3"]["rows"]
        if row["params"].items() >= {"base": "hull", "maxdiff": False, "checks": checks}.items()
    )
    cities = {name: load_instance(name.replace("large", "tunnell")) for name in row["lengths"]}
    misses = [length - row["lengths"][name] for name, length in lengths(cities, row).items()]
    assert sum(abs(miss) <= 1.5 for miss in misses) >= 3


@pytest.mark.parametrize(("of_lengths", "of_gaps"), [("5.1", "5.2"), ("5.3", "5.4")])
def test_published_lengths_gaps_and_averages_agree(of_lengths, of_gaps):
    reference = TABLES[of_lengths]["reference"]
    for label, row in by_label(of_gaps).items():
        published = by_label(of_lengths).get(label, {"lengths": {}})["lengths"]
        gaps = {name: 100 * (length / reference[name] - 1) for name, length in published.items()}
        for name in gaps.keys() & row["gaps"].keys():
            assert gaps[name] == pytest.approx(row["gaps"][name], abs=0.011), (label, name)
        gaps |= row["gaps"]
        if len(gaps) == 5 and "average" in row:
            assert np.mean(list(gaps.values())) == pytest.approx(row["average"], abs=0.011), label


def test_every_row_holds_valid_parameters():
    rows = [row for table in TABLES.values() for row in table["rows"] if "solver" in row]
    assert rows
    for row in rows:
        assert row["params"].items() <= Runner(row["solver"], row["params"]).params.model_dump().items()
