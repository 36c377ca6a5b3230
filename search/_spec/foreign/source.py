"""A foreign file's text, within limits, and errors that name its line."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from solvers import InputError
from solvers._text import one_line, read_text

MOST_CHARACTERS = 5_000_000
MOST_PARAMETERS = 2000


class LineError(InputError):
    """A mistake whose file and line are known."""

    def __init__(self, path: Path, line: int, problem: object) -> None:
        super().__init__(f"{path}, line {line}: {one_line(str(problem))[:500]}")


def read_source(path: Path) -> str:
    """Read a file that is not too long, with plain spaces in place of non-breaking ones."""
    if len(text := read_text(path)) > MOST_CHARACTERS:
        raise InputError(f"{path} is longer than the limit of {MOST_CHARACTERS:,} characters.")
    return text.replace("\xa0", " ")


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yield the lines that hold more than a comment. A # starts one even inside quotes."""
    for number, line in enumerate(read_source(path).split("\n"), start=1):
        if content := line.partition("#")[0].strip():
            yield number, content


@contextlib.contextmanager
def at_line(path: Path, line: int) -> Iterator[None]:
    """Put the file and the line in front of any `ValueError` of the block that does not have them yet."""
    try:
        yield
    except LineError:
        raise
    except ValueError as error:
        raise LineError(path, line, error) from None
