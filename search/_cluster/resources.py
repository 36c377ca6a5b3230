"""What each run asks of a node, and whether any node has that much."""

import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import yaml

from search._cluster.machine import local_cpus
from solvers import InputError

# Nodes that are just joining get so long to show that they are large enough.
_SECONDS_TO_JOIN = 15
_SECONDS_TO_ASK = 120
# The memory of a kind of node that does not state it.
_UNKNOWN = 2.0**60


class Needs(NamedTuple):
    """The CPUs and the memory that each run needs."""

    cpus: int
    # In bytes.
    memory: int | None

    def places(self, node: Mapping[str, float]) -> int:
        """Count the runs that fit on a node."""
        return int(min(node["CPU"] // self.cpus, node["memory"] // self.memory if self.memory else math.inf))


def live_nodes() -> list[dict[str, float]]:
    """Return the resources of each live node of the Ray cluster. All have the keys CPU and memory."""
    import ray

    return [{"CPU": 0, "memory": 0, **node["Resources"]} for node in ray.nodes() if node["Alive"]]


def check_needs(needs: Needs, embedded: bool) -> None:
    """Refuse needs that no node can meet. A cluster that has no workers yet is waited for."""
    deadline, on_demand = time.monotonic() + (0 if embedded else _SECONDS_TO_JOIN), None
    while True:
        nodes = [node for node in live_nodes() if node["CPU"]]
        if embedded:  # --workers may give Ray more CPUs than there are, but that makes no run faster.
            nodes = [node | {"CPU": local_cpus()} for node in nodes]
        elif not any(map(needs.places, nodes)):
            on_demand = _nodes_on_demand() if on_demand is None else on_demand
            nodes += on_demand
        if not nodes or any(map(needs.places, nodes)):
            return
        if time.monotonic() >= deadline:
            break
        time.sleep(0.5)
    largest = max(nodes, key=lambda node: (min(node["CPU"], needs.cpus), node["memory"]))
    wanted = f"cpus = {needs.cpus}"
    if needs.memory:
        wanted += f" and {needs.memory / 1e9:.3g} GB of memory"
    memory = "unknown memory" if largest["memory"] == _UNKNOWN else f"{largest['memory'] / 1e9:.3g} GB"
    raise InputError(
        f"Each run needs {wanted}, and no node has that much for runs: the nearest has {largest['CPU']:g} "
        f"CPUs and {memory}. Ask for less in a new study, or resume this one on a larger node."
    )


def _nodes_on_demand() -> list[dict[str, float]]:
    """Return the kinds of node that the cluster's autoscaler may start, as far as their CPUs are known."""
    import ray

    ask: Any = ray.remote(num_cpus=0, resources={"node:__internal_head__": 0.001})(_autoscaling_config)
    try:
        config = ray.get(ask.remote(), timeout=_SECONDS_TO_ASK)
    except ray.exceptions.RayError:
        return []
    kinds = config.get("available_node_types", {}).values()
    usual_limit = config.get("max_workers", 1)
    wanted = (kind.get("resources") or {} for kind in kinds if kind.get("max_workers", usual_limit))
    return [{"CPU": it["CPU"], "memory": it.get("memory", _UNKNOWN)} for it in wanted if it.get("CPU")]


def _autoscaling_config() -> dict[str, Any]:
    """Ray has no call for this. On the head, the autoscaler's command line names the file that it goes by."""
    import ray

    session = ray.get_runtime_context().get_session_name()
    for process in psutil.process_iter(["cmdline"]):
        words = process.info["cmdline"] or []
        for flag, _, path in (word.partition("=") for word in words):
            if flag == "--autoscaling-config" and any(session in word for word in words):
                return dict(yaml.safe_load((process.cwd() / Path(path).expanduser()).read_text()))
    return {}
