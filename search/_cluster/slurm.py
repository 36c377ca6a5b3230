"""What slurm.sh runs: Ray on each node of a Slurm job, and a study on that Ray.

Each node has a job step, which runs this module with `--node`. The step prints Ray's address once its
node has joined, and stops Ray when its input ends, so it also stops if the batch process is killed.
"""

import contextlib
import os
import re
import resource
import secrets
import select
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from search._cluster import session, start
from search._cluster.resubmit import study_arguments
from search._cluster.start import StartError
from solvers import InputError
from solvers._command import run_command

_PYTHON = (sys.executable, "-P", "-m")
_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_SECONDS_TO_JOIN = 600
# Together less than the warning that slurm.sh asks for.
_SECONDS_FOR_THE_STUDY, _SECONDS_FOR_THE_NODES = 40, 15
# Ray's usual share of the memory for its object store, and the least that it accepts.
_STORE_SHARE, _SMALLEST_STORE = 0.3, 75 * 2**20
# With 0, the system chooses a free port.
_PORTS = ("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0")
_HEAD = ("--head", "--port=0", "--include-dashboard=false")

_until_exit = contextlib.ExitStack()


class Node(NamedTuple):
    """A node of the Slurm job, with the CPUs and the memory that the job has on it."""

    name: str
    cpus: int
    # 0 if Slurm sets no limit.
    megabytes: int


def allocation(names: Sequence[str], variables: Mapping[str, str]) -> list[Node]:
    """Return what the job has on each node. Slurm lists the CPUs as in `16(x2),8`."""
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", variables["SLURM_JOB_CPUS_PER_NODE"])
    counts = [int(cpus) for cpus, times in groups for _ in range(int(times or 1))]
    per_node, per_cpu = (int(variables.get(f"SLURM_MEM_PER_{unit}", 0)) for unit in ("NODE", "CPU"))
    return [Node(name, cpus, per_node or per_cpu * cpus) for name, cpus in zip(names, counts, strict=True)]


def _run_job(words: Sequence[str]) -> int:
    """Start Ray on the job's nodes, run the study on it, and return the study's exit status."""
    if "SLURM_JOB_NODELIST" not in os.environ:
        raise InputError("This is a batch script. Submit it: sbatch slurm.sh mine.toml")
    listing = subprocess.run(["scontrol", "show", "hostnames"], stdout=subprocess.PIPE, text=True)
    if listing.returncode:
        raise StartError("scontrol could not list the job's nodes.")
    nodes = allocation(listing.stdout.split(), os.environ)
    # A token for this job alone. srun hands the environment to the nodes.
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
    with study_arguments(words) as arguments, _cluster(nodes) as address:
        environment = os.environ | {"RAY_ADDRESS": address}
        study = subprocess.Popen([*_PYTHON, "search.study", *arguments], env=environment)
        try:
            status = study.wait()
        except KeyboardInterrupt:
            study.terminate()
            status = 0 if _wait_or_kill([study], _SECONDS_FOR_THE_STUDY) == [0] else 130
    if status == 130:
        _say("The job was stopped before the study's end. Submit the same command again to go on.")
    return status if status >= 0 else 128 - status


@contextlib.contextmanager
def _cluster(nodes: Sequence[Node]) -> Iterator[str]:
    """Yield the address of a Ray that every node has joined."""
    steps: dict[str, subprocess.Popen[bytes]] = {}
    deadline = time.monotonic() + _SECONDS_TO_JOIN
    try:
        head, *others = nodes
        steps[head.name] = _start_step(head, "")
        address = _wait_for(steps, deadline)
        steps |= {node.name: _start_step(node, address) for node in others}
        _wait_for({node.name: steps[node.name] for node in others}, deadline)
        yield address
    finally:
        _ignore_signals()
        for step in steps.values():
            assert step.stdin is not None
            step.stdin.close()
        _wait_or_kill(list(steps.values()), _SECONDS_FOR_THE_NODES)


def _start_step(node: Node, address: str) -> "subprocess.Popen[bytes]":
    place = [f"--nodelist={node.name}", "--nodes=1", "--ntasks=1", "--ntasks-per-node=1"]
    srun = ["srun", *place, f"--cpus-per-task={node.cpus}", "--export=ALL", "--mpi=none"]
    command = [*_PYTHON, "search._cluster.slurm", "--node", *map(str, node), address]
    return subprocess.Popen([*srun, *command], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)


