"""What each run asks of a node, and whether any node has that much."""

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

from search._cluster.machine import local_cpus
from solvers import InputError

# Nodes that are just joining get so long to show that they are large enough.
_SECONDS_TO_JOIN = 15


class Request(NamedTuple):
    cpus: int
    # In bytes.
    memory: int | None

    def places(self, node: Mapping[str, float]) -> int:
        """Count the runs that fit on a node."""
        return int(min(node["CPU"] // self.cpus, node["memory"] // self.memory if self.memory else math.inf))


def live_nodes() -> list[dict[str, float]]:
    import ray

    return [{"CPU": 0, "memory": 0, **node["Resources"]} for node in ray.nodes() if node["Alive"]]


def check_request(request: Request, embedded: bool) -> None:
    """Refuse a request that no node can meet. A cluster that has no workers yet is waited for."""
    deadline = time.monotonic() + (0 if embedded else _SECONDS_TO_JOIN)
    while True:
        nodes = [node for node in (*live_nodes(), *([] if embedded else _nodes_on_demand())) if node["CPU"]]
        if embedded:  # --workers may give Ray more CPUs than there are, but that makes no run faster.
            nodes = [node | {"CPU": local_cpus()} for node in nodes]
        if not nodes or any(map(request.places, nodes)):
            return
        if time.monotonic() >= deadline:
            break
        time.sleep(0.5)
    largest = max(nodes, key=lambda node: (min(node["CPU"], request.cpus), node["memory"]))
    wanted = f"cpus = {request.cpus}" + (
        f" and {request.memory / 1e9:.3g} GB of memory" if request.memory else ""
    )
    raise InputError(
        f"Each run needs {wanted}, and no node has that much for runs: the nearest has {largest['CPU']:g} "
        f"CPUs and {largest['memory'] / 1e9:.3g} GB. Ask for less in a new study, or resume this one on a "
        "larger node."
    )


def _nodes_on_demand() -> list[dict[str, float]]:
    """Return the kinds of node that the cluster's autoscaler may start, as far as it tells."""
    from ray._private.state import state

    try:
        config = state.get_cluster_config()
    except Exception:  # Through ray://, Ray has several ways to say that it cannot be asked.
        return []
    groups = config.node_group_configs if config else []
    return [{"CPU": 0, "memory": math.inf, **group.resources} for group in groups if group.max_count]
