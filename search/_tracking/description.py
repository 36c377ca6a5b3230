"""A finished study's description in MLflow, which is Markdown."""

import re
from typing import Any

from search._formatting.rule import rule_rows, rule_sentences
from search._formatting.table import result_rows
from search._formatting.values import printable
from search._formatting.verdict import test_description, use_of_earlier, verdict
from search._state.study import StudyState

# MLflow cuts a long description short.
_MOST_ROWS = 30
# The signs that mean something in the middle of a sentence.
_MARKUP = r"[\\`*_\[\]<>&|~$@]|:(?=/)"


def description(state: StudyState, result: dict[str, Any], link: str | None) -> str:
    """Return the verdict, and a table of the default beside the winner. `link` leads to the winner's run."""
    params, figures = result_rows(state, result)
    rows = figures + params[:_MOST_ROWS]
    table = "".join(f"\n| {' | '.join(map(_as_text, row))} |" for row in rows)
    to_winner = f" [Open the winner, trial {result['trial']}]({link})" if link else ""
    paragraphs = [
        _as_text(verdict(state, result), _MARKUP) + to_winner,
        *(_as_text(f"Warning: {warning}") for warning in result.get("warnings", [])),
        f"| | default | tuned |\n|---|---|---|{table}",
        test_description(state, result),
        _as_text(use_of_earlier(result), _MARKUP),
        *(_as_text(sentence, _MARKUP) for sentence in rule_sentences(state, result)),
        *(_as_text(f"{when}: {changes}") for when, changes, *_ in rule_rows(state, result)),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _as_text(text: str, signs: str = r"[!-/:-@\[-`{-~]") -> str:
    """Names, values and the solver's output must stay text in MLflow's page."""
    return re.sub(f"({signs})", r"\\\1", " ".join(printable(text).split()))
