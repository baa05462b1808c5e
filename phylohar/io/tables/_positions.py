"""Read where each gene lies: BED, or the data file that twisst's scripts write beside the trees."""

import re
from typing import NamedTuple

from phylohar._core.errors import PhyloharError, excerpt, notify
from phylohar._core.options import PathLike
from phylohar.io._text import Source
from phylohar.io.tables._numeric import split_cells, text_lines

_HEADINGS = (
    r"scaffold|chrom(osome)?|chr|contig|seq(name|id)s?",
    r"(chrom|window)?start|from|begin",
    r"(chrom|window)?(end|stop)|to",
)
_EXPECTED = "expected a scaffold, a start and an end"
_WHOLE = re.compile(r"\d+(\.0)?|\d(\.\d+)?[eE]\+?\d\d?")


class Window(NamedTuple):
    """As in BED, `start` counts from 0 and `end` is past the last site."""

    scaffold: str
    start: int
    end: int


class Positions(NamedTuple):
    """A window for each line of trees. twisst's files also have those that gave no tree."""

    name: str
    windows: list[Window]
    failed: int


def _cells(line: str) -> list[str]:
    return split_cells(line, next((mark for mark in "\t;," if mark in line), " "))


def _columns(words: list[str]) -> list[int] | None:
    """Return the columns of the scaffold, the start and the end, if these are headings."""
    found = [
        next((i for i, word in enumerate(words) if re.fullmatch(heading, word)), -1)
        for heading in _HEADINGS
    ]
    return found if min(found) >= 0 else None


def _window(cells: list[str], columns: list[int], first_site: int, where: str) -> Window:
    if len(cells) <= max(columns) or not cells[columns[0]]:
        raise PhyloharError(f"{where}: {_EXPECTED}")
    scaffold, *ends = (cells[i] for i in columns)
    for cell in ends:
        if not _WHOLE.fullmatch(cell) or not float(cell).is_integer():
            raise PhyloharError(f"{where}: {_EXPECTED}, and {excerpt(cell)} is no whole number")
    if re.search(r"[^\S ]", scaffold):
        raise PhyloharError(f"{where}: the scaffold's name has a tab, which BED cannot hold")
    start, end = (int(float(cell)) for cell in ends)
    if end < start:
        raise PhyloharError(f"{where}: the end, {end}, is before the start, {start}")
    return Window(scaffold, max(start - first_site, 0), end)


def read_positions(path: PathLike, encoding: str | None = None) -> Positions:
    """Read a row a gene. Only twisst's file, which has a column `mid`, counts its sites from 1."""
    source, windows = Source.open(path, encoding), list[Window]()
    columns, is_twisst, failed = [0, 1, 2], False, 0
    for number, line in text_lines(source):
        cells = _cells(line)
        words = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
        if headed := _columns(words):  # files that were joined have several headers
            columns, is_twisst = headed, "mid" in words
        elif re.match(r"\s*#|(track|browser)\s+\D", line):
            continue
        elif windows or number > 3 or any(map(_WHOLE.fullmatch, cells[1:])):  # or else a title
            if not windows and not cells[0] and columns[0] == 0:  # not in the sheet's first column
                columns = [i + next(k for k, cell in enumerate(cells) if cell) for i in columns]
            windows.append(_window(cells, columns, int(is_twisst), f"{source.name}, line {number}"))
            failed += is_twisst and cells[-1].lower() in ("na", "nan")
    notify(source.notices)
    if not windows:
        raise PhyloharError(f"{source.name}, line 1: {_EXPECTED}")
    return Positions(source.name, windows, failed)
