from pathlib import Path

import numpy as np
import pytest

from benchmarks.inline import InlinePool, run_inline
from benchmarks.rules import Target
from search import InputError
from search._console.summary import print_summary
from search._report.page import write_report
from search._targets.features import read_features
from search._workflow.result import result_of

CASE = Path(__file__).parents[1] / "cases/two-sizes/study.toml"
X = {"x": {"low": 0, "high": 1, "default": 0.8}}
KINDS = {f"{kind}{k}": {"kind": kind, "odd": k % 2 == 1} for kind in "abc" for k in range(6)}


def by_kind(instance, rng, x):
    return 1 + (x - {"a": 0.1, "b": 0.9, "c": 0.1}[instance[0]]) ** 2 + rng.normal(0, 0.01)


@pytest.mark.slow
def test_two_sizes_get_the_notice_and_with_features_a_rule(study_in, tmp_path):
    result = study_in(file=CASE).round.result
    (warning,) = result["warnings"]
    assert warning.startswith("The instances want different settings")
    assert sorted({name[0] for name in it["instances"]}.pop() for it in result["disagreement"]["groups"]) == [
        "l",
        "s",
    ]
    assert "rule" not in result
    (tmp_path / "mine.py").write_text("def features(name): return {'size': 50 if name[0] == 's' else 300}")
    result = study_in(file=CASE, features=f"{tmp_path}/mine.py:features").round.result
    assert [it["when"] for it in result["rule"]] == ["size < 200", "true"]
    assert [it["params"]["k"] for it in result["rule"]] == pytest.approx([0.1, 0.9], abs=0.06)
    assert (result["runs"] <= 300, result["warnings"]) == (True, [])


@pytest.mark.slow
def test_labels_give_groups_and_a_verdict_for_each(synthetic, tmp_path, capsys):
    state = synthetic(by_kind, X, train=list(KINDS), features=KINDS, runs=150).run()
    tuned = result_of(tmp_path, state, None)
    assert tuned.rule[0]["when"] == "kind == 'b'"
    assert [tuned.setting_for({"kind": kind})["x"] for kind in "ab"] == pytest.approx([0.1, 0.9], abs=0.1)
    with pytest.raises(InputError, match="needs the feature 'kind'"):
        tuned.setting_for({"odd": True})
    assert "A setting for each kind of instance" in write_report(tmp_path, state).read_text()
    print_summary(tmp_path, state, [], None)
    assert "Where kind is" in capsys.readouterr().out


@pytest.mark.slow
def test_a_rule_that_loses_on_held_out_instances_is_not_kept(synthetic):
    def cost(instance, rng, x):
        return by_kind("a" if instance[1] > "3" else instance, rng, x)

    sides = {
        side: [name for name in KINDS if (name[1] > "3") == (side == "test")] for side in ("train", "test")
    }
    result = synthetic(cost, X, features=KINDS, runs=150, **sides).run().round.result
    assert (result["rule_test"]["kept"], result["rule"]) == (
        False,
        [{"when": "true", "params": result["best"]}],
    )


@pytest.mark.slow
def test_a_resumed_study_finds_the_same_rule(synthetic):
    study = synthetic(by_kind, X, train=list(KINDS), features=KINDS, runs=120)
    result = study.run().round.result
    for end in np.linspace(4, len(study.journal) - 1, 9).astype(int):
        assert run_inline(study.journal[:end], InlinePool(study.solve)).round.result == result


@pytest.mark.slow
def test_a_rule_gets_most_of_the_gain_among_features_that_mean_nothing():
    targets = [Target(2 + seed % 2, seed, 0.05) for seed in range(4)]
    assert np.mean([it.gain_of_rule(it.result(400, 0)["rule"]) for it in targets]) > 0.8


@pytest.mark.slow
def test_instances_that_want_the_same_get_neither_a_rule_nor_the_notice():
    results = [Target(1, seed, 0.02).result(200, seed) for seed in range(8)]
    assert [(len(it["rule"]), it["warnings"]) for it in results] == [(1, [])] * 8


