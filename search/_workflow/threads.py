"""Use all cores in the driver, for kernels that release the interpreter's lock."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from search._cluster.machine import local_cpus

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def map_in_threads(function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    threads = ThreadPoolExecutor(local_cpus())
    try:
        return list(threads.map(function, items))
    finally:  # Ctrl-C must not wait for the items that are still to come.
        threads.shutdown(wait=False, cancel_futures=True)
