"""The code blocks of the manual, for the tests that carry them out."""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text())


def tutorial_commands():
    """Return the commands for one machine, after the installation, and those for a cluster."""
    _, *local, up, work, down = blocks("docs/tutorial.md", "sh")
    assert (up, down) == ("ray up -y cluster.yaml\n", "ray down -y cluster.yaml\n")
    return local, work


def furnish_tutorial(folder):
    """Leave the study's folder as the tutorial has it after `--check`."""
    shutil.copytree(ROOT / "examples/formulas", folder / "sat/formulas")
    (folder / "sat/clasp.toml").write_text("".join(blocks("docs/tutorial.md", "toml")[::-1]))