def _wait_for(steps: Mapping[str, "subprocess.Popen[bytes]"], deadline: float) -> str:
    """Wait until each step has printed Ray's address, and return that."""
    waiting = {step.stdout: name for name, step in steps.items() if step.stdout}
    address = ""
    while waiting:
        ready = select.select(list(waiting), [], [], max(0, deadline - time.monotonic()))[0]
        if not ready:
            raise StartError(
                f"{', '.join(waiting.values())} did not join Ray within {_SECONDS_TO_JOIN} seconds. "
                "Check that the job's nodes can reach each other on any port."
            )
        for output in ready:
            if not (line := output.readline().decode(errors="replace")):
                raise StartError(f"Ray did not start on {waiting[output]}. The reason is above.")
            if joined := re.search(r"joined Ray at (\S+)", line):  # A site's prolog may print lines too.
                _say(line.strip())
                address = joined[1]
                del waiting[output]
    return address


def _wait_or_kill(processes: Sequence["subprocess.Popen[bytes]"], seconds: float) -> list[int]:
    deadline = time.monotonic() + seconds
    for process in processes:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(max(0, deadline - time.monotonic()))
        process.kill()
    return [process.wait() for process in processes]


def _run_node(node: Node, address: str) -> int:
    """Keep Ray running on this node until our input ends. Without an address, this is the head."""
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    flags = [*([f"--address={address}"] if address else _HEAD), *_PORTS, *_resource_flags(node)]
    for _ in range(start.TRIES):
        with start.private_folder() as folder, _ray(folder, flags) as ray:
            joined = False
            while ray.poll() is None:
                if select.select([sys.stdin], [], [], 1 if joined else 0.1)[0]:
                    _ignore_signals()
                    return 0
                # `ray start` writes this file once the node is registered.
                file = folder / "ray_current_cluster"
                if not joined and file.exists() and (text := file.read_text()):
                    size = f"{node.cpus} CPU{'s' * (node.cpus > 1)}"
                    size += f" and {node.megabytes:,} MB" if node.megabytes else ""
                    print(f"{node.name} joined Ray at {text} with {size}.", flush=True)
                    joined = True
            last_line = (folder / "output").read_text(errors="replace").strip().splitlines()[-1:]
            reason = "\n".join([*last_line, start.logged_failure(folder)]).strip()
        if joined:
            raise OSError(f"Ray ended on {node.name}: {reason}")
    raise StartError(f"Ray did not start on {node.name} in {start.TRIES} tries: {reason}")


def _resource_flags(node: Node) -> list[str]:
    """Left to itself, Ray would count the CPUs and memory of the whole machine."""
    if not (memory := node.megabytes * 2**20):
        return [f"--num-cpus={node.cpus}"]
    store = max(_SMALLEST_STORE, int(_STORE_SHARE * min(memory, shutil.disk_usage("/dev/shm").free)))
    return [f"--num-cpus={node.cpus}", f"--object-store-memory={store}", f"--memory={max(0, memory - store)}"]


@contextlib.contextmanager
def _ray(folder: Path, flags: Sequence[str]) -> Iterator["subprocess.Popen[bytes]"]:
    environment = os.environ | session.SETTINGS | start.patience() | start.private_home(folder)
    environment[start.REAL_HOME] = str(Path.home())
    environment["RAY_START_HOOK"] = "search._cluster.slurm.adjust_ray_start"
    environment.pop("RAY_ADDRESS", None)
    command = [*_PYTHON, "ray.scripts.scripts", "start", "--block", "--disable-usage-stats"]
    with (folder / "output").open("w") as output:
        ray = subprocess.Popen(
            [*command, f"--temp-dir={folder}", *flags],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        yield ray
    finally:
        # `ray stop` goes by name, and would end the Ray of the user's other jobs too.
        for process in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.Error):
                process.kill()
        ray.wait()
        start.end_orphans(folder)


def adjust_ray_start(settings: Any, head: bool) -> None:
    """`ray start` calls this in its own process, for what it has no flags for."""
    # Ray Client's server would take a fixed port.
    settings.ray_client_server_port = None
    _until_exit.enter_context(start.waiting_in_python(Path(settings.temp_dir)))


def _interrupt(*_: object) -> None:
    _ignore_signals()
    raise KeyboardInterrupt


def _ignore_signals() -> None:
    """Let nothing cut the clean-up short. Slurm's SIGKILL still ends it."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _main() -> int:
    for number in _SIGNALS:
        signal.signal(number, _interrupt)
    match sys.argv[1:]:
        case ["--node", name, cpus, megabytes, address]:
            return _run_node(Node(name, int(cpus), int(megabytes)), address)
        case words:
            return _run_job(words)


if __name__ == "__main__":
    run_command(_main)
