import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from search._targets import builds

EXAMPLES = Path(__file__).parents[3] / "examples"
STUDY = """
setup = ["sh", "make.sh", "{build}", "{size}"]
command = ["sh", "{build}/run", "{x}"]
runs = 200
[params]
size = { choices = [1, 2, 3, 4], default = 1 }
x = { low = 0, high = 1, default = 0.5 }
"""
MAKE = 'echo $2 >> built; [ $2 != 4 ] || { echo no such size >&2; exit 3; }; echo "echo $((9 - $2))" > $1/run'


@pytest.mark.slow
def test_a_build_is_made_once_and_a_failed_one_rules_its_settings_out(study_in, tmp_path):
    state = study_in({"study.toml": STUDY, "make.sh": MAKE})
    result = state.round.result
    assert sorted((tmp_path / "built").read_text().split()) == ["1", "2", "3", "4"]
    assert (result["best"]["size"], len(state.builds)) == (3, 4)
    assert result["calls"] == state.finished.total() - result["failed_runs"]
    assert any("setup: sh exited with status 3" in it and "no such size" in it for it in result["warnings"])
    assert len(state.trials) <= 200 / 4


@pytest.mark.parametrize(("ending", "retries"), [("kill -TERM $$", 0), ("kill -TERM $$", 2), ("exit 1", 1)])
@pytest.mark.slow
def test_a_build_that_is_stopped_or_fails_once_is_made_again(study_in, ending, retries):
    make = f'[ $2 != 4 ] || [ -e hit ] || {{ touch hit; {ending}; }}; echo "echo $((9 - $2))" > $1/run'
    result = study_in({"study.toml": STUDY, "make.sh": make}, retries=retries, runs=60).round.result
    assert (result["best"]["size"], result["failed_runs"]) == (4, 0 if retries else 1)


def test_old_builds_make_room_but_not_those_in_use(monkeypatch):
    monkeypatch.setattr(builds, "MOST_BYTES", 3500)
    store = builds.Builds()

    def make(folder):
        (folder / "program").write_bytes(bytes(1000))

    def use(number):
        with store.of(str(number), make) as build:
            return (build.folder / "program").stat().st_size

    with store.of("first", make) as first, ThreadPoolExecutor(2) as threads:
        assert set(threads.map(use, range(40))) == {1000}
        assert (first.folder / "program").exists()
        assert len(list(first.folder.parent.glob("*/program"))) <= 4
    with builds.Builds().of("of another study", make):
        assert not first.folder.parent.exists()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_example_of_compiler_flags_leaves_no_build_behind(run_module, tmp_path, until):
    import search

    with tempfile.TemporaryDirectory() as temporary:
        done = run_module(
            "search.study", EXAMPLES / "compiler.toml", "--out=a", cwd=tmp_path, env={"TMPDIR": temporary}
        )
        assert done.returncode == 0, done.stderr
        until(lambda: not list(Path(temporary).glob("*builds*")), "the builds to go")
    result = search.load(tmp_path / "a")
    assert (result.best["math"], result.test["better"]) == ("-fno-fast-math", True)
    assert any("wrong answer" in warning for warning in result.warnings)
    assert result.runs["out_sum"].notna().any()
