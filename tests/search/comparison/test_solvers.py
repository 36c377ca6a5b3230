"""Different solvers side by side, with the files that a paper needs."""

import contextlib
import json
import re
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from benchmarks.equal_solvers import claims
from benchmarks.inline import InlinePool
from benchmarks.open_solvers import generated
from search import InputError, compare
from search._comparison import contest, files
from search._tracking.background import Status
from search._workflow import run

SOLVERS = """
import os, random, time

def noise(instance, seed, x):
    while os.path.exists("hold") and os.path.exists("out/.contest"):
        time.sleep(0.1)
    return random.Random(f"{instance} {seed} {x}").lognormvariate(0, 0.1)

def good(instance, seed, report, x=0.9):
    report(500, 1)
    report((100 + 50 * (x - 0.3) ** 2) * noise(instance, seed, x) ** 0.1, 5)

def poor(instance, seed, report, y=0.9):
    report((200 + 50 * y) * noise(instance, seed, y) ** 0.1, 2)

def quick(instance, seed, x=0.5):
    return {"time": int(instance[-1]) * noise(instance, seed, x) + 0.1, "cost": 7}

def slow(instance, seed, x=0.4):
    return {"time": 3 * int(instance[-1]) * noise(instance, seed, x) + 0.3, "cost": 7 + (instance[-1] == "2")}
"""
NAMES = [f"job_{k}" for k in range(9)]
FOR_SPEED = 'objective = "time"\ntime = "return"\ncutoff = 20.0\n'


def study(path, function, keys="", name="x"):
    train = "" if "train" in keys else f"train = {NAMES}\n"
    path.write_text(f'function = "s.py:{function}"\n{train}{keys}\nparams.{name} = {{ low = 0, high = 1 }}')
    return path.name


@pytest.fixture
def compared(tmp_path, monkeypatch):
    """Run the command in this process, with the real solvers but without Ray and MLflow."""

    @contextlib.contextmanager
    def open_pool(target, payloads, *place):
        yield InlinePool(lambda params, k, *rest: target.run(params, payloads[k], *rest))

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["compare", *map(str, words)])
        compare._main()
        folder = max((tmp_path / "results").glob("compare-*"))
        return json.loads((folder / "comparison.json").read_text()), folder

    monkeypatch.chdir(tmp_path)
    for module in (contest, run):
        monkeypatch.setattr(module, "open_pool", open_pool)
    monkeypatch.setattr(files, "record_table", lambda *table: Status(tracking_uri=""))
    (tmp_path / "s.py").write_text(SOLVERS)
    return command


def cells(folder, title):
    (line,) = re.findall(rf"(?m)^{{{title}}} & (.*) \\\\$", (folder / "table.tex").read_text())
    return line.split(" & ")


def test_figures_of_speed_agree_with_the_runs_and_a_disagreement_is_named(compared, tmp_path):
    words = (
        study(tmp_path / "=slow.toml", "slow", FOR_SPEED),
        study(tmp_path / "quick.toml", "quick", FOR_SPEED),
    )
    result, folder = compared(*words, "--instances", *NAMES, "--runs", 6)
    runs = pd.read_csv(folder / "runs.csv")
    times = runs.pivot_table("cost", ["instance", "seed"], "name", dropna=False).dropna(how="all")[
        ["quick", "'=slow"]
    ]
    assert cells(folder, "Solved of 54") == [str(it) for it in times.count()]
    assert times.count().tolist()[1] < 54
    par10 = [float(re.sub(r"\\textbf|[{}]", "", it)) for it in cells(folder, "PAR10")]
    assert par10 == pytest.approx(times.fillna(200).mean().tolist(), rel=0.005)
    shifted = np.exp(np.log(times.fillna(20) + 0.1).mean()) - 0.1
    assert list(map(float, cells(folder, "Shifted geometric mean"))) == pytest.approx(
        shifted.tolist(), rel=0.005
    )
    ratios = times.div(times.min(axis=1), axis=0)
    for name, ratio, share in pd.read_csv(folder / "profile.csv").to_numpy():
        assert share == pytest.approx((ratios[name] <= ratio * (1 + 1e-12)).mean())
    for name, time, solved in pd.read_csv(folder / "solved.csv").to_numpy():
        assert solved == pytest.approx((times[name] <= time * (1 + 1e-12)).sum() / 6)
    assert {it.stem for it in folder.glob("*.pdf")} == {"profile", "solved", "by-instance"}
    assert result["warnings"] == [
        "=slow and quick disagree on their cost, so one of them may be wrong: job_2 (8 against 7)."
    ]
    assert "textbf" in cells(folder, r"job\\_1")[0]


