"""Where costs are exact, a trial that has a result on every training instance needs no estimate."""

import numpy as np

from search._model.model import ExactMeans, Observed
from search._state.markers import marked_instances
from search._state.objectives import Objective
from search._state.runs import are_unequal
from search._state.study import StudyState


def exact_means(state: StudyState, objective: Objective, runs: Observed) -> ExactMeans | None:
    """Return the means as the verdict would take them. A failed run counts, but a capped one is no result."""
    if not state.spec.noise_free:
        return None
    counted = np.setdiff1d(state.header.train, marked_instances(runs.costs, runs.instances))
    if not len(counted):
        return None
    objective.observe(runs.costs, runs.instances)
    trials, rows = np.unique(runs.trials, return_inverse=True)
    results = np.where(np.isnan(runs.bounds), objective.scores(runs.costs, runs.instances), np.nan)
    scores = np.full((len(trials), len(state.header.instances)), np.nan)
    np.fmax.at(scores, (rows, runs.instances), results)
    sizes, weights = objective.sizes(counted), np.zeros(scores.shape[1])
    weights[counted] = 1 / sizes if state.spec.objective != "time" and are_unequal(sizes) else 1
    means = (scores[:, counted] * weights[counted]).sum(axis=1)
    return ExactMeans(means, weights[runs.instances] / np.bincount(runs.instances)[runs.instances])
