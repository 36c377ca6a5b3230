from pathlib import Path

import pytest

from benchmarks.inline import opening, pool_of, run_inline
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
        references = [adapter.reference(case) for case in cases]
        target, records = adapter.target(cases, references), opening(prepared.header, references)
        state = run_inline(records, pool_of(target, cases))
        journal.create(folder, *records)
        return state

    return run
