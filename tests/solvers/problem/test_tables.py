import gzip
import io
import json
import math
import re

import numpy as np
import openpyxl
import pytest

from solvers import InputError
from solvers._problem.metrics import Metric
from solvers._problem.tables import table

NAMES = ("Köln", "Genève", "São Paulo", "Århus", "Wien")
PLACES = [[50.94, 6.96], [46.2, 6.14], [-23.55, -46.63], [56.16, 10.2], [48.21, 16.37]]
ROWS = [[name, *place] for name, place in zip(NAMES, PLACES, strict=True)]
HEADER = ["name", "lat", "lon"]
COSTS = [[0, 1.5, 2, 3], [4, 0, math.inf, 5], [6, 7, 0, 8], [9, 10, 11, 0]]
MATRIX = ",A,B,C,D\nA,0,1.5,2,3\nB,4,0,,5\nC,6,7,0,8\nD,9,10,11,0\n"
BARE = "0,1.5,2,3\n4,0,inf,5\n6,7,0,8\n9,10,11,0\n"


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


CLEAN = text([HEADER, *ROWS])
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
STOPS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "excel unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": ("Touren 2024;;\n;;\n" + GERMAN + ";;\n").replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "capitals and spaces": CLEAN.upper()[:13] + CLEAN[13:].replace(",", " , ").replace("\n", "\n \n"),
    "longitude first": text([row[::-1] for row in [HEADER, *ROWS]]),
    "long headers": text([["Stop Name", "Latitude (°N)", "stop_lng"], *ROWS]),
    "german headers": text([["Ort", "Breitengrad", "Längengrad"], *ROWS]),
    "extra columns": text([["x", "city", *HEADER, "z"], *([1, "a", *row, ""] for row in ROWS)]),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "metadata and units": "Rows,5\n" + text([HEADER, ["", "(deg)", "°"], *ROWS]),
    "whitespace": CLEAN.replace(",", "  \t "),
    "whitespace with decimal commas": GERMAN.replace(";", " "),
    "comments": "# " + CLEAN.replace("Wien", "# Graz,47,15\nWien"),
    "fence": f"```csv\n{CLEAN}```\n",
    "typography": CLEAN.replace("-", "−").replace("50.94", "５０.94°"),
    "records": json.dumps(RECORDS),
    "wrapped records": json.dumps({"title": "a", "stops": RECORDS}),
    "nested records": json.dumps([{"name": n, "at": {"lng": b, "lat": a}} for n, a, b in ROWS]),
    "by name": json.dumps({n: {"lat": a, "lon": b} for n, a, b in ROWS}),
    "by column": json.dumps({key: [record[key] for record in RECORDS] for key in HEADER}),
    "geojson": json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {"geometry": {"type": "Point", "coordinates": [b, a]}, "properties": {"name": n}}
                for n, a, b in ROWS
            ],
        }
    ),
    "xlsx": workbook(Notes=[["Read me"]], Stops=[["Stops"], [], *([None, *row] for row in [HEADER, *ROWS])]),
}
POINTS = {
    "bare": text(PLACES),
    "spaces": text(PLACES, " "),
    "count first": "5\n" + text(PLACES, " "),
    "ids": text([[k, *place] for k, place in enumerate(PLACES, 1)], " "),
    "names": text(ROWS, "\t"),
    "title": "Depots\n" + text(ROWS),
    "unknown header": text([["Stad", "a", "b"], *ROWS]),
    "y first": text([["Y-Coord [km]", "xcoord"], *(place[::-1] for place in PLACES)]),
    "json": json.dumps(PLACES),
    "json by name": json.dumps(dict(zip(NAMES, PLACES, strict=True))),
    "npy": npy(np.asfortranarray(PLACES).astype(">f8")),
    "xlsx": workbook(A=ROWS),
}
FINITE = [[None if cost == math.inf else cost for cost in row] for row in COSTS]
MATRICES = {
    "labelled": MATRIX,
    "corner and title": "Distances\n\nfrom/to" + MATRIX,
    "no corner": MATRIX[1:],
    "header only": "A,B,C,D\n" + BARE,
    "names only": MATRIX.partition("\n")[2],
    "blank diagonal": MATRIX.replace(",0", ","),
    "marked diagonal": MATRIX.replace(",0", ",x"),
    "german": MATRIX.replace(",", ";").replace(".", ","),
    "whitespace": MATRIX.replace(",,", ",-,").replace(",", " "),
    "reversed columns": text(line.split(",")[::-1] for line in MATRIX.splitlines()),
    "remarks": MATRIX.replace("\n", ",Remarks\n"),
    "json": json.dumps({"names": list("ABCD"), "matrix": FINITE}),
    "json objects": json.dumps(
        {
            a: {b: c for b, c in zip("ABCD", row, strict=True) if c}
            for a, row in zip("ABCD", FINITE, strict=True)
        }
    ),
    "xlsx": workbook(A=[[None, *"ABCD"], *([a, *row] for a, row in zip("ABCD", FINITE, strict=True))]),
}


