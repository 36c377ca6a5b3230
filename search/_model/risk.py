"""The chance that a run fails: probit regression with a Gaussian process, fitted by expectation propagation.

See chapter 3 of Rasmussen and Williams (2006).
"""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from search._model.blocks import Evidence
from search._model.features import Features
from search._model.gaussian_process import GaussianProcess
from search._model.kernel import Hyperparameters
from search._spec.types import Flags, Floats, Ints

# The standard deviation of a run's own luck. The function's is about 1, so a cliff can be steep.
SCATTER = 0.3
_PASSES, _DAMPING = 8, 0.7
_LEAST_PRECISION = 1e-3
# The scatter is known, which the process is told as if it had been estimated from so many runs.
_CERTAINLY = 10**6
# The function's doubt of trials that work is believed as if so many failures had borne it out.
_PRIOR_FAILURES = 0.1


class Risk:
    """A run fails if a function of its setting, its instance's offset and its luck add up to more than 0.

    Unlike a model of the mean, the function can go on rising beyond the point where all runs fail. So a
    cliff that lies across the axes, such as a limit on a ratio, is only a sum of slopes.
    """

    def __init__(
        self,
        features: Features,
        coords: Floats,
        rows: Ints,
        instances: Ints,
        failed: Flags,
        hyperparameters: list[float] | None,
    ) -> None:
        """`rows` has each run's row of `coords`. There is an offset for each instance up to the largest."""
        usual = Hyperparameters.usual(features.variances)._replace(noise=0.0)
        *own, spread = hyperparameters or [*usual.vector(), SCATTER]
        runs, signs = np.bincount(rows, minlength=len(coords)), np.where(failed, 1.0, -1.0)
        trials = _Sites(rows, signs / SCATTER / 2, np.full(len(rows), 0.3 / SCATTER**2))
        places = _Sites(instances, np.zeros(len(rows)), np.zeros(len(rows)))

        def evidence() -> Evidence:
            pulls, precisions = trials.totals(len(coords))
            errors = 1 / np.maximum(precisions, _LEAST_PRECISION)
            return Evidence(errors * pulls, np.diag(errors), np.maximum(runs, 1), _CERTAINLY, _CERTAINLY)

        def offsets() -> tuple[Floats, Floats]:
            pulls, precisions = places.totals(0)
            variances = 1 / (precisions + 1 / spread**2)
            return variances * pulls, variances

        self.process = GaussianProcess(features, coords, evidence(), np.zeros(len(coords)), own)
        # Far from all trials, runs fail as often as they have on the whole.
        width = np.sqrt(SCATTER**2 + spread**2 + self.process.prior.diagonal().mean())
        level = width * ndtri(failed.mean())
        trials.pulls -= level * trials.precisions
        for _ in range(_PASSES):
            cavities = trials.cavity(*self.process.marginals(evidence())), places.cavity(*offsets())
            means, variances = np.sum(cavities, axis=0)
            width = np.sqrt(SCATTER**2 + variances)
            margins = signs * (level + means) / width
            hazards = np.exp(-(margins**2) / 2 - log_ndtr(margins)) / np.sqrt(2 * np.pi)
            for sites, cavity in zip((trials, places), cavities, strict=True):
                sites.update(*cavity, signs * hazards / width, hazards * (margins + hazards) / width**2)
        # The posterior of the function at each trial.
        self.means, self.variances = self.process.marginals(evidence())
        means, variances = offsets()
        self.offsets = level + means
        self._spread = float(np.sqrt(np.mean((means**2 + variances)[np.unique(instances)])))
        expected = self.chances(self.means, self.variances)[0][rows, instances]
        self.discounts = _discounts(rows, failed, expected, len(coords))

    def chances(self, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """Return the chance of a failure for each setting and instance, and its derivative by the mean."""
        widths = np.sqrt(SCATTER**2 + variances)[:, None]
        margins = np.add.outer(means, self.offsets) / widths
        return ndtr(margins), np.exp(-(margins**2) / 2) / np.sqrt(2 * np.pi) / widths

    def learn(self) -> list[float]:
        """Return better hyperparameters: the process's, and then the standard deviation of the offsets."""
        return np.round([*self.process.learn()[0], self._spread], 3).tolist()


def _discounts(rows: Ints, failed: Flags, expected: Floats, trials: int) -> Floats:
    """Return what each trial's chance of a failure is multiplied by.

    Many solvers fail with a setting either always or never, and the smooth function then doubts a trial that
    has shown that it works. The later runs of trials that began well tell how much of that doubt comes true.
    """
    firsts, began_well = np.unique(rows, return_index=True)[1], np.zeros(trials, bool)
    began_well[rows[firsts]] = ~failed[firsts]
    later = np.setdiff1d(np.flatnonzero(began_well[rows]), firsts)
    ratio = (failed[later].sum() + _PRIOR_FAILURES) / (expected[later].sum() + _PRIOR_FAILURES)
    return np.where(began_well & (np.bincount(rows, failed, trials) == 0), min(1, ratio), 1)


class _Sites:
    """For each run, a Gaussian that stands in for what it says of its trial, or of its instance."""

    def __init__(self, owners: Ints, pulls: Floats, precisions: Floats) -> None:
        """A pull is a mean times its precision."""
        self._owners, self.pulls, self.precisions = owners, pulls, precisions

    def totals(self, count: int) -> tuple[Floats, Floats]:
        pulls, precisions = (np.bincount(self._owners, it, count) for it in (self.pulls, self.precisions))
        return pulls.astype(float), precisions.astype(float)

    def cavity(self, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """Return for each run the mean and the variance of its owner, as they would be without that run."""
        without = 1 / np.maximum(1 / variances[self._owners] - self.precisions, _LEAST_PRECISION)
        return without * ((means / variances)[self._owners] - self.pulls), without

    def update(self, means: Floats, variances: Floats, slopes: Floats, curvatures: Floats) -> None:
        """Match moments, given the cavity and the derivatives of each run's log likelihood by its mean."""
        gain = 1 / (1 - variances * curvatures)
        self.precisions += _DAMPING * (gain * curvatures - self.precisions)
        self.pulls += _DAMPING * (gain * (curvatures * means + slopes) - self.pulls)
