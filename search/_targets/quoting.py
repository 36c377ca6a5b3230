"""Put a file's name into a shell script so that it stays one word, whether or not its place is in quotes."""

import re
import shlex

# No script holds this sign, since no argument can.
GAP = "\0"
_SIGN = re.compile(r"""\\[^\0']|\$\(|["'`()\0]""")
_CLOSERS = {"$(": ")", "(": ")", '"': '"', "'": "'", "`": "`"}


def with_word(script: str, word: str) -> str:
    """Write `word` at each `GAP`."""
    spellings = {"'": word.replace("'", r"'\''"), '"': re.sub(r'[$`"\\]', r"\\\g<0>", word)}
    # What would close each quote or subshell that is open.
    awaited = [""]

    def read(match: re.Match[str]) -> str:
        sign, inside = match[0], awaited[-1]
        escaped = script[match.start() - 1 : match.end()] == "\\'" and inside != "'"
        if sign == GAP:
            return spellings.get(inside, shlex.quote(word))
        if sign == inside:
            awaited.pop()
        elif sign in _CLOSERS and not escaped and inside != "'" and (inside != '"' or sign in ("$(", "`")):
            awaited.append(_CLOSERS[sign])
        return sign

    return _SIGN.sub(read, script)