@pytest.mark.parametrize("flags", [[], ["--tune", "--tune-runs", 20]])
@pytest.mark.slow
def test_a_rival_needs_no_parameters(compared, tmp_path, flags):
    (tmp_path / "rival.toml").write_text('function = "s.py:poor"')
    result, _ = compared("rival.toml", study(tmp_path / "ours.toml", "good"), "--instances", *NAMES, *flags)
    assert [(it["name"], it["rank"]) for it in result["solvers"]] == [("ours", 1), ("rival", 2)]
    assert result["solvers"][1]["params"] == {}
    assert not flags or result["tuning"]["solvers"] == ["ours"]


@pytest.mark.slow
def test_nothing_is_bold_among_equals_and_awkward_names_compile(compared, tmp_path):
    names = ["[1] 50% & $x_#{y}~^", r"*Kwaśnicka\end --ł ą 東京 <b>"]
    words = [study(tmp_path / f"{name}.toml", "good") for name in names]
    result, folder = compared(*words, "--instances", *names, "a|b", '`"')
    assert "textbf" not in (folder / "table.tex").read_text()
    assert "東京 &lt;b&gt;" in (folder / "report.html").read_text()
    assert [it["rank"] for it in result["solvers"]] == [1, 1]
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    paper = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table.tex} More.\end{document}"
    )
    (folder / "paper.tex").write_text(paper)
    for file in ("table.tex", "paper.tex"):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", file], cwd=folder, input="", capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        ("maximize = true", [], "a minimises its cost, and b maximises its cost"),
        (FOR_SPEED, [], "b minimises its time. Give them the same aim"),
        ("cpus = 2", [], "b has cpus = 2"),
        ("train = ['other']", [], "Only one of a and b has the instance 'job_0'"),
        ("", ["--time-limit", 1], "cannot stop these solvers"),
        ("", ["--open"], "are for built-in solvers"),
        ("", ["--resume", "."], "Leave its entrants and flags out"),
    ],
)
def test_what_cannot_be_compared_is_refused_before_anything_is_made(compared, tmp_path, keys, flags, message):
    with pytest.raises(InputError, match=message):
        compared(study(tmp_path / "a.toml", "good"), study(tmp_path / "b.toml", "good", keys), *flags)
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_folder_brings_its_solver_and_its_held_out_instances(compared, tmp_path):
    (tmp_path / "mine").mkdir()
    shutil.move(tmp_path / "s.py", tmp_path / "mine")
    study(tmp_path / "mine/a.toml", "good", "seed = 5")
    subprocess.run(
        [sys.executable, "-m", "search.study", "mine/a.toml", "--runs=30", "--out=won"], check=True
    )
    result, _ = compared("mine/" + study(tmp_path / "mine/b.toml", "poor", name="y"), "won")
    best = json.loads((tmp_path / "won/best.json").read_text())
    assert [it["params"] for it in result["solvers"]] == [best["params"], {"y": 0.9}]
    assert [it["name"] for it in result["instances"]] == [it["name"] for it in best["test"]["instances"]]
    assert (result["verdict"], result["warnings"]) == ("won is better than b.", [])
    (warning,) = compared("won", "mine/b.toml", "--instances", *NAMES)[0]["warnings"]
    assert "won was tuned on 6 of these" in warning


