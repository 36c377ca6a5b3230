import csv
import dataclasses
import itertools
import math
import re

import numpy as np
import pytest

from solvers import InputError, solve
from solvers import _optima as optima
from solvers._optima import reference_of, worst_gap
from solvers._problem.instance import from_coordinates, from_matrix
from solvers._problem.load import load_instance
from solvers._problem.tsplib import read_tour


@pytest.fixture(scope="module")
def published(tsplib):
    with (tsplib / "optima.csv").open() as file:
        return {row["name"]: float(row["optimum"]) for row in csv.DictReader(file) if row["optimum"]}


def test_every_optimal_tour_scores_its_optimum(tsplib, published):
    tours = sorted(tsplib.glob("*.opt.tour"))
    assert tours
    for path in tours:
        name = path.name.removesuffix(".opt.tour")
        instance = load_instance(tsplib / f"{name}.tsp")
        assert instance.length(read_tour(path, instance)) == published[name], name


def test_each_files_reference_is_its_published_optimum(tsplib, published):
    for path in tsplib.glob("*.*tsp"):
        if path.stem != "linhp318":
            assert reference_of(load_instance(path)) == (published[path.stem], "published"), path.name


def test_the_numbers_identify_an_optimum_not_the_name(tsplib, read):
    text = (tsplib / "berlin52.tsp").read_text()
    assert reference_of(read(text, "mine.tsp")) == (7542, "published")
    edited = read(re.sub(r"\n1 565", "\n1 566", text), "berlin52.tsp")
    assert reference_of(edited).source == "lk"
    assert load_instance(tsplib / "berlin52.tsp").as_path().fingerprint not in optima._listed()


def test_linhp318_is_refused_for_its_fixed_edge(tsplib):
    with pytest.raises(InputError, match="FIXED_EDGES_SECTION"):
        load_instance(tsplib / "linhp318.tsp")


@pytest.mark.parametrize("name", ["mandziuk1", "mandziuk2", "mandziuk3"])
def test_mandziuk_optima_are_the_shortest_of_all_tours(name):
    instance = load_instance(name)
    costs = np.linalg.norm(instance.coordinates[:, None] - instance.coordinates, axis=2)
    rest = np.array(list(itertools.permutations(range(1, 10))), dtype=np.int8)
    lengths = costs[0, rest[:, 0]] + costs[rest[:, :-1], rest[:, 1:]].sum(axis=1) + costs[rest[:, -1], 0]
    assert reference_of(instance) == (pytest.approx(lengths.min()), "proven")


def test_europe_has_its_proven_optima():
    europe = load_instance("europe45")
    assert reference_of(europe) == (pytest.approx(19381.834, abs=5e-4), "proven")
    assert reference_of(europe.as_path()) == (pytest.approx(17198.202, abs=5e-4), "proven")


@pytest.mark.parametrize(("side", "length"), [(2, 4), (3, 8 + math.sqrt(2)), (4, 16), (5, 24 + math.sqrt(2))])
def test_grid_optima_agree_with_the_exact_solver(side, length):
    assert reference_of(load_instance(f"grid:{side}")) == (pytest.approx(length), "proven")
    assert solve("exact", f"grid:{side}").length == pytest.approx(length)


def test_only_a_real_closed_grid_gets_the_grid_optimum():
    assert reference_of(load_instance("grid:3").as_path()).length == 8
    assert reference_of(dataclasses.replace(load_instance("uniform:9:1"), name="grid:3")).length < 8


@pytest.mark.parametrize("seed", range(4))
def test_the_worst_gap_exceeds_that_of_every_valid_tour(seed):
    rng = np.random.default_rng(seed)
    costs = rng.exponential(size=(6, 6))
    sparse = np.where(np.eye(6, k=2), math.inf, costs)
    closed = [from_coordinates(rng.random((6, 2))), from_matrix(costs), from_matrix(sparse)]
    # On equal costs every tour is both the best and the worst.
    for base in (*closed, from_matrix(np.ones((6, 6)))):
        for instance in (base, base.as_path(), base.as_path(0), base.as_path(1, 4)):
            lengths = [instance.valid_length(np.array(tour)) for tour in itertools.permutations(range(6))]
            valid = [length for length in lengths if length < math.inf]
            assert reference_of(instance).length == pytest.approx(min(valid))
            assert worst_gap(instance, min(valid)) > max(valid) / min(valid) - 1
