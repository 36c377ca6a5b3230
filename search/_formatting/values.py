"""Values and names as text."""

import re
from typing import Any

from search._spec.study import Budget

_UNITS = {"timeout": "s", "solver_time": "of solver time"}


def value_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value)) or '""'


def printable(text: str) -> str:
    """Keep a name from steering the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def budget_text(budget: Budget) -> str:
    limits = budget.model_dump(exclude_none=True)
    return " or ".join(f"{limit:,.10g} {_UNITS.get(name, name)}" for name, limit in limits.items())
