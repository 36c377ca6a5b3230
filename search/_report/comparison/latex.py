"""table.tex: a booktabs table that can be included in a paper, or compiled by itself."""

import re
import unicodedata

from search._formatting.values import printable
from search._report.comparison.standings import Cell, Standings

_SIGNS = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
}
_SIGNS |= {
    sign: f"\\{name}{{}}" for sign, name in zip("ßæÆœŒøØłŁ", "ss ae AE oe OE o O l L".split(), strict=True)
}
# The combining accents that LaTeX's standard font has.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
# \@nodocument is \relax once a document has begun.
_ALONE = r"""% Use \input{table.tex} with the packages booktabs and graphicx, or run pdflatex on this file.
\expandafter\ifx\csname @nodocument\endcsname\relax
\def\tourtunebegin{}\def\tourtuneend{}
\else
\def\tourtunebegin{\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}}
\def\tourtuneend{\end{document}}
\fi
\tourtunebegin"""
# A table that is too wide is scaled down, if graphicx is there.
_FITTED = (
    r"""\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\usebox0"""
)


def escaped(text: str) -> str:
    """A letter that pdflatex has no font for is given by its code point."""

    def letter(sign: str) -> str:
        base, *accents = list(unicodedata.normalize("NFD", sign))
        if sign in _SIGNS or sign.isascii():
            return _SIGNS.get(sign, sign)
        if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
            return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
        return f"U+{ord(sign):04X}"

    return re.sub("-(?=-)", "-{}", "".join(map(letter, unicodedata.normalize("NFC", printable(text)))))


def table_tex(standings: Standings) -> str:
    columns, titles, rules, phases, place = standings.columns, list[str](), list[str](), list[str](), 2
    for name, lines in columns.items():
        titles.append(rf"\multicolumn{{{len(lines)}}}{{{'c' if len(lines) > 1 else 'r'}}}{{{escaped(name)}}}")
        rules += [rf"\cmidrule(lr){{{place}-{place + 1}}}"] * (len(lines) > 1)
        phases += ["default", "tuned"] if len(lines) > 1 else [""]
        place += len(lines)
    head = [_line("Instance", titles), *([" ".join(rules), _line("", phases)] if rules else [])]
    parts = [
        head,
        *(
            [_line(it, [*map(_cell, row)]) for it, row in rows.items()]
            for rows in (standings.rows, standings.totals)
        ),
    ]
    return "\n".join(
        [
            _ALONE,
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{escaped(standings.caption)}}}",
            rf"\smallskip\sbox0{{\begin{{tabular}}{{l{'r' * len(phases)}}}",
            r"\toprule",
            "\n\\midrule\n".join("\n".join(part) for part in parts if part),
            r"\bottomrule",
            r"\end{tabular}}",
            _FITTED,
            r"\end{table}",
            "",
            escaped(standings.result["method"]),
            "\\tourtuneend\n",
        ]
    )


def _cell(cell: Cell) -> str:
    text = re.sub("^-(?=.)", "$-$", escaped(cell.text))
    return rf"\textbf{{{text}}}" if cell.bold else text


def _line(title: str, cells: list[str]) -> str:
    """The braces keep a name that begins with [ or * from the end of the line before."""
    return " & ".join([f"{{{escaped(title)}}}", *cells]) + r" \\"
