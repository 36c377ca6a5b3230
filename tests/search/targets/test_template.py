"""What a command becomes while q0 is inactive."""

import shlex

import pytest

from search._spec.study import make_spec
from search._targets.template import Template

PARAMS = {"rule": {"choices": ["a", "b"]}, "q0": {"low": 0, "high": 1, "when": "rule == 'b'"}}
RUN = {"instance": "in.txt", "seed": 7}


def template(*entries, params=PARAMS, **keys):
    return Template(make_spec({"name": "mine", "command": list(entries), "params": params, **keys}))


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        (["--fast", "--q={q0}", "-r", "{rule}"], "--fast -r a"),
        (["-r", "{rule}", "--depth", "{q0}", "-s", "{seed}"], "-r a -s 7"),
        (["--set", "q0={q0}", "--set", "rule={rule}"], "--set rule=a"),
        (["--tweak", "rule={rule}", "--tweak", "ants.q0={q0}"], "--tweak rule=a"),
        (["-D", "q0={q0}", "{rule}"], "a"),
        (["--set", "rule={rule}", "q0={q0}"], "--set rule=a"),
        (["--batch", "q0={q0}", "rule={rule}"], "--batch rule=a"),
        (["--quiet", "q0={q0}", "{rule}"], "--quiet a"),
        (["{rule}", "--verbose", "{q0}"], "a --verbose"),
        (["{rule}", "--", "{q0}"], "a --"),
        (["{rule}", "-5", "{q0}"], "a -5"),
        (["{rule}", "--param", "q0", "{q0}", "go"], "a go"),
        (["{instance}", "q0", "{q0}", "rule", "{rule}"], "in.txt rule a"),
        (["--opts=rule={rule},q0={q0},n=3"], "--opts=rule=a,n=3"),
        (["--opts", "q0={q0};rule={rule}"], "--opts rule=a"),
        (["--restarts={rule},{q0}"], "--restarts=a"),
        (["--restarts={rule}:{q0}"], "--restarts=a"),
        (["--restarts=L,{q0}", "{rule}"], "a"),
        (["-c", "set limits/q0 {q0}", "{rule}"], "a"),
        (['{"rule": "{rule}", "q0": {q0}}'], """'{"rule": "a"}'"""),
        (["{rule}", "--fast", ["{q0}"]], "a --fast"),
        (["{rule}", ["--use", "colony", "{q0}", "times"], "end"], "a end"),
        (["{{q0}}", "{print $1}", "{rule}", "-q", "{q0}"], "'{q0}' '{print $1}' a"),
    ],
)
def test_an_inactive_parameter_takes_its_own_flag_along_and_nothing_else(entries, expected):
    command = template("run", *entries)
    assert command.fill(RUN | {"rule": "a"}) == ["run", *shlex.split(expected)]
    assert "0.5" in " ".join(command.fill(RUN | {"rule": "b", "q0": 0.5}))


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("./run {instance} --rule {rule} --q0 {q0}", "./run in.txt --rule a"),
        ("./run --q0 {q0}", "./run"),
        ("./run --q0={q0} {rule} | tail -1", "./run a | tail -1"),
        ("(./run -r {rule} -q0 {q0}); echo {{done}}", "(./run -r a); echo {done}"),
        ("Q0={q0} RULE={rule} ./run 2>&1", " RULE=a ./run 2>&1"),
        ('./run --set "q0={q0}" --set "rule={rule}"\necho', './run --set "rule=a"\necho'),
        ("./run {instance} --{name}={value} > out", "./run in.txt --rule=a > out"),
    ],
)
def test_a_script_loses_only_the_inactive_words(script, expected):
    assert template("sh", "-c", script).fill(RUN | {"rule": "a"}) == ["sh", "-c", expected]


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        (["--{name}={value}", "{seed}"], "--rule=b --q0=0.5 --fast=true 7"),
        (["--{name}", "{value}"], "--rule b --q0 0.5 --fast true"),
        (["--{name} {value}"], "--rule b --q0 0.5 --fast true"),
        ([["-p", "{name}={value}"]], "-p rule=b -p q0=0.5 -p fast=true"),
        (["--set", "{name}={value}"], "--set rule=b q0=0.5 fast=true"),
        (["{rule}", "-{name}={value}"], "b -q0=0.5 -fast=true"),
    ],
)
def test_an_entry_repeats_for_each_active_parameter_that_has_no_place_of_its_own(entries, expected):
    command = template("run", *entries, fixed={"fast": True})
    assert command.fill({"rule": "b", "q0": 0.5, "fast": True} | RUN) == ["run", *expected.split()]
    assert "q0" not in " ".join(command.fill({"rule": "a", "fast": True} | RUN))


def test_parameters_called_name_and_value_keep_their_meaning():
    command = template("run", "--{name}={value}", params={"name": PARAMS["rule"], "value": PARAMS["rule"]})
    assert command.fill(RUN | {"name": "a", "value": "b"}) == ["run", "--a=b"]


def test_a_switch_is_present_or_absent():
    command = template("run", "{all-flags}", params={"fast": {"choices": ["--fast", ""], "flag": ""}})
    assert [command.fill(RUN | {"fast": value}) for value in ("--fast", "")] == [["run", "--fast"], ["run"]]


def test_a_switch_goes_with_the_option_that_it_turns_on():
    command = template("run", "--{rule}={q0}")
    assert command.fill(RUN | {"rule": "a"}) == ["run"]
    assert command.fill(RUN | {"rule": "b", "q0": 0.5}) == ["run", "--b=0.5"]


def test_a_value_with_braces_stays_as_it_is():
    values = {"rule": "{seed} {q0}", "instance": "{rule}", "seed": 7}
    assert template("run", "{instance}", "{name}={value}").fill(values) == [
        "run",
        "{rule}",
        "rule={seed} {q0}",
    ]


@pytest.mark.parametrize(
    ("entries", "doubt"),
    [
        (["{q0}", "{rule}"], "a later argument takes its place"),
        (["--batch", "q0={q0}", "-r", "{rule}"], "If --batch should stay"),
        (["--mode={rule}_{q0}"], "with the other values in it"),
        (["{rule}", "{q0}"], None),
        (["--set", "q0={q0}", "-r", "{rule}"], None),
        (["--q0", "{q0}", "{rule}"], None),
    ],
)
def test_where_leaving_out_may_do_harm_there_is_a_warning(entries, doubt):
    assert [doubt in text for text in template("run", *entries).doubts()] == ([True] if doubt else [])
