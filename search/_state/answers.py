"""Runs that rule their setting out for good: a wrong answer, a failed build, or a runner's own word."""

import collections
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from search._state.runs import NO_TRIAL, Runs
from search._state.study import StudyState
from search._targets.base import RULING_OUT
from solvers._text import listing

_USUAL_TOLERANCE, _ZERO = 1e-6, 1e-9
# Solvers of integer programs call a cost optimal that is off by this share.
_USUAL_GAP = 1e-4


class Answer(NamedTuple):
    """What a finished run gave."""

    # Its place among the runs that were looked at.
    place: int
    trial: int
    setting: int
    instance: int
    seed: int
    value: Any


class Answers:
    """The right answer to an instance is its reference, or else any that the default has given."""

    def __init__(
        self, state: StudyState, runs: Runs, output: str | None = None, tolerance: float | None = None
    ) -> None:
        """The `output` and the `tolerance` are by default the study's."""
        self._state, self._tolerance = state, tolerance or state.spec.answer_tolerance
        output = output or state.spec.answer
        self.given = list(_answers(state, runs, output)) if output else []
        self.right: dict[int, list[Any]] = collections.defaultdict(list)
        for answer in self.given:
            right, reference = self.right[answer.instance], state.header.instances[answer.instance].answer
            if reference is not None:
                right[:] = [reference]
            elif answer.setting == 0 and not self._is_among(answer.value, right):
                right.append(answer.value)
        checked = (it for it in self.given if self.right[it.instance])
        self.wrong = [it for it in checked if not self._is_among(it.value, self.right[it.instance])]

    @classmethod
    def of_costs(cls, state: StudyState) -> "Answers | None":
        """When tuning for speed, return the costs as answers if some look wrong.

        A number that is the time itself, or on which the default disagrees with itself, is no answer.
        """
        if state.spec.objective != "time":
            return None
        answers = cls(state, state.runs, "cost", _USUAL_GAP)
        is_time = all(it.value == state.runs.cost[it.place] for it in answers.given)
        default_agrees = all(len(right) <= 1 for right in answers.right.values())
        return answers if answers.wrong and default_agrees and not is_time else None

    def agree(self, one: Any, other: Any) -> bool:
        """Unless the study gives a tolerance, whole numbers must be equal: they may be checksums."""
        if isinstance(one, str) or isinstance(other, str):
            return str(one) == str(other)
        if self._tolerance is None and not one % 1 and not other % 1:
            return bool(one == other)
        tolerance = _USUAL_TOLERANCE if self._tolerance is None else self._tolerance
        return math.isclose(one, other, rel_tol=tolerance, abs_tol=self._state.header.answer_slack or _ZERO)

    def _is_among(self, value: Any, right: list[Any]) -> bool:
        return any(self.agree(value, it) for it in right)

    def describe(self, answer: Answer, names: Mapping[int, str] = {}) -> str:
        """Name a run, what it gave, and what is right."""
        trial, case = answer.trial, self._state.header.instances[answer.instance]
        who = "a variant" if trial == NO_TRIAL else names.get(trial, f"trial {trial}")
        where = f" on {case.name}" if case.name else ""
        source = f"{names.get(0, 'the default')} gave" if case.answer is None else "the reference is"
        return (
            f"{who} gave {_text(answer.value)}{where} with seed {answer.seed}, where {source} "
            f"{_text(self.right[answer.instance][0])}"
        )


def ruled_out(state: StudyState, runs: Runs, names: Mapping[int, str] = {}) -> dict[int, str]:
    """Return the settings that these runs rule out, by their position, each with the run that does."""
    answers, found = Answers(state, runs), dict[int, str]()
    for answer in answers.wrong:
        found.setdefault(answer.setting, f"a wrong answer: {answers.describe(answer, names)}")
    for place in np.flatnonzero(np.isin(runs.status, RULING_OUT)):
        found.setdefault(int(runs.setting[place]), runs.error[place].partition("\n")[0])
    return found


def disagreements(
    state: StudyState, names: Mapping[int, str], output: str | None, tolerance: float
) -> list[str]:
    """Name each two solvers whose answers to an instance differ. Nobody knows which of them is right."""
    if not output and state.spec.objective != "time":
        return []
    answers = Answers(state, state.runs, output or "cost", tolerance or (None if output else _USUAL_GAP))
    given = collections.defaultdict[int, dict[tuple[str, Any], None]](dict)
    for answer in (it for it in answers.given if output or it.value != state.runs.cost[it.place]):
        given[answer.instance][names[answer.trial], answer.value] = None
    found = collections.defaultdict[tuple[str, str], dict[int, str]](dict)
    for instance, own in given.items():
        for (one, first), (other, second) in itertools.combinations(sorted(own, key=lambda it: it[0]), 2):
            if one != other and not answers.agree(first, second):
                name = state.header.instances[instance].name
                found[one, other][instance] = f"{name} ({_text(first)} against {_text(second)})"
    return [
        f"{one} and {other} disagree on their {output or 'cost'}, so one of them may be wrong: "
        f"{listing(list(where.values()))}."
        for (one, other), where in found.items()
    ]


def _answers(state: StudyState, runs: Runs, output: str) -> Iterator[Answer]:
    labels = np.column_stack((runs.trial, runs.setting, runs.instance, runs.seed)).tolist()
    for place, (finished, named) in enumerate(zip(runs.finished, runs.named(state.spec), strict=True)):
        if finished and output in named:
            trial, setting, instance, seed = labels[place]
            yield Answer(place, trial, setting, instance, seed, named[output])


def _text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else repr(value)
