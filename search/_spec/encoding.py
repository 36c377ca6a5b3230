"""A study's space as the unit cube that the sampler's and the report's models work in."""

import numpy as np

from search._spec.space import Space
from search._spec.types import Flags, Floats, Values


class Encoder:
    """Turns points into shares, and shares into features. Arrays have a row for each point."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.names, self.params = list(space.params), list(space.params.values())
        self._ancestors = {name: space.ancestors(name) for name in self.names}
        self.categorical = np.array([param.categorical for param in self.params])
        widths = [param.features(np.zeros(1), np.ones(1, bool)).size for param in self.params]
        # For each column of the features, its parameter.
        self.owners = np.repeat(np.arange(len(widths)), widths)

    def shares(self, point: Values) -> list[float]:
        return [param.share(point[name]) for name, param in self.space.params.items()]

    def point(self, shares: Floats) -> Values:
        columns = zip(self.names, self.params, shares.tolist(), strict=True)
        return {name: param.at(share) for name, param, share in columns}

    def features(self, shares: Floats) -> Floats:
        return np.hstack(
            [p.features(shares[:, k], self.active(shares, k)) for k, p in enumerate(self.params)]
        )

    def active(self, shares: Floats, column: int) -> Flags:
        name = self.names[column]
        if not self.params[column].when:
            return np.ones(len(shares), bool)
        above = {other: self.space.params[other] for other in self._ancestors[name]}
        columns = [param.snap(shares[:, self.names.index(other)]).tolist() for other, param in above.items()]
        rows = list(zip(*columns, strict=True)) if above else [()] * len(shares)
        answers = {}
        for row in set(rows):
            point = {other: param.at(share) for (other, param), share in zip(above.items(), row, strict=True)}
            answers[row] = self.space.is_active(name, point)
        return np.array([answers[row] for row in rows], bool)

    def allowed(self, shares: Floats) -> Flags:
        if not self.space.forbidden:
            return np.ones(len(shares), bool)
        return np.array([not self.space.forbids(self.space.resolve(self.point(row))) for row in shares])
