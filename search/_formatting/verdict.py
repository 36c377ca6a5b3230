"""The sentences that stand beside a study's figures."""

import math
from typing import Any

from search._formatting.outputs import amount, compliance_text
from search._formatting.values import counted, printable
from search._spec.open_solvers import study_of
from search._spec.study import Spec
from search._state.study import StudyState
from search._targets.base import Status
from search._verdict.compliance import standing
from solvers._text import listing

_HOPELESS = 50
# An interval of a speed-up whose ends differ by more than this factor says nothing.
_USELESS_WIDTH = 1000
# The speed-up in real seconds is given too if it differs by more than this share.
_SAME_SPEEDUP = 0.25
# Earlier runs have helped if the new ones bear them out by so many standard errors.
_BORNE_OUT = 2


def verdict(state: StudyState, result: dict[str, Any]) -> str:
    sentences = [_outcome(state, result), _against_earlier(state, result), _baseline(state.spec)]
    if _earlier_winner_stays(result):
        source = printable(result["test"]["earlier"]["source"])
        sentences.insert(0, f"Keep the winner of {source}, whose mean is better than this study's result.")
    return " ".join(filter(None, sentences))


def _against_earlier(state: StudyState, result: dict[str, Any]) -> str:
    if not (earlier := result["test"].get("earlier")):
        return ""
    rival, test = f"the winner of {printable(earlier['source'])}", earlier["test"]
    if earlier["trial"] == result["trial"]:
        return f"It is {rival}, so keep what you have."
    subject = "The tuned setting" if result["trial"] else "The default"
    return finding(state, subject, test, rival)


def _earlier_winner_stays(result: dict[str, Any]) -> bool:
    if not (earlier := result["test"].get("earlier")) or earlier["trial"] == result["trial"]:
        return False
    rival, own = earlier["test"]["default"], earlier["test"]["best"]
    return bool(rival["mean"] < own["mean"] and standing(rival) != "broken")


def advises_a_change(result: dict[str, Any]) -> bool:
    """Whether the verdict is for this study's winner, and not for the default or an earlier winner."""
    differs = result["best"] != result["default"] or len(result.get("rule", [])) > 1
    return differs and not _earlier_winner_stays(result)


def use_of_earlier(result: dict[str, Any]) -> str:
    """Say how many earlier runs were used, and whether they helped."""
    sentences = []
    for entry in result.get("earlier", []):
        if (agreement := entry["agreement"]) is None:
            effect = "They did not help: their settings seem to make no difference."
        elif agreement >= _BORNE_OUT:
            effect = "They helped: the new runs bear out what they predict."
        elif agreement > 0:
            effect = "They guided the search, but the new runs do not show that they were right."
        else:
            effect = "They did not help the model: the new runs do not agree with them."
        unfit = f", and {entry['unfit']:,} did not fit" * bool(entry["unfit"])
        sentences.append(
            f"Of the {counted(entry['runs'], 'earlier run')} in {printable(entry['source'])}, "
            f"{entry['used']:,} were used{unfit}. {effect}"
        )
    return " ".join(sentences)


def _baseline(spec: Spec) -> str:
    """Say what an open solver's default is."""
    if not spec.open_solver:
        return ""
    name, facts = spec.function, study_of(spec.function or "")[1]
    options = f"the options in {printable(spec.baseline)}" if spec.baseline else "its own options"
    threads = f", on {counted(spec.cpus, 'thread')}" * bool(facts.threads)
    limit = f", for {spec.time_limit:g} s" if spec.time_limit else ""
    text = f"The default is {name} with {options}{threads}{limit}."
    if facts.uses_all_cores and spec.cpus == 1:
        text += " If no number is set, it uses all cores, and that was not tested. Set `cpus` to test it."
    return text


