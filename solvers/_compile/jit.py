"""The two ways to compile a function: `kernel` and `helper`.

Neither uses fast-math: it lets the result depend on the processor's vector width, and a seed
must give the same tour on every node of a cluster.
"""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (solvers[\w.]*) import", re.MULTILINE)


class _StampedCache(FunctionCache):  # type: ignore[misc]
    """A cache whose file names have the source's stamp, so that code of another source is never opened.

    numba's own check misses an edit to a helper in another file. It also unpickles an outdated index,
    whose types may be gone, and gives new code the file name of the old.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._stamp = source_stamp(Path(function.__code__.co_filename)).hex()[:16]
        name = f"{self._impl.filename_base}.{self._stamp}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk only means that the next process compiles too.
            function = self._impl.filename_base.rpartition("-")[0]
            python = f"py{sys.version_info.major}{sys.version_info.minor}"
            for file in Path(self.cache_path).glob(f"{function}-*.{python}*.nb[ci]"):
                if self._stamp not in file.name:
                    file.unlink(missing_ok=True)
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls or that allocates arrays, and keep the code on disk."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    if not numba.config.DISABLE_JIT:
        with contextlib.suppress(RuntimeError):  # No folder is writable, so each process compiles for itself.
            compiled._cache = _StampedCache(function)
    return compiled


def helper(function: Function) -> Function:
    """Compile a function that is inlined into its callers and counts no references.

    It may index and slice arrays, but not allocate, return or slice-assign them.
    """
    return numba.njit(error_model="numpy", forceinline=True, _nrt=False, no_cfunc_wrapper=True)(function)


@functools.cache
def source_stamp(path: Path, root: Path = _ROOT) -> bytes:
    """Hash a module and all that it imports, directly or not, as `from solvers.x import y`."""
    digest = hashlib.sha256()
    files = [path]
    for file in files:
        source = file.read_bytes()
        digest.update(source)
        for module in _IMPORT.findall(source):
            imported = root.joinpath(*module.decode().split(".")).with_suffix(".py")
            if imported not in files and imported.exists():
                files.append(imported)
    return digest.digest()