@pytest.mark.slow
def test_a_built_in_heuristic_meets_a_function(compared, tmp_path):
    code = "import solvers\ndef f(name, seed, x=0): return solvers.solve('nearest', name, seed=seed).length"
    (tmp_path / "s.py").write_text(code)
    words = study(tmp_path / "mine.toml", "f", "train = ['uniform:30:1', 'uniform:30:2']"), "nearest"
    with pytest.raises(InputError, match="Give --time-limit"):
        compared(*words)
    mine, ours = compared(*words, "--time-limit", 5, "--runs", 3)[0]["solvers"]
    assert mine["mean"] == pytest.approx(ours["mean"])


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--time-limit", 0.3]])
def test_open_solvers_get_the_same_limit(compared, tmp_path, flags):
    generated("cover", tmp_path / "models", 2, size=0.5)
    result, folder = compared("highs", "scip", "--instances", "models", "--runs", 1, *flags)
    assert re.search(r"highs \d.* scip \d", result["method"])
    assert (folder / "traces.pdf").exists() == bool(flags) != (folder / "solved.pdf").exists()
    assert not [it for it in result["warnings"] if "disagree" in it or "reading" in it]


@pytest.mark.slow
def test_a_command_beside_an_open_solver_is_said_to_be_timed_with_its_start(compared, tmp_path):
    generated("cover", tmp_path / "models", 2, size=0.2)
    (tmp_path / "rival.toml").write_text('command = ["cat", "{instance}"]\nobjective = "time"\ncutoff = 5')
    result, _ = compared("highs", "rival.toml", "--instances", "models", "--runs", 1)
    assert any(it.startswith("Only the times of rival include starting") for it in result["warnings"])


@pytest.mark.slow
def test_tuning_is_equal_and_a_stopped_comparison_goes_on(run_module, until, tmp_path):
    (tmp_path / "s.py").write_text(SOLVERS)
    words = (
        study(tmp_path / "a.toml", "good", "runs = 20"),
        study(tmp_path / "b.toml", "poor", "runs = 20", "y"),
    )
    (tmp_path / "hold").touch()
    command = [sys.executable, "-m", "search.compare", *words, "--tune", "--out=out"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as first:
        log = tmp_path / "out/.contest/journal.jsonl"
        try:
            until(
                lambda: first.poll() is not None or (log.exists() and '"batch"' in log.read_text()),
                "the runs",
            )
        finally:
            first.send_signal(signal.SIGTERM)
        assert "--resume out" in first.stderr.read()
    (tmp_path / "hold").unlink()
    tunings = [(tmp_path / f"out/tune-{it}/journal.jsonl").read_bytes() for it in "ab"]
    done = run_module("search.compare", "--resume", tmp_path / "out", "--json", cwd=tmp_path.parent)
    assert done.returncode == 0, done.stderr
    result, folder = json.loads(done.stdout), tmp_path / "out"
    assert tunings == [(folder / f"tune-{it}/journal.jsonl").read_bytes() for it in "ab"]
    runs, untuned = (pd.read_csv(folder / it) for it in ("runs.csv", "runs-untuned.csv"))
    trained = [set(pd.read_csv(folder / f"tune-{it}/runs.csv").instance) for it in "ab"]
    assert trained[0] == trained[1] == set(NAMES) - set(runs.instance)
    assert (result["tuning"]["runs"], result["verdict"], len(runs)) == (20, "a is better than b.", 84)
    means = [it[it.name == name].cost.mean() for name in "ab" for it in (untuned, runs)]
    assert [float(re.sub(r"\\textbf|[{}]", "", it)) for it in cells(folder, "Mean")] == pytest.approx(
        means, rel=1e-4
    )
    assert (folder / "traces.pdf").exists()
    assert "is finished" in run_module("search.compare", "--resume", folder).stderr


@pytest.mark.slow
def test_equal_solvers_are_seldom_told_apart_by_the_luck_of_their_tuning():
    as_tuned, shown = claims("valley", 40, range(10))
    assert as_tuned > 0.2
    assert shown <= 0.07
