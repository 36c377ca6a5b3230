"""The manual, carried out on two hosts: `make cluster-test`.

The file's name keeps it out of `make test`. The tests share one cluster, and run in order.
"""

import contextlib
import csv
import ipaddress
import itertools
import json
import re
import shlex
import shutil
import time

import psutil
import pytest

from tests.cluster.hosts import HEAD, HOME, WORKER, finish, wait_for
from tests.manual import furnish_tutorial, tutorial_commands

EDIT = """
import dataclasses, pathlib, time

def _edited(job, params, run=SOLVER.run):
    pathlib.Path("/tmp/edited").touch()
    time.sleep(0.1)
    return run(job, params)

SOLVER = dataclasses.replace(SOLVER, run=_edited)
"""
# Ray and sshd connect UDP sockets to these to ask the kernel for a route. That sends no packet.
ROUTE_QUERIES = {
    ("UDP", "53", "8.8.8.8"),
    ("UDP", "53", "2001:4860:4860::8888"),
    ("UDP", "22", "0.0.0.0"),
    ("UDP", "22", "::"),
}
# As a .pth file, this ends the first process that Ray Client starts for a client, as a fault of Ray's can.
FIRST_SERVER_DIES = (
    "import os, sys; '--mode=specific-server' in sys.orig_argv and not os.path.exists('/tmp/died') "
    "and (os.mkdir('/tmp/died'), os._exit(1))\n"
)
SOLVER = "solvers/_neural/hopfield.py"


def on_head(lab, command, flags=""):
    return lab.laptop.start(f"exec ray exec cluster.yaml {flags} {shlex.quote(command)}")


def start_study(lab, name):
    return on_head(lab, f"python -m search.study mine/function.toml --out results/{name}")


def read_runs(folder):
    with (folder / "runs.csv").open() as file:
        return list(csv.DictReader(file))


def assert_both_hosts_worked(folder):
    runs = read_runs(folder)
    assert {run["error"] for run in runs} == {""}
    assert {run["host"] for run in runs} == {HEAD, WORKER}


def outcome(folder):
    """The winner and every run, without where and how fast it ran."""
    runs = [run | {"host": None, "seconds": None} for run in read_runs(folder)]
    return json.loads((folder / "best.json").read_text())["best"], runs


def hang(host, after):
    """Let the host finish about that many runs of mine.py, and hang in the next."""
    for name in ("calls", "hanging"):
        (host.tmp / name).unlink(missing_ok=True)
    (host.tmp / "limit").write_text(str(after))


def wait_until_hanging(host, study):
    wait_for(lambda: (host.tmp / "hanging").exists() or study.poll() is not None, f"a run on {host.name}")
    assert study.poll() is None, study.log.read_text()


def daemons(host):
    """What Ray left running when its SSH session ended, with their children."""
    return host.init.children(recursive=True)


def request(lab, method, url, **options):
    """Make an HTTP request from the laptop, and return the status and the body."""
    call = f"requests.{method}({url!r}, timeout=240, **{options!r})"
    code = f"import requests; reply = {call}; print(reply.status_code, reply.text)"
    status, _, body = lab.laptop.run(f"python -c {shlex.quote(code)}").partition(" ")
    return int(status), body


def listeners(machine, port):
    return {line.split()[3] for line in machine.run(f"ss -Hltn sport = :{port}").splitlines()}


@pytest.fixture(scope="module")
def tunnel(lab):
    lab.laptop.start("exec ray dashboard cluster.yaml")
    wait_for(lambda: listeners(lab.laptop, 8265), "the tunnel to the dashboard")


@pytest.fixture(scope="module")
def uploaded(lab):
    lab.laptop.run("ray rsync-up cluster.yaml mine/ mine/")


@pytest.fixture(scope="module")
def undisturbed(lab, uploaded):
    finish(start_study(lab, "undisturbed"))
    return lab.head.home / "results/undisturbed"


