"""Write python.md from the public docstrings. As plain Markdown, it also reads well outside the site."""

import inspect
import re
from pathlib import Path

import search
import solvers

PAGE = Path(__file__).with_name("python.md")
_TOP = """# Python interface

<!-- `make docs` writes this page from the docstrings. Edit those. -->

These names are public, and later releases will keep them working.
`search.InputError` is the same class as `solvers.InputError`.
"""
_PUBLIC = {search: ["tune", "Tuner", "load", "TuneResult"], solvers: ["solve", "Result", "InputError"]}


def _signature(name: str, function: object) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters])
    words = re.findall(r"[^,]+", str(bare)[1:-1])
    inner = "".join(f"\n    {word.strip()}," for word in words) + "\n" if len(words) > 3 else ",".join(words)
    return f"```text\n{name}({inner})\n```"


def _section(text: str) -> str:
    title, _, body = text.partition(":\n")
    body = inspect.cleandoc(f"\n{body}")
    if title == "Example":
        return f"```python\n{body}\n```"
    if title not in ("Args", "Attributes"):
        return text
    entries = (" ".join(entry.split()).partition(": ") for entry in re.split(r"\n(?=\S)", body))
    rows = "".join(f"\n| `{name}` | {meaning} |" for name, _, meaning in entries)
    return f"| {'Argument' if title == 'Args' else 'Attribute'} | Meaning |\n|---|---|{rows}"


def _sections(thing: object) -> list[str]:
    return [_section(text) for text in re.split(r"\n\n(?=\S)", inspect.getdoc(thing) or "")]


def _arguments(member: object) -> str:
    """Return a method's brackets. A property has none."""
    return f"({', '.join(list(inspect.signature(member).parameters)[1:])})" if callable(member) else ""


def page() -> str:
    parts = [_TOP.strip()]
    for module, names in _PUBLIC.items():
        for name in names:
            thing, title = getattr(module, name), f"{module.__name__}.{name}"
            called = inspect.isfunction(thing) or thing is search.Tuner
            parts += [f"## `{title}`", *([_signature(title, thing)] if called else []), *_sections(thing)]
            for member, own in vars(thing).items() if thing is search.Tuner else ():
                if not member.startswith("_"):
                    parts += [f"### `{member}{_arguments(own)}`", *_sections(own)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
