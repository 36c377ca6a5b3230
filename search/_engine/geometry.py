"""The searched space as a model sees it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from search._engine.scores import Floats
from search._spec.param import Param, Values


class Geometry:
    """Turns points into shares, each parameter's place in its range from 0 to 1, and those into features."""

    def __init__(self, params: Mapping[str, Param]) -> None:
        self._params = params
        self.categorical = np.array([param.choices is not None for param in params.values()])
        self.owners = np.repeat(
            np.arange(len(params)), [len(param.choices or [0]) for param in params.values()]
        )

    def shares(self, point: Values) -> list[float]:
        return [param.share(point[name]) for name, param in self._params.items()]

    def point(self, shares: Floats) -> Values:
        return {
            name: param.at(share)
            for (name, param), share in zip(self._params.items(), shares.tolist(), strict=True)
        }

    def features(self, shares: Floats) -> Floats:
        """A choice becomes one column for each value. An inactive parameter is the same everywhere."""
        places = dict(zip(self._params, shares.T, strict=True))
        columns = []
        for name, param in self._params.items():
            active, place = self._active(name, places), places[name]
            if param.choices is not None:
                columns.append(
                    np.eye(len(param.choices))[_level(param, place)] * active[:, None] * math.sqrt(0.5)
                )
                continue
            if not param.log and (levels := param.levels()) and levels < 1000:
                place = (_level(param, place) + 0.5) / levels
            columns.append(np.where(active, place, 0.5)[:, None])
        return np.hstack(columns)

    def _active(self, name: str, places: Mapping[str, Floats]) -> Any:
        active = np.ones(len(places[name]), bool)
        for other, wanted in self._params[name].when.items():
            if (param := self._params.get(other)) is None:
                continue
            if param.choices is None:
                met = np.array([param.at(share) in wanted for share in places[other].tolist()])
            else:
                met = np.array([choice in wanted for choice in param.choices])[_level(param, places[other])]
            active &= met & self._active(other, places)
        return active


def _level(param: Param, shares: Floats) -> Any:
    levels = param.levels() or 1
    return np.minimum(shares * levels, levels - 1).astype(int)
