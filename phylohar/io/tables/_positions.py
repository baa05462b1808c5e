"""Read where each gene lies: BED, or the data file that twisst's scripts write beside the trees."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from phylohar._core.errors import PhyloharError, excerpt
from phylohar._core.options import PathLike
from phylohar.io._text import Source
from phylohar.io.tables._side_table import (
    MOST_TITLES,
    Numbers,
    Row,
    SideTable,
    column_of,
    first_mark,
    side_lines,
)
from phylohar.preparation._species_map import is_placeholder

_HEADINGS = (
    r"scaffold|chrom(osome)?|chr|contig|seq(name|id)s?",
    r"(chrom|window)?start|from|begin",
    r"(chrom|window)?(end|stop)|to",
)
_EXPECTED = "expected a scaffold, a start and an end"


class Window(NamedTuple):
    """As in BED, `start` counts from 0 and `end` is past the last site."""

    scaffold: str
    start: int
    end: int
    line: int = 0
    has_failed: bool = False  # twisst's file says that it gave no tree
    is_marked: bool = False  # its line begins with #, and so may be commented out


class Positions(NamedTuple):
    """A window for each row of a file."""

    name: str
    windows: list[Window]


def _delimiter(line: str) -> str:
    """Between blanks, a comma marks thousands."""
    is_spaced = re.match(r"\s*[^\s,;]+ +\d[\d,]* +\d", line) and "\t" not in line
    return first_mark(line, "" if is_spaced else "\t;,")


def _is_header(cells: Sequence[str]) -> bool:
    return all(column_of(cells, each) is not None for each in _HEADINGS)


def _ends(row: Row, columns: Sequence[int], numbers: Numbers, where: str) -> tuple[int, int]:
    if not all(map(row.cell, columns)):
        raise PhyloharError(f"{where}: {_EXPECTED}")
    if re.search(r"[^\S ]", row.cell(columns[0])):
        raise PhyloharError(f"{where}: the scaffold's name has a tab, which BED cannot hold")
    values = []
    for cell in map(row.cell, columns[1:]):
        values.append(numbers.value(cell, where) if Numbers.is_number(cell) else -1.0)
        if values[-1] < 0 or not values[-1].is_integer():
            raise PhyloharError(f"{where}: {_EXPECTED}, and {excerpt(cell)} is no whole number")
    start, end = map(int, values)
    if end < start:
        raise PhyloharError(f"{where}: the end, {end}, is before the start, {start}")
    return start, end


def read_positions(path: PathLike, encoding: str | None = None) -> Positions:
    """Read a row a gene. Only twisst's file, which has a column `mid`, counts its sites from 1."""
    source = Source.open(path, encoding)
    lines = [x for x in side_lines(source) if not re.match(r"(track|browser)\s+\D", x.text)]
    table = SideTable.of(source.name, lines, _delimiter).headed(_is_header)
    header, columns = table.header, [0, 1, 2]
    if header:
        columns = [column_of(header, each) or 0 for each in _HEADINGS]

    def has_ends(row: Row) -> bool:
        return all(Numbers.is_number(row.cell(column)) for column in columns[1:])

    rows = table.without_comments(has_ends).rows
    titles = next((i for i, r in enumerate(rows) if any(map(Numbers.is_number, r.cells[1:]))), 0)
    rows = rows[titles if not header and titles < MOST_TITLES else 0 :]
    if not rows:
        raise PhyloharError(f"{source.name}, line 1: {_EXPECTED}")
    cells = (row.cell(column) for row in rows for column in columns[1:])
    numbers, windows = Numbers(cells, rows[0].delimiter, whole=True), []
    is_twisst, likelihood = column_of(header, "mid") is not None, column_of(header, "lnl")
    for row in rows:
        start, end = _ends(row, columns, numbers, table.where(row))
        windows.append(
            Window(
                scaffold=row.cell(columns[0]),
                start=max(start - 1, 0) if is_twisst else start,
                end=end,
                line=row.line,
                has_failed=likelihood is not None and is_placeholder(row.cell(likelihood)),
                is_marked=row.line in table.marked,
            )
        )
    return Positions(source.name, windows)