@pytest.mark.parametrize("form", STOPS)
def test_named_stops_read_the_same_however_they_were_saved(read, form):
    instance = read(STOPS[form])
    assert (instance.labels, instance.coordinates.tolist()) == (NAMES, PLACES)
    assert instance.metric == Metric.GREAT_CIRCLE


@pytest.mark.parametrize("form", POINTS)
def test_points_not_headed_as_degrees_lie_in_the_plane(read, form):
    instance = read(POINTS[form])
    assert (instance.coordinates.tolist(), instance.metric) == (PLACES, Metric.EUCLIDEAN)


@pytest.mark.parametrize("form", MATRICES)
def test_a_matrix_with_names_reads_the_same_however_it_was_saved(read, form):
    instance = read(MATRICES[form])
    assert (instance.labels, instance.weights.tolist()) == (tuple("ABCD"), COSTS)


@pytest.mark.parametrize(
    "content",
    [
        BARE,
        BARE.replace("inf", ""),
        BARE.replace("0,1.5", ",1.5").replace(",0", ","),
        MATRIX.translate(str.maketrans("ABCD", "1234")),
        json.dumps(FINITE),
        npy(COSTS),
        workbook(A=[[cost or None for cost in row] for row in FINITE]),
    ],
    ids=["inf", "blank", "blank diagonal", "ids", "json", "npy", "xlsx"],
)
def test_a_matrix_needs_no_names(read, content):
    instance = read(content)
    assert (instance.labels, instance.weights.tolist()) == (tuple("1234"), COSTS)


def test_the_first_row_of_a_symmetric_matrix_is_not_its_header(read):
    assert len(read("0,1,2,3\n1,0,4,5\n2,4,0,6\n3,5,6,0\n")) == 4


@pytest.mark.parametrize("size", [3, 4])
def test_small_whole_coordinates_are_never_taken_for_a_matrix(read, size):
    for points in np.random.default_rng(size).integers(0, 3, (150, size, 2)).tolist():
        assert read(text(points)).coordinates.tolist() == points
    assert read("0,5,,,\n3,0,,,\n1,1,,,\n2,2,,,\n4,4,,,\n").weights is None


def test_degrees_give_great_circle_kilometres(read):
    legs = read("lon,lat\n179,0\n-179,0\n0,90\n").legs([0, 1, 2])
    assert legs == pytest.approx(np.radians([2, 90, 90]) * 6371)


@pytest.mark.parametrize(
    "cells", ['"1,234.5","12,000"', "1.234,5;12.000", "1\xa0234,5;12 000", "1'234.5;12'000", "1,2345E3;12000"]
)
def test_thousands_are_read_where_the_file_shows_its_marks(read, cells):
    header = "x;y" if ";" in cells else "x,y"
    assert read(f"{header}\n{cells}\n").coordinates.tolist() == [[1234.5, 12000]]


