import configparser
import json
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from search import InputError
from search._spec.study import make_spec
from search._targets.command_adapter import CommandAdapter
from search._targets.launch import Launch

EXAMPLES = Path(__file__).parents[3] / "examples"
PARAMS = {
    "mode": {"choices": ["a", "b"]},
    "rate": {"low": 0, "high": 1, "when": {"mode": "b"}},
    "cuts.on": {"choices": [True, False]},
}
READERS = {"json": json.loads, "yaml": yaml.safe_load, "toml": tomllib.loads}
ODD = ["y", "1e3", "50%", " a ", "a\x85b", "a\u2028b", "a\rb", "\x7f\x9b"]
TEMPLATES = [
    ("json", '{\n "mode": {mode},\n "cuts": {"on": {cuts.on}},\n "rate": {rate}\n}'),
    ("json", '{"rate": {rate}, "mode": "{mode}", "cuts": {"on": {cuts.on}}}'),
    ("yaml", "mode: {mode} # it's\ncuts:\n  'on': {cuts.on}\nrate: {rate}"),
    ("yaml", 'mode: "{mode}"\ncuts: {"on": {cuts.on}}\nrate: {rate}\n'),
    ("toml", "mode = {mode}\nrate = {rate}\n[cuts]\non = {cuts.on}"),
    ("toml", "{name} = {value}"),
    *((form, None) for form in READERS),
]


def spec_with(folder, name, text=None, **keys):
    if text is not None:
        (folder / name).write_text(text)
    return make_spec({"name": "a", "command": ["cat", "{config}"], "config": name, "params": PARAMS, **keys})


@pytest.mark.parametrize(("form", "text"), TEMPLATES)
@given(
    mode=st.sampled_from(
        ["no", "1.5", "null", "", "a: b # c", "it's \"\\ {rate}, }", "zwölf\n=", "plain", *ODD]
    ),
    rate=st.sampled_from([None, 1e-7, 2.0, 1e20]),
)
def test_values_are_read_back_as_they_were(tmp_path, form, text, mode, rate):
    config = Launch(spec_with(tmp_path, f"mine.{form}" if text else form, text), tmp_path).config
    own = {} if rate is None else {"rate": rate}
    read = READERS[form](config.fill({"mode": mode, "cuts.on": True, **own}))
    assert read == {"mode": mode, "cuts": {"on": True}, **own}
    assert rate is None or type(read["rate"]) is float


@pytest.mark.parametrize("form", ["yaml", "toml"])
def test_an_apostrophe_between_single_quotes(tmp_path, form):
    text = "mode" + {"yaml": ":", "toml": " ="}[form] + " 'x {mode}'\n"
    config = Launch(spec_with(tmp_path, f"mine.{form}.in", text), tmp_path).config
    assert READERS[form](config.fill({"mode": "it's"})) == {"mode": "x it's"}


def test_ini_has_sections_and_leaves_out_what_the_command_passes(tmp_path):
    config = Launch(spec_with(tmp_path, "ini", command=["cat", "{config}", "{rate}"]), tmp_path).config
    read = configparser.ConfigParser()
    read.read_string(config.fill({"mode": "b", "rate": 0.5, "cuts.on": False}))
    assert (read.defaults(), read.getboolean("cuts", "on")) == ({"mode": "b"}, False)


@pytest.mark.parametrize(
    ("name", "text", "keys", "message"),
    [
        ("a.ini", "mode = a", {}, "names no parameter"),
        ("a.ini", "{mode} {rate}", {}, "config never passes cuts.on"),
        ("a.ini", "{mode} {rte}", {}, "Did you mean 'rate'"),
        ("a.ini", "{name}", {}, "needs both"),
        ("a.json", '{"{name}" {value}}', {}, "it is not JSON"),
        ("lost.ini", None, {}, "does not exist"),
        ("json", None, {"command": ["cat"]}, "never uses {config}"),
        ("json", None, {"fixed": {"config": 1}}, "Call the parameter otherwise"),
        (
            "json",
            None,
            {"setup": ["true", "{instance}", "{build}"], "command": ["{build}/a", "{config}"]},
            "cannot use {instance}",
        ),
        ("json", None, {"setup": ["true"]}, "never uses {build}"),
    ],
)
def test_a_mistake_is_refused(tmp_path, name, text, keys, message):
    with pytest.raises(InputError, match=message):
        CommandAdapter(spec_with(tmp_path, name, text, **keys), tmp_path)


