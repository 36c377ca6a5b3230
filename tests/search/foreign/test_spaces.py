import json
import random

import numpy as np
import pytest

from search import InputError
from search._spec.encoding import Encoder
from search._spec.files import load_study

ConfigSpace = pytest.importorskip("ConfigSpace")

NEW = """
move categorical {flip, shift, swap} [shift]  # A comment.
heat-max real [0.1, 9] [2] log
pool integer [4, 99] [20]
depth ordinal {9, 5, 1} [5]
extra categorical {on, off} [on]
Conditionals:
pool | move in {shift, swap} && heat-max > 1
extra | depth > 9 || move == flip
{move=flip, depth=1}
"""
OLD = """
move {flip, shift} [flip]
heat [0.1, 9] [2]l
pool [4, 99] [20]il
pool | move in {shift}
{move=shift, pool=7}
"""


def study(folder, name, content, more=""):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "study.toml").write_text(f'command = ["true", "{{name}}={{value}}"]\nspace = "{name}"\n{more}')
    return load_study(folder / "study.toml").spec


def test_both_kinds_of_pcs(tmp_path):
    space = study(tmp_path, "old.pcs", OLD).space()
    assert (space.params["pool"].log, space.params["pool"].type, space.params["heat"].default) == (
        True,
        "int",
        2,
    )
    assert space.resolve({"move": "flip", "heat": 1.0, "pool": 7}) == {"move": "flip", "heat": 1.0}
    space = study(tmp_path, "new.txt", NEW.replace("\n", "\r\n").encode("utf-8-sig")).space()
    point = {"move": "swap", "heat-max": 3.0, "pool": 7, "depth": "9", "extra": "on"}
    assert space.resolve(point).keys() == point.keys() - {"extra"}
    assert space.resolve(point | {"depth": "1", "heat-max": 0.5}).keys() == point.keys() - {"pool"}
    assert space.forbids(point | {"move": "flip", "depth": "1"})


@pytest.fixture
def theirs():
    cs = ConfigSpace
    space = cs.ConfigurationSpace(
        {"move": ["a", "b", "c"], "x": (0.0, 1.0), "y": (0.0, 1.0), "n": (1, 9), "one": "only"}
    )
    space.add(
        cs.OrdinalHyperparameter("size", [8, 4, 2]), cs.Float("z", (1, 9), distribution=cs.Normal(3, 1))
    )
    either = (
        cs.InCondition(space["n"], space["move"], ["b", "c"]),
        cs.LessThanCondition(space["n"], space["size"], 2),
    )
    space.add(cs.OrConjunction(*either), cs.GreaterThanCondition(space["z"], space["n"], 4))
    space.add(cs.ForbiddenGreaterThanRelation(space["x"], space["y"]))
    space.add(
        cs.ForbiddenAndConjunction(
            cs.ForbiddenEqualsClause(space["move"], "c"), cs.ForbiddenInClause(space["n"], [1, 2])
        )
    )
    return space


@pytest.mark.parametrize("suffix", ["json", "yaml"])
def test_config_space_agrees_on_what_is_active_and_forbidden(tmp_path, theirs, suffix):
    getattr(theirs, f"to_{suffix}")(file := tmp_path / f"written.{suffix}")
    space = study(tmp_path, f"space.{suffix}", file.read_text()).space()
    for shares in np.random.default_rng(0).random((300, len(space.params))):
        params = space.resolve(Encoder(space).point(shares))
        if space.forbids(params):
            with pytest.raises(ConfigSpace.exceptions.ForbiddenValueError):
                ConfigSpace.Configuration(theirs, params)
        else:
            assert dict(ConfigSpace.Configuration(theirs, params)).keys() == params.keys()


def test_the_study_adds_to_its_space(tmp_path):
    text = 'a "-a" i (1, 9)\nb "-b" c (x, y) | a > 2\nc "-c" r (0, 1)\n'
    spec = study(tmp_path, "p.txt", text, "forbidden = 'a == 5'\nparams.a = { default = 3 }\nfixed.c = 0.5")
    assert (spec.params["a"].default, spec.params["a"].high, spec.params["b"].when) == (3, 9, "a > 2")
    assert (list(spec.params), spec.fixed, spec.forbidden) == (["a", "b"], {"c": 0.5}, ["a == 5"])


@pytest.mark.parametrize(
    "line", ["{ pool > 50 && heat < 4 }", "extra {a, b}", "wide [1, 5] [2] huge", "depth 3"]
)
def test_a_line_that_the_library_would_skip_is_refused(tmp_path, line):
    with pytest.raises(InputError, match=r"old\.pcs, line 7"):
        study(tmp_path, "old.pcs", OLD + line)


@pytest.mark.slow
def test_mangled_spaces_are_read_or_clearly_refused(tmp_path, theirs):
    rng, refused = random.Random(0), 0
    clean = {"a.pcs": NEW, "b.pcs": OLD, "c.json": json.dumps(theirs.to_serialized_dict())}
    theirs.to_yaml(tmp_path / "d.yaml")
    clean["d.yaml"] = (tmp_path / "d.yaml").read_text()
    for name in rng.choices(list(clean), k=400):
        start, piece = rng.randrange(len(clean[name])), rng.choice([*"{}[],|=:-9 \n", "", "null", "1e999"])
        try:
            study(tmp_path, name, clean[name][:start] + piece + clean[name][start + rng.choice([0, 1, 4]) :])
        except InputError as refusal:
            refused += 1
            assert str(tmp_path) in str(refusal)  # noqa: PT017
    assert 100 < refused < 400
