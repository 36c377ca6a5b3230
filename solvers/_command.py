"""What all commands share: flags' types, and how bad input ends. Imports nothing heavy."""

import argparse
import math
import os
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

from solvers._errors import InputError
from solvers._text import suggest


class Parser(argparse.ArgumentParser):
    """Gives one line for a mistake, not the whole usage."""

    # What the user typed, if it was not `python -m`.
    name = ""

    def __init__(self, module: str, description: str, epilog: str = "") -> None:
        super().__init__(
            prog=self.name or f"python -m {module}",
            description=description,
            epilog=epilog.replace(f"python -m {module} ", f"{self.name} ") if self.name else epilog,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")

    def read(self, arguments: Sequence[str] | None) -> argparse.Namespace:
        options, unknown = self.parse_known_args(arguments)
        if unknown and unknown[0].startswith("-"):
            flag = unknown[0].partition("=")[0]
            raise InputError(f"There is no option {flag}. {suggest(flag, self._option_string_actions)}")
        if unknown:
            self.error(f"{unknown[0]!r} is one argument too many")
        return options


def whole(least: int) -> Callable[[str], int]:
    """The type of a flag that takes a whole number, also written as 1e6."""

    def convert(text: str) -> int:
        value = _number(text)
        if not (least <= value < 2**63 and value.is_integer()):
            raise argparse.ArgumentTypeError(f"needs a whole number, {least} or more, not {text!r}")
        return int(text) if text.isdigit() else int(value)

    return convert


def seconds(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"needs a positive number of seconds, not {text!r}")
    return float(text)


def assignments(flag: str, words: Sequence[str]) -> dict[str, str]:
    """Read the values of a flag that takes NAME=VALUE."""
    for word in words:
        if "=" not in word:
            raise InputError(f"{flag} needs NAME=VALUE, not {word!r}.")
    return {name.strip(): value.strip() for name, _, value in (word.partition("=") for word in words)}


def run_command(main: Callable[[], int | None]) -> NoReturn:
    """Run a command and exit: with 2 for bad input, 1 for a failure of the machine, 130 for Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        status = main()
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        status = 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        status = 130
    if status == 130:  # All is saved. Libraries' own clean-up could wait long for processes that are gone.
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
