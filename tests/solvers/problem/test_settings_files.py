"""Study files and best.json get the same tolerance as instance files."""

import pytest

from search._spec.files import load_study
from search._targets.builtin import BuiltinAdapter
from solvers import InputError
from solvers._config import read_config

STUDY = """description = "Köln – “1\xa0km”"
solver = "sa"
train = ["a.csv"]
[params]
cooling = { low = -1, high = 2 }
"""


@pytest.fixture
def study(tmp_path):
    def load(content):
        (tmp_path / "s.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_study(tmp_path / "s.toml")

    return load


@pytest.mark.parametrize(
    "content",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.replace("\n", "\r\n").encode("cp1252"),
        STUDY.replace(" = ", "\xa0=\xa0").replace('"sa"', "“sa”").replace("-1", "−1"),
        STUDY.replace('solver = "sa"', 'Solver = "SA"').replace("params", "PARAMS").replace("low", "Low"),
        f"```toml\n{STUDY}```",
    ],
    ids=["bom", "utf-16", "windows", "word processor", "capitals", "fence"],
)
def test_a_study_reads_the_same_however_it_was_saved(study, content):
    assert study(content).spec == study(STUDY).spec
    assert study(content).spec.description == "Köln – “1\xa0km”"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STUDY.replace('"sa"', "sa"), "line 2.*Put text in quotes"),
        (STUDY.replace("a.csv", r"data\a.csv"), "line 3.*path with /"),
        (STUDY.replace("-1", "0,5"), "line 5.*decimals with a point"),
        ('description = "Győr, Šťáhlavy"'.encode("cp1250"), "line 1.*Save it as UTF-8"),
        ("", "is empty"),
    ],
    ids=["bare word", "backslash", "decimal comma", "code page", "empty"],
)
def test_a_bad_study_gets_the_fix(study, content, message):
    with pytest.raises(InputError, match=message):
        study(content)


def test_a_study_says_how_its_instances_are_read(study, tmp_path):
    (tmp_path / "a.csv").write_text("0,1,2\n3,0,4\n5,6,0\n")
    file = study(STUDY + '[read]\nas = "matrix"\n')
    (case,) = BuiltinAdapter(file.spec, file.base).cases("a.csv")
    assert case.payload.length([0, 1, 2]) == 10
    assert case.note.startswith("a.csv: 3 cities; a matrix")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"version": 3, "params": {}}', "format version 3"),
        ('{"params": {"a": 1, "a": 2}}', "'a' twice"),
        ('{"params": {}, "effort": 0}', "effort"),
        ('{"params": {},\n}', "line [12]"),
        ("[]", "not a study's best.json"),
    ],
)
def test_a_bad_best_json_is_refused(tmp_path, content, message):
    (tmp_path / "best.json").write_text(content, encoding="utf-16")
    with pytest.raises(InputError, match=message):
        read_config(tmp_path)
