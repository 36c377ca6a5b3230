import shutil
from pathlib import Path

import pytest


@pytest.fixture
def scenario(tmp_path):
    """A copy of the scenario beside this file, with its instances."""
    folder = shutil.copytree(Path(__file__).with_name("scenario"), tmp_path / "colouring")
    for name in (
        "graphs/a.col",
        "graphs/b.col",
        "graphs/held/c.col",
        "graphs/held/more/d.col",
        "graphs/held/.hidden",
    ):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    (folder / "arena").mkdir()
    return folder / "scenario.txt"
