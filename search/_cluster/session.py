"""Start an embedded Ray that stays on this machine, or join a cluster."""

import contextlib
import logging
import os
import secrets
import signal
import socket
import sys
import tempfile
import threading
import urllib.parse
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import psutil

from search._cluster.shipping import code_environment, solver_digest
from search._cluster.start import (
    TRIES,
    StartError,
    end_orphans,
    logged_failure,
    patience,
    private_folder,
    private_home,
    waiting_in_python,
    without_services,
)
from search._targets.surroundings import python_path
from solvers import InputError

SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    # Under `uv run`, Ray would upload the whole current folder.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Without these, a node that goes silent holds its tasks for six minutes.
    "RAY_grpc_client_keepalive_time_ms": "10000",
    "RAY_grpc_client_keepalive_timeout_ms": "20000",
    # Ray would add 15 to the niceness of its workers, and so of the user's solver.
    "RAY_worker_niceness": "0",
}
_EMBEDDED = {
    # Despite its name this works on Linux too: every listener binds to loopback.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # A laptop that slept has not lost its only node.
    "RAY_health_check_failure_threshold": "1000000",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_metrics_collection": "0",
    # What stands in for the dashboard's agent ends when this pipe is closed.
    "RAY_enable_pipe_based_agent_to_parent_health_check": "1",
    # `ray.init` would wait for the first workers in compiled code, where Ctrl-C has no effect.
    "RAY_enable_worker_prestart": "0",
    "RAY_prestart_worker_first_driver": "0",
}
_JOINING = {"RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL": "minor"}
_TRIES_TO_JOIN = 5
_SECONDS_TO_STOP = 3.0
# Each side of HTTP/2 opens with such a frame. Its first three bytes are its length.
_SETTINGS_FRAME = bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])


@dataclass(frozen=True)
class Session:
    embedded: bool
    # The node whose disk is the driver's, if the driver is on one.
    driver_node: str | None
    # What workers must put back after starting under a private HOME.
    home: str | None = None
    # The solvers that other nodes must have, if it was not we who sent them.
    solvers: str | None = None


def resolve_address(address: str | None) -> str | None:
    """Return the cluster to join, having checked that it answers, or None for an embedded one."""
    address = address or os.environ.get("RAY_ADDRESS")
    if address in (None, "", "local"):
        return None
    if address != "auto":
        _knock(str(address))
    return address


@contextlib.contextmanager
def ray_session(address: str | None, workers: int | None) -> Iterator[Session]:
    """A Ray that the caller has already started is used, and left running."""
    # In a notebook, Ray would ask for widgets that a study does not use.
    logging.getLogger("ray.widgets.util").setLevel(logging.WARNING)
    with _environment(SETTINGS):
        import ray

    if ray.is_initialized():
        yield Session(embedded=False, driver_node=_driver_node(), solvers=solver_digest())
        return
    with contextlib.ExitStack() as stack:
        # Ray prints its warnings, such as that of a lost node, to stdout, which is for the result.
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        if address is None:
            stack.enter_context(_embedded(workers))
            yield Session(embedded=True, driver_node=_driver_node(), home=str(Path.home()))
        else:
            stack.callback(ray.shutdown)
            _join(address)
            yield Session(embedded=False, driver_node=_driver_node())


@contextlib.contextmanager
def _embedded(workers: int | None) -> Iterator[None]:
    for _ in range(TRIES):
        with private_folder() as folder:
            interrupted = True
            try:
                try:
                    _start_embedded(folder, workers)
                except Exception as error:  # Ray raises a plain Exception for some of its time-outs.
                    reason = f"{str(error).strip() or repr(error)}\n{logged_failure(folder)}".strip()
                    end_orphans(folder)
                    continue
                yield
                interrupted = False
                return
            finally:
                _shut_down(folder, interrupted)
    raise StartError(
        f"Ray did not start in {TRIES} tries. The usual cause is a machine that is too busy or short of "
        f"memory: try again when it has less to do, or with fewer --workers.\nRay's reason: {reason}"
    )


