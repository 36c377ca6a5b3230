"""What it takes to start a Ray node: a private folder, patience, and the reason if it fails.

This leans on private parts of Ray, so pyproject.toml allows only the version that it is tested with.
"""

import contextlib
import functools
import importlib
import os
import re
import shlex
import site
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import psutil

# Ray's own limits are from 5 to 60 seconds, which a loaded machine can exceed.
_PATIENCE = {
    "RAY_gcs_server_port_wait_time_s": "120",
    "RAY_gcs_rpc_server_connect_timeout_s": "30",
    "RAY_gcs_server_request_timeout_seconds": "120",
    "RAY_raylet_start_wait_time_s": "120",
    "RAY_raylet_client_num_connect_attempts": "60",
    "RAY_agent_register_timeout_ms": "120000",
    "RAY_worker_register_timeout_seconds": "300",
    "RAY_DASHBOARD_STARTUP_TIMEOUT_S": "120",
}
TRIES = 3
# The variable that tells a worker its real HOME, on a node that was started under a private one.
REAL_HOME = "TOURTUNE_REAL_HOME"
# Ray's sockets live under its folder, and a socket's path may have about 100 characters.
_LONGEST_TEMP_PATH = 10


class StartError(OSError):
    """Ray did not start, through no fault of the study."""


def patience() -> dict[str, str]:
    """Return the time limits for Ray's start. Those that the user has set stay."""
    return {name: os.environ.get(name, value) for name, value in _PATIENCE.items()}


def private_home(folder: Path) -> dict[str, str]:
    """Return the variables that make `folder` the HOME of Ray's processes."""
    # Ray asks cloud metadata addresses where it runs, unless its HOME holds this file.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {"HOME": str(folder), "PYTHONUSERBASE": site.getuserbase()}


def own_raylet() -> psutil.Process | None:
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if child.name() == "raylet" and not has_ended(child):
                return child
    return None


def has_ended(process: psutil.Process) -> bool:
    try:
        return bool(process.status() == "zombie")
    except psutil.NoSuchProcess:
        return True


def logged_failure(folder: Path) -> str:
    """Return why the GCS or the raylet gave up, if one of them logged it."""
    for name in ("gcs_server.out", "raylet.out", "gcs_server.err", "raylet.err"):
        with contextlib.suppress(OSError):
            text = (folder / "session_latest/logs" / name).read_text(errors="replace")
            if fatal := re.search(r"^\[[^]]* C [^]]*\] (?:.*Check failed: )?(.*)", text, re.MULTILINE):
                return f"{name}: {fatal[1].strip()}"
    return ""


@contextlib.contextmanager
def waiting_in_python(folder: Path) -> Iterator[None]:
    """Replace Ray's waits for its GCS and its raylet.

    They are in compiled code, which notices neither Ctrl-C nor that the process has died, and Ray
    gives up on the raylet after 30 seconds whatever the settings.
    """
    from ray._private import node, services

    compiled = importlib.import_module("ray._raylet")
    rays_port = compiled.wait_for_persisted_port
    rays_node: Callable[[str, str], Any] = services.get_node
    earlier = psutil.Process().children()

    def wait(program: str, ready: Callable[[], Any], setting: str) -> Any:
        deadline = time.monotonic() + float(patience()[setting])
        while True:
            with contextlib.suppress(RuntimeError):
                if answer := ready():
                    return answer
            for child in psutil.Process().children():
                with contextlib.suppress(psutil.Error):
                    if child not in earlier and (child.name(), child.status()) == (program, "zombie"):
                        raise StartError(f"Its {program} ended while it was starting.")
            if time.monotonic() > deadline:
                raise StartError(f"Its {program} was not ready within {setting}={patience()[setting]}.")
            time.sleep(0.05)

    def get_port(*arguments: Any, timeout_ms: int) -> int:
        port = functools.partial(rays_port, *arguments, timeout_ms=50)
        return wait("gcs_server", port, "RAY_gcs_server_port_wait_time_s")

    def get_node(address: str, node_id: str) -> Any:
        _excuse_agent(compiled, folder / "session_latest", node_id)
        gcs = compiled.GcsClient(address=address)

        def registered() -> bool:
            return node_id in [known.hex() for known in gcs.get_all_node_info()]

        wait("raylet", registered, "RAY_raylet_start_wait_time_s")
        return rays_node(address, node_id)

    with (
        mock.patch.object(node, "wait_for_persisted_port", get_port),
        mock.patch.object(services, "get_node", get_node),
    ):
        yield


@contextlib.contextmanager
def without_services() -> Iterator[None]:
    """Leave out the autoscaler, the forwarding of logs, and the dashboard with its agent.

    A study on one machine uses none of them, they are most of Ray's start, and `ray.init` has no switch.
    """
    from ray._private import node, services, utils

    rays_start = services.start_ray_process

    def start(command: list[str], *arguments: Any, **options: Any) -> Any:
        # The raylet insists on an agent that lives as long as it does. `cat` waits on a pipe from it.
        # Like Ray's own processes, it must outlive a Ctrl-C, or the raylet would take the driver with it.
        flag, agent = "--dashboard_agent_command=", shlex.join(["/bin/sh", "-c", 'trap "" INT; exec cat'])
        words = [flag + agent if word.startswith(flag) else word for word in command]
        return rays_start(words, *arguments, **options)

    skip = mock.Mock()
    with (
        mock.patch.multiple(node.Node, start_monitor=skip, start_log_monitor=skip, start_api_server=skip),
        mock.patch.object(services, "start_ray_process", start),
        # This would import the dashboard's packages.
        mock.patch.object(utils, "get_dashboard_dependency_error", ImportError),
    ):
        yield


def _excuse_agent(compiled: Any, session: Path, node_id: str) -> None:
    """Tell the raylet that the dashboard's agent has no ports. A study does not use that agent.

    The raylet would wait for it, and abort after 15 seconds whatever the settings.
    """
    for name in ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN"):
        port = getattr(compiled, f"{name}_PORT_NAME")
        if not (session / compiled.get_port_filename(node_id, port)).exists():
            compiled.persist_port(str(session), node_id, port, -1)


def end_orphans(folder: Path) -> None:
    """The agents of a raylet that has died are no longer our descendants, but still have our private HOME."""
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.ppid() != os.getpid() and process.environ().get("HOME") == str(folder):
                process.kill()


@contextlib.contextmanager
def private_folder() -> Iterator[Path]:
    parent = None if len(tempfile.gettempdir()) <= _LONGEST_TEMP_PATH else "/tmp"
    with tempfile.TemporaryDirectory(prefix="tourtune-", dir=parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder)