def _outcome(state: StudyState, result: dict[str, Any]) -> str:
    test = result["test"]
    fault = _fault_of_the_default(test)
    if result["trial"]:
        found = finding(state, "The tuned setting", test) + ("" if fault else _needed(test))
        if test["better"] and test.get("sooner", 0) > 1:
            factor = factor_text(test["sooner"], test["sooner"])
            found += f" In the median pair of runs, it had the default's final result {factor} times sooner."
        sentences = [found, compliance_text("The tuned setting" if fault else "It", test["best"]), fault]
        return " ".join(filter(None, sentences[::-1] if fault else sentences))
    if untested := test.get("untested"):
        return (
            f"The budget left no runs to test the search's favourite, trial {untested['trial']}. "
            "Keep the default, or resume the study with a larger budget."
        )
    rejection = _rejection(state, test) if "rejected" in test else ""
    if fault and (standing(test["default"]) == "broken" or "default_ruled_out" in test):
        wanted = "meets the constraints" if standing(test["default"]) == "broken" else "can be used"
        return f"No setting was found that {wanted}. {fault} {rejection + '.' * bool(rejection)}".strip()
    found = rejection or "No setting did better than the default in the search"
    advice = "." if _earlier_winner_stays(result) else ": keep the default."
    return f"{found}{advice} {compliance_text('The default', test['default'])}".strip()


def _fault_of_the_default(test: dict[str, Any]) -> str:
    if cause := test.get("default_ruled_out"):
        return f"The default is ruled out by {printable(cause)}."
    return compliance_text("The default", test["default"], only_faults=True)


def _rejection(state: StudyState, test: dict[str, Any]) -> str:
    """Say why the test turned the search's favourite down, without the last full stop."""
    rejected = test["rejected"]
    favourite = f"The search's favourite, trial {rejected['trial']},"
    if cause := rejected.get("ruled_out"):
        return f"{favourite} is ruled out by {printable(cause)}"
    if not rejected["valid_rate"] and "unsolved" not in rejected:
        return f"{favourite} had no valid held-out run"
    if rejected["hangs"]:
        return f"{favourite} hung in {counted(rejected['hangs'], 'held-out run')} where the default did not"
    if standing(rejected) == "broken":
        return compliance_text(favourite, rejected, only_faults=True)[:-1]
    found = finding(state, favourite, rejected | {"best": rejected, "default": test["default"]})
    if rejected["mean"] < test["default"]["mean"]:
        return f"{found} That is too uncertain"
    return f"{found} Its held-out mean is no better than the default's"


def _needed(test: dict[str, Any]) -> str:
    if _is_useless(*test.get("speedup_interval", (1, 1))):
        return " Add instances to `test`."
    for unit, count in test.get("needed", {}).items():
        have = len(test["instances"]) if unit == "instances" else test["runs"]
        way = "add them to `test`" if unit == "instances" else f"set test_runs = {count}"
        if count > _HOPELESS * have:
            return f" A gain so small would take over {_HOPELESS} times as many held-out {unit} to show."
        return f" If the gain is real, about {count - have:,} more held-out {unit} would show it: {way}."
    return ""


def finding(state: StudyState, subject: str, test: dict[str, Any], rival: str = "the default") -> str:
    if "speedup" in test:
        text = (_on_unsolved if "unsolved" in test else _on_speed)(state, subject, test, rival)
        if (ends := test.get("seconds_speedup_interval")) and test["best"]["valid_rate"]:
            is_alike = math.isclose(math.sqrt(math.prod(ends)), test["speedup"], rel_tol=_SAME_SPEEDUP)
            if not is_alike or state.spec.read.get("clock", "processor") != "processor":
                text += f" In real seconds, with the reading of models, its speed-up is {factor_text(*ends)}."
        return text
    objective, size = state.objective, gain_text(state, test)
    low, high = test.get("relative_improvement", test["improvement"])
    gain = test["default"]["mean"] - test["best"]["mean"]
    if low > 0 and gain > 0 and (text := _without_penalties(state, test, rival)):
        return f"{subject} is better than {rival}. {text}"
    if low > 0 and gain > 0:
        return f"{subject} is better than {rival} by {size}."
    if low > 0 or (high < 0 and gain >= 0):
        return (
            f"The result is mixed. {subject} has a gain of {size}, but its mean {objective.name} "
            f"{'loses to' if low > 0 else 'beats'} {rival}'s, because the largest instances go the "
            f"other way."
        )
    return (
        f"{subject} is {'worse' if high < 0 else 'not shown to be better'} than {rival}: its gain is {size}."
    )


