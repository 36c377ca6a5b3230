"""The trials that may be the best."""

import numpy as np

from search._model.model import Model
from search._spec.types import Ints

_MOST = 64


class Contenders:
    """The trials with the best effects, the leader first.

    They are ranked by an upper confidence bound, so that luck alone does not make a leader.
    """

    def __init__(self, model: Model, rows: Ints) -> None:
        """`rows` are those of the trials that can win."""
        default_can_win = model.trials[0] == 0 and model.inside[0] and 0 in rows
        rows = rows[np.argsort(model.effects[rows], kind="stable")[:_MOST]]
        covariance = model.covariance(rows)
        about_the_mean = covariance.diagonal() - 2 * covariance.mean(axis=0) + covariance.mean()
        bounds = model.effects[rows] + model.policy.caution * np.sqrt(np.maximum(about_the_mean, 0))
        order = np.argsort(np.round(bounds, 12), kind="stable")
        self.rows, covariance = rows[order], covariance[np.ix_(order, order)]
        self.trials: list[int] = model.trials[self.rows].tolist()
        self.leader = self.trials[0]
        # The mean and the standard deviation of each one's effect less the leader's.
        self.behind = model.effects[self.rows] - model.effects[self.rows[0]]
        self.deviations = np.sqrt(np.maximum(covariance.diagonal() - 2 * covariance[0] + covariance[0, 0], 0))
        self.lead_over_default = model.lead(self.leader, 0) if default_can_win else np.inf
