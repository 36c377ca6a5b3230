"""Warnings about a study's answers and outputs."""

from search._state.answers import Answers
from search._state.study import StudyState
from search._targets.base import Status
from solvers._text import listing, suggest


def answer_warnings(state: StudyState, winner: int) -> list[str]:
    if not state.spec.answer:
        return _unchecked_costs(state, winner)
    answers, found = Answers(state, state.runs), []
    names = [case.name for case in state.header.instances]
    if answers.wrong:
        count = len({it.setting for it in answers.wrong})
        found.append(
            f"Settings that gave a wrong answer, and so could not win: {count:,}. First, "
            f"{answers.describe(answers.wrong[0])}. If that is close enough, raise `answer_tolerance`."
        )
    for instance, right in [entry for entry in answers.right.items() if len(entry[1]) > 1][:1]:
        found.append(
            f"The default itself gave different answers on {names[instance] or 'the instance'}: {right[0]!r} "
            f"and {right[1]!r}. Each counts as right. Raise `answer_tolerance`, or give `references`."
        )
    own = {it.instance for it in answers.given if it.setting == state.trials[winner].setting}
    if unchecked := [names[k] for k in state.header.test if k in own and not answers.right[k]]:
        found.append(
            f"The winner's answers on {listing(unchecked)} could not be checked, because the default "
            "finished no run there. Give the right answers as `references`."
        )
    return found


def unsolved_warnings(state: StudyState) -> list[str]:
    name = state.spec.unsolved
    if not name:
        return []
    runs = [it or {} for it in state.runs.outputs[state.runs.status == Status.UNSOLVED]]
    if not runs or any(not isinstance(run.get(name, ""), str) for run in runs):
        return []
    hint = "" if name in state.output_names else f" {suggest(name, state.output_names)}"
    return [
        f"No unfinished run gave a number as its {name}, so `unsolved` ranked nothing. Pass the solver its "
        f"`cap`, so that it can stop and report.{hint}"
    ]


def _unchecked_costs(state: StudyState, winner: int) -> list[str]:
    if not (answers := Answers.of_costs(state)):
        return []
    own = [it for it in answers.wrong if it.setting == state.trials[winner].setting]
    return [
        f"Finished runs disagree on their cost{', and the winner is among them' * bool(own)}: "
        f"{answers.describe((own or answers.wrong)[0])}. A fast setting may be a wrong one. "
        'If they should agree, set answer = "cost".'
    ]
