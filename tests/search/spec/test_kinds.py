"""Ordered choices, and bounds that depend on other parameters."""

import pytest

from search import InputError
from search._report.page import write_report
from search._spec.study import Spec, make_spec

LEVEL = {"choices": ["low", "mid", "high", "most"], "ordered": True}
WIDTH = {"low": 2, "high": 40, "type": "int", "default": 8}
KEEP = {"low": 1, "high": "width / 2", "type": "int", "default": 3}


def spec(params, **keys):
    return make_spec({"name": "mine", "function": "mine.py:solve", "params": params, **keys})


def test_rules_compare_ordered_choices_by_their_order():
    params = {"level": LEVEL, "x": {"low": 0, "high": 1, "when": "level >= 'mid'"}}
    space = spec(params, forbidden="'high' < level").space()
    settings = [space.resolve({"level": level, "x": 0.5}) for level in LEVEL["choices"]]
    assert ["x" in setting for setting in settings] == [False, True, True, True]
    assert [bool(space.forbids(setting)) for setting in settings] == [False, False, False, True]
    assert {type(setting["level"]) for setting in settings} == {str}


@pytest.mark.parametrize("sampler", ["gp", "tpe", "cmaes", "genetic", "random"])
@pytest.mark.slow
def test_every_sampler_keeps_to_the_bounds_and_finds_the_best(synthetic, tmp_path, sampler):
    def cost(instance, rng, level, width, keep):
        assert type(keep) is int
        assert 1 <= keep <= width / 2
        return 1 + abs(LEVEL["choices"].index(level) - 1) + abs(keep - 12) / 10

    params = {"level": LEVEL, "keep": KEEP, "width": WIDTH}
    state = synthetic(cost, params, runs=120, first_runs=1, sampler=sampler).run()
    result = state.round.result
    assert result["default"] == {"level": "high", "keep": 3, "width": 8}
    assert cost(0, 0, **result["best"]) <= 1.3
    if sampler == "gp":
        assert "keep, as a share of its range" in write_report(tmp_path, state).read_text()


def test_an_empty_range_is_forbidden_and_an_inactive_operand_deactivates():
    params = {
        "on": {"choices": [True, False]},
        "width": WIDTH | {"when": "on"},
        "keep": {"low": "max(3, width - 30)", "high": "floor(width / 2)"},
    }
    space = spec(params).space()
    assert space.resolve({"on": True, "width": 40, "keep": 0.25})["keep"] == 12.5
    assert space.forbids(space.resolve({"on": True, "width": 4, "keep": 0.25}))
    assert space.resolve({"on": False, "width": 40, "keep": 0.25}) == {"on": False}


def test_the_new_kinds_survive_the_journal():
    original = spec({"level": LEVEL, "width": WIDTH, "keep": KEEP})
    assert Spec.model_validate_json(original.model_dump_json()) == original


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"keep": KEEP | {"high": "wdth / 2"}}, "Did you mean 'width'"),
        ({"keep": KEEP | {"high": "level"}}, "needs level to be a number"),
        ({"keep": KEEP | {"high": "keep + 1"}}, "circle"),
        ({"keep": KEEP | {"high": "open(width)"}}, "may use only"),
        ({"keep": KEEP | {"times": "width"}}, "not both"),
        ({"keep": KEEP | {"default": 5}}, "the default 5 is not within 1 to width / 2"),
        ({"x": {"low": 0, "high": 1, "ordered": True}}, "ordered applies only to choices"),
        ({"x": {"low": 0, "high": 1, "when": "level > 'hihg'"}}, "Did you mean 'high'"),
    ],
)
def test_mistakes_are_refused(synthetic, params, message):
    with pytest.raises(InputError, match=message):
        synthetic(None, {"level": LEVEL, "width": WIDTH, **params})