@pytest.mark.parametrize(
    "text",
    [
        "instance,size,kind\na.tsp,1.5,x\nb,1200,y\n",
        "\ufeffMy instances\n\nkind;Instance;size\r\nx;a.tsp;1,5\r\ny;b;1 200\r\n;;\r\n",
        '"size"\t"kind"\n"a.tsp"\t1.5\t"x"\n"b"\t1.2e3\t"y"',
        "instance,size,kind\na.tsp,\uff11\uff0e\uff15,x\nb,1200,y\n",
        ",name,size,kind\n0,a.tsp,1.5,x\n1,b,1200,y\n",
    ],
)
def test_a_features_file_is_read_as_people_save_it(tmp_path, text):
    (tmp_path / "f.csv").write_text(text, newline="")
    assert read_features(tmp_path / "f.csv") == {
        "a.tsp": {"size": 1.5, "kind": "x"},
        "b": {"size": 1200, "kind": "y"},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance,size\na,1\nb,2", "no row for c"),
        ("instance,size,age\na,1,1\nb,,2\nc,3,3", "no value of size for b"),
        ("instance,size\na,1\nb,\nc,3", "no value of size for b"),
        ("instance,size\na,1\nb,NA\nc,3", "no value of size for b"),
        ("instance,size\na,1\nb,two\nc,3", "size is 'two' for b"),
        ("a,1\nb,2\nc,3", "line 1: the header"),
        ("instance;size\na;1,5\nb;12.500\nc;3", "line 3: the point"),
        ("instance;size\na;1,200\nb;2\nc;3", "line 2: the comma"),
    ],
)
def test_what_a_features_file_lacks_is_named(synthetic, tmp_path, text, message):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        synthetic(by_kind, X, train=list("abc"), features=tmp_path / "f.csv")


def test_a_quoted_label_may_hold_a_line_break_and_later_lines_keep_their_numbers(tmp_path):
    text = '# sizes in "\ninstance,kind,pipe\na,"long\nand ""thin""",5"\nb,short,7"\n'
    (tmp_path / "f.csv").write_text(text)
    assert read_features(tmp_path / "f.csv") == {
        "a": {"kind": 'long\nand "thin"', "pipe": '5"'},
        "b": {"kind": "short", "pipe": '7"'},
    }
    (tmp_path / "f.csv").write_text(text + "b,other,1\n")
    with pytest.raises(InputError, match="line 6"):
        read_features(tmp_path / "f.csv")


@pytest.mark.parametrize("seed", range(5))
def test_each_kind_of_instance_is_held_out(synthetic, seed):
    header = synthetic(by_kind, X, train=list(KINDS), features=KINDS, seed=seed).header
    assert sorted(header.instances[k].features["kind"] for k in header.test) == list("aabbcc")


@pytest.mark.slow
def test_a_test_that_leaves_a_rules_gain_open_is_doubled_and_resumes(synthetic):
    def cost(instance, rng, x):
        # On the held-out instances the rule's gain is large, and all on one of them.
        return by_kind(instance, rng, x) if instance[1] <= "3" else 9 - 5 * x * (instance == "b4")

    sides = {
        side: [name for name in KINDS if (name[1] > "3") == (side == "test")] for side in ("train", "test")
    }
    study = synthetic(cost, X, features=KINDS, runs=100, test_runs=12, **sides)
    result = study.run().round.result
    assert (result["rule_test"]["over_best"]["runs"], result["rule_test"]["kept"]) == (24, False)
    assert run_inline(study.journal[:-12], InlinePool(study.solve)).round.result == result


@pytest.mark.slow
@pytest.mark.parametrize("name", ["study", "mean", "failures", "hang"])
def test_a_rule_keeps_within_a_limit_that_binds(study_in, name):
    result = study_in(file=CASE.parents[1] / f"rule-constraint-crash/{name}.toml").round.result
    assert result["rule_test"]["kept"]
    small, big = sorted((entry["params"] for entry in result["rule"]), key=lambda params: params["x"])
    assert small["x"] < 0.25 < big["x"] <= {"study": 0.7, "mean": 0.6}.get(name, 1)
    assert name in ("study", "mean") or min(small["y"], big["y"]) >= 0.2


@pytest.mark.slow
@pytest.mark.parametrize("first_large", [13, 15])
def test_runs_on_held_out_instances_in_a_gap_place_the_threshold(synthetic, first_large):
    def cost(instance, rng, x):
        return 5 + 9 * (x - (0.2 if int(instance) < first_large else 0.8)) ** 2 + rng.normal(0, 0.02)

    test = [2, 4, 6, 12, 14, 20, 22, 24, 26]
    train = [size for size in range(1, 28, 2) if not 11 < size < 17]
    features = {str(size): {"size": size} for size in (*train, *test)}
    params = {"x": {"low": 0, "high": 1, "default": 0.5}}
    result = synthetic(cost, params, train=train, test=test, features=features, runs=200).run().round.result
    assert first_large - 1 < float(result["rule"][0]["when"].removeprefix("size < ")) < first_large + 2
    assert sorted(result["rule_test"]["near_thresholds"]) == ["12", "14"]
    tested = {int(it["name"]) for it in result["rule_test"]["over_best"]["instances"]}
    assert tested == set(test) - {12, 14}
