"""A problem as the user stated it."""

import dataclasses
import functools
import hashlib
import itertools
import math
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers._compile.arrays import Floats, Ints
from solvers._errors import InputError
from solvers._problem.kinds import Kind
from solvers._problem.metrics import Metric, distances, to_points
from solvers._text import suggest

MAX_CITIES = 1_000_000
MAX_MATRIX_CITIES = 10_000
# Squares and sums of larger numbers would overflow.
MAX_MAGNITUDE = 1e100


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Cities with the costs between them. Build one with `from_coordinates` or `from_matrix`."""

    name: str
    # Each city's name or id, as the file has it.
    labels: tuple[str, ...]
    # With `weights`, coordinates only serve to draw and to guide the geometric solvers.
    coordinates: Floats | None
    metric: Metric
    # An explicit matrix with a zero diagonal. Infinity is a missing edge.
    weights: Floats | None = None
    open: bool = False
    start: int | None = None
    end: int | None = None
    # The cities' ids, where the file has a column of them.
    ids: tuple[str, ...] = ()
    # How the file was read, in a line. Empty if there was no file.
    note: str = ""
    # What had to be guessed in reading it, and could make every length wrong.
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}, {len(self)} cities>"

    def __reduce__(self) -> tuple[Any, ...]:
        # The copy that a worker gets leaves the cached arrays behind, and owns writable ones:
        # numba would compile every kernel again for the read-only arrays of Ray's object store.
        return _rebuild, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    @functools.cached_property
    def points(self) -> Floats:
        assert self.coordinates is not None
        return to_points(self.coordinates, self.metric)

    @functools.cached_property
    def kinds(self) -> Kind:
        """What a solver must be able to do, beyond a closed tour of points."""
        kinds = Kind.OPEN if self.open else Kind.PLAIN
        if self.start is not None or self.end is not None:
            kinds |= Kind.FIXED_ENDS
        if self.coordinates is None:
            kinds |= Kind.MATRIX_ONLY
        if self.weights is not None and not np.array_equal(self.weights, self.weights.T):
            kinds |= Kind.ASYMMETRIC
        if self.weights is not None and np.isinf(self.weights).any():
            kinds |= Kind.MISSING_EDGES
        return kinds

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of all that decides a tour's length. Names play no part."""
        numbers = self.coordinates if self.weights is None else self.weights
        assert numbers is not None
        form = f"{self.metric.name if self.weights is None else 'matrix'} {numbers.shape}"
        ends = f" open {self.start} {self.end}" if self.open else ""
        return hashlib.sha256((form + ends).encode() + numbers.astype("<f8").tobytes()).hexdigest()[:16]

    def city(self, label: str | int) -> int:
        """Return the position of the city with this name or id. An integer is a position already."""
        if not isinstance(label, str):
            if isinstance(label, bool) or label not in range(len(self)):
                raise InputError(f"{self.name} has positions 0 to {len(self) - 1}, not {label!r}.")
            return int(label)
        spellings: list[Callable[[str], str]] = [str, _plain]
        for spelling, names in itertools.product(spellings, (self.labels, self.ids)):
            matches = [k for k, known in enumerate(names) if known and spelling(known) == spelling(label)]
            if len(matches) > 1:
                fix = "Give the id of one." if self.ids and names is self.labels else "Rename them."
                raise InputError(f"{self.name} has {len(matches)} cities called {label!r}. {fix}")
            if matches:
                return matches[0]
        raise InputError(f"{self.name} has no city {label!r}. {suggest(label, self.labels)}")

    def as_path(self, start: str | int | None = None, end: str | int | None = None) -> "Instance":
        """Return the same cities as an open path. An end that is not named is free."""
        first, last = (None if label is None else self.city(label) for label in (start, end))
        if first is not None and first == last and len(self) > 1:
            raise InputError(f"A path cannot start and end at {start!r}. For a round trip, name no end.")
        return dataclasses.replace(self, open=True, start=first, end=last)

    def valid_length(self, tour: Ints) -> float:
        """Return the length, or infinity if the tour breaks a fixed end."""
        if self.start not in (None, tour[0]) or self.end not in (None, tour[-1]):
            return math.inf
        return self.length(tour)

    def length(self, tour: ArrayLike) -> float:
        """Return the length of a tour of 0-based positions: infinite if it uses a missing edge."""
        return math.fsum(self.legs(tour).tolist())

    def legs(self, tour: ArrayLike) -> Floats:
        """Return the cost of each step of a tour."""
        cities = np.asarray(tour, dtype=np.int64)
        if cities.shape != (len(self),) or not (np.sort(cities) == np.arange(len(self))).all():
            raise InputError(f"A tour of {self.name} must hold each of its {len(self)} cities once.")
        stops = cities if self.open else np.concatenate((cities, cities[:1]))
        if self.weights is not None:
            return self.weights[stops[:-1], stops[1:]]
        return distances(self.points, int(self.metric), stops[:-1], stops[1:])


def from_coordinates(
    coordinates: ArrayLike,
    *,
    name: str = "points",
    metric: Metric = Metric.EUCLIDEAN,
    labels: Sequence[str] | None = None,
) -> Instance:
    array = as_numbers(coordinates, name)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or not 0 < len(array) <= MAX_CITIES:
        raise InputError(
            f"{name}: coordinates need 2 or 3 columns and 1 to {MAX_CITIES:,} rows, not shape {array.shape}."
        )
    names = _labels(labels, len(array))
    for city, axis in np.argwhere(~(np.abs(array) <= MAX_MAGNITUDE))[:1]:
        raise InputError(
            f"{name}: city {names[city]} has the coordinate {array[city, axis]}. "
            f"Give a number of at most {MAX_MAGNITUDE:g} in size."
        )
    return Instance(name, names, array, metric)


def from_matrix(matrix: ArrayLike, *, name: str = "matrix", labels: Sequence[str] | None = None) -> Instance:
    """Row a, column b is the cost from a to b. The diagonal is ignored."""
    array = as_numbers(matrix, name)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not 0 < len(array) <= MAX_MATRIX_CITIES:
        raise InputError(
            f"{name}: a matrix must be square with 1 to {MAX_MATRIX_CITIES:,} rows, not shape {array.shape}."
        )
    names = _labels(labels, len(array))
    np.fill_diagonal(array, 0.0)
    for a, b in np.argwhere(~((array >= 0) & (array <= MAX_MAGNITUDE) | (array == math.inf)))[:1]:
        raise InputError(
            f"{name}: the cost from {names[a]} to {names[b]} is {array[a, b]}. "
            f"Give a number from 0 to {MAX_MAGNITUDE:g}, or inf for no edge."
        )
    return Instance(name, names, None, Metric.EUCLIDEAN, array)


def as_numbers(values: ArrayLike, name: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a table of numbers: {error}") from None


def _labels(labels: Sequence[str] | None, count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1)) if labels is None else labels)


def _plain(label: str) -> str:
    text = unicodedata.normalize("NFC", " ".join(label.split())).casefold()
    return text.lstrip("0") or text[:1]


def _rebuild(*values: Any) -> Instance:
    copies: list[Any] = [value.copy() if isinstance(value, np.ndarray) else value for value in values]
    return Instance(*copies)
