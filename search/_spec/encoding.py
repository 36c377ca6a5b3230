"""A study's space as the unit cube that the sampler's and the report's models work in."""

import numpy as np

from search._spec.space import Space
from search._spec.types import Flags, Floats, Values


class Encoder:
    """Turns points into shares, and shares into features. Arrays have a row for each point."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.names, self.params = list(space.params), list(space.params.values())
        self.categorical = np.array([param.categorical for param in self.params])
        widths = [param.features(np.zeros(1), np.ones(1, bool)).size for param in self.params]
        # For each column of the features, its parameter.
        self.owners = np.repeat(np.arange(len(widths)), widths)

    def shares(self, point: Values) -> list[float]:
        return [param.share(point[name]) for name, param in self._space.params.items()]

    def point(self, shares: Floats) -> Values:
        columns = zip(self.names, self.params, shares.tolist(), strict=True)
        return {name: param.at(share) for name, param, share in columns}

    def features(self, shares: Floats) -> Floats:
        return np.hstack(
            [p.features(shares[:, k], self.active(shares, k)) for k, p in enumerate(self.params)]
        )

    def active(self, shares: Floats, column: int) -> Flags:
        active = np.ones(len(shares), bool)
        for name, wanted in self.params[column].when.items():
            if name in self._space.fixed:
                active &= self._space.fixed[name] in wanted
                continue
            parent = self.params[place := self.names.index(name)]
            distinct, which = np.unique(parent.snap(shares[:, place]), return_inverse=True)
            fits = np.array([parent.at(share) in wanted for share in distinct.tolist()], bool)
            active &= fits[which] & self.active(shares, place)
        return active

    def allowed(self, shares: Floats) -> Flags:
        if not self._space.forbidden:
            return np.ones(len(shares), bool)
        return np.array([not self._space.forbids(self._space.resolve(self.point(row))) for row in shares])
