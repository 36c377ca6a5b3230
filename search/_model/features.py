"""Settings as the model sees them. Arrays have a row for each setting."""

import itertools

import numpy as np

from search._spec.encoding import Encoder
from search._spec.types import Floats, Ints, Values

# In radians over a number's range. The first band is nearly a slope, and the second nearly a bowl.
_FREQUENCIES = np.array([1.6, 4.5, 9.0, 15.0])
# Two values of a choice are then about as far apart as two random values of a number.
_CHOICE_SIZE = 0.6


class Features:
    """A column for each value of a choice, and a cosine and a sine for each number and frequency.

    The first `coarse` columns are those of the choices and of the lowest frequency.
    """

    def __init__(self, encoder: Encoder, default: Values) -> None:
        self.encoder = encoder
        # How many variances the curves have, and the group of instances that each row is for.
        self.variances = len(encoder.names)
        self.groups: Ints | int = 0
        self.default_point = encoder.space.locate(default)[0]
        self.default = encoder.snap(np.array(encoder.encode(self.default_point)))
        self._numbers = np.flatnonzero(~encoder.categorical)
        self._choices = np.flatnonzero(encoder.categorical)
        self._levels = np.array([encoder.params[k].levels() for k in self._choices], int)
        self._offsets = np.cumsum(self._levels) - self._levels
        self._values, waves = int(self._levels.sum()), 2 * len(self._numbers)
        self.coarse = self._values + waves
        # For each column, its parameter and the position of its frequency.
        of_waves = np.tile(self._numbers, 2 * len(_FREQUENCIES))
        self.owners = np.r_[np.repeat(self._choices, self._levels), of_waves]
        self.bands = np.r_[np.zeros(self._values), np.repeat(np.arange(len(_FREQUENCIES)), waves)]

    def effective(self, coords: Floats) -> Floats:
        """An inactive parameter counts as its default."""
        coords = self.encoder.snap(coords)
        return np.where(self.encoder.activity(coords), coords, self.default)

    def columns(self, coords: Floats) -> Floats:
        picked = np.zeros((len(coords), self._values))
        np.put_along_axis(picked, self._picks(coords), _CHOICE_SIZE, axis=1)
        angles = coords[:, None, self._numbers] * _FREQUENCIES[:, None]
        waves = np.stack((np.cos(angles), np.sin(angles)), axis=2)
        return np.hstack((picked, waves.reshape(len(coords), -1)))

    def departures(self, coords: Floats) -> Floats:
        """Return how far each parameter is from its default: 1 for another choice or half of a range.

        The linear part lets a number rest at its default, and the square lets extreme values harm most.
        """
        steps = np.abs(coords - self.default)
        return np.where(self.encoder.categorical, steps > 0, steps + 2 * steps**2)

    def by_parameter(self, coords: Floats, weights: Floats) -> Floats:
        """Return each parameter's part of a weighted sum of the columns and, last, of the departures."""
        parts = np.empty(coords.shape)
        parts[:, self._choices] = _CHOICE_SIZE * np.take_along_axis(weights, self._picks(coords), axis=1)
        angles = coords[:, None, self._numbers] * _FREQUENCIES[:, None]
        waves = weights[:, self._values : -1].reshape(len(coords), len(_FREQUENCIES), 2, len(self._numbers))
        by_frequency = waves[:, :, 0] * np.cos(angles) + waves[:, :, 1] * np.sin(angles)
        parts[:, self._numbers] = by_frequency.sum(axis=1)
        return parts + weights[:, -1:] * self.departures(coords)

    def folded(self, slopes: Floats) -> Floats:
        """Return derivatives as `by_parameter` takes them."""
        return slopes

    def point(self, coords: Floats) -> Values:
        """A coordinate that is the default's gives its very value, without rounding."""
        kept = itertools.compress(self.encoder.names, coords == self.default)
        return self.encoder.point(coords) | {name: self.default_point[name] for name in kept}

    def _picks(self, coords: Floats) -> np.ndarray:
        return self._offsets + (coords[:, self._choices] * self._levels).astype(int)
