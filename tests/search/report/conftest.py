from pathlib import Path

import pytest

from benchmarks.inline import InlinePool, opening, run_inline
from search._spec.files import StudyFile
from search._spec.study import make_spec
from search._store import journal
from search._workflow.prepare import prepare


@pytest.fixture(scope="session")
def solver_study():
    """Run a study of a built-in solver with no Ray, and leave its journal in a folder."""

    def run(folder, **keys):
        prepared = prepare(
            StudyFile(make_spec({"name": "tours", **keys}), Path.cwd()), {}, "sqlite:///unused.db"
        )
        adapter, cases = prepared.adapter, prepared.cases
        target = adapter.target(cases)
        records = opening(prepared.header, [adapter.reference(case) for case in cases])
        pool = InlinePool(lambda params, instance, seed: target.run(params, cases[instance].payload, seed))
        state = run_inline(records, pool)
        journal.create(folder, *records)
        return state

    return run
