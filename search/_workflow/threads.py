"""Use all cores in the driver, for kernels that release the interpreter's lock."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def map_in_threads(function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    threads = ThreadPoolExecutor(os.cpu_count())
    try:
        return list(threads.map(function, items))
    finally:  # Ctrl-C must not wait for the items that are still to come.
        threads.shutdown(wait=False, cancel_futures=True)
