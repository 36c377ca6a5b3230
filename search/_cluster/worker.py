"""What runs on a Ray worker."""

import os
import pickle
import socket
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import ray

from search._cluster.session import Session
from search._cluster.shipping import PACKAGES, solver_digest
from search._cluster.start import REAL_HOME
from search._targets import children
from search._targets.base import MachineFault, Outcome, Request, Target
from search._targets.bundle import Workspace
from search._targets.several import with_workspaces

_SHUTDOWN_SECONDS = 5.0


class Shared(NamedTuple):
    """All that a pool's runs need, sent to each node once."""

    target: Target
    payloads: list[Any]
    # The user's environment, if the workers are on the driver's machine and were started by it.
    environment: dict[str, str] | None
    # Whether each start of the solver is charged, so that none may be added.
    counts_calls: bool = False


_unpacked: dict[str, tuple[Shared, str]] = {}


def run_task(
    token: str, session: Session, packed: Any, files: dict[str, Any], requests: Sequence[Request]
) -> tuple[str, list[Outcome]]:
    """`packed` is the pickled shared, as an array in shared memory that costs nothing until it is read.

    `files` has references to the contents of the user's files: in a dict, Ray does not fetch them unasked.
    """
    if token not in _unpacked:
        _unpacked.clear()
        _unpacked[token] = _unpack(session, packed, files)
    shared, host = _unpacked[token]
    try:
        return host, [_run(session, shared, request) for request in requests]
    except MachineFault as fault:
        raise MachineFault(f"{fault}, on {host}.") from None


def _run(session: Session, shared: Shared, request: Request) -> Outcome:
    _, params, instance, seed, cap = request
    outcome = shared.target.run(params, shared.payloads[instance], seed, cap)
    if not outcome.terminated:
        return outcome
    # A machine that shuts down may stop the user's program before us, and that is no failed run.
    time.sleep(_SHUTDOWN_SECONDS / 5 if session.embedded else _SHUTDOWN_SECONDS)
    if shared.counts_calls:
        return outcome
    again = shared.target.run(params, shared.payloads[instance], seed, cap)
    return again._replace(calls=outcome.calls + again.calls)


def _unpack(session: Session, packed: Any, files: dict[str, Any]) -> tuple[Shared, str]:
    if home := os.environ.pop(REAL_HOME, session.home):
        os.environ["HOME"] = home
    shared = pickle.loads(packed)
    children.environment.clear()
    children.environment.update(shared.environment or _nodes_environment())
    if session.embedded:
        return shared, socket.gethostname()
    context, host = ray.get_runtime_context(), ray.util.get_node_ip_address()
    if context.get_node_id() == session.driver_node:
        return shared, host

    def at_hand(name: str, workspace: Workspace) -> Workspace:
        folder = Path(context.get_temp_dir()) / context.get_session_name()
        return workspace if workspace.is_at_hand() else workspace.unpack(folder, lambda: ray.get(files[name]))

    if files:
        shared = shared._replace(target=with_workspaces(shared.target, at_hand))
    elif session.solvers not in (None, solver_digest()):
        raise RuntimeError(
            f"The solvers on {host} differ from the driver's. Leave ray.init to tourtune, which sends them."
        )
    return shared, host


def _nodes_environment() -> dict[str, str]:
    """Return the environment that Ray was started in, without what it and we have added for our own code."""
    ours = {*(package.parent for package in PACKAGES), Path(ray.__path__[0], "thirdparty_files")}
    entries = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    path = os.pathsep.join(entry for entry in entries if entry and Path(entry) not in ours)
    added = ("PYTHONPATH", "PYTHONBREAKPOINT", "SPT_NOENV", "RAY_AUTH_TOKEN")
    kept = {name: value for name, value in os.environ.items() if name not in added}
    return kept | ({"PYTHONPATH": path} if path else {})
