"""The error for bad input, and help with wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, line or value, and the fix."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence with the known word closest to `word`, or with all of them if none is close."""
    options = list(known)
    folded = {option.casefold(): option for option in options}
    if close := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean {folded[close[0]]!r}?"
    if not options:
        return "There are none to choose from."
    return f"Choose from: {', '.join(options[:25])}{', ...' if len(options) > 25 else '.'}"
