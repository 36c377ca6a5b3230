"""Bad studies are refused before anything starts, with the cause and the fix."""

import re
from pathlib import Path

import pytest

import search
from search import InputError
from search._spec.files import builtin_names, load_study, parse_study
from search._workflow.prepare import prepare
from search._workflow.reopen import reopen

HEAD = 'solver = "hopfield"\ntrain = ["mandziuk1"]\n'
A = "[params]\nA = { low = 50, high = 150 }\n"


def prepared(folder, text, **overrides):
    (folder / "mine.toml").write_text(text)
    return prepare(load_study(folder / "mine.toml"), overrides, "sqlite:///unused.db")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "[params]\nalpah = { low = 1, high = 2 }", "no parameter 'alpah'. Did you mean 'alpha'?"),
        (HEAD + A + "[fixed]\nsgima = 1", "line 6: hopfield has no parameter 'sgima'. Did you mean 'sigma'?"),
        (HEAD + "[params]\nA = { low = 3, high = 2 }", "line 4: params.A: low (3) is above high (2)"),
        (HEAD + "[params]\nA = { low = 1, high = 2, default = 5 }", "default 5 is not a number from 1 to 2"),
        (HEAD + "[params]\nA = { low = 1, hihg = 2 }", "no key 'hihg'. Did you mean 'high'?"),
        (HEAD + "[params]\nA = { low = 1 }", "give both low and high"),
        (HEAD + "[params]\nA = { low = '1', high = 2 }", "the bound '1' names no parameter"),
        (HEAD + "[params]\nA = { low = 1, high = inf }", "finite"),
        (HEAD + "[params]\nA = { low = 0, high = 2, log = true }", "log = true needs low above 0"),
        (HEAD + "[params]\nA = 5", "should be a table"),
        (HEAD + "[params]\nA = { choices = [] }", "at least one value"),
        (HEAD + "[params]\nalpha = { low = -1, high = 60 }", "alpha = -1.0 should be greater than 0"),
        (HEAD + "[params]\norder = { choices = ['part', 'ful'] }", "Did you mean 'full'?"),
        (HEAD + "[params]\nA = { low = 1, high = 2, when = { oder = 'part' } }", "refers to 'oder'"),
        (HEAD + A + "B = { low = 2, high = 3, times = 'A', default = 100 }", "not within 2 to 3 times A"),
        (HEAD + "[params]\nA = {low=1, high=2, times='B'}\nB = {low=1, high=2, times='A'}", "in a circle"),
        (HEAD + A + "[fixed]\nA = 1", "both [params] and [fixed]"),
        (HEAD + "[params]\neffort = { low = 1, high = 9 }", "only with pareto = true"),
        (HEAD + "rnus = 5\n" + A, "line 3: there is no key 'rnus'. Did you mean 'runs'?"),
        (HEAD + "runs = 0\n" + A, "line 3: runs = 0 should be greater than or equal to 1"),
        (HEAD + "sampler = 'best'\n" + A, "line 3: there is no sampler 'best'. Choose from: gp, tpe"),
        (HEAD + "sampler = 'grid'\n" + A, "needs a step or choices for A"),
        (HEAD + "maximize = true\n" + A, "applies only to a function or command"),
        (HEAD + "forbidden = ['A > 99']\n" + A, "the default is forbidden by 'A > 99'"),
        (HEAD + "forbidden = ['a > 1']\n" + A, "Did you mean 'A'?"),
        (HEAD + "forbidden = ['__import__(\"os\")']\n" + A, "may use only"),
        (HEAD + "starts = [{ A = 5 }]\n" + A, "starts: A = 5 is not a number from 50 to 150"),
        (HEAD + "test = ['mandziuk1', 'mandziuk2']\n" + A, "mandziuk1 is in both train and test"),
        (HEAD + "command = ['true']\n" + A, "exactly one of solver, function and command"),
        (HEAD + "[params", "not valid TOML"),
        ('solver = "hopfeld"\n' + A, "line 1: There is no solver 'hopfeld'. Did you mean 'hopfield'?"),
        ('solver = "hopfield"\n' + A, "there are no instances"),
        ('solver = "hopfield"\ntrain = ["gone.tsp"]\n' + A, "gone.tsp does not exist"),
        ('solver = "hopfield"\ntrain = ["uniform:900:1"]\n' + A, "at most 300 cities"),
        ('command = "./mine {A}"\n' + A, "no shell is used"),
        ('command = ["./mine", "{A}"]\n' + A, "./mine is not a program"),
        ('command = ["true", "{a}"]\n' + A, "Did you mean 'A'?"),
        ('command = ["true"]\n' + A, "never passes A"),
        ('command = ["true", "--{name}"]\n' + A, "needs both {name} and {value}"),
        ('command = ["true", "{A}"]\ncost = "a("\n' + A, "line 2: cost = 'a(' should be a regular"),
        ('command = ["true", "{A}"]\nsuccess = [300]\n' + A, "less than or equal to 255"),
        ('command = ["true", "{A}"]\nmemory = 2\n' + A, 'Give a size with its unit, such as "2GB"'),
        ('command = ["true", "{A}"]\nreferences = "best.csv"\n' + A, "best.csv does not exist"),
        ('command = ["true", "{A}"]\ntrain = ["ab"]\nreferences = { abc = 1 }\n' + A, "no cost for 'ab'"),
        ('command = ["true", "{A}"]\ntrain = [["a", "-b"]]\n' + A, "need {instance} in an entry"),
        ('function = "mine.py:solve"\ncost = "a"\n' + A, "cost applies only to a command"),
        ('function = "mine.py"\n' + A, 'must be like "mine.py:solve"'),
        ('function = "mine.py:solve"\n' + A, "mine.py does not exist"),
    ],
)  # fmt: skip
def test_a_bad_study_names_its_fault(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        prepared(tmp_path, text)


def test_a_study_without_parameters_is_refused_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text(HEAD)
    for start in (lambda: search.tune("mine.toml"), lambda: search.Tuner(params={}, out="out")):
        with pytest.raises(InputError, match="nothing to tune"):
            start()
    assert [path.name for path in tmp_path.iterdir()] == ["mine.toml"]


@pytest.mark.parametrize("name", builtin_names())
def test_every_built_in_study_is_sound_and_contains_the_papers_setting(name):
    header = prepare(load_study(name), {}, "sqlite:///unused.db").header
    assert header.spec.description
    assert header.spec.space().locate(header.default)[2] == []


def test_trial_zero_is_the_papers_setting_even_outside_the_range(tmp_path):
    header = prepared(tmp_path, HEAD + "[params]\nA = { low = 1, high = 2 }").header
    assert header.spec.space().locate(header.default)[1:] == ({"A": 100}, ["A"])


def test_a_budget_flag_replaces_the_files_budget(tmp_path):
    spec = prepared(tmp_path, HEAD + "runs = 50\n" + A, trials=7).header.spec
    assert (spec.trials, spec.runs) == (7, None)


@pytest.mark.parametrize(("count", "train", "test", "held_out"), [(3, 3, 3, "seeds"), (9, 6, 3, "instances")])
def test_train_alone_holds_out_instances_if_there_are_enough(tmp_path, count, train, test, held_out):
    header = prepared(tmp_path, HEAD + 'test = ["mandziuk2"]\n' + A, train=[f"uniform:8:1-{count}"]).header
    assert (len(header.train), len(header.test), header.held_out) == (train, test, held_out)
    assert len(header.instances) == count


def test_dotted_names_and_whole_numbers_need_no_marking(tmp_path):
    text = 'solver = "acs+tabu"\ntrain = ["grid:4"]\n[params]\nacs.ants = { low = 2, high = 40 }'
    assert prepared(tmp_path, text).header.spec.params["acs.ants"].whole


def test_a_file_from_a_word_processor_can_be_resumed(tmp_path):
    text = "Solver = “hopfield”\nTRAIN = [“mandziuk1”]\n[Params]\nA = { Low = 50, high = 150 }"
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    header = prepare(load_study(tmp_path / "mine.toml"), {}, "sqlite:///unused.db").header
    assert [case.name for case in reopen(header).cases] == ["mandziuk1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hopfeild"], "Did you mean 'hopfield'?"),
        (["hopfield", "--trails", "5"], "Did you mean '--trials'?"),
        (["hopfield", "--runs", "0"], "needs a whole number"),
        (["hopfield", "--train", "cut.tsp"], "cut.tsp, line 5"),
        (["hopfield", "--address", "127.0.0.1:9"], "No Ray cluster answers at 127.0.0.1:9"),
        (["--resume", "."], "has no journal.jsonl"),
        (["--resume", ".", "--seed", "1"], "--seed cannot change"),
        ([], "give one of"),
    ],
)
@pytest.mark.slow
def test_the_command_exits_2_and_leaves_nothing(run_module, tmp_path, arguments, message):
    text = "TYPE: TSP\nDIMENSION: 5\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n"
    (tmp_path / "cut.tsp").write_text(text)
    done = run_module("search.study", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["cut.tsp"]


def test_help_imports_no_heavy_library(run_module):
    done = run_module("search.study", "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "--resume" in done.stdout
    assert not re.search(r"\| +(numpy|pydantic|ray|mlflow|optuna|rich)$", done.stderr, re.MULTILINE)


def test_a_copy_of_an_instance_is_left_out_with_a_word(tmp_path):
    for name in ("a.csv", "copy.csv"):
        (tmp_path / name).write_text("x,y\n0,0\n1,0\n1,2\n0,3\n5,5\n")
    (case,) = prepared(tmp_path, 'solver = "hopfield"\ntrain = ["*.csv"]\n' + A).cases
    assert "copy.csv is the same problem as" in case.note


@pytest.mark.parametrize(("penalty", "expected"), [(4, 4), (0.01, 1.7)])
def test_a_penalty_can_be_raised_but_not_below_a_valid_tour(tmp_path, penalty, expected):
    study = prepared(tmp_path, HEAD + f"penalty = {penalty}\n" + A)
    assert study.adapter.reference(study.cases[0]).penalty == expected


@pytest.mark.parametrize(
    ("table", "line"),
    [
        ("outputs", 'constraints = ["max(memory) <= 128"]'),
        ("outputs", 'constraints = "max(memory)<128"'),
        ("outputs", 'valid = "abs(memory) != 1"'),
        ("outputs", "runs = 200"),
        ("fixed", 'train = ["a"]'),
    ],
)
def test_a_key_below_a_table_is_sent_above_it(table, line):
    text = f'command = ["true"]\nparams.x = {{ low = 0, high = 1 }}\n[{table}]\n{line}\n'
    with pytest.raises(InputError, match=rf"line 4: \w+ is a key of the study. Move it above \[{table}\]"):
        parse_study(text, Path("mine.toml"))
