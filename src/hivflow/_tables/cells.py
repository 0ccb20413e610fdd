"""The cells of a table as text, whatever kind of file they came from."""

import re
import shlex
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import NamedTuple

from hivflow import _limits
from hivflow._errors import Place
from hivflow._tables.vocabulary import plain, terms

_HEADER_WITHIN = 100  # rows
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
_MISSING_MARKS = (
    "na, n/a, n.a., n.a, #n/a, <na>, nan, null, none, nd, n.d., nr, nvt, n.v.t., #n/b, \\n, x, ?, "
    ":, ., .., ..., …, -, --, ---, –, —, n/d, s/d, nc, [x], [z], (x), (na)"
)
_MISSING = frozenset(["", *_MISSING_MARKS.split(", "), *terms("notes.missing", "labels.unknown")])
_SUPPRESSED = re.compile(
    r"[(\[]?(?:(?:data |value |cell )?(?:suppr(?:essed|\.)?|withheld|masked|redacted)|supp\.?"
    r"|confidential|geheim|unreliable|dsu|np|n\.p\.|\*{1,3}|[†‡§^~])[)\]]?"
    r"|[(\[][cs][)\]]|: ?[a-z]{1,2}"
)


class CellError(ValueError):
    """What is wrong with a cell and how to mend it; whoever knows the place adds that."""


class Stored(str):
    """A number that a workbook stored as a number, so that its point is a decimal point."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))


@dataclass
class Table:
    """The rows that are not empty, from a text file or from one sheet of a workbook."""

    file: str
    sheet: str = ""
    delimiter: str = ""
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def place(self, line: int | None = None, column: str = "") -> Place:
        sheet = f"sheet {self.sheet}" if self.sheet else ""
        return Place(self.file, line, ", ".join(filter(None, (sheet, column))))

    @property
    def name(self) -> str:
        """Of the file, without its folder."""
        return PurePath(self.file).name

    @property
    def top(self) -> list[Row]:
        """The rows among which the header is looked for."""
        return self.rows[:_HEADER_WITHIN]

    def below(self, header: Row) -> list[Row]:
        return [row for row in self.rows if row.line > header.line]


@dataclass
class Budget:
    """Counts the rows and cells of one file while it is read, and stops at the limits."""

    rows: int = 0
    cells: int = 0
    characters: int = 0  # a workbook stores a repeated text only once

    def keep(self, table: Table, rows: Iterable[Row]) -> None:
        for row in rows:
            self.cells += len(row.cells) or 1
            self.characters += sum(map(len, row.cells))
            if any(row.cells):
                self.rows += 1
                table.rows.append(row)
            for what, count, most in (
                ("rows", self.rows - _HEADER_WITHIN, _limits.DATA_ROWS),
                ("columns", len(row.cells), _limits.DATA_COLUMNS),
                ("cells", self.cells, _limits.DATA_CELLS),
                ("characters", self.characters, _limits.DATA_BYTES),
            ):
                if count > most:
                    raise table.place(row.line).error(
                        f"too many {what}: the limit is {most:,}. "
                        "Remove what is not needed, or split the file."
                    )


def tidy(text: str) -> str:
    """Without invisible characters, and with one ordinary space between words."""
    if "&" in text:  # WHO writes <500 as a web page would
        text = text.replace("&lt;", "<").replace("&gt;", ">")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def is_missing(text: str) -> bool:
    return not text[:1].isdigit() and (plain(text) in _MISSING or is_suppressed(text))


def is_error(text: str) -> bool:
    """Whether a spreadsheet shows this in place of a result, as it does #REF!."""
    return bool(re.fullmatch(r"#[A-ZÀ-Ü¡¿/0 ]+[!?]|#N/[A-Z]|#{3,}", text))


def is_suppressed(text: str) -> bool:
    """Known to the publisher and held back, mostly because the count is small."""
    return not text[:1].isdigit() and bool(_SUPPRESSED.fullmatch(text.lower()))


def quoted(text: str) -> str:
    shown = text if len(text) <= 80 else f"{text[:77]}..."
    return '"' + "".join(letter if letter.isprintable() else "?" for letter in shown) + '"'


def listing(texts: Iterable[str], most: int = 12) -> str:
    distinct = list(dict.fromkeys(texts))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more


def option(name: str, value: str) -> str:
    """An option of `hivflow import` as it is typed in a shell."""
    return f"--{name} {shlex.quote(value)}"
