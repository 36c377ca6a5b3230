"""Runs as Ray tasks."""

import collections
import contextlib
import math
import pickle
import time
import uuid
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from search._cluster.machine import local_cpus
from search._cluster.resources import Needs, check_needs, live_nodes
from search._cluster.session import Session, ray_session
from search._cluster.start import has_ended, own_raylet
from search._targets.base import Finished, MachineFault, Outcome, Request, Target
from search._targets.bundle import Workspace
from search._targets.several import with_workspaces
from search._targets.surroundings import users_environment

# Long enough to hide a task's overhead, short enough to spread a batch and to lose little in a fault.
_TASK_SECONDS = 0.1
_WAIT_SECONDS = 0.2
_SECONDS_BETWEEN_COUNTS = 1.0
_SPARE_TASKS = 16
# A lost node is no fault of the task, and spot machines are lost often.
_RETRIES = 10
_NO_NODE = (
    "Ray has ended on this machine. It may have been killed, or `pip check` may show packages that clash."
)
_OUT_OF_MEMORY = "the run used up its machine's memory"
_LOST = "the run's worker was lost, and `calls` allows no second start"


class _Task(NamedTuple):
    requests: Sequence[Request]
    # How often its worker or node was lost.
    losses: int = 0
    # Whether it gets a whole node, to show if it was this run that used up the memory.
    alone: bool = False


class RayPool:
    """How runs are grouped into tasks depends on their speed, and changes no result."""

    def __init__(
        self,
        session: Session,
        target: Target,
        payloads: Sequence[Any],
        limit: int | None,
        needs: Needs,
        counts_calls: bool,
    ) -> None:
        """If it `counts_calls`, it starts no run twice, and knows how many it may have started."""
        import ray

        from search._cluster.worker import Shared, run_task

        self._ray = ray
        self._needs = needs
        # A cluster may get new nodes, but if our own node dies, Ray waits for ever.
        self._raylet = own_raylet() if session.embedded else None
        check_needs(needs, session.embedded)
        # Ray's own retries would go on for ever with a run that uses up the memory.
        self._run = ray.remote(num_cpus=needs.cpus, memory=needs.memory or 0, max_retries=0)(run_task)
        files = {}

        def pack(name: str, workspace: Workspace) -> Workspace:
            workspace, contents = workspace.pack()
            files[name] = ray.put(contents)
            return workspace

        target = target if session.embedded else with_workspaces(target, pack)
        environment = users_environment(needs.cpus) if session.embedded else None
        packed = np.frombuffer(
            pickle.dumps(Shared(target, list(payloads), environment, counts_calls)), np.uint8
        )
        self._common = uuid.uuid4().hex, session, ray.put(packed), files
        self._limit = math.inf if limit is None or session.embedded else limit
        self._counts_calls, self._can_grow = counts_calls, not session.embedded
        self._waiting: collections.deque[_Task] = collections.deque()
        self._running: dict[Any, _Task] = {}
        self._run_seconds, self._task_seconds = math.inf, _TASK_SECONDS
        self._workers, self._counted = 0, -math.inf

    @property
    def workers(self) -> int:
        if time.monotonic() > self._counted + _SECONDS_BETWEEN_COUNTS:
            self._workers = int(min(self._limit, sum(map(self._needs.places, live_nodes()))))
            self._counted = time.monotonic()
        return self._workers

    def submit(self, requests: Sequence[Request]) -> None:
        tasks = math.ceil(min(1.0, self._run_seconds / self._task_seconds) * len(requests))
        size = 1 if self._counts_calls else math.ceil(len(requests) / tasks)
        self._waiting.extend(_Task(requests[low : low + size]) for low in range(0, len(requests), size))
        self._start_waiting()

    def collect(self, wait: bool) -> list[Finished]:
        if wait and self._running:
            self._ray.wait(list(self._running), timeout=_WAIT_SECONDS)
        ready, _ = self._ray.wait(list(self._running), num_returns=len(self._running) or 1, timeout=0)
        if self._raylet and not ready and has_ended(self._raylet):
            raise MachineFault(_NO_NODE)
        finished = []
        for reference in ready:
            task = self._running.pop(reference)
            try:
                host, outcomes = self._ray.get(reference)
            except self._ray.exceptions.RayError as error:
                finished += self._recover(task, error)
                continue
            finished.append(Finished(task.requests[0].row, host, outcomes))
            seconds = 1e-4 + sum(outcome.seconds for outcome in outcomes) / len(outcomes)
            known = self._run_seconds < math.inf
            self._run_seconds = 0.9 * self._run_seconds + 0.1 * seconds if known else seconds
            if built := max(outcome.build_seconds for outcome in outcomes):
                # If a batch were spread, workers would wait for one build, or each node would repeat it.
                self._task_seconds = max(_TASK_SECONDS, built)
        self._start_waiting()
        return finished

    def withdraw(self) -> int:
        """Give up all runs. Returns how many tasks were under way."""
        self.cancel()
        under_way = min(len(self._running), self.workers)
        self._running.clear()
        self._waiting.clear()
        return under_way

    def cancel(self) -> None:
        # If the cluster is gone, there is nothing to cancel, and the error that says so must get through.
        with contextlib.suppress(self._ray.exceptions.RayError, ConnectionError):
            for reference in self._running:
                self._ray.cancel(reference, force=True)

    def _recover(self, task: _Task, error: Exception) -> list[Finished]:
        """Make a task's runs again, unless it is plain that they fail."""
        if isinstance(error, self._ray.exceptions.OutOfMemoryError):
            if task.alone or self._counts_calls:
                reason = _OUT_OF_MEMORY + ", even with no other run beside it" * task.alone
                return [Finished(task.requests[0].row, "", [Outcome(None, 0.0, reason)])]
            self._waiting.extendleft(task._replace(requests=[it], alone=True) for it in task.requests)
        elif isinstance(fault := getattr(error, "cause", None), MachineFault):
            raise MachineFault(str(fault)) from None
        elif isinstance(error, self._ray.exceptions.RayTaskError) or task.losses >= _RETRIES:
            raise MachineFault(f"Ray could not finish a run: {error}") from None
        elif self._counts_calls:
            return [Finished(task.requests[0].row, "", [Outcome(None, 0.0, _LOST)])]
        else:
            self._waiting.appendleft(task._replace(losses=task.losses + 1))
        return []

    def _start_waiting(self) -> None:
        # Asking Ray about a task costs as much whether it runs or waits. Some must wait, or no node is added.
        spare = self.workers + _SPARE_TASKS if self._can_grow or not self._counts_calls else 0
        most = min(self._limit, max(1, self.workers + spare))
        while self._waiting and len(self._running) < most:
            task = self._waiting.popleft()
            run: Any = self._run
            if task.alone:
                run = run.options(num_cpus=max([self._needs.cpus, *(node["CPU"] for node in live_nodes())]))
            self._running[run.remote(*self._common, task.requests)] = task


@contextlib.contextmanager
def open_pool(
    target: Target,
    payloads: Sequence[Any],
    address: str | None = None,
    workers: int | None = None,
    cpus: int = 1,
    memory: int | None = None,
    counts_calls: bool = False,
) -> Iterator[RayPool]:
    """`address` comes from `resolve_address`. On a cluster, `workers` caps the runs at a time."""
    with ray_session(address, workers * cpus if workers else local_cpus()) as session:
        pool = RayPool(session, target, payloads, workers, Needs(cpus, memory), counts_calls)
        try:
            yield pool
        finally:
            if not session.embedded:
                pool.cancel()
