"""A study's space as the unit cube that the sampler's and the report's models work in."""

import itertools

import numpy as np

from search._spec.space import Space
from search._spec.types import Flags, Floats, Values


class Encoder:
    """Turns points into shares, and shares into features. Arrays have a row for each point."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.names, self.params = list(space.params), list(space.params.values())
        self._ancestors = {name: space.ancestors(name) for name in self.names}
        self._alike: dict[str, list[int]] = {}
        for column, param in enumerate(self.params):
            if self.names[column] in space.conditional:
                self._alike.setdefault(repr((param.when, param.switches)), []).append(column)
        self.categorical = np.array([param.categorical for param in self.params])
        widths = [param.features(np.zeros(1), np.ones(1, bool)).size for param in self.params]
        # For each column of the features, its parameter.
        self.owners = np.repeat(np.arange(len(widths)), widths)

    def shares(self, point: Values) -> list[float]:
        return [param.share(point[name]) for name, param in self.space.params.items()]

    def point(self, shares: Floats) -> Values:
        columns = zip(self.names, self.params, shares.tolist(), strict=True)
        return {name: param.at(share) for name, param, share in columns}

    def point_near(self, shares: Floats, known_shares: Floats, known: Values) -> Values:
        """Like `point`, but a share that is still that of the `known` point gives its very value."""
        same = shares == known_shares
        return self.point(shares) | {name: known[name] for name in itertools.compress(self.names, same)}

    def features(self, shares: Floats) -> Floats:
        active = self.activity(shares)
        return np.hstack([p.features(shares[:, k], active[:, k]) for k, p in enumerate(self.params)])

    def activity(self, shares: Floats) -> Flags:
        """Say which parameters are active. Those with the same condition are worked out once."""
        active = np.ones(shares.shape, bool)
        for columns in self._alike.values():
            active[:, columns] = self.active(shares, columns[0])[:, None]
        return active

    def active(self, shares: Floats, column: int) -> Flags:
        name = self.names[column]
        if name not in self.space.conditional:
            return np.ones(len(shares), bool)
        above = [
            (self.names.index(other), other, self.space.params[other]) for other in self._ancestors[name]
        ]
        kinds = np.zeros(len(shares), np.int64)
        for k, _, param in above:
            own = np.unique(param.snap(shares[:, k]), return_inverse=True)[1]
            kinds = np.unique(kinds * len(shares) + own, return_inverse=True)[1] if kinds.any() else own
        examples = np.zeros(kinds.max(initial=-1) + 1, np.int64)
        examples[kinds] = np.arange(len(shares))
        points = ({other: param.at(row[k]) for k, other, param in above} for row in shares[examples].tolist())
        return np.array([self.space.is_active(name, point) for point in points], bool)[kinds]

    def allowed(self, shares: Floats) -> Flags:
        if not self.space.has_rules:
            return np.ones(len(shares), bool)
        return np.array([not self.space.forbids(self.space.resolve(self.point(row))) for row in shares])
