"""What runs on a Ray worker."""

import dataclasses
import os
import pickle
import socket
from pathlib import Path
from typing import Any, NamedTuple

import ray

from search._cluster.session import Session
from search._spec.param import Values
from search._targets.base import Outcome, Target


class Cargo(NamedTuple):
    """All that a pool's runs need, sent to each node once."""

    target: Target
    payloads: list[Any]
    # The user's files, if a worker may lack them.
    bundle: Any


_unpacked: dict[str, tuple[Cargo, str]] = {}


def run_task(
    token: str, session: Session, packed: Any, params: Values, pairs: list[tuple[int, int]]
) -> tuple[str, list[Outcome]]:
    """`packed` is the pickled cargo, as an array in shared memory that costs nothing until it is read."""
    if token not in _unpacked:
        _unpacked.clear()
        _unpacked[token] = _unpack(session, packed)
    cargo, host = _unpacked[token]
    return host, [cargo.target.run(params, cargo.payloads[instance], seed) for instance, seed in pairs]


def _unpack(session: Session, packed: Any) -> tuple[Cargo, str]:
    if session.home is not None:
        os.environ["HOME"] = session.home
    cargo = pickle.loads(packed)
    if cargo.bundle is not None and ray.get_runtime_context().get_node_id() != session.driver_node:
        context = ray.get_runtime_context()
        workspace = cargo.bundle.unpack(Path(context.get_temp_dir()) / context.get_session_name())
        cargo = cargo._replace(target=dataclasses.replace(cargo.target, workspace=workspace))
    host = socket.gethostname() if session.embedded else ray.util.get_node_ip_address()
    return cargo._replace(bundle=None), host