def _start_embedded(folder: Path, workers: int | None) -> None:
    from ray._private import ray_constants

    private = private_home(folder) | {"PYTHONPATH": python_path()}
    # Ray read this setting when it was imported, perhaps before we were called.
    loopback = mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False)
    with loopback, without_services(), waiting_in_python(folder):
        _init(
            _EMBEDDED | patience() | private | _token_setting(),
            address="local",
            num_cpus=workers,
            include_dashboard=False,
            _temp_dir=str(folder),
        )


def _token_setting() -> dict[str, str]:
    """Use the token in the real HOME: Ray loads one for the whole process, and the caller may need it."""
    if os.environ.keys() & {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"}:
        return {}
    token = Path.home() / ".ray" / "auth_token"
    # Ray would make the same file, with a line of noise. If HOME is read-only, it does, in the private one.
    with contextlib.suppress(OSError):
        token.parent.mkdir(mode=0o700, exist_ok=True)
        if not token.exists():
            with tempfile.NamedTemporaryFile("w", dir=token.parent) as draft:
                print(secrets.token_hex(32), end="", file=draft, flush=True)
                os.link(draft.name, token)
    return {"RAY_AUTH_TOKEN_PATH": str(token)} if os.access(token, os.R_OK) else {}


def _join(address: str) -> None:
    import ray

    try:
        with code_environment() as code:
            for tries_left in reversed(range(_TRIES_TO_JOIN)):
                # Ray Client's server forks for each client, and now and then the child dies at once
                # (Ray's issue 63202).
                with contextlib.suppress(*[ConnectionAbortedError] * bool(tries_left)):
                    _init(_JOINING, address=address, runtime_env=code)
                    return
                ray.shutdown()
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        problem = f"Cannot join the Ray cluster at {address}: {str(error).strip()}"
        # Ray stages the upload in its session's folder, which only the nodes have.
        if isinstance(error, ray.exceptions.RuntimeEnvSetupError) and not address.startswith("ray://"):
            problem += "\nIf this machine is not one of its nodes, use the address ray://HOST:10001."
        raise InputError(problem) from None


def _init(environment: Mapping[str, str], **options: Any) -> None:
    import ray

    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        with _environment({**SETTINGS, **environment}), warnings.catch_warnings(action="ignore"):
            ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
    finally:
        if threading.current_thread() is threading.main_thread() and on_terminate is not None:
            signal.signal(signal.SIGTERM, on_terminate)


def _driver_node() -> str | None:
    import ray

    return None if ray.util.client.ray.is_connected() else ray.get_runtime_context().get_node_id()


def _shut_down(folder: Path, interrupted: bool) -> None:
    """Leave nothing running: Ray does not wait for its workers, nor stop after a start that was cut short."""
    import ray

    ours = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if any(str(folder) in argument for argument in child.cmdline()):
                ours += [child, *child.children(recursive=True)]
    # A SIGTERM to our whole group has ended Ray's processes too, and Ray would wait minutes for them.
    stopping = threading.Thread(target=ray.shutdown, daemon=True)
    try:
        stopping.start()
        stopping.join(_SECONDS_TO_STOP if interrupted else None)
    finally:
        for process in ours:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(ours, timeout=0.5)


def _knock(address: str) -> None:
    """Ray itself would try for minutes."""
    try:
        parts = urllib.parse.urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port or parts.scheme not in ("", "ray"):
        raise InputError(f"The Ray address {address!r} must be auto, HOST:PORT or ray://HOST:PORT.")
    try:
        with socket.create_connection((host, port), timeout=5) as connection:
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                _greet(connection)
    except OSError as error:
        raise InputError(
            f"No Ray cluster answers at {address} ({error.strerror or error}). "
            "Start it, or leave out the address to run on this machine."
        ) from None


def _greet(connection: socket.socket) -> None:
    """Ray speaks HTTP/2. Its dashboard does not, nor does a tunnel with nothing at its end."""
    connection.settimeout(15)
    connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + _SETTINGS_FRAME)
    with connection.makefile("rb") as reply:
        if reply.read(len(_SETTINGS_FRAME))[3:] != _SETTINGS_FRAME[3:]:
            raise OSError("the port is open, but is not Ray's: those are usually 6379, and 10001 for ray://")


@contextlib.contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
