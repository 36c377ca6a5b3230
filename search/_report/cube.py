"""A study's space as a unit cube. A *place* holds, for each parameter, its share of the way along."""

import numpy as np
from numpy.typing import NDArray

from search._engine.scores import Floats
from search._spec.param import Values
from search._spec.study import Spec


class Cube:
    def __init__(self, spec: Spec) -> None:
        self._spec, self._space = spec, spec.space()
        self.names, self.params = list(spec.params), list(spec.params.values())
        # For each column of the features, its parameter.
        self.owners = np.repeat(np.arange(len(self.names)), [len(p.choices or [0]) for p in self.params])

    def place(self, point: Values) -> list[float]:
        return [param.share(point[name]) for name, param in zip(self.names, self.params, strict=True)]

    def grid(self, column: int, most: int) -> Floats:
        """Return the middles of equal cells along a parameter: one for each value, if there are few."""
        param = self.params[column]
        levels = param.levels()
        count = levels if levels and (param.choices or (levels <= most and not param.log)) else most
        return (np.arange(count) + 0.5) / count

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return a Latin hypercube of places."""
        places = (rng.permuted(np.tile(np.arange(count), (len(self.names), 1)), axis=1).T + 0.5) / count
        for column, param in enumerate(self.params):
            if param.levels() is not None:
                places[:, column] = [param.share(param.at(share)) for share in places[:, column].tolist()]
        return places

    def active(self, places: Floats, column: int) -> NDArray[np.bool_]:
        active = np.ones(len(places), bool)
        for name, wanted in self.params[column].when.items():
            if name in self._spec.fixed:
                active &= self._spec.fixed[name] in wanted
                continue
            parent = self.names.index(name)
            shares, which = np.unique(places[:, parent], return_inverse=True)
            fits = np.array([self.params[parent].at(share) in wanted for share in shares.tolist()], bool)
            active &= fits[which] & self.active(places, parent)
        return active

    def allowed(self, places: Floats) -> NDArray[np.bool_]:
        if not self._spec.forbidden:
            return np.ones(len(places), bool)
        points = (
            {name: param.at(share) for name, param, share in zip(self.names, self.params, place, strict=True)}
            for place in places.tolist()
        )
        return np.array([not self._space.forbids(self._space.resolve(point)) for point in points])

    def features(self, places: Floats) -> Floats:
        """Any two choices are as far apart as the ends of a range. An inactive value plays no part."""
        blocks = []
        for column, param in enumerate(self.params):
            shares = places[:, column]
            if param.choices:
                count = len(param.choices)
                block = np.eye(count)[(shares * count).astype(int)] / np.sqrt(2)
            else:
                block = shares[:, None] - 0.5
            blocks.append(block * self.active(places, column)[:, None])
        return np.hstack(blocks)