def test_the_dashboard_is_on_loopback_and_wants_the_token(lab, tunnel):
    assert listeners(lab.head, 8265) == {"127.0.0.1:8265"}
    url, token = "http://127.0.0.1:8265/api/jobs/", (lab.laptop.home / ".ray/auth_token").read_text().strip()
    assert request(lab, "get", url)[0] == 401
    assert request(lab, "get", url, headers={"Authorization": f"Bearer {token}"})[0] == 200


def test_a_function_with_its_modules_and_instances_reaches_the_worker(lab, undisturbed):
    assert_both_hosts_worked(undisturbed)
    lab.worker.run(f"test ! -e {HOME}/mine")


def test_results_can_be_fetched_and_mlflow_shows_each_trial_through_a_tunnel(lab, undisturbed):
    lab.laptop.run("ray rsync-down cluster.yaml results/ results/")
    folder = lab.laptop.home / "results/undisturbed"
    status = json.loads((folder / "mlflow.json").read_text())
    on_head(lab, "mlflow ui --workers 1", "-p 5000")
    wait_for(lambda: listeners(lab.head, 5000), "the MLflow UI")
    assert listeners(lab.head, 5000) == {"127.0.0.1:5000"}
    parent = f"tags.mlflow.parentRunId = '{status['run_id']}'"
    query = {"experiment_ids": [status["experiment_id"]], "filter": parent}
    _, body = request(lab, "post", "http://127.0.0.1:5000/api/2.0/mlflow/runs/search", json=query)
    children = json.loads(body)["runs"]
    trials = json.loads((folder / "best.json").read_text())["trials"]
    assert [child["info"]["status"] for child in children] == ["FINISHED"] * trials


def test_the_tutorials_commands_run_its_study_on_the_cluster(lab):
    if not shutil.which("clasp"):
        pytest.skip("needs clasp")
    furnish_tutorial(lab.laptop.home)
    lab.laptop.run(" && ".join(tutorial_commands()[1].splitlines()))
    assert_both_hosts_worked(lab.laptop.home / "results/sat-cluster")


def test_builds_configs_constraints_and_a_comparison_work_on_both_hosts(lab, uploaded):
    finish(on_head(lab, "python -m search.study mine/built.toml --out results/built"))
    folder = lab.head.home / "results/built"
    assert_both_hosts_worked(folder)
    assert (outcome(folder)[0], (folder / "tuned.conf").read_text()) == ({"x": 6}, "x=6\n")
    settings = "results/built default x=4 --keep results/built --out results/compared"
    finish(on_head(lab, f"python -m search.compare --study mine/built.toml {settings}"))
    assert_both_hosts_worked(lab.head.home / "results/compared")
    wait_for(lambda: not list(lab.worker.tmp.glob("*-builds-*")), "the worker's builds to go", seconds=60)


def test_traces_stop_runs_and_different_solvers_are_compared_on_both_hosts(lab, uploaded):
    study = "python -m search.study mine/traced.toml --out results/traced"
    compare = "python -m search.compare results/traced mine/command.toml --runs 30 --out rivals"
    finish(on_head(lab, f"{study} && {compare}"))
    runs = read_runs(lab.head.home / "results/traced")
    assert {run["host"] for run in runs if run["status"] == "capped"} == {HEAD, WORKER}
    assert 'id="traces"' in (lab.head.home / "results/traced/report.html").read_text()
    assert_both_hosts_worked(lab.head.home / "rivals")


def test_a_job_takes_a_command_to_the_worker(lab, tunnel):
    study = f"python -m search.study command.toml --out {HOME}/results/job"
    lab.laptop.run(f"ray job submit --address http://127.0.0.1:8265 --working-dir mine -- {study}")
    assert_both_hosts_worked(lab.head.home / "results/job")
    assert outcome(lab.head.home / "results/job")[0]["x"] in (3, 4)


