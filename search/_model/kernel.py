"""What the model expects of a setting's effect before any run: the covariance of a Gaussian process."""

import functools
from typing import NamedTuple

import numpy as np

from search._model.features import Features
from search._spec.types import Floats

# The variance of the slope on the departure from the default, times the number of parameters.
_SLOPE = 4.0


class Inputs(NamedTuple):
    """Settings, as the kernel takes them."""

    columns: Floats
    # How far each is from the default, over all parameters.
    departure: Floats

    @classmethod
    def of(cls, features: Features, coords: Floats) -> "Inputs":
        effective = features.effective(coords)
        return cls(features.columns(effective), features.departures(effective).sum(axis=1))


class Hyperparameters(NamedTuple):
    """The logarithms of the variances that are learnt from the runs."""

    # For each parameter: of its own curve, and of its part in the distance between two settings.
    own: Floats
    shared: Floats
    # Of the interactions, and how quickly a curve's variance falls from one frequency to the next.
    joint: float
    smoothness: float
    # Of a run's noise, and of a trial's nugget in units of that noise.
    noise: float
    nugget: float

    @classmethod
    def usual(cls, parameters: int) -> "Hyperparameters":
        each = np.full(parameters, -np.log(parameters))
        return cls(each, each, joint=-1.5, smoothness=1.3, noise=-1.0, nugget=-3.0)

    @classmethod
    def from_vector(cls, vector: Floats) -> "Hyperparameters":
        own, shared = np.split(vector[:-4], 2)
        return cls(own, shared, *vector[-4:])

    def vector(self) -> Floats:
        return np.hstack(self)

    def negative_log_prior(self) -> tuple[float, Floats]:
        """Return the negated logarithm of the prior density, and its gradient."""
        terms = _prior_terms(len(self.own))
        standardised = terms @ (self.vector() - Hyperparameters.usual(len(self.own)).vector())
        return float(standardised @ standardised / 2), standardised @ terms


@functools.cache
def _prior_terms(parameters: int) -> Floats:
    """Return sums of the departures from the usual values. Under the prior, each is standard normal."""
    unit = np.eye(2 * parameters + 4)
    own, shared, (joint, smoothness, noise, nugget) = np.split(unit, [parameters, 2 * parameters])
    own_level, shared_level = own.mean(axis=0), shared.mean(axis=0)
    deviations = [
        (own_level, 2.0),
        (shared_level, 1.0),
        # A few parameters matter much more than the rest, and those probably matter in interactions too.
        (own - own_level, 1.5),
        (shared - shared_level - 0.7 * (own - own_level), 1.0),
        (joint, 1.5),
        (smoothness, 0.7),
        (noise, 2.0),
        (nugget, 1.0),
    ]
    return np.vstack([term / deviation for term, deviation in deviations])


class Kernel:
    """The sum of three covariances: a curve for each parameter, a Matérn 5/2 term for all interactions, and
    a slope on the departure from the default, which learns whether changes tend to harm."""

    def __init__(self, features: Features, hyper: Hyperparameters) -> None:
        self.features = features
        # The variance of each column's weight in the curves, and each coarse column's weight in distances.
        self.variances = np.exp(hyper.own[features.owners] - hyper.smoothness * features.bands)
        self.metric = np.exp(hyper.shared[features.owners[: features.coarse]])
        self.joint = float(np.exp(hyper.joint))
        self.slope = _SLOPE / len(hyper.own)

    def __call__(self, these: Inputs, those: Inputs) -> Floats:
        return self.additive(these, those) + self.interactions(these, those)[0]

    def diagonal(self, inputs: Inputs) -> Floats:
        return inputs.columns**2 @ self.variances + self.slope * inputs.departure**2 + self.joint

    def additive(self, these: Inputs, those: Inputs) -> Floats:
        curves = (these.columns * self.variances) @ those.columns.T
        return curves + np.outer(self.slope * these.departure, those.departure)

    def stretched(self, inputs: Inputs) -> Floats:
        """Return coordinates in which the Matérn term has the length scale 1. All rows are equally long."""
        return inputs.columns[:, : self.features.coarse] * np.sqrt(self.metric)

    def interactions(self, these: Inputs, those: Inputs) -> tuple[Floats, Floats]:
        """Return the Matérn term, and its derivative by the product of two `stretched` rows."""
        ours, theirs = self.stretched(these), self.stretched(those)
        distance = np.sqrt(np.maximum(10 * (theirs[0] @ theirs[0] - ours @ theirs.T), 0))
        decay = self.joint * np.exp(-distance)
        near = (1 + distance) * decay
        return near + distance * distance * decay / 3, 5 / 3 * near
