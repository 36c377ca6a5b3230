"""Commands that go through a shell, where a name can fall apart and a failure can vanish."""

import pytest

from benchmarks.inline import opening, pool_of, run_inline
from search import InputError
from search._spec.files import StudyFile, load_study
from search._spec.study import make_spec
from search._workflow.check import check
from search._workflow.prepare import prepare

X = {"x": {"low": 1, "high": 9, "type": "int", "default": 2}}


def study(folder, script, shell=("sh",), **keys):
    keys = {"name": "mine", "command": [*shell, "-c", script], "params": X, "runs": 60, **keys}
    return StudyFile(make_spec(keys), folder)


def tuned(file):
    prepared = prepare(file, {}, "sqlite:///unused.db")
    pool = pool_of(prepared.adapter.target(prepared.cases), prepared.cases)
    return run_inline(opening(prepared.header), pool).round.result


@pytest.mark.parametrize("scratch", [False, True])
@pytest.mark.parametrize("name", ["log 17.bin", 'it\'s "$(touch oops)"; `touch oops` \\ *.txt'])
@pytest.mark.parametrize(
    "script",
    [
        "cat {instance}",
        "cat <{instance} | cat",
        "cat '{instance}'",
        'cat "{instance}"',
        'echo "$(cat {instance})"',
        'echo "$(cat "{instance}")"',
        "echo \\' \\\" '\\' \"'\" >/dev/null; (cat {instance})",
        "dd if={instance} status=none",
    ],
)
def test_a_files_name_stays_one_word(tmp_path, script, name, scratch):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / name).write_text("42")
    found = check(study(tmp_path, f": {{x}}; {script}", train=["data"], scratch=scratch), {}, 1)
    assert (found["cost"], found["stderr"]) == (42, None)
    assert not (tmp_path / "oops").exists()


def test_a_wrappers_own_flag_c_gets_the_name_without_quotes(tmp_path):
    (tmp_path / "a b.txt").write_text("42")
    (tmp_path / "run.sh").write_text('cat "$2"')
    file = study(tmp_path, "", command=["bash", "run.sh", "-c", "{instance}", "{x}"], train=["a b.txt"])
    assert check(file, {}, 1)["cost"] == 42


def test_an_instance_that_is_no_file_is_still_split(tmp_path):
    assert check(study(tmp_path, "expr {x} + {instance}", train=["3 + 4"]), {}, 1)["cost"] == 9


@pytest.mark.parametrize(
    ("usual", "said"), [(":", "x is too large"), ("echo reading >&2", "error: x is too large")]
)
@pytest.mark.slow
def test_a_winner_that_crashes_behind_a_pipe_is_warned_of(tmp_path, usual, said):
    script = f"( {usual}; if [ {{x}} -gt 6 ]; then echo {said} >&2; exit 1; fi; seq {{x}} 20 ) | wc -l"
    warning, of_zero = tuned(study(tmp_path, script))["warnings"]
    assert "exactly 0" in of_zero
    assert warning.startswith(f"The winner wrote {said!r} to stderr")
    result = tuned(study(tmp_path, script, ("bash", "-o", "pipefail")))
    assert result["best"] == {"x": 6}
    assert not any("The winner wrote" in warning for warning in result["warnings"])
    assert any("set success" in warning for warning in result["warnings"]) != said.startswith("error")


@pytest.mark.parametrize("log", ["depth {x}", "mean error {x}"])
def test_a_log_on_stderr_gives_no_warning(tmp_path, log):
    result = tuned(study(tmp_path, f"echo {log} >&2; expr 20 - {{x}}"))
    assert (result["best"], result["warnings"]) == ({"x": 9}, [])


def test_check_shows_what_the_program_complained_of(tmp_path):
    hidden = check(study(tmp_path, "head -{x} missing | wc -c"), {}, 1)
    assert (hidden["cost"], "missing" in hidden["stderr"]) == (0, True)
    failed = check(study(tmp_path, ": {x}; echo Could not open it; echo bye; exit 1"), {}, 1)
    assert failed["error"] == "sh exited with status 1\nstdout had 'Could not open it'"


@pytest.mark.parametrize(
    ("entry", "lost"), [("mine/a.txt", True), ("b*.txt", True), ("a.txt", False), ("7", False)]
)
def test_a_path_that_matches_nothing_is_warned_of(tmp_path, monkeypatch, entry, lost):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "mine").mkdir()
    (folder / "a.txt").touch()
    warnings = check(study(folder, ": '{instance}'; echo {x}", train=[entry]), {}, 1)["warnings"]
    assert [f"{entry!r} matches no file" in warning for warning in warnings] == [True] * lost


def test_a_key_below_params_and_a_forgotten_resume_are_explained(tmp_path):
    (tmp_path / "mine.toml").write_text('command = ["true"]\n[params]\nx = { choices = [1] }\nsuccess = [10]')
    with pytest.raises(InputError, match=r"line 4: success is a key of the study. Move it above \[params\]"):
        load_study(tmp_path / "mine.toml")
    (tmp_path / "journal.jsonl").touch()
    with pytest.raises(InputError, match="use --resume"):
        load_study(tmp_path)
