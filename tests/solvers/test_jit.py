import os
import subprocess
import sys
from pathlib import Path

import pytest

from solvers._compile.jit import source_stamp

MODULE = """
from typing import NamedTuple
from solvers._compile.jit import kernel

class {name}(NamedTuple):
    x: int

@kernel
def answer(it):
    return it.x + {plus}

def main():
    print(answer({name}(0)))
"""


def test_an_edit_to_a_helper_two_imports_away_outdates_a_kernels_cache(tmp_path):
    package = tmp_path / "solvers"
    package.mkdir()
    files = {
        "top": "from solvers.middle import f\n",
        "middle": "from solvers.leaf import g\n",
        "leaf": "",
        "other": "",
    }
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)

    def stamp_after_editing(name):
        (package / f"{name}.py").write_text("# edited\n")
        return source_stamp.__wrapped__(package / "top.py", tmp_path)

    first = source_stamp(package / "top.py", tmp_path)
    assert stamp_after_editing("other") == first
    assert stamp_after_editing("leaf") != first


@pytest.mark.slow
def test_neither_a_renamed_type_nor_a_full_disk_leaves_old_code_running(tmp_path):
    def answer(name, plus, before="pass"):
        (tmp_path / "mine.py").write_text(MODULE.format(name=name, plus=plus))
        environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
        command = [sys.executable, "-B", "-c", f"import mine, resource; {before}; mine.main()"]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return int(done.stdout)

    assert answer("Old", 1) == 1
    assert answer("New", 2) == 2
    # There is room for the index, and none for the code.
    assert answer("New", 3, "resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))") == 3
    assert answer("New", 3) == 3
    assert sorted(file.suffix for file in (tmp_path / "__pycache__").iterdir()) == [".nbc", ".nbi"]
