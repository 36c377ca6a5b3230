import math

import numpy as np
import pandas as pd
import pytest

import solvers
from solvers import InputError, solve

BOX = [[0, 0], [3, 4], [3, 0], [0, 4]]
THREE = [[0, 1, 9], [9, 0, 2], [3, 9, 0]]


def test_the_public_names_exist():
    assert all(getattr(solvers, name) for name in solvers.__all__)
    assert not hasattr(solvers, "Runner")


@pytest.mark.parametrize("form", [list, np.array, np.asfortranarray, pd.DataFrame])
def test_coordinates_may_be_any_table_of_numbers(form):
    result = solve("nearest", form(BOX))
    assert (result.valid, result.length, sorted(result.tour)) == (True, 14, [0, 1, 2, 3])


def test_the_callers_matrix_is_left_as_it_was():
    matrix = np.full((4, 4), 2.0)
    assert solve("nearest", matrix).length == 8
    assert (matrix == 2).all()


def test_a_shape_that_fits_both_must_be_settled(tmp_path):
    with pytest.raises(InputError, match="matrix=True"):
        solve("nearest", THREE)
    np.savetxt(path := tmp_path / "a.txt", THREE)
    assert solve("nearest", THREE, matrix=True).length == solve("nearest", path, matrix=True).length == 6
    assert (
        solve("nearest", path, read={"columns": "x,y,z"}).length
        == solve("nearest", THREE, matrix=False).length
    )


@pytest.mark.parametrize(("points", "length"), [([[1, 1]], 0), (BOX[:2], 10), (BOX[:3], 12)])
def test_tiny_instances_are_solved(points, length):
    assert solve("hopfield", points, matrix=False).length == length


def test_ends_are_names_or_positions():
    result = solve("exact", "mandziuk1", start="c", end=0)
    assert (result.tour[0], result.tour[-1]) == (2, 0)
    assert solve("exact", BOX, open=True).length == 10


def test_an_instance_without_a_tour_gives_an_invalid_result():
    matrix = np.ones((4, 4))
    matrix[:, 3] = math.inf
    result = solve("nearest", matrix)
    assert (result.valid, result.length) == (False, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": "neerest"}, "Did you mean 'nearest'"),
        ({"solver": "hopfield", "params": {"sigm": 1}}, "Did you mean 'sigma'"),
        ({"solver": "curve", "instance": np.ones((4, 4))}, "cannot do a matrix"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"effort": 0}, "effort must be a positive number"),
        ({"time_limit": math.nan}, "time_limit must be a positive number"),
        ({"instance": []}, "2 or 3 columns"),
        ({"instance": None}, "2 or 3 columns"),
        ({"instance": [[0, 0], [1]]}, "not a table of numbers"),
        ({"instance": [[0, 10**400]]}, "not a table of numbers"),
        ({"instance": [*BOX, [math.nan, 0]]}, "city 5 has the coordinate nan"),
        ({"instance": -np.ones((4, 4))}, "from 1 to 2 is -1"),
        ({"start": 4}, "positions 0 to 3"),
        ({"start": 1, "end": 1}, "cannot start and end"),
        ({"read": {"as": "matrix"}}, "only to a file"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(**{"solver": "nearest", "instance": BOX, **arguments})
