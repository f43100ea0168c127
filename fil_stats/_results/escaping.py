"""Users' names stay text in every format that is written."""

from __future__ import annotations

import html
import re

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[+-]\d+)?")
_LATEX = str.maketrans(
    {
        **{mark: "\\" + mark for mark in "&%$#_{}"},
        # After a row's closing \\, a bare [ or * would be read as its option.
        **{mark: "{" + mark + "}" for mark in "[]*`"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def printable(text: str) -> str:
    """One line, with line breaks and other control characters spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def to_html(text: str) -> str:
    # Notebooks typeset what lies between math delimiters, unless an element separates them.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(printable(text)))


def to_latex(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return text.replace("-", "$-$")
    return re.sub(r"-(?=-)", "-{}", printable(text).translate(_LATEX))


def to_csv(text: str) -> str:
    """A cell that a spreadsheet will not run as a formula. Quoting is left to the csv module."""
    text = printable(text)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if is_formula else text
