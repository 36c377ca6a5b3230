"""A file as a spreadsheet saves it gives a study the lengths of its clean twin."""

import numpy as np

from search._spec.files import load_study
from search._workflow.prepare import prepare, with_keys


def test_a_study_runs_a_messy_file_as_its_clean_twin(tmp_path):
    places = np.random.default_rng(0).uniform(45, 50, (30, 2)).round(3).tolist()
    rows = [("name", "lat", "lon"), *((f"Münster {k}", *place) for k, place in enumerate(places))]
    (tmp_path / "clean.csv").write_text(
        "".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8"
    )
    lines = ["Stops of the week;;", *(";".join(map(str, row)).replace(".", ",") for row in rows)]
    (tmp_path / "messy.csv").write_bytes("\r\n".join(lines).encode("cp1252"))

    brief = with_keys(load_study("sa"), {"effort": 300})

    def lengths(name):
        study = prepare(brief, {"train": [tmp_path / name]}, "sqlite:///unused.db")
        target, (case,) = study.adapter.target(study.cases), study.cases
        return study.adapter.reference(case), [target.run({}, case.payload, seed).cost for seed in range(5)]

    assert lengths("messy.csv") == lengths("clean.csv")
    assert len(set(lengths("clean.csv")[1])) > 1
