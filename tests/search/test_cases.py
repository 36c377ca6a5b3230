"""Small solvers, in cases/, of the kinds that mislead tuners. Each gets the right answer, or a warning."""

import json
import os
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import stats

from benchmarks.inline import opening, pool_of, run_inline
from search import InputError
from search._formatting.verdict import verdict
from search._spec.files import load_study
from search._state.standings import leaders
from search._targets.base import Outcome
from search._workflow.check import check
from search._workflow.prepare import prepare, with_keys

CASES = Path(__file__).with_name("cases")
EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def our_python(monkeypatch):
    """A version manager's `python3` takes far longer to start than these solvers take to run."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def tuned(file, **keys):
    return state_of(file, **keys).round.result


def state_of(file, **keys):
    """Run a study file's own solver, without Ray."""
    prepared = prepare(with_keys(load_study(file), keys), {}, "sqlite:///unused.db")
    pool = pool_of(prepared.adapter.target(prepared.cases), prepared.cases)
    return run_inline(opening(prepared.header), pool)


@pytest.mark.parametrize(
    ("case", "quoted", "keys", "best"),
    [
        ("no-solution-line", "'packer version 2.4'", {"cost": r"best cost (\S+)"}, {"weight": 0.8}),
        ("cost-then-time", "holds several numbers", {"cost": r"^(\S+) "}, {"depth": 20}),
        ("sat-exit-codes", "success = [0, 10, 20]", {"success": [0, 10, 20]}, {"decay": 0.8}),
    ],
)
def test_a_warning_names_the_key_that_gives_the_right_answer(case, quoted, keys, best):
    (key,) = keys
    warnings = tuned(CASES / case / "study.toml")["warnings"]
    assert any(quoted in warning and key in warning for warning in warnings), warnings
    result = tuned(CASES / case / "study.toml", **keys)
    assert result["best"] == pytest.approx(best, rel=0.12)
    assert result["test"]["better"]
    assert all("Failed runs" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("case", "keys", "best", "mean"),
    [
        ("timeouts-cheap", {}, {"restarts": "luby"}, 0.02),
        ("near-zero-instance", {}, {"x": 0.8}, -750),
        ("maximize-penalty", {"penalty": None}, {"x": 0.8}, -100),
        ("forbidden-inactive-switch", {}, {"method": "dfs", "depth": 6, "cache": "on"}, 69),
        ("instance-with-arguments", {}, {"rule": "cycle"}, 2625),
        (
            "instance-with-arguments",
            {
                "command": ["python3", "-S", "target.py", "{instance}", "--seed={seed}", "--{name}={value}"],
                "train": [["one.txt", "--capacity=45"], ["two.txt", "--capacity=60"]],
            },
            {"rule": "cycle"},
            2625,
        ),
        ("sparse-allowed", {}, {f"t{k}": (k + 1) / 10 for k in range(1, 8)}, 10),
    ],
)
def test_the_winner_is_right(case, keys, best, mean):
    result = tuned(CASES / case / "study.toml", **keys)
    assert result["best"] == pytest.approx(best, abs=0.08)
    assert result["test"]["best"]["mean"] == pytest.approx(mean, rel=0.05)


def test_a_penalty_on_the_wrong_side_is_refused():
    with pytest.raises(InputError, match="Set it well below any valid result"):
        tuned(CASES / "maximize-penalty/study.toml")


@pytest.mark.parametrize("name", ["packing", "descent", "clasp", "clasp-speed"])
def test_the_examples_gain_without_a_warning(name):
    if "clasp" in name and not shutil.which("clasp"):
        pytest.skip("needs clasp")
    result = tuned(EXAMPLES / f"{name}.toml")
    assert (result["test"]["better"], result["warnings"]) == (True, [])


def study(run_module, folder, *flags, env=None):
    done = run_module("search.study", "study.toml", "--json", *flags, cwd=folder, env=env)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def test_a_shared_file_is_noticed_and_scratch_gives_the_result_of_one_worker(run_module, tmp_path):
    folder = shutil.copytree(CASES / "shared-scratch-file", tmp_path / "case")
    alone = tuned(folder / "study.toml")
    (warning,) = [
        text for text in study(run_module, folder, "--workers", 2)[0]["warnings"] if "share" in text
    ]
    assert "scratch = true" in warning
    (folder / "study.toml").write_text("scratch = true\n" + (folder / "study.toml").read_text())
    result = study(run_module, folder, "--workers", 2)[0]
    assert (result["best"], result["test"]["improvement"]) == (alone["best"], alone["test"]["improvement"])
    assert result["warnings"] == []


