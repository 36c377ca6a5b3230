"""Symmetric, positive definite matrices."""

import contextlib
import functools

import numpy as np
from scipy import linalg
from threadpoolctl import ThreadpoolController

from search._spec.types import Floats

_thread_pools = functools.cache(ThreadpoolController)


def one_thread() -> contextlib.AbstractContextManager[object]:
    """More threads would take cores from the solver, and make the rounding depend on the machine."""
    return _thread_pools().limit(limits=1, user_api="blas")


def factor(matrix: Floats) -> Floats:
    """Return the Cholesky factor. Where rounding has spoilt the matrix, its diagonal is raised a little."""
    try:
        return linalg.cholesky(matrix, lower=True, check_finite=False)
    except linalg.LinAlgError:
        least = linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0]
        raised = matrix + (2 * abs(least) + 1e-12 * np.trace(matrix)) * np.eye(len(matrix))
        return linalg.cholesky(raised, lower=True)


def solve(lower: Floats, right: Floats) -> Floats:
    return np.asarray(linalg.cho_solve((lower, True), right, check_finite=False), float)


def inverse(lower: Floats) -> Floats:
    half = np.asarray(linalg.lapack.dpotri(lower, lower=True)[0], float)
    whole = half + half.T
    np.fill_diagonal(whole, half.diagonal())
    return whole
