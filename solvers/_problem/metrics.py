"""Distances between points: the plain ones, and TSPLIB's with their rounding (Reinelt, 1991)."""

import enum
import math

import numpy as np

from solvers._compile.arrays import Floats
from solvers._compile.jit import helper, kernel

EARTH_RADIUS_KM = 6371.0
_TSPLIB_RADIUS_KM = 6378.388
_TSPLIB_PI = 3.141592


class Metric(enum.IntEnum):
    EUCLIDEAN = enum.auto()
    GREAT_CIRCLE = enum.auto()
    # The rest are TSPLIB's, and give whole numbers.
    EUC = enum.auto()
    CEIL = enum.auto()
    MAN = enum.auto()
    MAX = enum.auto()
    ATT = enum.auto()
    GEO = enum.auto()
    XRAY1 = enum.auto()
    XRAY2 = enum.auto()


SPHERICAL = (Metric.GREAT_CIRCLE, Metric.GEO)


def to_points(coordinates: Floats, metric: Metric) -> Floats:
    """Return the n x 3 array that `distance` reads. Latitude and longitude become radians."""
    points = np.zeros((len(coordinates), 3))
    points[:, : coordinates.shape[1]] = coordinates
    if metric == Metric.GEO:
        # Written as degrees.minutes. The published optima truncate, although the format's text rounds.
        degrees = np.trunc(points)
        return _TSPLIB_PI * (degrees + 5.0 * (points - degrees) / 3.0) / 180.0
    return np.radians(points) if metric == Metric.GREAT_CIRCLE else points


@helper
def _nearest_whole(value: float) -> float:
    return np.floor(value + 0.5)


@helper
def distance(points: Floats, metric: int, a: int, b: int) -> float:
    dx = abs(points[a, 0] - points[b, 0])
    dy = abs(points[a, 1] - points[b, 1])
    dz = abs(points[a, 2] - points[b, 2])
    if metric == Metric.EUC:
        return _nearest_whole(math.sqrt(dx * dx + dy * dy + dz * dz))
    if metric == Metric.EUCLIDEAN:
        return math.sqrt(dx * dx + dy * dy + dz * dz)
    return 0.0 if a == b else _rarer_distance(metric, dx, dy, dz, points[a, 0], points[b, 0])


@kernel
def _rarer_distance(metric: int, dx: float, dy: float, dz: float, xa: float, xb: float) -> float:
    """Kept out of line, so that a kernel's many distance look-ups stay small."""
    if metric == Metric.CEIL:
        return np.ceil(math.sqrt(dx * dx + dy * dy + dz * dz))
    if metric == Metric.MAN:
        return _nearest_whole(dx + dy + dz)
    if metric == Metric.MAX:
        return _nearest_whole(max(dx, dy, dz))
    if metric == Metric.ATT:
        return np.ceil(math.sqrt((dx * dx + dy * dy) / 10.0))
    if metric == Metric.GREAT_CIRCLE:
        haversine = math.sin(dx / 2) ** 2 + math.cos(xa) * math.cos(xb) * math.sin(dy / 2) ** 2
        return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
    if metric == Metric.GEO:
        cosine = 0.5 * ((1.0 + math.cos(dy)) * math.cos(dx) - (1.0 - math.cos(dy)) * math.cos(xa + xb))
        return np.floor(_TSPLIB_RADIUS_KM * math.acos(max(-1.0, min(1.0, cosine))) + 1.0)
    # The time that a diffractometer's three motors need; the first turns full circle.
    turn = min(dx, abs(dx - 360.0))
    slowest = max(turn, dy, dz) if metric == Metric.XRAY1 else max(turn / 1.25, dy / 1.5, dz / 1.15)
    return _nearest_whole(100.0 * slowest)


@kernel
def distance_matrix(points: Floats, metric: int) -> Floats:
    matrix = np.empty((len(points), len(points)))
    for a in range(len(points)):
        for b in range(len(points)):
            matrix[a, b] = distance(points, metric, a, b)
    return matrix


@kernel
def distances(points: Floats, metric: int, sources: np.ndarray, targets: np.ndarray) -> Floats:
    """Return the distance from each source to the target beside it."""
    result = np.empty(len(sources))
    for k in range(len(sources)):
        result[k] = distance(points, metric, sources[k], targets[k])
    return result
