"""Find the cost in what a program printed, and say if the number found may be something else."""

import collections
import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import IO

from search._spec.types import Values
from search._targets.base import Reading
from search._targets.children import tail

# So much of the end of stdout is read: at first, and if a pattern matches nothing there.
_STDOUT_READ = (1 << 20, 1 << 28)
_DIGITS = r"(?:\d+(?:,\d+)*\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"
_NUMBER = re.compile(rf"(?<![\w.])[-+]?(?:{_DIGITS}|(?:nan|inf|infinity)\b)", re.IGNORECASE | re.ASCII)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_MINUS = re.compile(r"[−﹣－]|(?<![\w.])[–‒](?=[\d.])")
# These stand between thousands and nowhere else. A plain space may also stand between two numbers.
_THOUSANDS_MARKS = re.compile(r"(?<![\w.])\d{1,3}(?:[\xa0\u2009\u202f'’_]\d{3})+(?!\d)")
_SPACED = re.compile(r"(?<![\w.])[-+]?[1-9]\d{0,2}(?: \d{3})+(?:\.\d+)?(?!\d)", re.ASCII)
_SURE_COST_WORD = re.compile(r"cost|\bobj|best|score|fitness", re.I)
_COST_WORD = re.compile(rf"{_SURE_COST_WORD.pattern}|length|value|total|result|profit|makespan", re.I)
_OTHER_WORD = re.compile(r"time|elapsed|\bsec|\d *m?s\b|version|memory|\bseed", re.I)
_NO_RESULT = re.compile(r"\b(N/?A|none|null|infeasible|no (feasible )?solution|not found|unknown)\b", re.I)
_COMPLAINT = re.compile(
    r"\b(error|fail(ed|ure)?|fatal|invalid|illegal|cannot|can't|could not|must|no such|not found|unknown"
    r"|unrecogni[sz]ed|unsupported|usage|traceback|exception|segmentation|aborted|killed)\b",
    re.I,
)
_LONGEST_LINE = 160
# Squares of larger numbers would overflow.
LARGEST_NUMBER = 1e150


def plain(output: str) -> str:
    """Take out colours, and write signs and thousands as Python does."""
    text = _MINUS.sub("-", _COLOUR.sub("", output).replace("\r\n", "\n").replace("\r", "\n"))
    return _THOUSANDS_MARKS.sub(lambda match: re.sub(r"\D", "", match[0]), text)


def last_number(output: str, given: Iterable[str] = ()) -> tuple[float | None, Reading | None]:
    """Read the last number of `plain` output. The line may repeat the texts that the run was `given`."""
    lines = output.split("\n")
    row = next((row for row in reversed(range(len(lines))) if _NUMBER.search(lines[row])), None)
    if row is None:
        return None, None
    line = lines[row]
    *others, last = _NUMBER.finditer(line)
    for spaced in _SPACED.finditer(line):
        # Two groups, as in "7 250", are two numbers unless something shows that they are one.
        labelled = re.search(r"[:=]\s*$", head := line[: spaced.start()]) or _COST_WORD.search(head[-12:])
        if spaced.end() == last.end() and (labelled or " 0" in spaced[0] or spaced[0].count(" ") > 1):
            last = spaced
    before, after = line[: last.start()], "\n".join([line[last.end() :], *lines[row + 1 :]])
    for text in given:
        if re.search(r"[^\W\d]", text):
            before = re.sub(rf"(?<!\w){re.escape(text)}(?!\w)", "", before)
    doubt = ""
    above = lines[max(0, row - 30) : row]
    earlier = [it for it in above if _NUMBER.search(it) and not _OTHER_WORD.search(it)]
    rivals = earlier if _OTHER_WORD.search(line) else []
    # A bare number is meant as the result. One with a label of another kind may be any statistic.
    has_other_label = re.search(r"[^\W\d]", before) and not _COST_WORD.search(line)
    outshone = has_other_label and any(map(_SURE_COST_WORD.search, earlier))
    if others and (" " in last[0] or _NUMBER.search(before)):
        doubt = "holds several numbers"
    elif missing := _NO_RESULT.search(after):
        doubt = f"is followed by {missing[0]!r}"
    elif outshone or any(map(_COST_WORD.search, rivals)):
        doubt = "looks less like a cost than an earlier line does"
    elif rivals and _OTHER_WORD.search(before + line[last.start() :]) and not _SURE_COST_WORD.search(line):
        doubt = "looks like a time or a statistic, and follows other numbers"
    words = re.findall(r"[^\W\d_]+", _NUMBER.sub(" ", before))[-2:] or after.split("\n")[0].split()[:1]
    return number_of_text(last[0]), Reading(_shortened(line), " ".join(words), doubt)


