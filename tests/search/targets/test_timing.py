import sys

import psutil
import pytest

from search import InputError
from search._spec.study import make_spec
from search._targets.kinds import new_adapter

SOLVER = """
import os, subprocess, sys, time

def burn(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass

def child(seconds, **options):
    return subprocess.Popen([sys.executable, "-S", "-c", f"import mine; mine.burn({seconds})"], **options)

def solve(instance, seed, x=0.5):
    if instance == "sleep":
        time.sleep(1.0)
    if instance == "children":
        for process in [child(0.3), child(0.3)]:
            process.wait()
    if instance == "orphan":  # Nobody waits for the grandchild, and it ends before the run does.
        code = "import mine, sys; mine.child(0.4, stdout=sys.stdout)"
        subprocess.run([sys.executable, "-S", "-c", code], stdout=subprocess.PIPE)
    if instance == "forever":
        with open("pid", "w") as file:
            print((process := child(600, process_group=0)).pid, file=file)
        process.wait()
    if instance == "crash":
        os._exit(3)

def counting(instance, seed, cap, x=0.5):
    print("ticks:", min(cap, int(instance)), "cap", repr(cap))
    return min(cap, int(instance))

def by_the_wall_clock(instance, seed, cap, x=0.5):
    time.sleep(cap)

if __name__ == "__main__":
    solve(sys.argv[1], 0)
"""
KINDS = {
    "function": {"function": "mine.py:solve"},
    "command": {"command": [sys.executable, "-S", "mine.py", "{instance}", "{x}"]},
}
# Like clasp, it gives up with a status of its own.
COUNTING = 'if [ "$1" -lt "$2" ]; then echo "ticks: $1"; else echo "ticks: $2"; exit 1; fi'


def adapter(folder, **keys):
    (folder / "mine.py").write_text(SOLVER)
    keys = {"name": "mine", "params": {"x": {"low": 0, "high": 1}}, "objective": "time", "cutoff": 60, **keys}
    return new_adapter(make_spec({key: value for key, value in keys.items() if value is not None}), folder)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_time_is_the_processor_time_of_the_whole_tree(tmp_path, kind):
    target = adapter(tmp_path, **KINDS[kind]).target([])
    costs = {name: target.run({"x": 0.5}, name, 0).cost for name in ("children", "orphan", "sleep")}
    assert 0.6 <= costs["children"] < 1.2
    assert 0.35 <= costs["orphan"] < 0.8
    assert costs["sleep"] < 0.3


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_is_stopped_at_its_cap_with_all_that_it_started(tmp_path, kind):
    target = adapter(tmp_path, **KINDS[kind]).target([])
    outcome = target.run({"x": 0.5}, "forever", 0, 0.5)
    assert (outcome.cost, outcome.error) == (None, None)
    assert 0.5 <= outcome.time < 30
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
    assert target.run({"x": 0.5}, "quick", 0).cost < 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_a_crash_is_a_failure_and_no_quick_run(tmp_path, kind):
    outcome = adapter(tmp_path, **KINDS[kind]).target([]).run({"x": 0.5}, "crash", 0)
    assert outcome.cost is None
    assert "status 3" in outcome.error


@pytest.mark.parametrize(
    "keys",
    [
        {"function": "mine.py:counting", "time": "return"},
        {"function": "mine.py:counting", "time": r"ticks: (\d+)"},
        {"command": ["sh", "-c", COUNTING, "-", "{instance}", "{cap}", "{x}"], "time": r"ticks: (\d+)"},
    ],
)
def test_a_solver_counts_for_itself_and_stops_at_its_cap(tmp_path, keys):
    own = adapter(tmp_path, cutoff=1000, **keys)
    runs = [("999", None), ("1000", None), ("70", 71), ("70", 50), ("0", None)]
    outcomes = [own.target([]).run({"x": 0.5}, ticks, 0, cap) for ticks, cap in runs]
    assert [(o.cost, o.time) for o in outcomes] == [(999, 999), (None, 1000), (70, 70), (None, 50), (0, 0)]
    assert not any(outcome.error for outcome in outcomes)
    assert own.can_stop


def test_a_solver_that_gives_up_by_the_wall_clock_has_not_finished(tmp_path):
    outcome = (
        adapter(tmp_path, function="mine.py:by_the_wall_clock", cutoff=0.2).target([]).run({"x": 0}, "", 0)
    )
    assert (outcome.cost, outcome.time) == (None, 0.2)


def test_a_count_that_is_not_printed_is_a_failure(tmp_path):
    own = adapter(tmp_path, command=["echo", "done", "{x}"], time=r"ticks: (\d+)")
    assert "printed nothing that matches `time`" in own.target([]).run({"x": 0.5}, "", 0).error
    assert not own.can_stop


def test_cost_says_whether_a_timed_run_has_solved_its_instance(tmp_path):
    keys = {
        "command": ["echo", "ticks: 5", "{instance}", "{x}"],
        "time": r"ticks: (\d+)",
        "cost": r"best (\d+)",
    }
    target = adapter(tmp_path, **keys).target([])
    assert [target.run({"x": 0.5}, said, 0).cost for said in ("best 77", "gave up")] == [5, None]


def test_time_can_be_a_budget_alone(tmp_path):
    keys = {"command": ["echo", "{x} took 7"], "cost": r"(\S+) took", "time": r"took (\S+)"}
    outcome = adapter(tmp_path, objective="cost", cutoff=None, **keys).target([]).run({"x": 0.25}, "", 0)
    assert (outcome.cost, outcome.time) == (0.25, 7)


def test_a_parameter_called_cap_keeps_its_meaning(tmp_path):
    own = adapter(tmp_path, command=["echo", "{cap}"], params={"cap": {"low": 0, "high": 9}}, time=r"(\S+)")
    assert own.target([]).run({"cap": 4.0}, "", 0, 30).cost == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cutoff": None}, "needs a cutoff"),
        ({"cutoff": -1}, "needs a cutoff above 0"),
        ({"objective": "cost"}, 'cutoff applies only with objective = "time"'),
        (
            {"objective": "cost", "cutoff": None, "command": ["true", "{x}", "{cap}"]},
            'needs objective = "time"',
        ),
        ({"objective": "speed"}, "'time' or 'anytime'"),
        ({"maximize": True}, "maximize does not go with"),
        ({"par": 0.5}, "par"),
        ({"time": "("}, "regular expression"),
        ({"time": "return"}, "only for a function"),
        ({"gap": 0.1}, "only to a built-in solver"),
        ({"command": None, "solver": "sa"}, "needs the gap"),
    ],
)
def test_keys_that_do_not_fit_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        adapter(tmp_path, **{"command": ["true", "{x}"], **keys})