SPY = """
import json, os, random, signal, sys
blocked = len(signal.pthread_sigmask(signal.SIG_BLOCK, []))
with open("seen", "a") as file:
    print(json.dumps({"blocked": blocked, **os.environ}), file=file)
if float(sys.argv[1]) == 0.5:
    sys.exit("no licence")
print("cost", float(sys.argv[1]) + random.random(), "after", 3)
"""


def test_a_run_has_the_users_environment_and_trouble_is_told_early(run_module, tmp_path):
    (tmp_path / "spy.py").write_text(SPY)
    text = f'command = ["{sys.executable}", "spy.py", "{{x}}"]\ncpus = 2\nruns = 30\n'
    (tmp_path / "study.toml").write_text(text + "[params]\nx = { low = 0, high = 1 }")
    result, stderr = study(run_module, tmp_path, "--workers", 2, env={"PYTHONPATH": "/theirs", "MINE": "1"})
    for seen in map(json.loads, (tmp_path / "seen").read_text().splitlines()):
        assert [seen[key] for key in ("blocked", "PYTHONPATH", "MINE", "OMP_NUM_THREADS")] == [
            0,
            "/theirs",
            "1",
            "2",
        ]
        assert (seen["HOME"], [key for key in seen if key.startswith("RAY_")]) == (str(Path.home()), [])
    assert "OMP_NUM_THREADS=2" in stderr
    assert "warning: The default setting has failed" in stderr
    assert "(no licence)" in stderr
    assert "warning: The cost is taken to be the last number in 'cost " in stderr
    assert not any("share" in warning for warning in result["warnings"])
    folder = tmp_path / result["directory"]
    assert json.loads((folder / "best.json").read_text())["warnings"] == result["warnings"]
    assert "holds several numbers" in (folder / "report.html").read_text()


def test_a_setting_that_uses_up_the_machines_memory_is_a_failed_run(run_module, tmp_path):
    """Ray is told that the memory is used up 2.5 GB from here."""
    from ray._common.utils import get_system_memory
    from ray._private.utils import get_used_memory

    if (threshold := (get_used_memory() + 2.5e9) / get_system_memory()) > 0.7:
        pytest.skip("needs more free memory")
    solver = "import time\ndef solve(instance, seed, table):\n    held = []\n"
    solver += "    while table == 'full':\n        held += [b'x' * 10**8] * 1 if len(held) < 45 else []\n"
    (tmp_path / "mine.py").write_text(solver + "        time.sleep(0.01)\n    return len(table)")
    text = 'function = "mine.py:solve"\nruns = 6\nfirst_runs = 1\n'
    (tmp_path / "study.toml").write_text(
        text + '[params]\ntable = { choices = ["sparse", "full", "hashed!"] }'
    )
    result = study(run_module, tmp_path, env={"RAY_memory_usage_threshold": str(threshold)})[0]
    assert result["best"] == {"table": "sparse"}
    assert any("used up its machine's memory" in warning for warning in result["warnings"])


def test_check_shows_one_run_and_leaves_nothing(run_module, tmp_path):
    file, quiet = CASES / "cost-then-time/study.toml", {"PYTHONPROFILEIMPORTTIME": "1"}
    done = run_module("search.study", file, "--check", "--workers", 4, cwd=tmp_path, env=quiet)
    check = json.loads(run_module("search.study", file, "--check", "--json", cwd=tmp_path).stdout)
    assert check["command"] == f"python3 -S target.py {check['seed']} 10"
    assert check["cost"] == float(check["line"].split()[1])
    for expected in (check["command"], check["line"], "136 runs on 4 workers", "holds several numbers"):
        assert expected in done.stdout
    assert not any(line.endswith((" ray", " mlflow")) for line in done.stderr.splitlines())
    assert not list(tmp_path.iterdir())
    failing = run_module("search.study", CASES / "sat-exit-codes/study.toml", "--check", cwd=tmp_path)
    assert (failing.returncode, "set success = [0, " in failing.stdout) == (2, True)


CBC = r"""
command = ["cbc", "{instance}", "-randomCbcSeed", "{seed}", "-{name}", "{value}", "-solve"]
cost = 'Total iterations:\s+(\d+)'
train = ["*.lp"]
runs = 100
[params]
cutsOnOff = { choices = ["on", "off", "root"], default = "on" }
heuristicsOnOff = { choices = ["on", "off"], default = "off" }
passCuts = { low = 1, high = 100, log = true, type = "int", default = 100, when = "cutsOnOff != 'off'" }
"""