def _without_penalties(state: StudyState, test: dict[str, Any], rival: str) -> str:
    """Where penalties enter the means, the size of a gain says little. Then both parts are given apart."""
    sides = test["best"], test["default"]
    if all(it["valid_rate"] == 1 for it in sides) or "pairs" in test.get("left_out", {}):
        return ""
    own, usual = (
        f"{'all' if it['valid_rate'] == 1 else format(it['valid_rate'], '.1%')} of its runs"
        + f", with a mean {state.objective.name} of {score_text(state, it['valid_mean'])}"
        * bool(it["valid_rate"])
        for it in sides
    )
    return f"It gives a valid result in {own}. {rival[0].upper()}{rival[1:]} does so in {usual}."


def gain_text(state: StudyState, test: dict[str, Any]) -> str:
    """Return the interval of a gain that is no speed-up, with its unit."""
    objective = state.objective
    if ends := test.get("relative_improvement"):
        low, high = (f"{end:.2%}" for end in ends)
        unit = f" of each instance's {objective.name}, on average"
    else:
        low, high = map(objective.format_gain, ends := test["improvement"])
        unit = objective.gain_unit and f"{objective.gain_unit} of {objective.name}"
    return low + unit if ends[0] == ends[1] else f"{low} to {high}{unit} (95% interval)"


def _on_speed(state: StudyState, subject: str, test: dict[str, Any], rival: str) -> str:
    low, high = test["speedup_interval"]
    word = "faster" if low > 1 else "slower" if high < 1 else "not shown to be faster"
    best, default = test["best"]["valid_rate"], test["default"]["valid_rate"]
    penalised = f", with unfinished runs counted as {state.spec.par:g} times the cutoff"
    penalised = ", with the penalties" if state.spec.irace_runner else penalised
    text = f"{subject} is {word} than {rival}: its speed-up is {factor_text(low, high)}"
    if min(best, default) == 1:
        return f"{text}."
    return f"{text}{penalised}. It finished {best:.1%} of its runs, and {rival} {default:.1%}."


def _on_unsolved(state: StudyState, subject: str, test: dict[str, Any], rival: str) -> str:
    best, default, gaps = test["best"]["valid_rate"], test["default"]["valid_rate"], test["unsolved"]
    if min(best, default) == 1:
        return _on_speed(state, subject, test, rival)
    low, high = gaps["score_interval"]
    is_better = low > 1 and test["best"]["mean"] < test["default"]["mean"]
    word = "better" if is_better else "worse" if high < 1 else "not shown to be better"
    text = f"{subject} is {word} than {rival}. It solved {best:.1%} of its runs, and {rival} {default:.1%}."
    if best or default:
        text += (
            f" Its speed-up is {factor_text(*test['speedup_interval'])}, "
            "with unsolved runs counted as the cutoff."
        )
    name = printable(state.spec.unsolved or "")
    if gaps["pairs"]:
        text += f" In the {counted(gaps['pairs'], 'pair')} of runs that neither solved, its mean {name} was "
        return text + f"{amount(gaps['best'])}, against {amount(gaps['default'])}."
    sides = (("its", gaps["best"]), (f"{rival}'s", gaps["default"]))
    return text + "".join(
        f" At the limit, {whose} mean {name} was {amount(gap)}." for whose, gap in sides if gap is not None
    )


def _is_useless(low: float, high: float) -> bool:
    return low < 1 < high and high > _USELESS_WIDTH * low


