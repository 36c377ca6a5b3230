"""A study's space as the unit cube that the model works in."""

import functools

import numpy as np

from search._spec.space import Space
from search._spec.types import Flags, Floats, Values

_REMEMBERED = 10_000


class Encoder:
    """Turns points into unit coordinates (`coords`), and back. Arrays have a row for each point."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.names, self.params = list(space.params), list(space.params.values())
        # Parameters with the same condition: their columns, and those of the parameters that decide it.
        alike: dict[str, list[int]] = {}
        for column, (name, param) in enumerate(space.params.items()):
            if name in space.conditional:
                alike.setdefault(repr((param.when, param.switches)), []).append(column)
        self._groups = [
            (own, [self.names.index(name) for name in space.ancestors(self.names[own[0]])])
            for own in alike.values()
        ]
        self._is_active = functools.lru_cache(_REMEMBERED)(self._work_out)
        self.categorical = np.array([param.categorical for param in self.params])
        self.cells = np.array([param.cells() for param in self.params])

    def encode(self, point: Values) -> list[float]:
        return [param.share(point[name]) for name, param in self.space.params.items()]

    def point(self, coords: Floats) -> Values:
        columns = zip(self.names, self.params, coords.tolist(), strict=True)
        return {name: param.at(share) for name, param, share in columns}

    def snap(self, coords: Floats) -> Floats:
        """Give all coordinates that stand for one value the same number, where the values are few."""
        cells = np.maximum(self.cells, 1)
        return np.where(self.cells, (np.minimum(np.floor(coords * cells), cells - 1) + 0.5) / cells, coords)

    def activity(self, coords: Floats) -> Flags:
        """Say which parameters are active."""
        active = np.ones(coords.shape, bool)
        coords = self.snap(coords) if self._groups else coords
        for group, (own, above) in enumerate(self._groups):
            verdicts = [self._is_active(group, *row) for row in coords[:, above].tolist()]
            active[:, own] = np.array(verdicts, bool)[:, None]
        return active

    def allowed(self, coords: Floats) -> Flags:
        if not self.space.has_rules:
            return np.ones(len(coords), bool)
        return np.array([not self.space.forbids(self.space.resolve(self.point(row))) for row in coords])

    def _work_out(self, group: int, *coords: float) -> bool:
        own, above = self._groups[group]
        ancestors = {self.names[k]: self.params[k].at(share) for k, share in zip(above, coords, strict=True)}
        return self.space.is_active(self.names[own[0]], ancestors)