@pytest.mark.skipif(not shutil.which("cbc"), reason="needs cbc")
def test_cbc_is_tuned_by_a_study_file_alone(tmp_path):
    for number in range(6):
        rows = np.random.default_rng(number).integers(10, 99, (4, 18))
        sums = [" + ".join(f"{weight} x{k}" for k, weight in enumerate(row)) for row in rows]
        limits = "\n".join(f"{sums[k]} <= {rows[k].sum() // 2}" for k in (1, 2, 3))
        binary = " ".join(f"x{k}" for k in range(18))
        (tmp_path / f"{number}.lp").write_text(
            f"Maximize\n{sums[0]}\nSubject To\n{limits}\nBinary\n{binary}\nEnd\n"
        )
    (tmp_path / "cbc.toml").write_text(CBC)
    result = tuned(tmp_path / "cbc.toml")
    assert (result["test"]["better"], result["failed_runs"]) == (True, 0)
    assert all("clearly worse than the default on" in warning for warning in result["warnings"]), result[
        "warnings"
    ]


BUSY = """
import time

def solve(instance, seed, rounds=4, rule="quick"):
    end = time.process_time() + 0.01 * rounds * (1 if rule == "quick" else 100)
    while time.process_time() < end:
        pass
"""


def test_a_function_is_tuned_for_processor_time_through_ray(run_module, tmp_path):
    (tmp_path / "busy.py").write_text(BUSY)
    params = 'rounds = { low = 1, high = 8 }\nrule = { choices = ["quick", "slow"] }'
    keys = 'function = "busy.py:solve"\nobjective = "time"\ncutoff = 30\nsolver_time = 8'
    (tmp_path / "study.toml").write_text(f"{keys}\n[params]\n{params}")
    check, _ = study(run_module, tmp_path, "--check")
    assert (check["capping"], check["time"] >= 0.04) == (True, True)
    result, _ = study(run_module, tmp_path, "--out", "out", "--workers", "2")
    assert (result["best"]["rule"], result["test"]["better"], result["failed_runs"]) == ("quick", True, 0)
    assert result["test"]["speedup"] == pytest.approx(4 / result["best"]["rounds"], rel=0.25)
    runs = pd.read_csv(tmp_path / "out/runs.csv")
    assert not runs.valid.all()
    assert (runs.cap[~runs.valid] < 1).all()
    assert "speed-up" in (tmp_path / "out/report.html").read_text()


@pytest.fixture
def copy_of(tmp_path):
    """Some cases write a log beside themselves."""
    return lambda case: shutil.copytree(CASES / case, tmp_path / case) / "study.toml"


def test_a_machine_that_gets_quicker_is_no_speed_up(copy_of):
    assert not tuned(copy_of("drift"), runs=60)["test"]["better"]


def test_a_favourite_that_proves_worse_is_not_handed_over():
    state = state_of(CASES / "worse-winner" / "study.toml")
    result = state.round.result
    assert result["best"] == result["params"] == {"x": 0.5}
    assert result["test"]["rejected"]["params"]["x"] == pytest.approx(0.1, abs=0.05)
    assert result["test"]["rejected"]["improvement"][1] < -15
    assert "is worse than the default" in verdict(state, result)


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_setting_that_was_seen_to_fail_at_a_huge_penalty_does_not_win(seed):
    state = state_of(CASES / "seen-to-fail" / "study.toml", seed=seed)
    runs = state.runs
    assert not runs.failed[runs.trial == state.round.result["trial"]].any()


def test_an_invented_default_is_a_warning_in_the_check_too():
    file = CASES / "invented-default" / "study.toml"
    for found in (tuned(file), check(load_study(file), {}, 1)):
        assert [warning[:26] for warning in found["warnings"]] == ["No default was given for x"]


def test_progress_shows_no_gain_where_only_the_instances_change():
    scores = [
        leader.score for leader in leaders(state_of(CASES / "progress-shows-no-real-gain" / "study.toml"))
    ]
    assert np.ptp(scores) < 0.005 * scores[0]


def test_a_run_that_waits_is_judged_by_its_processor_time():
    result = tuned(CASES / "waiting-counts-as-capped" / "study.toml", runs=60)
    assert result["best"]["x"] == pytest.approx(0.6, abs=0.25)
    assert result["test"]["speedup"] > 1.5


def test_a_huge_cost_on_an_instance_is_named_and_the_others_decide():
    result = tuned(CASES / "huge-cost-on-one-instance" / "study.toml", runs=60)
    assert result["best"] == pytest.approx({"x": 0.6, "y": 0.5}, abs=0.1)
    assert (result["test"]["better"], result["test"]["left_out"]) == (True, {"instances": ["9"]})
    assert result["test"]["default"]["mean"] < 1000
    assert any("on 3" in warning and "9 gave 9.223372037e+18" in warning for warning in result["warnings"])


