import gzip
import math

import numpy as np
import pytest

from solvers import InputError
from solvers._problem.graph import graph_of
from solvers._problem.kinds import Kind
from solvers._problem.load import load_instance
from solvers._problem.tsplib import format_tour, read_tour

SQUARE = """NAME: square
TYPE: TSP
DIMENSION: 4
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 30 0
3 30 40
4 0 40
EOF
"""
MATRIX = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


def explicit(layout, numbers, kind="TSP", size=4):
    header = f"TYPE: {kind}\nDIMENSION: {size}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    return f"{header}EDGE_WEIGHT_SECTION\n{numbers}\n"


@pytest.mark.parametrize(
    ("metric", "a", "b", "expected"),
    [
        ("EUC_2D", "0 0", "1 1", 1),
        ("EUC_2D", "0 0", "1.5 2", 3),  # 2.5 rounds up, not to even.
        ("EUC_3D", "1 1 1", "3 4 7", 7),
        ("CEIL_2D", "0 0", "1 1", 2),
        ("CEIL_2D", "0 0", "3 4", 5),
        ("MAN_2D", "0 0", "1.3 -2.3", 4),  # The sum is rounded, not its terms.
        ("MAN_3D", "0 0 0", "1 -2 3", 6),
        ("MAX_2D", "0 0", "1.4 -2.6", 3),
        ("MAX_3D", "0 0 0", "1 2 -7.4", 7),
        ("ATT", "0 0", "10 0", 4),  # sqrt(10) = 3.16, rounded up.
        ("ATT", "0 0", "30 10", 10),
        ("GEO", "0 0", "0 1.00", 112),  # A degree is 111.32 km.
        ("GEO", "0 0", "0.50 0", 93),  # Fifty minutes are 92.77 km.
        ("GEO", "-0.50 0", "0.50 0", 186),
        ("GEO", "10 10", "10 10", 1),
        ("XRAY1", "350 0 0", "10 5 3", 2000),
        ("XRAY2", "350 0 0", "10 5 3", 1600),
        ("XRAY2", "0 0 0", "1 3 1", 200),
        ("XRAY2", "0 0 0", "1 1 2.3", 200),
    ],
)
def test_metrics_give_distances_worked_out_from_their_definitions(read, metric, a, b, expected):
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n1 {a}\n2 {b}\n"
    assert read(text, "a.tsp").legs([0, 1]).tolist() == [expected, expected]


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "0 1 2 3 1 0 4\n5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3\n4 5\n6"),
        ("LOWER_ROW", "1\n2 4\n3 5 6"),
        ("UPPER_COL", "1\n2 4\n3 5 6"),
        ("LOWER_COL", "1 2 3\n4 5\n6"),
        ("UPPER_DIAG_ROW", "0 1 2 3\n0 4 5\n0 6\n0"),
        ("LOWER_DIAG_ROW", "0\n1 0\n2 4 0\n3 5 6 0"),
        ("UPPER_DIAG_COL", "0\n1 0\n2 4 0\n3 5 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3\n0 4 5\n0 6\n0"),
    ],
)
def test_every_layout_gives_the_same_matrix(read, layout, numbers):
    assert read(explicit(layout, numbers), "a.tsp").weights.tolist() == MATRIX


def test_an_atsp_goes_from_row_to_column_whatever_its_diagonal(read):
    instance = read(explicit("FULL_MATRIX", "9999 1 20\n30 0 2\n0 40 100000000", "ATSP", 3), "a.atsp")
    assert (instance.length([0, 1, 2]), instance.length([0, 2, 1])) == (3, 90)
    assert Kind.ASYMMETRIC in instance.kinds
    assert not instance.weights.diagonal().any()


@pytest.mark.parametrize(
    "content",
    [
        SQUARE.replace(": ", " : "),
        SQUARE.replace(": ", ":"),
        SQUARE.replace("\n", " \t\r\n").replace(" 0", "\t0"),
        SQUARE.replace("\n", "\n\n").lower(),
        SQUARE.replace("EOF\n", ""),
        SQUARE.replace("EOF", "  EOF"),
        SQUARE.replace("30", "3.00000e+01"),
        SQUARE.replace("\n1 ", "\n0001 "),
        SQUARE.replace("TYPE: TSP", "TYPE: TSP (M.~Hofmeister)"),
        SQUARE.replace("square", "square.tsp\nCOMMENT: a: b\nCOMMENT: Städte").encode("cp1252"),
        SQUARE.replace("NODE", "EDGE_WEIGHT_FORMAT: FUNCTION\nNODE"),
        SQUARE.replace("EOF", "FIXED_EDGES_SECTION\n-1\nEOF"),
        "Our four depots\n" + SQUARE,
        SQUARE.encode("utf-8-sig"),
        SQUARE.encode("utf-16"),
        SQUARE.encode("utf-16-le"),
        gzip.compress(SQUARE.encode(), mtime=0),
    ],
    ids=lambda content: "",
)
def test_spellings_of_real_files_give_the_same_instance(read, content):
    instance = read(content, "a.tsp")
    assert instance.fingerprint == read(SQUARE, "b.tsp").fingerprint
    assert (instance.length([0, 1, 2, 3]), instance.city("1")) == (140, 0)


def test_the_name_comes_from_the_file_and_the_kind_from_its_content(read):
    assert read(gzip.compress(SQUARE.encode()), "Depots.TSP.GZ").name == "Depots"
    assert read(SQUARE, "a.txt").note == "a.txt: 4 cities; TSPLIB EUC_2D"


