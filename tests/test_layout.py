"""Imports point one way, and each large library is imported by one part."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("library", "home"),
    [
        ("ray", "search/_cluster"),
        ("mlflow", "search/_tracking"),
        ("optuna", "search/_engine"),
        ("search", "search"),
    ],
)
def test_only_one_part_imports(library, home):
    pattern = re.compile(rf"^ *(from|import) {library}\b", re.MULTILINE)
    sources = [
        path for package in ("search", "solvers", "studies") for path in (ROOT / package).rglob("*.py")
    ]
    importers = [path.relative_to(ROOT) for path in sources if pattern.search(path.read_text())]
    assert importers
    assert [path for path in importers if not path.is_relative_to(home)] == []