def test_the_note_says_in_one_line_what_was_used_and_what_was_not(read):
    content = "Touren\n" + GERMAN.replace("\n", ";Tag\n")
    assert read(content.encode("cp1252")).note == (
        "stops.csv: 5 cities; name, lat, lon; great-circle km; not using 'Tag'; semicolon-separated; "
        "taken as Windows-1252 (if names look wrong, give --read encoding=...); decimal comma; "
        "left out line 1 'Touren'"
    )
    assert "no edge in 1 of its cells" in read(MATRIX).note


def test_names_cannot_drive_a_terminal(read):
    assert read('name,x,y\n"\x1b[31ma\x07\nb",0,0\n').labels == ("a b",)


THREE = "0,1,2\n3,0,4\n5,6,0\n"
TRIANGLE = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
BLANK_DIAGONAL = ",1,2,3\n1,,4,5\n2,4,,6\n3,5,6,\n"
# The file, its message, the flag that the message offers, and the numbers that then result.
AMBIGUOUS = {
    "3 x 3": (THREE, "line 1: 3 rows of 3", "as=matrix", [[0, 1, 2], [3, 0, 4], [5, 6, 0]]),
    "3 x 3 array": (npy(np.eye(3)[::-1]), "row 1: 3 rows", "as=matrix", [[0, 0, 1], [0, 0, 0], [1, 0, 0]]),
    "2 x 2": ("1,2\n3,4\n", "line 1: 2 rows of 2", "as=points", [[1, 2], [3, 4]]),
    "three columns": (text([[*p, 1] for p in PLACES]), "line 1: it is not clear", "columns=x,y", PLACES),
    "two positions": ("x,y,lat,lon\n1,2,3,4\n", "line 1: the columns", "columns=-,-,lat,lon", [[3, 4]]),
    "latitude": ("lat,lon\n1,2\n123,4\n", "line 3: the latitude 123", "columns=lon,lat", [[2, 1], [4, 123]]),
    "missing": (CLEAN + "Graz,47.07,\n", "line 7: the longitude is missing", "skip=7", PLACES),
    "missing in first row": ("Graz,47,\n" + text(ROWS), "line 1: the y is missing", "skip=1", PLACES),
    "dashes": (text([HEADER, ["Graz", "-", "-"], *ROWS]), "line 2: the latitude '-'", "skip=2", PLACES),
    "above the header": ("Graz,47,15\n" + CLEAN, "line 1: .* above the header", "skip=1", PLACES),
    "shifted": (CLEAN + "Main St, 12,47,15\n", "line 7: .* 4 cells, not 3", "skip=7", PLACES),
    "total": (CLEAN + "Total,1,2\n", "line 7: .* summary", "skip=7", PLACES),
    "wrong count": ("1000000000\n" + text(PLACES, " "), "line 1: ", "skip=1", PLACES),
    "null": (json.dumps([*PLACES, [None, None]]), "item 6: it has no values", "skip=6", PLACES),
    "point": ("x;y\n1.234;5\n", "line 2: the point in '1.234'", "decimal=comma", [[1234, 5]]),
    "comma": ("x\ty\n1,234\t5\n", "line 2: the comma in '1,234'", "decimal=comma", [[1.234, 5]]),
    "pasted point": ("x;y\n1,5;48.123\n", "line 2: the point", "decimal=comma", [[1.5, 48123]]),
    "pandas": ("0,1\n" + text(PLACES), "line 1: .* number the columns", "header=yes", PLACES),
    "ids or costs": (BLANK_DIAGONAL, "line 1: .* ids or costs", "header=no", TRIANGLE),
    "steps": ("0\n1 0\n2 4 0\n3 5 6 0\n", "only one half", "as=triangle", TRIANGLE),
    "half": (",A,B,C,D\nA,,1,2,3\nB,,,4,5\nC,,,,6\nD,,,,\n", "only one half", "as=triangle", TRIANGLE),
    "total of costs": (MATRIX + "Sum,1,2,3,4\n", "line 6: the row 'Sum'", "skip=6", COSTS),
    "lists": (json.dumps({"a": PLACES, "b": FINITE}), "the lists a, b", "sheet=a", PLACES),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(read, case):
    content, message, flag, expected = AMBIGUOUS[case]
    with pytest.raises(InputError, match=f"{message}.*--read .*{re.escape(flag)}"):
        read(content)
    instance = read(content, **dict([flag.split("=")]))
    assert (instance.coordinates if instance.weights is None else instance.weights).tolist() == expected


@pytest.mark.parametrize(
    ("name", "encoding"), [("Łódź", "cp1250"), ("Москва", "cp1251"), ("帝翅帛窗", "gbk")]
)
def test_other_code_pages_must_be_named(read, name, encoding):
    content = f"name,x,y\n{name},1,2\n".encode(encoding)
    assert "give --read encoding=" in read(content).note
    assert read(content, encoding=encoding).labels == (name,)


def test_a_workbook_with_two_tables_needs_its_sheet_named(read):
    content = workbook(May=ROWS, June=ROWS[:4])
    with pytest.raises(InputError, match=r"'May', 'June'.*--read sheet="):
        read(content)
    assert len(read(content, sheet="june")) == 4


HUGE_ARRAY = npy(np.zeros((1, 2))).replace(b"(1, 2), }" + b" " * 9, b"(1000000000, 2), }")
BAD = {
    "empty": ("\n", "is empty"),
    "header only": ("x,y\n", "no cities"),
    "prose": ("Dear all,\nsee below.\n", "no row of two numbers"),
    "binary": (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(20), "Save it as plain .xlsx"),
    "mixed marks": ("x;y\n1,5;2\n3.5;4\n", "line 3: '3.5' has another decimal mark"),
    "footnote": ("x,y\n1,2\n3²,4\n", "line 3: the x '3²'"),
    "open quote": (CLEAN.replace("Genève", '"Genève').replace("Wien", 'Wien"'), "line 3: a quote"),
    "cut number": (text([[k, f"{k}.125"] for k in range(30)])[:-2], "line 30: .*cut short"),
    "cut row": (MATRIX[:-6], "line 5: .*needs 4 costs in each, not 2"),
    "lost row": (MATRIX.rpartition("D,9")[0], "the column 'D' has no row"),
    "renamed row": (MATRIX.replace("C,6", "E,6"), "line 4: the row 'E' has no column"),
    "negative": (MATRIX.replace("7", "-7"), "line 4: the cost from C to B is '-7'"),
    "not a cost": (MATRIX.replace("7", "n/a"), "line 4: the cost from C to B is 'n/a'"),
    "formula": (workbook(A=[[0, "=1+1", 2, 3], *FINITE[1:]]), "row 1: the cost from 1 to 2 is '=1"),
    "cut workbook": (workbook(A=ROWS)[:-40], "not a readable .xlsx"),
    "repeated key": ('{"a": [1, 2], "a": [3, 4]}', "key 'a' twice"),
    "true": ('[{"x": true, "y": 1}]', "item 1: the x 'true'"),
    "cut json": (json.dumps(PLACES)[:-3], "line 1, column .*not JSON"),
    "pickle": (npy(np.array([[{}, 1]], dtype=object)), "array of real numbers"),
    "cut array": (npy(PLACES)[:-1], "cut short"),
    "a billion rows": (HUGE_ARRAY, "1 to 1,000,000"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_table_is_refused_with_the_cause(read, case):
    with pytest.raises(InputError, match=BAD[case][1]):
        read(BAD[case][0])


def test_a_table_over_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="over the limit"):
        read(CLEAN)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colums": "x,y"}, "Did you mean 'columns'"),
        ({"as": "matrx"}, "Did you mean 'matrix'"),
        ({"columns": "x,lat"}, "columns cannot be 'x,lat'"),
        ({"columns": "x,y", "as": "matrix"}, "is for points"),
        ({"encoding": "rot13"}, "encoding cannot be"),
        ({"encoding": "ascii"}, "line 2: this is not ascii"),
        ({"skip": "3-1"}, "line numbers"),
        ({"decimal": "comma"}, "line 2: .*not a number with a decimal comma"),
    ],
)
def test_bad_values_of_read_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **options)
