"""The two ways to compile a function: `kernel` and `helper`.

Neither uses fast-math: it lets the result depend on the processor's vector width, and a seed
must give the same tour on every node of a cluster.
"""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (solvers[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls or that allocates arrays, and keep the code on disk."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    if numba.config.DISABLE_JIT:
        return compiled
    try:
        compiled.enable_caching()
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return compiled
    # numba checks only the function's own file, and would miss an edit to a helper in another.
    compiled._cache._cache_file._source_stamp = source_stamp(Path(function.__code__.co_filename))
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