def test_a_driver_on_the_laptop_gets_the_same_study(lab, undisturbed):
    on_head(lab, "sleep infinity", "-p 10001")
    wait_for(lambda: listeners(lab.laptop, 10001), "the tunnel to Ray Client")
    (packages,) = lab.head.home.glob("tourtune-cluster/*/lib/python*/site-packages")
    (packages / "first_server_dies.pth").write_text(FIRST_SERVER_DIES)
    lab.laptop.run("python -m search.study mine/function.toml --address ray://127.0.0.1:10001 --out client")
    assert (lab.head.tmp / "died").exists()
    assert_both_hosts_worked(lab.laptop.home / "client")
    assert outcome(lab.laptop.home / "client") == outcome(undisturbed)


def test_edited_solver_code_wins_over_the_copy_on_the_worker(lab, uploaded):
    with (lab.head.home / "tourtune-cluster" / SOLVER).open("a") as file:
        file.write(EDIT)
    # The worker has a folder of this name too, which Ray would put first on its import path.
    study = f"python -m search.study hopfield --train ~/mine/towns.tsp --runs 160 --address {HEAD}:6379"
    finish(on_head(lab, f"cd tourtune-cluster && {study} --out ~/results/edited"))
    assert_both_hosts_worked(lab.head.home / "results/edited")
    assert (lab.worker.tmp / "edited").exists()
    assert EDIT not in (lab.worker.home / "tourtune-cluster" / SOLVER).read_text()


def test_a_killed_worker_changes_no_result(lab, undisturbed):
    hang(lab.worker, after=6)
    study = start_study(lab, "killed")
    wait_until_hanging(lab.worker, study)
    (lab.worker.tmp / "no-logins").touch()  # The head must not restart it before the next study.
    # As in a shutdown, the user's code may be stopped a moment before Ray is.
    processes = daemons(lab.worker)
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if any(word.endswith("function_host.py") for word in process.cmdline()):
                process.terminate()
    time.sleep(1)
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    (lab.worker.tmp / "limit").unlink()
    finish(study)
    assert_both_hosts_worked(lab.head.home / "results/killed")
    assert outcome(lab.head.home / "results/killed") == outcome(undisturbed)


def test_a_worker_that_joins_midway_and_is_then_cut_off_changes_no_result(lab, undisturbed, capsys):
    # While the head hangs, only the rest of the first window's ten runs is left, and it may hold two itself.
    hang(lab.head, after=4)
    hang(lab.worker, after=2)
    study = start_study(lab, "cut")
    wait_until_hanging(lab.head, study)
    (lab.worker.tmp / "no-logins").unlink(missing_ok=True)
    wait_until_hanging(lab.worker, study)
    time.sleep(1)  # For the results of its finished runs to arrive.
    lab.laptop.run("ip link set worker nomaster")
    cut = time.time()
    (lab.head.tmp / "limit").unlink()
    finish(study)
    calls = sorted(max(cut, float(word)) for word in (lab.head.tmp / "calls").read_text().split())
    resumed = max(itertools.pairwise(calls), key=lambda pair: pair[1] - pair[0])[1]
    with capsys.disabled():
        print(
            f"\nAfter the cut, work went on at {resumed - cut:.0f} s and ended at {time.time() - cut:.0f} s."
        )
    assert_both_hosts_worked(lab.head.home / "results/cut")
    assert outcome(lab.head.home / "results/cut") == outcome(undisturbed)


def test_ray_down_stops_the_head(lab):
    assert daemons(lab.head)
    lab.laptop.run("ray down -y cluster.yaml")
    wait_for(lambda: not daemons(lab.head), "the head's processes to end", seconds=60)


def test_no_host_tried_to_reach_anything_outside_the_cluster(lab):
    """Usage reports and queries for cloud metadata would show here, as would a look-up of their names."""
    for host in (lab.head, lab.worker):
        trace = (host.tmp / "connections").read_text()
        tried = set(
            re.findall(r'connect\(\d+<(TCP|UDP).*?port=htons\((\d+)\).*?"(?:::ffff:)?([^"]+)"', trace)
        )
        assert ("TCP", "6379", HEAD) in tried
        outside = {
            (protocol, port, address)
            for protocol, port, address in tried
            if port == "53" or not (address in (HEAD, WORKER) or ipaddress.ip_address(address).is_loopback)
        }
        assert outside <= ROUTE_QUERIES