def factor_text(low: float, high: float) -> str:
    middle, *ends = (f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (math.sqrt(low * high), low, high))
    if _is_useless(low, high):
        return f"{middle} (no useful interval: very few runs or instances take nearly all the time)"
    return middle if low == high else f"{middle} (95% interval {' to '.join(ends)})"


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
    published, added = (score_text(state, parts[key]) for key in ("only_published", "only_additions"))
    return (
        f"The winner uses {ours}. In {counted(parts['runs'], 'further run')} each, the mean "
        f"{state.objective.name} is {added} with only the additions, and {published} with only the winner's "
        "values of the paper's parameters. Neither half was tuned to work alone."
    )


def test_description(state: StudyState, result: dict[str, Any]) -> str:
    test = result["test"]
    left_out = test.get("left_out", {})
    count = len(test["instances"]) + len(left_out.get("instances", []))
    if test["held_out"] == "nothing":
        runs = counted(test["runs"], "run")
        return f"No test was made. The figures are of the default's {runs} in the search."
    if seen := len(set(state.header.seen_before) & set(state.header.test) - set(state.header.train)):
        where = f"{counted(count, 'instance')}. An earlier study trained on {seen:,} of those held out"
    elif test["held_out"] == "instances":
        where = f"{counted(count, 'instance')} that the search never saw"
        where += ", but for copies" if state.header.copies else ""
    elif state.spec.deterministic:
        where = f"the {counted(count, 'instance')} of the search, so nothing was held out"
    else:
        where = f"the {counted(count, 'instance')} of the search, with only the seeds held out"
    scope = "other instances like these" if test["interval_over"] == "instances" else "these instances only"
    text = f"Each was tested with {counted(test['runs'], 'run')} on {where}. The interval speaks for {scope}."
    if pairs := left_out.get("pairs"):
        text += (
            " Neither failed more often than chance explains, so the means go by the pairs of runs that both "
            f"finished, and leave out {counted(pairs, 'pair')}."
        )
    if state.header.assumed and not any("No default" in warning for warning in result.get("warnings", [])):
        text += " No default was given, so the default here is an invented one."  # Before version 3.
    return text


def score_description(state: StudyState) -> str | None:
    failed = f"{counted(state.failures, 'run')} failed" if state.failures else None
    sentences = [state.objective.explain(state.header.test, failed)]
    if has_no_times(state):
        sentences = [
            f"No run has finished, so runs are ranked by their {printable(state.spec.unsolved or '')}."
        ]
    if state.spec.objective == "anytime":
        sentences.append(
            f"A run counts as the mean of its best {state.objective.name} so far, over "
            f"{'a time' if state.spec.time_limit else 'an effort'} of {state.spec.span:,.10g}. "
            "The time before its first solution counts as a gap of 100% to the "
            "instance's best, or as the usual early solution if that is worse."
        )
    if state.header.in_shares and (state.runs.status == Status.INVALID).any():
        sentences.append("A run without a solution counts as far worse than any with one.")
    return " ".join(filter(None, sentences)) or None


def explanations(state: StudyState, result: dict[str, Any]) -> list[str]:
    """Return the sentences that say what a result rests on."""
    sentences = (
        credit(state, result),
        use_of_earlier(result),
        test_description(state, result),
        score_description(state),
    )
    return list(filter(None, sentences))


def score_text(state: StudyState, score: float | None) -> str:
    return "-" if score is None or has_no_times(state) else state.objective.format(score)


def has_no_times(state: StudyState) -> bool:
    """Where no run has finished, a time would only be a rank of what the runs had left to do."""
    return bool(state.spec.unsolved) and not state.runs.finished.any()


def interval_text(state: StudyState, interval: list[float]) -> str:
    return (
        "-"
        if has_no_times(state)
        else " to ".join(map(state.objective.format, interval[:: state.objective.sign]))
    )
