"""A study's instances: which are tuned on, and which are held out."""

import dataclasses
from collections.abc import Container, Iterable, Sequence
from pathlib import Path

import numpy as np

from search._spec.study import Spec, SpecError
from search._spec.types import Floats, Values
from search._state.records import ENOUGH_INSTANCES
from search._targets.base import Adapter, Case, without_copies
from solvers import InputError
from solvers._text import listing

# With fewer instances than this, holding some out would leave too little to learn from.
FEWEST_TO_SPLIT = 4
# With features, the best of so many random splits is taken. Labels with more values are not balanced.
_DRAWS, _MOST_LABELS = 200, 12


def load_instances(spec: Spec, adapter: Adapter) -> tuple[list[Case], list[Case]]:
    """Return those of `train` and of `test`."""

    def load(sources: Iterable[str | list[str]]) -> dict[str, Case]:
        families = enumerate(map(adapter.load, sources))
        return without_copies(dataclasses.replace(case, family=k) for k, cases in families for case in cases)

    train, test = load(spec.train or [""]), load(spec.test)
    if len(spec.train) % spec.block_size:
        raise SpecError(
            f"the {len(spec.train)} training instances are no multiple of the block size, {spec.block_size}."
        )
    if train.keys() == test.keys():
        return list(train.values()), list(train.values())
    for shared in (key for key in train if key in test):
        raise InputError(
            f"{train[shared].name} is in both train and test, so it is not held out. Remove one."
        )
    return list(train.values()), list(test.values())


def split(
    spec: Spec, cases: list[Case], features: Sequence[Values], seen: Container[str] = ()
) -> tuple[list[Case], list[Case]]:
    """Hold out a third at random, or return all for both parts if they are too few.

    A rule cannot be tested on a kind of instance that is not held out. So with features, the third is drawn
    many times, and the one that is most like the whole is taken (rerandomisation: Morgan and Rubin, 2012).

    Instances with a fingerprint that an earlier study has `seen` are held out only if the others are too few.
    """
    numbers = [case.family // spec.block_size if spec.block_size > 1 else k for k, case in enumerate(cases)]
    known, blocks = np.unique(numbers, return_inverse=True)
    if len(cases) < FEWEST_TO_SPLIT or len(known) < 2:
        return cases, cases
    rng, columns = np.random.default_rng(spec.seed), _standardised(features)
    is_seen, count = np.bincount(blocks, [it.fingerprint in seen for it in cases]) > 0, round(len(known) / 3)
    if (unseen := int(np.sum(~is_seen))) >= ENOUGH_INSTANCES:
        count = min(count, unseen)
    orders = (np.lexsort((rng.permutation(len(known)), is_seen)) for _ in range(_DRAWS))
    draws = (np.isin(blocks, order[:count]) for order in orders)
    held = min(draws, key=lambda it: round(float(np.sum(columns[:, it].mean(axis=1) ** 2)), 9))
    return [cases[k] for k in np.flatnonzero(~held)], [cases[k] for k in np.flatnonzero(held)]


def seen_among(cases: Iterable[Case], marks: set[str]) -> set[str]:
    """Return the fingerprints of the instances whose content or name is among the marks."""

    def own_marks(case: Case) -> set[str]:
        name = Path(case.source).name
        return {case.content, case.fingerprint, name, name.partition(".")[0], Path(case.name).name} - {""}

    return {case.fingerprint for case in cases if own_marks(case) & marks}


def seen_warning(cases: Sequence[Case]) -> list[str]:
    return [
        f"An earlier study trained on the test instances {listing([it.name for it in cases])}, so they are "
        "not unseen, and the test cannot speak for others. Give new instances with `test`."
    ] * bool(cases)


def _standardised(features: Sequence[Values]) -> Floats:
    """Return a row for the ranks of each number, and one for each value of a label."""
    rows: list[Floats] = []
    for name in features[0]:
        values = np.array([own[name] for own in features])
        if values.dtype.kind in "iuf":
            from scipy.stats import rankdata  # Its import is slow.

            rows.append(rankdata(values))
        elif len(labels := np.unique(values)) <= _MOST_LABELS:
            rows += [(values == label).astype(float) for label in labels]
    return np.array([(row - row.mean()) / row.std() for row in rows if row.std()]).reshape(-1, len(features))
