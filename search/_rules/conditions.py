"""Conditions on features that part the instances into groups, as a list of which the first that holds
applies.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from search._model.splits import Responses
from search._spec.rules import holds, quoted
from search._spec.types import Flags, Values
from search._state.records import Header

# On average, the possible splits must be this much likelier than none, in the logarithm.
_EVIDENCE = 1.0
_MOST_THRESHOLDS = 32
# From so many instances on, a group has at least two.
_ENOUGH_FOR_TWO = 8

# The terms that must hold for an entry of the list. The last entry has none.
Entry = tuple[str, ...]


class _Split(NamedTuple):
    term: str
    side: Flags
    # How wide the gap is in which its threshold lies, as a share of the feature's range.
    gap: float


def text_of(entry: Entry) -> str:
    return " and ".join(entry) or "true"


def entry_for(conditions: Sequence[str], features: Values) -> int:
    return next(k for k, condition in enumerate(conditions) if holds(condition, features))


def groups_by(entries: list[Entry], header: Header) -> list[int]:
    """Return the entry that applies to each of a study's instances."""
    conditions = list(map(text_of, entries))
    return [entry_for(conditions, case.features) for case in header.instances]


def grown(entries: list[Entry], features: Sequence[Values], responses: Responses) -> list[Entry] | None:
    """Return the list with the group split that most plainly holds two, if any does."""
    groups = np.array([entry_for(list(map(text_of, entries)), own) for own in features])
    fewest, found = 1 + int(responses.seen.sum() >= _ENOUGH_FOR_TWO), []
    for group in range(len(entries)):
        among = (groups == group) & responses.seen
        splits = [
            split
            for name in features[0]
            for split in _splits(name, [own[name] for own in features], among, responses)
            if fewest <= np.sum(split.side & among) <= among.sum() - fewest
        ]
        evidence = responses.evidence(np.array([it.side for it in splits]), among) if splits else np.zeros(0)
        found += [
            (round(float(own), 6), it.gap, -k, group, it.term)
            for k, (own, it) in enumerate(zip(evidence, splits, strict=True))
        ]
    if not found or np.logaddexp.reduce([it[0] for it in found]) < _EVIDENCE + math.log(len(found)):
        return None
    *_, group, term = max(found)
    # A tighter bound on the same feature replaces the looser one.
    kept = (it for it in entries[group] if it.rpartition(" < ")[0] != (term.rpartition(" < ")[0] or None))
    return [*entries[:group], (*kept, term), *entries[group:]]


def _splits(name: str, values: list[Any], among: Flags, responses: Responses) -> Iterator[_Split]:
    known = sorted({value for value, member in zip(values, among, strict=True) if member}, key=_order)
    if len(known) < 2:
        return
    if not isinstance(known[0], str | bool):
        places = np.unique(np.linspace(1, len(known) - 1, _MOST_THRESHOLDS).round().astype(int))
        for place in {*places.tolist(), int(np.argmax(np.diff(known))) + 1}:
            low, high = known[place - 1 : place + 1]
            term = f"{quoted(name)} < {round_between(low, high)}"
            yield _Split(term, np.array(values) < high, (high - low) / (known[-1] - known[0]))
    # Labels that hardly repeat say nothing of new instances.
    elif 2 * len(known) <= among.sum() or len(known) <= 4:
        members = np.array([[value == label for value in values] for label in known]) & among
        order = np.argsort(responses.leanings(members), kind="stable").tolist()
        ends = [min(order[:cut], order[cut:], key=len) for cut in range(1, len(known))]
        for chosen in dict.fromkeys(tuple(sorted(it)) for it in (*ends, *([k] for k in order))):
            labels = [str(known[k]).lower() if isinstance(known[k], bool) else repr(known[k]) for k in chosen]
            term = f"== {labels[0]}" if len(labels) == 1 else f"in [{', '.join(labels)}]"
            yield _Split(f"{quoted(name)} {term}", members[list(chosen)].any(axis=0), 1.0)


def _order(value: Any) -> Any:
    return str(value) if isinstance(value, str | bool) else value


def round_between(low: float, high: float) -> str:
    """Return a short number near the middle."""
    middle = (low + high) / 2
    candidates = (float(f"{middle:.{digits}g}") for digits in range(1, 16))
    number = next((it for it in candidates if low < it and abs(it - middle) <= (high - low) / 4), float(high))
    return str(int(number)) if number.is_integer() and abs(number) < 1e15 else repr(number)
