from pathlib import Path

import pytest

from search._targets.bundle import Workspace, existing_files
from solvers._errors import InputError


@pytest.fixture
def workspace(tmp_path):
    for name in ("study/run.sh", "study/data/large/a.txt", "beside/b.txt"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
    (tmp_path / "node").mkdir()
    base = tmp_path / "study"
    return Workspace(base, existing_files(base, ["run.sh", "data", "../beside/b.txt"]))


def send(workspace):
    packed, contents = workspace.pack()
    return packed.unpack(workspace.base.parent / "node", lambda: contents)


def test_relative_paths_hold_in_the_copy_even_outside_the_study_folder(workspace):
    copy = send(workspace)
    assert copy.folder != workspace.folder
    assert (copy.folder / "../beside/b.txt").read_text() == "beside/b.txt"


@pytest.mark.parametrize("form", ["{}/run.sh", "--in={}/run.sh", "{}/data", "{}/data/large/"])
def test_absolute_paths_point_into_the_copy(workspace, form):
    copy = send(workspace)
    assert copy.translate(form.format(workspace.base)) == form.format(copy.folder)


@pytest.mark.parametrize("word", ["/bin/sh", "/", "run.sh", "--x=1", "--x=", ""])
def test_other_words_stay_as_they_are(workspace, word):
    assert send(workspace).translate(word) == word


def test_a_machine_fetches_the_contents_once(workspace):
    first = send(workspace)
    assert workspace.pack()[0].unpack(first.mirror.parent, lambda: pytest.fail("fetched again")) == first


def test_a_file_made_executable_is_sent_again(workspace):
    send(workspace)
    (workspace.base / "run.sh").chmod(0o755)
    assert Path(send(workspace).folder, "run.sh").stat().st_mode & 0o777 == 0o755


def test_a_file_that_has_gone_is_named(workspace):
    (workspace.base / "run.sh").unlink()
    with pytest.raises(InputError, match=r"Cannot send .*run\.sh"):
        workspace.pack()
