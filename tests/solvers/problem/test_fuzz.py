"""Damaged files give an instance or a clear refusal, and re-saved ones give the same numbers."""

import io
import json
import random

import numpy as np
import openpyxl
import pytest

from search._spec.files import load_study
from solvers import InputError
from solvers._config import read_config
from solvers._problem.load import load_instance

ROUNDS = 150
ROWS = [["Köln", 50.94, 6.96], ["Genf", 46.2, 6.14], ["Rio", -22.9, -43.2], ["Wien", 48.21, 16.37]]
PIECES = [
    *(sign.encode() for sign in ",;\t\n\r\"' .-#:[]{}=\\\0é²"),
    *(b"nan", b"inf", b"1e999", b"-1", b"0", b"9" * 5000, b"null", b"x", b"lat", b"EOF", b"\xff", b"\n\n"),
]
READ = [
    *({"as": form} for form in ("points", "matrix", "triangle")),
    *({"header": answer} for answer in ("yes", "no")),
    *({"columns": "name,lat,lon"}, {"columns": "-,-,-,x,y,z,id"}, {"decimal": "comma"}, {"skip": "1-2"}),
    *({"as": "edges"}, {"columns": "to,-,cost,from"}, {"missing": "-1"}),
    *({"separator": "space"}, {"encoding": "utf-16"}, {"sheet": "a"}, {"as": "matrix", "header": "yes"}),
]


def binary_samples():
    book, sheet, array = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.save(sheet)
    np.save(array, np.ones((4, 4)))
    return {"a.xlsx": sheet.getvalue(), "a.npy": array.getvalue()}


SAMPLES = binary_samples() | {
    name: text.encode()
    for name, text in {
        "stops.csv": "Stops\nid;name;lat;lon\n1;Köln;50,94;6,96\n2;Genf;46,2;6,14\n3;Rio;-22,9;-43,2\n",
        "bare.txt": "1 0 0.5\n2 3 4\n3 5 6\n4 7 8\n",
        "named.csv": ",A,B,C,D\nA,0,1,2,3\nB,4,0,,5\nC,6,7,0,8\nD,9,10,11,0\n",
        "matrix.tsv": "\t1\t2\t3\n4\t\tinf\t5\n6\t7\t\t8\n9\t10\t11\t\n",
        "angles.csv": "name,LatD,LatM,NS,LonD,LonM,EW\nA,47,12,N,8,41,E\nB,0,5.5,S,9,3,W\nC,4,5,N,6,7,E\n",
        "pairs.tsv": "A\t47°12'30\"N 8°41'E\nB\t(1.5, 2.5)\nC\tPOINT (3.5 4.5)\n",
        "edges.csv": "from,to,km,minutes\nA,B,4,1\nA,C,7,2\nB,C,3,3\nC,A,5,4\n",
        "points.geojson": '{"geometry": {"type": "LineString", "coordinates": [[1, 2], [3, 4]]}}',
        "lines.jsonl": '{"type": "Point", "coordinates": [1, 2]}\n{"type": "Point", "coordinates": [3, 4]}\n',
        "osrm.json": json.dumps(
            {"durations": [[0, 1], [2, 0]]}
            | dict.fromkeys(("sources", "destinations"), [{"location": 1}] * 2)
        ),
        "records.json": json.dumps({"stops": [{"name": n, "x": x, "y": y} for n, x, y in ROWS]}),
        "matrix.json": '{"names": ["a", "b"], "matrix": [[0, 1], [null, 0]]}',
        "points.tsp": "DIMENSION: 3\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n3 5 6\n"
        "EDGE_DATA_FORMAT: ADJ_LIST\nEDGE_DATA_SECTION\n1 2 3 -1\n-1\nEOF\n",
        "matrix.tsp": "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\n"
        "EDGE_WEIGHT_SECTION\n1 2\n3\nDISPLAY_DATA_SECTION\n1 0 0\n2 3 4\n3 5 6\n",
        "study.toml": 'solver = "sa"\ntrain = ["a"]\nruns = 9\n[params]\na = { low = 1, high = 2 }\n',
        "best.json": '{"version": 1, "solver": "sa", "params": {"a": 1}, "effort": 5}',
    }.items()
}


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        at, lines = rng.randint(0, len(data)), data.split(b"\n")
        line = rng.randrange(len(lines))
        data = rng.choice(
            [
                data[:at] + rng.choice(PIECES) + data[at:],
                data[:at] + rng.choice(PIECES) + data[at + 1 :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at] + data[at + rng.randint(1, 9) :],
                data[:at],
                b"\n".join([*lines[:line], *rng.choice([[], [rng.choice(lines)] * 2]), *lines[line + 1 :]]),
            ]
        )
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, name):
    rng, path, refusals = random.Random(name), tmp_path / name, []
    for _ in range(ROUNDS):
        path.write_bytes(damaged(SAMPLES[name], rng))
        try:
            if reader := {"study.toml": load_study, "best.json": read_config}.get(name):
                reader(path)
                continue
            instance = load_instance(path, rng.choice([{}, rng.choice(READ)]))
            assert instance.length(np.arange(len(instance))) >= 0
            assert instance.note.startswith(name)
            assert all(instance.labels)
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert [text for text in refusals if not text.startswith(str(path)) or "\n" in text] == []


def test_a_table_saved_in_any_style_gives_its_numbers_or_a_question(read):
    rng, answered = random.Random(0), 0
    for _ in range(2 * ROUNDS):
        size, digits, is_matrix = rng.randint(2, 8), rng.randint(0, 4), rng.random() < 0.5
        values = [
            [round(rng.uniform(1, 2000), digits) for _ in range(size if is_matrix else 2)]
            for _ in range(size)
        ]
        for k in range(size if is_matrix else 0):
            values[k][k] = 0
        separator = rng.choice(",;\t |")
        mark = "." if separator == "," else rng.choice(".,")
        names = [f"Stop{k}" if separator == " " else f"Stop {k} b" for k in range(size)]
        rows = [[f"{value:.{digits}f}".replace(".", mark) for value in row] for row in values]
        header = names if is_matrix else ["X", "Y"]
        if rng.random() < 0.5:
            header, rows = ["name", *header], [[name, *row] for name, row in zip(names, rows, strict=True)]
        rows = rng.choice([[], [["Deliveries"], []]]) + rng.choice([[], [header]]) + rows
        end = rng.choice(["\n", "\r\n", separator + "\n"])
        content = "".join(separator.join(row) + end for row in rows)
        try:
            instance, refusal = read(content.encode(rng.choice(["utf-8-sig", "utf-16", "cp1252"]))), ""
        except InputError as error:
            refusal = str(error)
        if refusal:
            assert "--read decimal=" in refusal or (size <= 3 and "--read as=" in refusal), content
        else:
            assert (instance.weights if is_matrix else instance.coordinates).tolist() == values, content
            answered += 1
    assert answered > ROUNDS
