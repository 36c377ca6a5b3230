import csv
import json
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from solvers import __main__ as command
from solvers._command import run_command
from solvers._problem.load import load_instance
from solvers._problem.tsplib import read_tour

CLEAN = "name,lat,lon\nKöln,50.9,6.9\nGenève,46.2,6.1\n=1+1,56.1,10.2\n$\\Wien$,48.2,16.4\nBern,46.95,7.45\n"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in a folder that holds stops.csv."""
    monkeypatch.chdir(tmp_path)
    Path("stops.csv").write_text(CLEAN, encoding="utf-8")
    handler = signal.getsignal(signal.SIGINT)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["solvers", *line.split()])
        with pytest.raises(SystemExit) as stop:
            run_command(command._main)
        return stop.value.code or 0, *capsys.readouterr()

    yield run
    signal.signal(signal.SIGINT, handler)


def test_json_has_the_documented_shape(run_module):
    done = run_module("solvers", "nearest", "mandziuk1", "--runs", 2, "--seed", 5, "--json")
    output = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert list(output) == [
        "solver",
        "instance",
        "params",
        "reference",
        "reference_source",
        "runs",
        "warnings",
    ]
    assert [run["seed"] for run in output["runs"]] == [5, 6]
    for run in output["runs"]:
        assert list(run) == ["seed", "valid", "length", "tour", "steps", "work", "seconds"]
        assert run["length"] == load_instance("mandziuk1").length(run["tour"]) >= output["reference"]


def test_help_imports_nothing_heavy(run_module):
    done = run_module("solvers", "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "--read KEY=VALUE" in done.stdout
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr


def test_a_windows_export_gives_the_lengths_of_its_clean_twin(cli):
    saved = "Touren im Mai;;\n" + CLEAN.replace(",", ";").replace(".", ",")
    Path("saved.csv").write_text(saved, encoding="cp1252", newline="\r\n")
    clean, messy = (cli(f"nearest {name}.csv --start Genève --json") for name in ("stops", "saved"))
    first, second = (json.loads(out)["runs"][0] for _, out, _ in (clean, messy))
    assert (first["length"], first["tour"]) == (second["length"], second["tour"])
    assert messy[2].startswith("saved.csv: 5 cities; ")
    assert messy[2].count("\n") == 1


def test_read_settles_an_ambiguous_file(cli):
    Path("a.csv").write_text("0;1,500;9\n9;0;2\n3;9;0\n")
    assert cli("nearest a.csv")[0] == 2
    assert (
        json.loads(cli("nearest a.csv --read as=matrix --read decimal=comma --json")[1])["reference"] == 6.5
    )


def test_the_tour_comes_out_as_csv_tsplib_and_a_picture(cli):
    run = json.loads(cli("nearest stops.csv --tour-out a.csv --plot a.png --json")[1])["runs"][0]
    rows = list(csv.DictReader(Path("a.csv").read_text(encoding="utf-8-sig").splitlines()))
    names = ["Köln", "Genève", "'=1+1", "$\\Wien$", "Bern"]
    assert [row["name"] for row in rows] == [names[city] for city in [*run["tour"], run["tour"][0]]]
    assert float(rows[-1]["total"]) == pytest.approx(run["length"])
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "Köln > " in cli("nearest stops.csv --tour-out a.tour")[1]
    assert read_tour(Path("a.tour"), load_instance("stops.csv")) == run["tour"]


def test_without_a_valid_tour_nothing_is_written(cli):
    Path("a.csv").write_text("0,1,1,\n1,0,1,\n1,1,0,\n1,1,1,0\n")
    status, out, err = cli("nearest a.csv --tour-out a.tour --json")
    assert (status, json.loads(out)["reference"], json.loads(out)["runs"][0]["length"]) == (0, None, None)
    assert "no file was written" in err
    assert not Path("a.tour").exists()


def test_set_overrides_a_config(cli):
    Path("best.json").write_text('{"solver": "hopfield", "params": {"A": 7, "B": "8"}}')
    params = json.loads(cli("hopfield grid:1 --config best.json --set A=9 --json")[1])["params"]
    assert (params["A"], params["B"]) == (9, 8)
    assert "is a setting of 'hopfield'" in cli("nearest grid:2 --config best.json")[2]


def test_without_an_instance_the_parameters_are_listed(cli):
    assert "sigma=" in cli("hopfield")[1]
    assert "sigma" in json.loads(cli("hopfield --json")[1])["params"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "SOLVER"),
        ("hopfeld grid:2", "Did you mean 'hopfield'"),
        ("nearest stop.csv", "Did you mean 'stops.csv'"),
        ("nearest grid:2 --sed 1", "Did you mean '--seed'"),
        ("nearest grid:2 --runs 0", "--runs"),
        ("nearest grid:2 --time-limit nan", "--time-limit"),
        ("nearest grid:2 --read matrix", "--read needs"),
        ("nearest grid:2 --config none.json", "none.json does not exist"),
        ("nearest uniform:5:1-2", "such as uniform:5:1"),
        ("hopfield grid:2 --set A", "--set needs NAME=VALUE"),
        ("hopfield grid:2 --set A=many", "'many'"),
        ("nearest stops.csv --start Bonn", "no city 'Bonn'"),
        ("nearest stops.csv --tour-out stops.csv", "is an input"),
        ("nearest *.csv --tour-out stops.csv", "is an input"),
        ("nearest stops.csv --tour-out none/a.tour", "cannot be written"),
        ("nearest stops.csv --tour-out a.xlsx", ".tour or .csv"),
        ("nearest stops.csv --plot a.doc", ".png"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(cli, line, message):
    status, out, err = cli(line)
    (error,) = [line for line in err.splitlines() if not line.startswith("stops.csv: 5 cities")]
    assert (status, out) == (2, "")
    assert error.startswith("error: ")
    assert message in error
    assert Path("stops.csv").read_text(encoding="utf-8") == CLEAN


@pytest.mark.slow
def test_doubts_about_a_file_and_a_hasty_reference_are_warnings(run_module, tmp_path):
    rows = np.random.default_rng(0).random((2000, 2)) * 1000
    np.savetxt(tmp_path / "stops.csv", rows, "%.2f", ",", header="a,b", comments="")
    header, reference = json.loads(
        run_module("solvers", "nearest", "stops.csv", "--json", cwd=tmp_path).stdout
    )["warnings"]
    assert "the header is not understood" in header
    assert "short run of lk" in reference


@pytest.mark.parametrize(
    ("instance", "candidates"), [("uniform:30:1", 4), ("uniform:200:1", 5), ("clustered:200:1", 6)]
)
@pytest.mark.slow
def test_config_applies_a_studys_rule(run_module, tmp_path, instance, candidates):
    whens = ["cities < 100 and symmetric == true", "clustering < 0.3", "true"]
    rule = [{"when": when, "params": {"candidates": 4 + k}} for k, when in enumerate(whens)]
    (tmp_path / "best.json").write_text(json.dumps({"params": {}, "features": "auto", "rule": rule}))
    done = run_module("solvers", "sa", instance, "--config", tmp_path, "--effort=1000", "--json")
    assert json.loads(done.stdout)["params"]["candidates"] == candidates
