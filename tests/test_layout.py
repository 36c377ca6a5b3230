"""Imports point one way, and each large library is imported by one part. docs/architecture.md has the map."""

import ast
import functools
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A part may import only from the rows below its own.
LAYERS = {
    "search": [
        "__init__ _main study compare reproduce report dashboard",
        "_comparison _papers",
        "_workflow",
        "_console _report _tracking",
        "_formatting",
        "_rules",
        "_cluster _store _engine",
        "_samplers _verdict",
        "_model",
        "_state",
        "_targets",
        "_spec",
    ],
    "solvers": [
        "__init__ __main__",
        "_cli _api",
        "_optima",
        "_solve _config",
        "_registry",
        "_neural",
        "_metaheuristic _construction _reference",
        "_core",
        "_problem _command",
        "_compile _text",
        "_errors",
    ],
}


@functools.cache
def imports():
    """Return what each module imports, also inside functions."""
    paths = [path for package in (*LAYERS, "studies") for path in (ROOT / package).rglob("*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    found = {name: set() for name in modules}
    for name, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                found[name] |= {module if module in modules else node.module for module in inner}
    return found


def importers(prefix):
    return {name for name, used in imports().items() if any(f"{m}.".startswith(f"{prefix}.") for m in used)}


@pytest.mark.parametrize("package", LAYERS)
def test_a_part_imports_only_from_the_rows_below_it(package):
    rows = {part: row for row, parts in enumerate(LAYERS[package]) for part in parts.split()}
    ours = {name: used for name, used in imports().items() if name.startswith(f"{package}.")}
    assert {name.split(".")[1] for name in ours} == rows.keys()
    edges = [(name, other) for name in ours for other in ours[name] if other.startswith(f"{package}.")]
    parts = {edge: [name.split(".")[1] for name in edge] for edge in edges}
    assert [edge for edge, (high, low) in parts.items() if high != low and rows[high] >= rows[low]] == []


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(imports()).static_order())) >= len(imports())


def test_search_sees_three_private_modules_of_solvers():
    used = {other for name in imports() if name.startswith("search.") for other in imports()[name]}
    private = {name for name in used if name.startswith("solvers.")}
    assert private == {"solvers._api", "solvers._command", "solvers._text"}


@pytest.mark.parametrize(
    ("library", "homes"),
    [
        ("ray", ["search._cluster."]),
        ("mlflow", ["search._tracking."]),
        ("optuna", ["search._samplers."]),
        ("search", ["search."]),
        ("solvers._api", ["search._targets.builtin", "search._comparison.", "search._papers."]),
    ],
)
def test_only_its_home_imports(library, homes):
    assert importers(library)
    assert [name for name in importers(library) if not name.startswith(tuple(homes))] == []
