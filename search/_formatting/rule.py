"""A rule and the verdict by group, as rows of a table and as sentences."""

from typing import Any

from search._formatting.values import counted, printable, value_text
from search._formatting.verdict import finding, score_text
from search._state.study import StudyState
from solvers._text import listing

RULE_TITLES = ("when", "changes to the best single setting", "held out", "single", "rule")


def rule_rows(state: StudyState, result: dict[str, Any]) -> list[list[str]]:
    """Return a row for each entry of a rule that was kept."""
    rows = []
    for entry in result["rule_test"]["entries"] if len(result.get("rule", [])) > 1 else []:
        differing = {name: it for name, it in entry["params"].items() if it != result["best"].get(name)}
        changes = (f"{name} = {value_text(it)}" for name, it in differing.items())
        test = entry["over_best"]
        figures = [score_text(state, test and test[side]["mean"]) for side in ("default", "best")]
        when = "otherwise" if entry["when"] == "true" else entry["when"]
        tested = counted(len(test["instances"]) if test else 0, "instance")
        rows.append([printable(when), printable(", ".join(changes)) or "none", tested, *figures])
    return rows


def flag_lines(result: dict[str, Any]) -> list[str]:
    """Return the winner's flags. If there is a rule, those of each entry come first."""
    lines = [
        f"{'otherwise' if it['when'] == 'true' else 'where ' + it['when']}: {it['flags'] or '(none)'}"
        for it in result.get("rule", [])
        if "flags" in it
    ]
    if lines:
        return [*lines, f"best single setting: {result['flags'] or '(none)'}"]
    return list(filter(None, [result.get("flags")]))


def rule_sentences(state: StudyState, result: dict[str, Any]) -> list[str]:
    sentences = []
    if test := result.get("rule_test"):
        subject = "The rule" if test["kept"] else f"A rule with {len(test['entries'])} entries was tested. It"
        sentences.append(finding(state, subject, test["over_best"], "the best single setting"))
        if test["kept"] and not test["over_best"]["better"]:
            sentences[-1] += (
                " It is kept, because it is shown to be better on the instances where the two differ."
            )
        sentences.append(finding(state, "It", test["over_default"]) if test["kept"] else "It is not kept.")
        if used := test.get("near_thresholds"):
            sentences.append(f"Runs on {listing(used)} placed its thresholds, and had no part in its test.")
    elif "rule_untested" in result:
        sentences.append("The budget left no runs to test a rule, so the rule has one entry.")
    elif "rule" in result:
        sentences.append(
            "The features show no groups that want different settings, so the rule has one entry."
        )
    groups = (
        finding(state, f"Where {it['feature']} is {value_text(it['label'])}, the tuned setting", it["test"])
        for it in result.get("groups", [])
    )
    return [printable(text) for text in (" ".join(sentences), *groups) if text]
