"""Read NumPy's .npy files."""

import dataclasses
import io
import math
import tokenize
import warnings
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from solvers._compile.arrays import Floats
from solvers._errors import InputError
from solvers._problem.instance import MAX_CITIES, MAX_MATRIX_CITIES, Instance, from_matrix
from solvers._problem.reading import Reading
from solvers._problem.tables.layout import to_instance
from solvers._problem.tables.table import Table

# A larger square array can only be a matrix, and is too big to take apart into cells.
_LARGEST_TABLE = 1000


def read_npy(data: bytes, path: Path, reading: Reading) -> Instance:
    array = _array(data, path)
    if (
        array.shape[0] == array.shape[1] > _LARGEST_TABLE
        and reading.form in ("", "matrix")
        and not reading.missing
    ):
        return dataclasses.replace(from_matrix(array, name=str(path)), note="a matrix; NumPy array")
    table = Table(path, dataclasses.replace(reading, header=reading.header or "no"), "row", ["NumPy array"])
    for number, values in enumerate(array, start=1):
        table.add(number, values.astype(np.float64).tolist())
    return to_instance(table)


def _array(data: bytes, path: Path) -> Floats:
    """Check what the header claims before anything is allocated. Pickles are never loaded."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            shape, by_column, dtype = read(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError(f"{path} has a damaged .npy header. Save it again with numpy.save.") from None
    if dtype.kind not in "iuf" or len(shape) != 2:
        raise InputError(f"{path} must hold a 2-D array of real numbers, not {dtype} of shape {shape}.")
    if not (0 < shape[0] <= MAX_CITIES and 0 < shape[1] <= MAX_MATRIX_CITIES):
        raise InputError(
            f"{path} has shape {shape}. Give one row a city: 1 to {MAX_CITIES:,} of coordinates, "
            f"or up to {MAX_MATRIX_CITIES:,} of a matrix."
        )
    if len(data) - file.tell() != math.prod(shape) * dtype.itemsize:
        raise InputError(f"{path} is cut short, or holds more than its array of shape {shape}.")
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if by_column else "C")