def last_match(pattern: str, output: str) -> tuple[float | None, Reading | None]:
    """Read the last match of a study's `cost`: its group called cost, or its first that is a number."""
    matches = [match for match in re.finditer(pattern, output, re.MULTILINE) if match[0]]
    if not matches:
        return None, None
    match = matches[-1]
    groups = ["cost"] if "cost" in match.re.groupindex else list(range(1, match.re.groups + 1)) or [0]
    group = next((group for group in groups if number_of_text(match[group] or "") is not None), groups[0])
    start, end = match.span(group) if match[group] else match.span()
    first, last = output.rfind("\n", 0, start) + 1, (output + "\n").index("\n", end)
    text, line = output[start:end], output[first:last]
    if group == 0 and len(numbers := _NUMBER.findall(text)) == 1:
        start, text = start + text.rindex(numbers[0]), numbers[0]
    value = number_of_text(text)
    # The pattern may have cut a number short, as (\d+) does with -12.5.
    around = [*_NUMBER.finditer(line), *_SPACED.finditer(line)]
    whole = [found[0] for found in around if found.start() <= start - first < found.end()]
    longer = [
        number for number in whole if len(number) > len(text) and number_of_text(number) not in (value, None)
    ]
    return value, Reading(_shortened(line), "", f"has {longer[0]}, not {text}" if longer else "")


def end_of(stdout: IO[bytes]) -> str:
    """Return the end of what a program printed, as `plain` text."""
    return plain(tail(stdout, _STDOUT_READ[0]))


def match_in(stdout: IO[bytes], pattern: str) -> tuple[float | None, Reading | None]:
    """Read the last match of a pattern in stdout. It looks at the end first, and then further back."""
    for size in _STDOUT_READ:
        output, whole = plain(tail(stdout, size)), os.fstat(stdout.fileno()).st_size <= size
        value, reading = last_match(pattern, output if whole else output.partition("\n")[2])
        if reading or whole:
            break
    return value, reading


def read_outputs(patterns: Mapping[str, str], streams: Sequence[IO[bytes]]) -> Values:
    """Read each pattern's last match, in the first stream that has one. A plain number is converted."""
    found: Values = {}
    for stream, size in itertools.product(streams, _STDOUT_READ):
        missing = [name for name in patterns if name not in found]
        if missing and (size == _STDOUT_READ[0] or os.fstat(stream.fileno()).st_size > _STDOUT_READ[0]):
            output = plain(tail(stream, size))
            for name in missing:
                matches = (it for it in re.finditer(patterns[name], output, re.MULTILINE) if it[0])
                for match in collections.deque(matches, 1):
                    found[name] = _output(match, name)
    return {name: found[name] for name in patterns if name in found}


def _output(match: re.Match[str], name: str) -> int | float | str:
    text = match.groupdict().get(name) or next((it for it in match.groups() if it is not None), match[0])
    if re.fullmatch(r"[-+]?[0-9]{1,100}", text := text.strip()):
        return int(text)
    number = number_of_text(text.removesuffix("%"))
    return number if number is not None and abs(number) <= LARGEST_NUMBER else shortened_text(text)


def shortened_text(text: str) -> str:
    """Keep the journal small. Different texts stay different, so that a long answer can still be checked."""
    if len(text) <= _LONGEST_LINE:
        return text
    return f"{text[: _LONGEST_LINE - 20]}... {hashlib.sha256(ascii(text).encode()).hexdigest()[:16]}"


def unread(key: str | None, reading: Reading | None, stdout: IO[bytes]) -> tuple[str, str]:
    """Say why the study's `key` read no number, and what was printed."""
    ending = f"stdout ended in {tail(stdout, 200)!r}"
    if not key:
        return "did not end its output with a finite, plain number", ending
    if reading is None:
        return f"printed nothing that matches `{key}`", ending
    return f"printed no finite, plain number where `{key}` matches", f"the line was {reading.line!r}"


def is_complaint(text: str) -> bool:
    """Say whether a text sounds like an error message."""
    return bool(_COMPLAINT.search(text))


def telling_line(output: IO[bytes]) -> str:
    """Return the last line that sounds like an error message, or else the last of all."""
    lines = plain(tail(output)).split("\n")
    return _shortened(next(filter(is_complaint, reversed(lines)), lines[-1]))


def number_of_text(text: str) -> float | None:
    """A comma inside the number could be a decimal mark, a thousands mark or a separator: no guess."""
    text = text.strip().rstrip(",;")
    text = text.replace(" ", "") if _SPACED.fullmatch(text) else text
    if "," in text or not _NUMBER.fullmatch(text := re.sub(r"(\.\d+)\.$", r"\1", text)):
        return None
    return float(text.lower().replace("d", "e"))


def _shortened(line: str) -> str:
    line = " ".join(line.split())
    return line if len(line) <= _LONGEST_LINE else f"...{line[-_LONGEST_LINE:]}"
