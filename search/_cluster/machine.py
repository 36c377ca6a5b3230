"""How much of this machine we may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path


def local_cpus() -> int:
    """Count the CPUs that our affinity and any quota allow, to the nearest whole one and at least one."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.floor(min([cpus, *quotas()]) + 0.5))


def quotas(root: Path = Path("/")) -> Iterator[float]:
    """Yield the CPU quota of our control group and of each above it, in either version of cgroups."""
    groups = [Path()]
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                groups += [own, *own.parents]
    mount = root / "sys/fs/cgroup"
    for group in set(groups):
        first = [mount / "cpu" / group / f"cpu.cfs_{part}_us" for part in ("quota", "period")]
        for files in (first, [mount / group / "cpu.max"]):
            with contextlib.suppress(OSError, ValueError):  # No such file, or "max".
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0:
                    yield quota / period