def written(folder, name, text, choice):
    """Return the file with this choice, in a study whose default is harmless."""
    params = {"mode": {"choices": ["plain", choice], "default": "plain"}}
    launch = Launch(spec_with(folder, name, text, params=params), folder)
    launch.check(takes_cap=False)
    return launch.config.fill({"mode": choice})


@pytest.mark.parametrize(
    ("name", "text", "choice", "fix"),
    [
        ("ini", None, "a\nextra = 1", "line breaks"),
        ("ini", None, "a\rb", "line breaks"),
        ("ini", None, " a", "spaces"),
        ("ini", None, "50%", "write %%"),
        ("a.ini", "mode = {mode}", "a\nextra = 1", "line breaks"),
        ("a.ini", "{name} = {value}", "50%", "write %%"),
        ("a.conf", "mode {mode}", "a\nextra 1", "line breaks"),
        ("a.yaml", "mode: x{mode}", "a #b", "double quotes"),
        ("a.yaml", "mode: x{mode}", "a\nextra: 1", "double quotes"),
        ("a.yaml", "mode: [x{mode}]", "a, b", "double quotes"),
        ("a.yaml", "mode: '{mode}'", "a\nb", "double quotes"),
    ],
)
def test_a_choice_that_would_not_arrive_is_refused_at_the_start(tmp_path, name, text, choice, fix):
    with pytest.raises(InputError, match=f"of mode would not reach the program.*{fix}"):
        written(tmp_path, name, text, choice)


def test_a_fixed_text_is_checked_too_but_not_one_that_only_the_command_passes(tmp_path):
    keys = {"fixed": {"share": "50%"}}
    with pytest.raises(InputError, match="'50%' of share"):
        CommandAdapter(spec_with(tmp_path, "ini", **keys), tmp_path)
    CommandAdapter(spec_with(tmp_path, "ini", command=["cat", "{config}", "{share}"], **keys), tmp_path)


@pytest.mark.parametrize(
    ("name", "text", "choice", "expected"),
    [
        ("ini", None, "a = b: c", "[DEFAULT]\nmode = a = b: c\n"),
        ("ini", None, "50%%", "[DEFAULT]\nmode = 50%%\n"),
        ("a.conf", "mode = {mode}", "50%", "mode = 50%"),
        ("a.ini", "[a]\n{mode}\n", "x = 1\ny = 2", "[a]\nx = 1\ny = 2\n"),
        ("a.yaml", "flag: --mode={mode}", "y", "flag: --mode=y"),
        ("a.yaml", "name: run-{mode}", "1", "name: run-1"),
        ("a.toml", "mode = '{mode}'", "a\nb", 'mode = "a\\nb"'),
    ],
)
def test_a_choice_that_can_arrive_is_written(tmp_path, name, text, choice, expected):
    assert written(tmp_path, name, text, choice) == expected


@pytest.mark.parametrize(("name", "text"), [("yaml", None), ("a.yaml", "mode: {mode}\n")])
@pytest.mark.parametrize("choice", ["y", "N", "oN", "1e3", "-1E-3", "0o17", "09", "1_0"])
def test_yaml_quotes_what_any_version_takes_for_a_number_or_a_switch(tmp_path, name, text, choice):
    assert written(tmp_path, name, text, choice) == f'mode: "{choice}"\n'


def test_xml_keeps_line_breaks_in_attributes_and_in_text(tmp_path):
    choice = "a\r\n\t<'&\">"
    root = ElementTree.fromstring(written(tmp_path, "a.xml", '<a b="{mode}">{mode}</a>', choice))
    assert (root.get("b"), root.text) == (choice, choice)


def test_parameters_called_config_and_build_keep_their_meaning(tmp_path):
    params = {"config": {"choices": ["a"]}, "build": {"choices": [2]}}
    adapter = CommandAdapter(
        make_spec({"name": "a", "command": ["echo", "{config}", "{build}"], "params": params}), tmp_path
    )
    assert adapter.describe({"config": "a", "build": 2}, adapter.cases("")[0], 0) == "echo a 2"


@pytest.mark.slow
def test_the_example_of_a_solver_that_reads_only_a_config_file(study_in):
    ended = study_in(file=EXAMPLES / "rounds.toml").round
    test, read = ended.result["test"], configparser.ConfigParser()
    read.read_string(ended.files[ended.result["options_file"]])
    assert read.getfloat("plan", "shift") == ended.result["best"]["shift"]
    assert read.has_option("plan", "noise") == ("noise" in ended.result["best"])
    assert test["better"]
    assert 6 < test["best"]["outputs"]["vehicles"] <= 8
