"""Read bounds on the ages of nodes: a table of taxa, min and max."""

import csv
import itertools
import math
import numbers
import operator
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from phylohar._core.errors import PhyloharError, UsageError, excerpt, notify, option, suggestion
from phylohar._core.options import PathLike
from phylohar.io._text import Source
from phylohar.io.tables._renaming import table_lines
from phylohar.trees._names import name_list

Ages: TypeAlias = (
    PathLike
    | Mapping[str, tuple[float | None, float | None]]
    | Mapping[tuple[str, ...], tuple[float | None, float | None]]
)
_HEADINGS = (
    r"taxa|taxon|clade|tips|mrca|species",
    r"(age)?(min(imum)?|lower)(age|bound)?(ma|mya|myr)?",
    r"(age)?(max(imum)?|upper)(age|bound)?(ma|mya|myr)?",
)
_ABSENT = {"", "-", "–", "?", "na", "n/a", "nan", "none", "null", "inf"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_EXPECTED = "expected taxa with commas between them, a least age and a greatest age"


class Calibration(NamedTuple):
    """Bounds on the age of the last common ancestor of some taxa."""

    taxa: tuple[str, ...]  # none for the root
    least: float
    most: float
    where: str

    def among(self, taxa: Sequence[str], whose: str) -> Sequence[str]:
        """Return its taxa, which must be some of these."""
        if unknown := [name for name in self.taxa if name not in taxa]:
            raise PhyloharError(
                f"{self.where}: {excerpt(unknown[0])} is not a taxon of {whose}. "
                + suggestion(unknown[0], taxa)
            )
        return self.taxa or taxa


def _calibration(
    taxa: str | Iterable[str], least: float | None, most: float | None, where: str
) -> Calibration:
    try:
        bare = re.sub(r"^\((.*)\)$", r"\1", taxa) if isinstance(taxa, str) else taxa
        names = name_list(bare, "ages")
    except UsageError as error:
        raise PhyloharError(f"{where}: {error if taxa else _EXPECTED}") from None
    if [name.lower() for name in names] == ["root"]:
        names = ()
    elif len(names) < 2:
        raise PhyloharError(
            f"{where}: {excerpt(names[0])} is one taxon, and a tip has age 0. Name two or more, "
            f"with commas between them."
        )
    if least is None and most is None:
        raise PhyloharError(f"{where}: there is neither a least age nor a greatest")
    least, most = least or 0.0, math.inf if most is None else most
    if not (0 <= least < math.inf and most > 0):
        raise PhyloharError(f"{where}: an age is a finite time before the present, above 0")
    if least > most:
        raise PhyloharError(f"{where}: the least age, {least:g}, is above the greatest, {most:g}")
    return Calibration(names, float(least), float(most), where)


def _is_bound(cell: str) -> bool:
    return cell.lower() in _ABSENT or _NUMBER.fullmatch(cell) is not None


def _bound(cell: str, where: str) -> float | None:
    if cell.lower() in _ABSENT:
        return None
    if not _is_bound(cell):
        raise PhyloharError(f"{where}: the age {excerpt(cell)} is not a plain number")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        raise PhyloharError(
            f"{where}: the comma in {cell} may mark decimals or thousands. Write it with a point, "
            f"or with nothing."
        )
    return float(cell.replace(",", "."))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _delimiter(line: str) -> str:
    """Commas also part the taxa, so they part the cells only if a bound follows one."""
    if found := [mark for mark in "\t;" if mark in line.strip(" ").removesuffix(";")]:
        return found[0]
    words = line.split()
    spaced = len(words) > 1 and _is_bound(words[-1]) and not words[-2].endswith(",")
    return "," if "," in line and not spaced else " "


def _header(cells: list[str]) -> list[int] | None:
    """Return the columns of the taxa and of each bound, with -1 for an absent one."""
    words = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
    found = [
        next((i for i, word in enumerate(words) if re.fullmatch(heading, word)), -1)
        for heading in _HEADINGS
    ]
    return found if found[0] >= 0 and max(found[1:]) >= 0 else None


def _read(path: PathLike) -> list[Calibration]:
    source, found = Source.open(path), list[Calibration]()
    lines, columns, width, headed = table_lines(source), [0, 1, 2], 3, ""
    for place, (number, line) in enumerate(lines):
        if header := _header(cells := _cells(line, delimiter := _delimiter(line))):
            lines, columns, width, headed = lines[place + 1 :], header, len(cells), delimiter
            break
        if number >= 5 or any(map(_NUMBER.fullmatch, cells)):  # so it was no title
            break
    for number, line in lines:
        where, first = f"{source.name}, line {number}", columns[0]
        delimiter = headed if headed.strip() and headed in line else _delimiter(line)
        cells, end = _cells(line, delimiter), first + 1
        if first == 0 and not cells[0]:  # the table does not begin in the sheet's first column
            cells = [*itertools.dropwhile(operator.not_, cells)]
        # Taxa that were not quoted have been cut at the delimiter.
        while delimiter in ", " and end < len(cells) and not _is_bound(cells[end]):
            if delimiter == "," and "," in cells[first]:
                break
            end += 1
        cells[first:end] = [delimiter.join(cells[first:end])]
        if delimiter == " " and len(cells) <= max(columns):
            raise PhyloharError(f"{where}: {_EXPECTED}. Write NA for one that is absent.")
        if any(map(_NUMBER.fullmatch, cells[width:])):
            raise PhyloharError(f"{where}: {_EXPECTED}, and no further number")
        others = (cell for i, cell in enumerate(cells) if i not in columns)
        if -1 in columns and any(map(_NUMBER.fullmatch, others)):
            raise PhyloharError(f"{where}: a number is in a column headed neither min nor max")
        taxa, least, most = (cells[i] if 0 <= i < len(cells) else "" for i in columns)
        if least.lower() == "inf":
            raise PhyloharError(f"{where}: the least age is infinite")
        found.append(_calibration(taxa, _bound(least, where), _bound(most, where), where))
    notify(source.notices)
    if not found:
        raise PhyloharError(f"{source.name}, line 1: {_EXPECTED}")
    return found


def read_ages(ages: Ages) -> list[Calibration]:
    """Read a file, or a mapping from taxa to their least and greatest age."""
    if isinstance(ages, str | os.PathLike):
        return _read(ages)
    found = []
    for taxa, bounds in ages.items() if isinstance(ages, Mapping) else ():
        where = f"{option('ages')}, at {excerpt(str(taxa))}"
        if not (isinstance(bounds, tuple | list) and len(bounds) == 2) or not all(
            each is None or isinstance(each, numbers.Real) for each in bounds
        ):
            raise UsageError(f"{where}: give a least and a greatest age, or None for either")
        found.append(_calibration(taxa, bounds[0], bounds[1], where))
    if not found:
        raise UsageError(f"{option('ages')} must be a file, or map some taxa to two bounds")
    return found
