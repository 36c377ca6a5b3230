"""What a race's batches say about its trials.

`means` has a row for each trial and a column for each rung: the mean of that batch, or NaN if the
trial did not get there. `sizes` are the runs of a batch on each rung.
"""

from typing import NamedTuple

import numpy as np

from search._spec.types import Floats


class Evidence(NamedTuple):
    # A value for each trial that has results.
    values: Floats
    # The covariance of their errors, in units of one run's variance. Trials without results come last.
    errors: Floats
    # What the differences between a trial's own batches tell of that variance.
    squares: float
    freedom: int


def weigh(means: Floats, sizes: Floats, waiting: int = 0) -> Evidence:
    """Fit batch = trial + ease of the rung's pairs + noise, where ease varies as much as noise does.

    A promoted trial was lucky in its first batches, so this misjudges the ease. But the error is one
    that `errors` allows for, and a model of the trials' values takes it out again.
    `waiting` trials have their first batch still running.
    """
    known = ~np.isnan(means)
    runs, overall = known * sizes, _overall(means, sizes)
    departures = np.where(known, means - overall[:, None], 0.0)
    totals = np.concatenate((runs.sum(axis=1), np.full(waiting, sizes[0])))
    shares = np.vstack((runs, np.tile(np.eye(len(sizes))[0] * sizes, (waiting, 1)))) / totals[:, None]
    doubt = np.linalg.inv(np.diag(sizes + runs.sum(axis=0)) - runs.T @ shares[: len(means)])
    pull = np.sum(runs * departures, axis=0)
    ease = doubt @ pull
    return Evidence(
        values=overall - shares[: len(means)] @ ease,
        errors=np.diag(1 / totals) + shares @ doubt @ shares.T,
        squares=float(np.sum(runs * departures**2) - pull @ ease),
        freedom=int(known.sum()) - len(means),
    )


def warp(means: Floats, sizes: Floats, knee: float = 1.0) -> Floats:
    """Standardise on a scale that is linear among the better half of the trials and logarithmic beyond.

    Otherwise a few hopeless settings would be all that a model explains.
    """
    aligned = means.copy()
    # One scale must suit all rungs, so each is first shifted to where its trials stood before.
    for rung in range(1, len(sizes)):
        changes = aligned[:, rung] - _overall(aligned[:, :rung], sizes[:rung])
        if len(seen := changes[~np.isnan(changes)]):
            aligned[:, rung] -= np.median(seen)
    overall = _overall(aligned, sizes)
    behind = overall - overall.min()
    excess = (aligned - overall.min()) / (knee * (np.median(behind) or behind.mean()) or 1.0)
    logs = np.sign(excess) * np.log1p(np.abs(excess))
    return (logs - np.nanmean(logs)) / (np.nanstd(logs) or 1.0)


def _overall(means: Floats, sizes: Floats) -> Floats:
    known = ~np.isnan(means)
    return np.where(known, means, 0.0) @ sizes / (known @ sizes)
