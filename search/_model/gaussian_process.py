"""A Gaussian process over trials (Rasmussen and Williams, 2006)."""

import copy
from typing import Any

import numpy as np
from scipy import linalg, optimize

from search._model.algebra import factor, inverse, solve
from search._model.blocks import Evidence
from search._model.features import Features
from search._model.kernel import Hyperparameters, Inputs, Kernel
from search._model.surrogate import Estimates, Evaluation
from search._spec.types import Floats, Ints

_BOUNDS = (-20.0, 8.0)
_EVALUATIONS = 10
# The Matérn term of the prior is drawn as a sum of so many random Fourier features.
_WAVES = 192


class GaussianProcess:
    """The usual `Surrogate`: a trial's effect is a smooth function of its setting, plus a nugget."""

    def __init__(
        self,
        features: Features,
        coords: Floats,
        design: Evidence,
        slack: Floats,
        hyperparameters: list[float],
    ) -> None:
        self.features, self.inputs, self._slack = features, Inputs.of(features, coords), slack
        self.evidence, self.weights = design, np.zeros(len(coords))
        known = Hyperparameters.from_vector(np.array(hyperparameters)) if hyperparameters else None
        self._factorise(known or Hyperparameters.usual(features.variances))

    def _factorise(self, hyper: Hyperparameters) -> None:
        self.hyper, self.kernel, self.noise = hyper, Kernel(self.features, hyper), float(np.exp(hyper.noise))
        # One run cannot tell a nugget from noise, and a nugget would excuse a setting for its rare bad runs.
        self._nuggets = np.exp(hyper.noise + hyper.nugget) * (1 - 1 / self.evidence.runs)
        self._own_variances = self._nuggets + self._slack
        self._joint, self._joint_slope = self.kernel.interactions(self.inputs, self.inputs)
        self.prior = self.kernel.additive(self.inputs, self.inputs) + self._joint
        self.lower = self._cholesky()

    def _cholesky(self) -> Floats:
        return factor(self.prior + np.diag(self._own_variances) + self.noise * self.evidence.errors)

    def fit(self, evidence: Evidence) -> Estimates:
        self.evidence, self.weights = evidence, solve(self.lower, evidence.effects)
        smooth, misfit = self.prior @ self.weights, evidence.effects @ self.weights
        with_nugget, with_slack = (smooth + it * self.weights for it in (self._nuggets, self._own_variances))
        return Estimates(smooth, with_nugget, with_slack, float(misfit + evidence.squares / self.noise))

    def marginals(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """Fit evidence with new errors, which are independent. Returns each trial's mean and variance."""
        self.evidence, errors = evidence, self.noise * evidence.errors.diagonal()
        self.lower = self._cholesky()
        return self.fit(evidence).with_slack, errors - errors**2 * inverse(self.lower).diagonal()

    def variance(self, coords: Floats) -> Floats:
        """Return the posterior variance of the function."""
        inputs = Inputs.of(self.features, coords)
        across = self.kernel(self.inputs, inputs)
        explained = linalg.solve_triangular(self.lower, across, lower=True, check_finite=False)
        return np.maximum(self.kernel.diagonal(inputs) - np.sum(explained**2, axis=0), 0)

    def predict(self, coords: Floats) -> Floats:
        return self.kernel(Inputs.of(self.features, coords), self.inputs) @ self.weights

    def covariance(self, rows: Ints) -> Floats:
        prior = self.prior[:, rows]
        prior[rows, np.arange(len(rows))] += self._nuggets[rows]
        explained = linalg.solve_triangular(self.lower, prior, lower=True, check_finite=False)
        return prior[rows] - explained.T @ explained

    def deviation(self, coords: Floats, reference: Floats) -> Floats:
        kernel, (these, those) = self.kernel, (Inputs.of(self.features, it) for it in (coords, reference))
        prior = kernel.diagonal(these) - 2 * kernel(these, those).mean(axis=1)
        prior += kernel(those, those).mean()
        across = kernel(these, self.inputs) - kernel(those, self.inputs).mean(axis=0)
        explained = linalg.solve_triangular(self.lower, across.T, lower=True, check_finite=False)
        return np.sqrt(np.maximum(prior - np.sum(explained**2, axis=0), 0))

    def draw(self, count: int, spread: float, rng: np.random.Generator) -> "PathwiseDraws":
        errors = factor(np.diag(self._own_variances) + self.noise * self.evidence.errors)
        return PathwiseDraws(self, errors, count, spread, rng)

    def cross_validate(self) -> float:
        plain, own = inverse(factor(self.evidence.errors)), inverse(self.lower)
        misses = (precision @ self.evidence.effects / precision.diagonal() for precision in (plain, own))
        before, after = (miss**2 @ plain.diagonal() for miss in misses)
        return float(1 - after / before) if before else 0.0

    def negative_log_likelihood(self) -> tuple[float, Floats]:
        """Return the negated logarithm of the marginal likelihood, and its gradient."""
        kernel, features, evidence = self.kernel, self.features, self.evidence
        misfit = (self.fit(evidence).misfit + evidence.freedom * self.hyper.noise) / 2
        # The derivatives by each entry of the covariance, and by each product of two stretched rows.
        pull = (inverse(self.lower) - np.outer(self.weights, self.weights)) / 2
        joint_pull = pull * self._joint_slope
        columns, stretched = self.inputs.columns, kernel.stretched(self.inputs)
        by_variance = np.einsum("ij,ij->j", columns, pull @ columns) * kernel.variances
        by_metric = np.einsum("ij,ij->j", stretched, joint_pull @ stretched)
        by_metric -= joint_pull.sum(axis=1) @ stretched**2
        within_trials = (evidence.freedom - evidence.squares / self.noise) / 2
        by_nugget = float(self._nuggets @ pull.diagonal())
        by_shared = np.bincount(features.owners[: features.coarse], by_metric, features.variances)
        gradient = Hyperparameters(
            own=np.bincount(features.owners, by_variance).astype(float),
            shared=by_shared.astype(float),
            joint=float(np.vdot(pull, self._joint)),
            smoothness=-by_variance @ features.bands,
            noise=self.noise * float(np.vdot(pull, evidence.errors)) + within_trials + by_nugget,
            nugget=by_nugget,
        )
        return misfit + float(np.log(self.lower.diagonal()).sum()), gradient.vector()

    def learn(self) -> tuple[list[float], float]:
        """Move the hyperparameters a few steps towards the mode of their posterior."""
        start, ones, other = self.hyper.vector(), np.ones(len(self.hyper.own)), copy.copy(self)
        # One that all runs bear on is much better determined, so it is measured in smaller units.
        noise = 2 / (4 + len(self.lower) + max(0, self.evidence.freedom)) ** 0.5
        units = Hyperparameters(ones, ones, joint=0.7, smoothness=0.4, noise=noise, nugget=0.4).vector()

        def loss(step: Floats) -> tuple[float, Floats]:
            other._factorise(Hyperparameters.from_vector(start + units * step))
            misfit, gradient = other.negative_log_likelihood()
            penalty, prior_gradient = other.hyper.negative_log_prior()
            return misfit + penalty, units * (gradient + prior_gradient)

        bounds = optimize.Bounds((_BOUNDS[0] - start) / units, (_BOUNDS[1] - start) / units)
        options: Any = {"maxfun": _EVALUATIONS, "ftol": 1e-5}
        found = optimize.minimize(loss, 0 * start, jac=True, bounds=bounds, options=options)
        # The degrees of freedom are the trace of the matrix that smooths the effects.
        freedom = len(self.lower) - self.noise * float(np.vdot(inverse(self.lower), self.evidence.errors))
        return (start + units * found.x).tolist(), freedom


class PathwiseDraws:
    """Draws from the prior, corrected by the data: pathwise conditioning (Wilson and others, 2020)."""

    def __init__(
        self, process: GaussianProcess, errors: Floats, count: int, spread: float, rng: np.random.Generator
    ) -> None:
        """`errors` is the Cholesky factor of the covariance of the trials around the function."""
        self._features = process.features
        self._kernel, self._inputs = kernel, inputs = process.kernel, process.inputs

        def normal(*shape: int) -> Floats:
            return spread * rng.standard_normal((count, *shape))

        # The spectrum of a Matérn 5/2 kernel is Student's t with five degrees of freedom.
        normals = rng.standard_normal((len(kernel.metric), _WAVES))
        self._frequencies = normals / np.sqrt(rng.chisquare(5, _WAVES) / 5)
        self._phases = rng.uniform(0, 2 * np.pi, _WAVES)
        self._amplitudes = normal(_WAVES) * np.sqrt(2 * kernel.joint / _WAVES)
        curves = normal(len(kernel.variances)) * np.sqrt(kernel.variances)
        slope = normal() * np.sqrt(kernel.slope)
        self._stretched = kernel.stretched(inputs)
        prior = curves @ inputs.columns.T + np.outer(slope, inputs.departure)
        prior += self._amplitudes @ np.cos(self._stretched @ self._frequencies + self._phases).T
        noise = normal(len(prior.T)) @ errors.T
        self._weights = solve(process.lower, (process.evidence.effects - prior - noise).T).T
        self._curves = curves + self._weights @ inputs.columns * kernel.variances
        self._slope = slope + self._weights @ inputs.departure * kernel.slope
        self.shifts = prior + (self._weights - process.weights) @ process.prior

    def at(self, coords: Floats) -> Evaluation:
        kernel, inputs = self._kernel, Inputs.of(self._features, coords)
        joint, joint_slope = kernel.interactions(inputs, self._inputs)
        angles = kernel.stretched(inputs) @ self._frequencies + self._phases
        terms = self._curves * inputs.columns, self._weights * joint, self._amplitudes * np.cos(angles)
        effects = self._slope * inputs.departure + np.hstack(terms).sum(axis=1)
        of_prior = (self._amplitudes * np.sin(angles)) @ self._frequencies.T
        pull = (self._weights * joint_slope) @ self._stretched - of_prior
        slopes = np.column_stack((self._curves, self._slope))
        slopes[:, : len(kernel.metric)] += pull * np.sqrt(kernel.metric)
        return Evaluation(effects, self._features.folded(slopes))
