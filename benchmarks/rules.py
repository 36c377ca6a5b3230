"""Rules on synthetic targets: what they gain where instances differ, and how often one is given where none
do.
"""

import argparse
from typing import Any

import numpy as np

from benchmarks.common import print_table
from benchmarks.inline import InlinePool, choose_inline, opening, run_inline, synthetic_header
from search._rules.conditions import entry_for
from search._spec.types import Values
from search._targets.base import Outcome

_NAMES, _DIFFERING = "abcdef", 2
_PARAMS = {name: {"low": 0, "high": 1, "default": 0.5} for name in _NAMES}
_TRAINED, _TESTED, _FRESH, _MEANINGLESS = 24, 12, 120, 10


class Target:
    """A bowl in six parameters. The best values of two depend on the instance's kind, which its size tells.

    Instances also differ in their scale and in how steep their bowl is.
    """

    def __init__(self, kinds: int, seed: int, noise: float) -> None:
        rng, count = np.random.default_rng([kinds, seed]), _TRAINED + _TESTED + _FRESH
        self.kinds, self._noise = np.arange(count) % kinds, noise
        self.best = np.tile(rng.uniform(0.1, 0.9, len(_NAMES)), (kinds, 1))
        for column in range(_DIFFERING * (kinds > 1)):
            self.best[:, column] = rng.permutation(np.linspace(0.15, 0.85, kinds))
        self._scales, self._slopes = rng.uniform(1, 3, count), rng.uniform(0.6, 1.4, count)
        sizes = 100 * self.kinds + rng.integers(20, 80, count)
        self.features = [
            {f"f{k}": rng.random() for k in range(_MEANINGLESS)} | {"size": int(it)} for it in sizes
        ]

    def mean(self, params: Values, instance: int) -> float:
        distance = np.sum(
            (np.array([params[name] for name in _NAMES]) - self.best[self.kinds[instance]]) ** 2
        )
        return float(self._scales[instance] * (1 + self._slopes[instance] * distance))

    def study(self, runs: int, seed: int, kind: int | None = None, **keys: Any) -> tuple[list[Any], Any]:
        train = [k for k in range(_TRAINED) if kind in (None, self.kinds[k])]
        test = range(_TRAINED, _TRAINED + _TESTED)
        header = synthetic_header(params=_PARAMS, train=train, test=test, runs=runs, seed=seed, **keys)

        def solve(params: Values, instance: int, run_seed: int, *_: Any) -> Outcome:
            noise = np.random.default_rng([run_seed, *repr(params).encode()]).normal(1, self._noise)
            return Outcome(noise * self.mean(params, int(header.instances[instance].name)), 0.0)

        return opening(header), solve

    def result(self, runs: int, seed: int, with_features: bool = True) -> dict[str, Any]:
        features = {str(k): self.features[k] for k in range(_TRAINED + _TESTED)} if with_features else None
        journal, solve = self.study(runs, seed, features=features)
        return run_inline(journal, InlinePool(solve)).round.result or {}

    def share_of_gain(self, settings: list[Values]) -> float:
        """`settings` has one for each fresh instance. The gain is that of perfect settings over the best
        single one.
        """
        fresh = range(_TRAINED + _TESTED, len(self.kinds))
        middle = np.average(
            self.best[self.kinds[fresh]], axis=0, weights=(self._scales * self._slopes)[fresh]
        )
        single = sum(self.mean(dict(zip(_NAMES, middle, strict=True)), k) for k in fresh)
        own = sum(self.mean(params, k) for params, k in zip(settings, fresh, strict=True))
        return float((single - own) / (single - self._scales[fresh].sum()))

    def gain_of_rule(self, rule: list[dict[str, Any]]) -> float:
        conditions = [entry["when"] for entry in rule]
        return self.share_of_gain(
            [rule[entry_for(conditions, it)]["params"] for it in self.features[-_FRESH:]]
        )

    def gain_of_separate_studies(self, runs: int, seed: int) -> float:
        winners = [
            choose_inline(*self.study(runs // len(self.best), seed, kind))[1]
            for kind in range(len(self.best))
        ]
        return self.share_of_gain([winners[kind] for kind in self.kinds[-_FRESH:]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", type=int, default=[2, 3, 1])
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--noise", type=float, default=0.05)
    parser.add_argument(
        "--seeds", type=int, nargs=2, default=[100, 120], help="the first, and one beyond the last"
    )
    options = parser.parse_args()

    def row(kinds: int) -> list[object]:
        found: list[list[float]] = []
        for seed in range(*options.seeds):
            target = Target(kinds, seed, options.noise)
            rule, plain = (
                target.result(options.runs, seed, with_features) for with_features in (True, False)
            )
            found.append([len(rule["rule"]) > 1, "disagreement" in plain])
            if kinds > 1:
                found[-1] += [
                    target.gain_of_rule(rule["rule"]),
                    target.gain_of_separate_studies(options.runs, seed),
                ]
        return [kinds, *(f"{share:.0%}" for share in np.mean(found, axis=0)), *[""] * 2 * (kinds == 1)]

    header = [
        "Kinds",
        "Studies with a rule",
        "With the notice, given no features",
        "Gain of the rule",
        "Of separate studies",
    ]
    print_table(header, map(row, options.kinds))


if __name__ == "__main__":
    main()
