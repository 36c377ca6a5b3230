"""A model in which each group of instances has curves of its own, on top of those that all groups share."""

from collections.abc import Sequence

import numpy as np

from search._model.contenders import Contenders
from search._model.features import Features
from search._model.model import Model, Observed
from search._spec.types import Floats, Ints
from search._state.study import StudyState

# The hyperparameters of a new model are learnt in so many rounds.
_FIRST_LESSONS = 3


class GroupFeatures(Features):
    """The usual columns, and then a copy of them for each group, which is zero for the other groups.

    The copies of a parameter's columns have one variance, so the model learns which parameters differ.
    """

    def __init__(self, plain: Features, count: int, groups: Ints | int) -> None:
        """`groups` has the group of each row that will be asked about, or is that of all."""
        vars(self).update(vars(plain))
        self.plain, self.count, self.groups = plain, count, groups
        self.owners = np.r_[plain.owners, np.tile(plain.owners + plain.variances, count)]
        self.bands, self.variances = np.tile(plain.bands, 1 + count), 2 * plain.variances

    def columns(self, coords: Floats) -> Floats:
        usual = self.plain.columns(coords)
        return np.hstack([usual, *(usual * np.reshape(self.groups == k, (-1, 1)) for k in range(self.count))])

    def folded(self, slopes: Floats) -> Floats:
        """For one group, the derivative by a usual column is that of the column and of the group's copy."""
        parts = np.split(slopes[:, :-1], 1 + self.count, axis=1)
        return np.hstack((parts[0] + parts[1 + int(self.groups)], slopes[:, -1:]))


class GroupedModel:
    """A setting that has run on two groups is two trials to the model."""

    def __init__(
        self,
        state: StudyState,
        features: Features,
        runs: Observed,
        coords: Floats,
        groups: Sequence[int],
        hyperparameters: list[float] | None = None,
    ) -> None:
        """The `runs` number their settings by the rows of `coords`. `groups` has each instance's group."""
        self.count = max(groups) + 1
        units = runs.trials * self.count + np.array(groups)[runs.instances]
        # For each row of the model, its setting and its group.
        self.settings, self.groups = np.divmod(np.unique(units), self.count)
        self._features, runs = GroupFeatures(features, self.count, self.groups), runs._replace(trials=units)

        def fit(hyperparameters: list[float] | None) -> Model:
            own, objective = coords[self.settings], state.new_objective()
            return Model(self._features, objective, runs, own, hyperparameters, state.policy.model)

        for _ in range(0 if hyperparameters else _FIRST_LESSONS):
            hyperparameters = fit(hyperparameters).learn()
        self.whole = fit(hyperparameters)

    def of(self, group: int) -> Model:
        """Return the model as one group's instances see it."""
        features = GroupFeatures(self._features.plain, self.count, group)
        return self.whole.seen_by(features, self.groups[self.whole.rows] == group)

    def apart(self) -> Floats:
        """Return for each run how far its group's curve is from the mean curve of all runs."""
        whole = self.whole
        curves = np.array([self.of(group).surrogate.predict(whole.coords) for group in range(self.count)])
        own = curves[self.groups, np.arange(len(self.groups))]
        usual = np.average(curves, axis=0, weights=np.bincount(self.groups[whole.rows], minlength=self.count))
        return whole.unit * (own - usual)[whole.rows]

    def contenders(self, group: int) -> Contenders:
        rows = np.flatnonzero(self.groups == group)
        inside = self.whole.inside[rows]
        return Contenders(self.whole, rows[inside | ~inside.any()])