def test_a_zero_that_stands_apart_is_doubted_and_one_that_is_approached_is_not(synthetic):
    file = CASES / "no-solution-prints-zero" / "study.toml"
    assert any("exactly 0" in it and "`cost`" in it for it in tuned(file, runs=60)["warnings"])
    result = tuned(file, runs=100, cost=r"FEASIBLE\s+objective: (\S+)")
    assert result["best"] == pytest.approx({"x": 0.6, "y": 0.5}, abs=0.15)
    params = {"x": {"low": 0, "high": 1, "default": 0.9}}
    result = synthetic(lambda instance, rng, x: rng.poisson(20 * x), params, runs=60).run().round.result
    assert (result["test"]["best"]["mean"] < 1, result["warnings"]) == (True, [])


def test_a_statistic_after_the_objective_is_doubted():
    (warning,) = check(load_study(CASES / "summary-ends-in-statistic" / "study.toml"), {}, 1)["warnings"]
    assert "'mean gap: 0.031', which looks less like a cost" in warning


def test_a_small_negative_number_is_not_taken_for_a_flag():
    found = check(load_study(CASES / "negative-exponent" / "study.toml"), {}, 1)
    assert (found["command"].endswith("--bias -0.00005"), found["cost"]) == (True, 5e-05)


def test_solvers_behind_timeout_end_with_their_runs_and_have_the_users_niceness(copy_of, launch):
    file = copy_of("solver-behind-timeout")
    with launch(file, "--workers", 1, "--json", cwd=file.parent) as process:
        assert json.loads(process.communicate()[0])["best"] == {"x": 1}
    assert not any(map(psutil.pid_exists, map(int, file.with_name("pids").read_text().split())))
    assert set(file.with_name("nices").read_text().splitlines()) == {f"nice {os.nice(0)}"}


CHANGING = """command = ["sh", "solver.sh", "{x}"]
runs = 30
[params]
x = { low = 1, high = 1000, type = "int", default = 500 }
"""


def test_calls_are_counted_a_shutdown_is_no_failure_and_a_changed_solver_is_noticed(tmp_path, launch):
    def study(*words):
        with launch(*words, "--workers", 2, "--json", cwd=tmp_path) as process:
            result = json.loads(process.communicate()[0])
        assert result["calls"] == len((tmp_path / "log").read_text().splitlines())
        return result

    (tmp_path / "study.toml").write_text(CHANGING)
    (tmp_path / "solver.sh").write_text("echo >> log; mkdir once 2>/dev/null && exit 143; echo $1")
    first = study("study.toml")
    assert (first["failed_runs"], first["warnings"]) == (0, [])
    assert study("--resume", first["directory"], "--runs", 40)["warnings"] == []
    (tmp_path / "solver.sh").write_text("echo >> log; echo $(($1 + 1))")
    (warning,) = study("--resume", first["directory"], "--runs", 50)["warnings"]
    assert warning.startswith("The solver may have changed")


def test_a_full_disk_stops_the_study_and_no_run_is_blamed(tmp_path, launch):
    (tmp_path / "study.toml").write_text(CHANGING)
    (tmp_path / "solver.sh").write_text(
        "echo >> log; [ $(wc -l < log) = 9 ] && exec cp log /dev/full; echo $1"
    )
    with launch("study.toml", "--workers", 1, "--out", "out", cwd=tmp_path) as process:
        said = process.communicate()[1]
    assert ("a disk is full" in said, "--resume" in said, "Traceback" in said) == (True, True, False)
    with launch("--resume", "out", "--workers", 1, "--json", cwd=tmp_path) as process:
        assert json.loads(process.communicate()[0])["failed_runs"] == 0


def test_a_gain_is_shown_among_chance_crashes(synthetic):
    run = runpy.run_path(str(CASES / "chance-crashes/target.py"))["run"]

    def cost(instance, rng, x):
        try:
            return run(instance, rng.random(), x)
        except RuntimeError as error:
            return Outcome(None, 0.0, str(error))

    keys = load_study(CASES / "chance-crashes/study.toml").spec.model_dump(
        include={"params", "train", "test"}
    )
    shown = [
        synthetic(cost, runs=160, seed=k, **keys).run().round.result["test"]["better"] for k in range(60)
    ]
    assert sum(shown) >= stats.binom.ppf(0.01, len(shown), 0.95)


def test_one_timing_proves_nothing():
    test = tuned(CASES / "one-timing/study.toml")["test"]
    low, high = test.get("rejected", test)["speedup_interval"]
    assert test["runs"] >= 10 or test["held_out"] == "nothing"
    assert low < high or test["best"] == test["default"]
