"""Which instances respond differently to the parameters, going by what a model leaves unexplained."""

import math
from typing import NamedTuple

import numpy as np

from search._model.features import Features
from search._model.model import Model
from search._spec.types import Flags, Floats, Ints

# The prior variance of a group's own weight for a column, in units of a run's noise.
_PRIOR = 4.0
# So many parameters are expected to differ between groups.
_DIFFERING = 2
_MOST_DEVIATIONS = 4.0
# An instance's noise is estimated as if it had so many more runs with the noise of all.
_USUAL_RUNS = 2


class _Sums(NamedTuple):
    """For one parameter and each instance: the products of its columns with each other and with the
    residuals.
    """

    squares: Floats
    products: Floats


class Responses:
    """For each parameter, a ridge regression of each instance's residuals on its slope, bowl or choices."""

    def __init__(
        self,
        features: Features,
        model: Model,
        instances: Ints,
        count: int,
        used: Flags | None = None,
        apart: Floats | float = 0.0,
    ) -> None:
        """`instances` has each run's, of `count` in all. Only the `used` runs are looked at.

        `apart` is added to the residuals: what the model explains by groups that are to be found again.
        """
        residuals, fitted, weights = model.unexplained()
        weights = weights * (True if used is None else used)
        totals = np.bincount(instances, weights, count) + 1e-12

        def centred(values: Floats) -> Floats:
            return values - (np.bincount(instances, weights * values, count) / totals)[instances]

        # An instance on which all effects are larger still wants the same setting.
        residuals, fitted = centred(residuals + apart), centred(fitted - apart)
        spreads = np.bincount(instances, weights * fitted**2, count)
        shrunk_spreads = spreads + 0.1 * spreads.mean() + 1e-12
        slopes = np.bincount(instances, weights * fitted * residuals, count) / shrunk_spreads
        residuals = residuals - slopes[instances] * fitted
        freedom = max(1.0, np.sum(weights > 1e-3) - 2 * np.sum(totals > 1e-3))
        usual = weights @ residuals**2 / freedom
        own_squares = np.bincount(instances, weights * residuals**2, count)
        # Each instance has its own noise, or a few with large effects would make a group of their own.
        variances = (own_squares + _USUAL_RUNS * usual) / (np.maximum(totals - 2, 0) + _USUAL_RUNS)
        noise = np.sqrt(variances)[instances] + 1e-12
        residuals = centred(np.clip(residuals / noise, -_MOST_DEVIATIONS, _MOST_DEVIATIONS))
        columns = features.columns(features.effective(model.coords))[:, : features.coarse]
        self.seen, self._sums = totals > 1e-3, []
        for parameter in range(features.variances):
            is_own = features.owners[: features.coarse] == parameter
            own = np.array([centred(column[model.rows]) for column in columns.T[is_own]])
            squares, products = np.zeros((count, len(own), len(own))), np.zeros((count, len(own)))
            np.add.at(squares, instances, np.einsum("r,ir,jr->rij", weights, own, own))
            np.add.at(products, instances, (weights * residuals * own).T)
            self._sums.append(_Sums(squares, products))

    def evidence(self, sides: Flags, among: Flags) -> Floats:
        """Return the log Bayes factor for each way to part the instances `among` in two: a row of `sides`."""
        sets = np.vstack((sides & among, ~sides & among, among)).astype(float)
        chance = min(0.5, _DIFFERING / len(self._sums))
        total = np.zeros(len(sides))
        for sums in self._sums:
            fits = _log_likelihoods(np.tensordot(sets, sums.squares, 1), sets @ sums.products)
            factors = fits[: len(sides)] + fits[len(sides) : -1] - fits[-1]
            total += np.logaddexp(math.log(1 - chance), math.log(chance) + factors)
        return total

    def leanings(self, members: Flags) -> Floats:
        """Place some sets of instances, the rows of `members`, on the line along which they differ most."""
        parts = []
        for sums in self._sums:
            squares, products = np.tensordot(members.astype(float), sums.squares, 1), members @ sums.products
            spread, axes = np.linalg.eigh(squares.mean(axis=0))
            scaled = products @ axes / np.sqrt(np.maximum(spread, 0) + 1 / _PRIOR)
            parts.append(scaled - scaled.mean(axis=0))
        sides, _, _ = np.linalg.svd(np.hstack(parts), full_matrices=False)
        return sides[:, 0] * np.sign(sides[np.argmax(np.abs(sides[:, 0])), 0])


def _log_likelihoods(squares: Floats, products: Floats) -> Floats:
    precision = squares + np.eye(squares.shape[-1]) / _PRIOR
    explained = np.sum(products * np.linalg.solve(precision, products[..., None])[..., 0], axis=-1)
    return (explained - np.linalg.slogdet(_PRIOR * precision)[1]) / 2
