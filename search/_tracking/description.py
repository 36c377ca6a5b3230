"""A finished study's description in MLflow, which is Markdown."""

import re
from typing import Any

from search._formatting.rule import rule_rows, rule_sentences
from search._formatting.table import result_table
from search._formatting.values import printable
from search._formatting.verdict import test_description, use_of_earlier, verdict
from search._state.study import StudyState

# MLflow cuts a long description short.
_MOST_ROWS = 30
# The signs that mean something in Markdown, within a line.
_MARKUP = re.compile(r"[\\`*_\[\]<>&|~$@]|:(?=/)|^[-+#]|(?<=www)\.")
# MLflow's tables have no space between their columns.
_SPACE = "&emsp;&emsp;"


def description(state: StudyState, result: dict[str, Any], link: str | None) -> str:
    """Return the verdict, and a table of the default beside the winner. `link` leads to the winner's run."""
    titles, params, figures = result_table(state, result)
    head, *rows = (
        f"| {_as_text(label)} |" + "".join(f" {_SPACE}{_as_text(cell)} |" for cell in cells)
        for label, *cells in (titles, *figures, *params[:_MOST_ROWS])
    )
    to_winner = f" [Open the winner, trial {result['trial']}]({link})" if link else ""
    paragraphs = [
        _as_text(verdict(state, result)) + to_winner,
        *(_as_text(f"Warning: {warning}") for warning in result.get("warnings", [])),
        "\n".join([head, "|:--|" + "--:|" * (len(titles) - 1), *rows]),
        test_description(state, result),
        _as_text(use_of_earlier(result)),
        *map(_as_text, rule_sentences(state, result)),
        *(_as_text(f"{when}: {changes}") for when, changes, *_ in rule_rows(state, result)),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _as_text(text: str) -> str:
    """Users' text must stay text. MLflow shows the backslash before many signs, so they become entities."""
    return _MARKUP.sub(lambda sign: f"&#{ord(sign[0])};", " ".join(printable(text).split()))
