"""The sentences that stand beside a study's figures."""

from typing import Any

from search._formatting.values import counted
from search._spec.types import Values
from search._state.study import StudyState
from solvers._text import listing

_MOST_SHOWN = 20


def verdict(state: StudyState, result: dict[str, Any]) -> str:
    test = result["test"]
    if rejected := test.get("rejected"):
        fault = "had no valid held-out run"
        if rejected["valid_rate"]:
            fault = f"hung in {counted(rejected['hangs'], 'held-out run')} where the default did not"
        return f"The search's favourite, trial {rejected['trial']}, {fault}: keep the default."
    if result["trial"] == 0:
        return "No setting did better than the default in the search: keep the default."
    if "speedup" in test:
        return _on_speed(state, test)
    objective, (low, high) = state.objective, test.get("relative_improvement", test["improvement"])
    if "relative_improvement" in test:
        ends, unit = [f"{low:.2%}", f"{high:.2%}"], f" of each instance's {objective.name}, on average"
    else:
        ends = [objective.format_gain(low), objective.format_gain(high)]
        unit = objective.gain_unit and f"{objective.gain_unit} of {objective.name}"
    size = ends[0] + unit if low == high else f"{' to '.join(ends)}{unit} (95% interval)"
    gain = test["default"]["mean"] - test["best"]["mean"]
    if low > 0 and gain > 0:
        return f"The tuned setting is better than the default by {size}."
    if low > 0 or (high < 0 and gain >= 0):
        return (
            f"The result is mixed. The tuned setting's gain is {size}, but its mean {objective.name} "
            f"{'loses to' if low > 0 else 'beats'} the default's, because the largest instances go the "
            f"other way."
        )
    finding = "is worse than the default" if high < 0 else "is not shown to be better than the default"
    return f"The tuned setting {finding}: its gain is {size}."


def _on_speed(state: StudyState, test: dict[str, Any]) -> str:
    low, high = test["speedup_interval"]
    middle, *ends = (f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (test["speedup"], low, high))
    size = middle if low == high else f"{middle} (95% interval {' to '.join(ends)})"
    finding = "faster" if low > 1 else "slower" if high < 1 else "not shown to be faster"
    best, default = test["best"]["valid_rate"], test["default"]["valid_rate"]
    penalised = f", with unfinished runs counted as {state.spec.par:g} times the cutoff" * (
        min(best, default) < 1
    )
    return (
        f"The tuned setting is {finding} than the default: its speed-up is {size}{penalised}. "
        f"It finished {best:.1%} of its runs, and the default {default:.1%}."
    )


def credit(state: StudyState, result: dict[str, Any]) -> str | None:
    """Say how much of the gain is owed to the paper's own parameters, and how much to our additions."""
    if not (parts := result.get("additions")):
        return None
    if not parts["changed"]:
        return "The winner changes only the paper's own parameters, and uses none of tourtune's additions."
    ours = f"tourtune's additions to the paper's method ({listing(parts['changed'])})"
    if not parts["published"]:
        return f"The winner changes only {ours}, so the paper's own parameters have no part in the result."
    if "runs" not in parts:
        return f"The winner changes both the paper's own parameters and {ours}."
    default, published, added, best = (
        score_text(state, parts[key]) for key in ("default", "only_published", "only_additions", "best")
    )
    return (
        f"The winner uses {ours}. In {counted(parts['runs'], 'further run')} each, the mean "
        f"{state.objective.name} is {default} for the default, {added} with only the additions, {published} "
        f"with only the winner's values of the paper's parameters, and {best} with both. Neither half was "
        "tuned to work alone."
    )


def test_description(state: StudyState, result: dict[str, Any]) -> str:
    test, count = result["test"], len(state.header.test)
    if test["held_out"] == "instances":
        where = f"{counted(count, 'instance')} that the search never saw"
        where += ", but for copies" if state.header.copies else ""
    elif state.spec.deterministic:
        where = f"the {counted(count, 'instance')} of the search, so nothing was held out"
    else:
        where = f"the {counted(count, 'instance')} of the search, with only the seeds held out"
    scope = "other instances like these" if test["interval_over"] == "instances" else "these instances only"
    text = f"Each was tested with {counted(test['runs'], 'run')} on {where}. The interval speaks for {scope}."
    if not (assumed := state.header.assumed):
        return text
    space = state.spec.space()
    middle = space.locate(
        {name: value for name, value in state.header.default.items() if name not in assumed}
    )[1]
    if middle != state.trials[0].params:
        return (
            f"{text} No default was given, so the default here is an allowed setting that was drawn "
            f"at random."
        )
    which = "" if len(assumed) >= len(middle.keys() & space.params.keys()) else f" for {listing(assumed)}"
    return (
        f"{text} No default was given{which}, so the default here has the middle of each range and "
        f"the first of each list of choices."
    )


def shown_params(state: StudyState, best: Values) -> list[str]:
    """Return the parameters for a table of the winner. Of many, those are the ones that it has changed."""
    return list(state.spec.params) if len(state.spec.params) <= _MOST_SHOWN else state.changes(best)


def score_description(state: StudyState) -> str | None:
    failed = f"{counted(state.failures, 'run')} failed" if state.failures else None
    return state.objective.explain(state.header.test, failed)


def score_text(state: StudyState, score: float | None) -> str:
    return "-" if score is None else state.objective.format(score)


def interval_text(state: StudyState, interval: list[float]) -> str:
    return " to ".join(map(state.objective.format, interval[:: state.objective.sign]))