def test_display_data_only_places_the_cities(read):
    text = explicit("UPPER_ROW", "1 2 3 4 5 6") + "DISPLAY_DATA_SECTION\n2 9 9\n1 0 0\n3 5 5\n4 7 1\n"
    instance = read(text, "a.tsp")
    assert instance.length([0, 1, 2, 3]) == 14
    assert instance.coordinates[:2].tolist() == [[0, 0], [9, 9]]


@pytest.mark.parametrize(
    ("form", "edges"), [("EDGE_LIST", "1 2\n2 3\n3 4\n4 1\n-1"), ("ADJ_LIST", "1 2 4 -1\n3 2 4 -1\n-1")]
)
def test_only_listed_edges_exist(read, form, edges):
    text = SQUARE.replace("EOF\n", f"EDGE_DATA_FORMAT: {form}\nEDGE_DATA_SECTION\n{edges}\n")
    instance = read(text, "a.tsp")
    assert (instance.length([0, 1, 2, 3]), instance.length([0, 2, 1, 3])) == (140, math.inf)
    with pytest.raises(InputError, match="cut short"):
        read(text.removesuffix("-1\n"), "a.tsp")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("EOF", "FIXED_EDGES_SECTION\n1 3\n-1", "line 10: no solver honours FIXED_EDGES_SECTION"),
        ("EOF", "EDGE_WEIGHT_SECTION\n1 2 3 4 5 6", "line 10: .* no use for weights"),
        ("DIMENSION: 4", "DIMENSION: 1000000000", "line 3: DIMENSION must be from 1 to 1,000,000"),
        ("DIMENSION: 4", "DIMENSION: 3", "has 4 cities, not 3"),
        ("DIMENSION: 4\n", "", "DIMENSION is missing"),
        ("DIMENSION", "DIMENSON", "line 3: .*Did you mean 'DIMENSION'"),
        ("EUC_2D", "EUC2D", "Did you mean 'EUC_2D'"),
        ("TYPE: TSP", "TYPE: CVRP", "CVRP is not supported"),
        ("2 30 0", "1 30 0", "line 7: the id 1"),
        ("2 30 0", "2 30", "line 7: expected an id and 2 coordinates"),
        ("2 30 0", "2 nan 0", "line 7: expected"),
        ("2 30 0", "2 30,5 0", "line 7: '30,5' .*decimals with a point"),
        ("2 30 0", "2 3_0 0", "line 7: '3_0'"),
        ("EOF", "EOF\n5 1 1", "line 11: there is text after EOF"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(SQUARE.replace(old, new), "a.tsp")


def test_a_huge_matrix_is_refused_from_its_header(read):
    with pytest.raises(InputError, match="from 1 to 10,000"):
        read(explicit("FULL_MATRIX", "0", size=10**9), "a.tsp")


@pytest.mark.parametrize(
    "text", [SQUARE, explicit("UPPER_ROW", "11 12 13\n14 15\n16")], ids=["points", "matrix"]
)
def test_no_cut_goes_unnoticed(read, text):
    whole = read(text, "a.tsp").fingerprint
    for length in range(len(text)):
        try:
            instance = read(text[:length], "a.tsp")
        except InputError:
            continue
        assert instance.fingerprint == whole or "check that its last number is whole" in instance.note


@pytest.mark.parametrize("style", [".3f", ".5e"])
def test_a_cut_in_the_last_of_evenly_written_numbers_is_refused(read, style):
    rows = [f"{k} {k:{style}} {k * 11.125:{style}}" for k in range(1, 31)]
    text = "DIMENSION: 30\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n" + "\n".join(rows)
    assert len(read(text, "a.tsp")) == 30
    for lost in range(1, 9):
        with pytest.raises(InputError, match="line 33"):
            read(text[:-lost], "a.tsp")


def test_a_cut_archive_is_refused(read):
    with pytest.raises(InputError, match="cannot be read"):
        read(gzip.compress(SQUARE.encode())[:-9], "a.tsp.gz")


def test_tours_are_read_and_written_with_the_files_ids(read, tmp_path):
    instance, path = read(SQUARE.replace("\n1 ", "\n70 "), "a.tsp"), tmp_path / "a.tour"
    path.write_text("TOUR_SECTION\n70 3\n2 4 -1\n")
    assert read_tour(path, instance) == [0, 2, 1, 3]
    path.write_text(format_tour(instance, [3, 0, 1, 2]))
    assert "\n4\n70\n2\n3\n-1\n" in path.read_text()
    with pytest.raises(InputError, match="is a tour, not a problem"):
        load_instance(path)
    for stops, message in (("70 2 2 4", "4 stops in 3 cities"), ("1 2 3 4", "no city 1")):
        path.write_text(f"TOUR_SECTION\n{stops}\n-1\n")
        with pytest.raises(InputError, match=message):
            read_tour(path, instance)


@pytest.mark.parametrize(("name", "length"), [("pcb442", 221440), ("gr666", 423710), ("att532", 309636)])
def test_canonical_tours_score_their_published_lengths(tsplib, name, length):
    instance = load_instance(tsplib / f"{name}.tsp")
    assert instance.length(np.arange(len(instance))) == length


@pytest.mark.parametrize("name", ["a280.tsp", "brg180.tsp", "br17.atsp"])
def test_different_cities_may_be_no_distance_apart(tsplib, name):
    matrix = graph_of(load_instance(tsplib / name)).matrix
    assert (matrix == 0).sum() > len(matrix)
