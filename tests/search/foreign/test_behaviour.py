"""Small scenarios and spaces, in cases/, on which tourtune must behave as irace and ConfigSpace do."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from search import InputError
from search._formatting.verdict import verdict
from search._spec.files import load_study
from search._workflow.check import check
from search._workflow.prepare import prepare
from search._workflow.reopen import reopen


@pytest.fixture
def case(tmp_path):
    def copy(name, more=""):
        folder = shutil.copytree(Path(__file__).with_name("cases") / name, tmp_path / name)
        file = next(it for it in (folder / "scenario.txt", folder / "study.toml") if it.exists())
        file.write_text(file.read_text() + more)
        return file

    return copy


def checked(file):
    return check(load_study(file), {}, 1)


@pytest.mark.parametrize("capping", ["", "capping = 0"])
def test_inf_rejects_a_setting(case, study_in, capping):
    state = study_in(file=case("inf-wins", capping), runs=60)
    assert state.round.result["best"] == {"mode": "safe"}
    assert state.barred.keys() == {1}


@pytest.mark.slow
def test_a_runners_own_penalty_is_kept(case, study_in):
    file = case("runner-penalises")
    assert study_in(file=file, runs=60).round.result["best"] == {"mode": "safe"}
    file.with_name("start.txt").write_text("mode\nrisky")
    state = study_in(file=file, runs=60, test=[[str(k)] for k in range(31, 43)])
    test = state.round.result["test"]
    assert (test["best"]["mean"], test["default"]["mean"]) == pytest.approx((8, 34))
    assert "with the penalties" in verdict(state, state.round.result)


@pytest.mark.slow
def test_a_crash_costs_more_than_a_timeout(case, study_in):
    file = case("runner-penalises")
    runner = "#!/bin/sh\n[ $(($4 % 2)) = 0 ] && echo 0.5 0.5 && exit\n[ $6 = safe ] && exit 1\necho $5 $5"
    file.with_name("target-runner").write_text(runner)
    result = study_in(file=file, runs=60, test=[[str(k)] for k in range(31, 43)]).round.result
    assert [result["test"][side]["mean"] for side in ("default", "best")] == [50.25, 5.25]
    assert result["best"] == {"mode": "risky"}


@pytest.mark.slow
def test_a_failed_call_is_tried_again(case, study_in):
    result = study_in(file=case("retries"), runs=60).round.result
    assert (result["test"]["better"], result["failed_runs"]) == (True, 0)


def test_quoted_arguments_stay_one(case):
    assert checked(case("quoted-arguments"))["stderr"] == "options: [-a 5 -b 5] of 3 arguments"


def test_the_folder_instances_is_put_in_front_only_where_the_files_are(case):
    file = case("instances-prefix")
    assert load_study(file).spec.train[0] == ["Instances/a.txt"]
    file.with_name("train.txt").write_text("a.txt\nb.txt")
    assert load_study(file).spec.train[0] == [str(file.parent / "Instances/a.txt")]


def test_the_larger_number_of_experiments_counts(case):
    assert load_study(case("retries", "minExperiments = 300")).spec.runs == 300


def test_blocks_stay_whole_in_the_split_and_the_rotation(case, study_in):
    file = case("inf-wins", "blockSize = 3")
    state = study_in(file=file, runs=40)
    blocks = [
        [(int(state.header.instances[k].name) - 1) // 3 for k in it]
        for it in (state.header.test, state.pairs("search").instances(0, 9))
    ]
    assert len(blocks[0]) == 9
    assert all(len(set(it[start : start + 3])) == 1 for it in blocks for start in range(0, len(it), 3))
    file.write_text(file.read_text() + "\nblockSize = 4")
    with pytest.raises(InputError, match="no multiple of the block size"):
        checked(file)


@pytest.mark.slow
def test_iraces_flags_replace_options_and_hold_on_resume(case, run_module):
    file = case("options-on-the-command-line")
    flags = "--target-runner", "run-a", "--train-instances-file", "small.txt", "--files", "parameters.txt"
    done = run_module("search.study", "scenario.txt", *flags, "--check", "--json", cwd=file.parent)
    assert json.loads(done.stdout)["cost"] == 1
    header = prepare(
        load_study(file, {"targetRunner": "run-a", "trainInstancesFile": "small.txt"}), {}, ""
    ).header
    assert len(reopen(header).cases) == 5
    with pytest.raises(InputError, match="--max-experiments must be a number"):
        load_study(file, {"maxExperiments": "many"})


def test_a_scenario_that_an_earlier_release_began_goes_on(case):
    header = prepare(load_study(case("retries")), {}, "").header
    then = header.as_read.model_copy(update={"retries": 0, "irace_runner": False})
    assert reopen(header.model_copy(update={"version": 2, "as_read": then})).cases


def test_a_fixed_value_keeps_its_switch_and_its_place_in_the_rules(case, study_in):
    state = study_in(file=(file := case("fixed-in-a-space-file")), runs=30)
    assert checked(file)["stderr"].startswith("got: --ls 2 --nn ")
    assert all(trial.params["beta"] <= 1 and "nn" in trial.params for trial in state.trials)


def test_a_pcs_parameter_called_seed_gets_the_runs_seed_unless_it_is_fixed(case):
    found = checked(file := case("pcs-with-seed"))
    assert f"--seed={found['seed']} " in found["command"]
    file.write_text(file.read_text() + "fixed.seed = 7")
    assert "--seed=7 " in checked(file)["command"]


def test_a_files_content_says_its_format(case):
    assert checked(case("irace-file-named-pcs"))["command"] == "echo --width 5 1"


def test_a_sampler_that_lacks_its_package_is_refused_before_any_run(case, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(InputError, match=r"lacks a package.*torch"):
        checked(case("irace-file-named-pcs", 'sampler = "optuna.samplers.GPSampler"'))
