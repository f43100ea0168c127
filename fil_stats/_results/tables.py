"""A statsmodels summary whose tables wrap long names and escape them in every format."""

from __future__ import annotations

import csv
import io
import textwrap
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from .escaping import printable, to_csv, to_html, to_latex

_MIN_WIDTH, _MAX_WIDTH = 80, 100
_MIN_STUB = 8
_GAP = 2
_LONG_NAME = 30


class SummaryTable(SimpleTable):  # type: ignore[misc]
    """Rows of text under a title, followed by notes.

    With ``headers``, each row is a name and some numbers. Without, it is a label and a sentence.
    """

    def __init__(
        self,
        title: str,
        rows: Sequence[Sequence[str]],
        headers: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> None:
        super().__init__(
            [list(row) for row in ([headers, *rows] if headers else rows)], title=title
        )
        self.has_headers = bool(headers)
        self.notes = list(notes)

    @property
    def width(self) -> int:
        """The columns of text that it would like."""
        stub, *columns = self._widths()
        wanted = (
            max(stub, _MIN_STUB) + sum(columns) + _GAP * len(columns) if self.has_headers else 0
        )
        return min(max(wanted, _MIN_WIDTH), _MAX_WIDTH)

    def as_text(self, width: int | None = None, **_: Any) -> str:
        width = width or self.width
        rows = self._number_lines(width) if self.has_headers else self._sentence_lines(width)
        lines = [*_wrap(self.title, width), "=" * width, *rows]
        if self.notes:
            lines += ["-" * width, *(line for note in self.notes for line in _wrap(note, width))]
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self, **_: Any) -> str:
        def cell(tag: str, text: str, side: str, span: int = 1) -> str:
            spans = f' colspan="{span}"' if span > 1 else ""
            return f'<{tag}{spans} style="text-align: {side}">{to_html(text)}</{tag}>'

        side = "right" if self.has_headers else "left"
        rows = []
        for place, (stub, *values) in enumerate(self.data):
            tag = "th" if self.has_headers and not place else "td"
            rows.append(cell("th", stub, "left") + "".join(cell(tag, v, side) for v in values))
        rows += [cell("td", note, "left", len(self[0])) for note in self.notes]
        lines = [
            '<table class="simpletable" style="width: 100%; max-width: 52em">',
            cell("caption", self.title, "left; font-weight: bold"),
            *(f"<tr>{row}</tr>" for row in rows),
            "</table>",
        ]
        return "\n".join(lines)

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        stub = self._widths()[0]
        if self.has_headers:
            first = r"p{0.25\linewidth}" if stub > _LONG_NAME else "l"
            columns = first + "r" * (len(self[0]) - 1)
        else:
            columns = rf"lp{{{max(0.9 - stub / 70, 0.5):.2f}\linewidth}}"
        rows = [" & ".join(map(to_latex, row)) + r" \\" for row in self.data]
        if self.has_headers:
            rows.insert(1, r"\hline")
        lines = [rf"\textbf{{{to_latex(self.title)}}}\par\nopagebreak\smallskip"]
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", *rows, r"\hline", r"\end{tabular}"]
        lines += [rf"\par{{\footnotesize {to_latex(note)}\par}}" for note in self.notes]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **_: Any) -> str:
        return _csv_lines([[self.title], *self.data, *([note] for note in self.notes)])

    def _widths(self) -> list[int]:
        return [max(_length(printable(cell)) for cell in c) for c in zip(*self.data, strict=True)]

    def _number_lines(self, width: int) -> list[str]:
        stub, *columns = self._widths()
        columns = [column + _GAP for column in columns]
        spare = max(width - max(stub, _MIN_STUB) - sum(columns), 0) // (len(columns) + 1)
        columns = [column + spare for column in columns]
        stub = max(width - sum(columns), _MIN_STUB)
        lines = []
        for name, *values in self.data:
            first, *rest = _wrap(name, stub, indent="  ")
            numbers = "".join(v.rjust(size) for v, size in zip(values, columns, strict=True))
            lines += [first + " " * (stub - _length(first)) + numbers, *rest]
        lines.insert(1, "-" * width)
        return lines

    def _sentence_lines(self, width: int) -> list[str]:
        stub = self._widths()[0] + _GAP
        return [
            left.ljust(stub) + right
            for label, text in self.data
            for left, right in zip_longest([label], _wrap(text, width - stub), fillvalue="")
        ]


class NPIVSummary(Summary):  # type: ignore[misc]
    """Tables that print as text, HTML, LaTeX or CSV."""

    def __init__(self, tables: Sequence[SummaryTable]) -> None:
        super().__init__()
        self.tables = list(tables)
        self.leading: list[SummaryTable] = []
        """These of the tables are printed first."""

    @property
    def _printed(self) -> list[Any]:
        first = {id(table): place for place, table in enumerate(self.leading)}
        return sorted(self.tables, key=lambda table: first.get(id(table), len(first)))

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        width = max(
            (t.width for t in self.tables if isinstance(t, SummaryTable)), default=_MIN_WIDTH
        )
        parts = [
            t.as_text(width) if isinstance(t, SummaryTable) else t.as_text() for t in self._printed
        ]
        return "\n\n".join(parts + ([self.extra_txt] if self.extra_txt else []))

    def as_html(self) -> str:
        extra = [f"<p>{to_html(line)}</p>" for line in self._extra_lines()]
        return "\n".join([table.as_html() for table in self._printed] + extra)

    def as_latex(self) -> str:
        extra = [to_latex(line) for line in self._extra_lines()]
        return "\n\n".join([table.as_latex_tabular() for table in self._printed] + extra)

    def as_csv(self) -> str:
        extra = [_csv_lines([[line]]) for line in self._extra_lines()]
        return "\n\n".join([table.as_csv() for table in self._printed] + extra)

    def _extra_lines(self) -> list[str]:
        return str(self.extra_txt or "").splitlines()


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    # textwrap counts characters, so those that fill two columns get a filler while it works.
    filled = "".join(c + "\0" * (_length(c) - 1) for c in printable(text))
    lines = textwrap.wrap(
        filled, width - ("\0" in filled), subsequent_indent=indent, break_on_hyphens=False
    )
    return [line.replace("\0", "") for line in lines] or [""]


def _length(text: str) -> int:
    """The columns that a terminal gives to ``text``."""
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _csv_lines(rows: Sequence[Sequence[str]]) -> str:
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(map(to_csv, row) for row in rows)
    return file.getvalue().removesuffix("\n")
