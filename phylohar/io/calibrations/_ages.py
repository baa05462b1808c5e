"""Read calibrations: our table of taxa, min and max, or the file of another dating program."""

import numbers
import os
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self, TypeAlias

from phylohar._core.errors import PhyloharError, UsageError, excerpt, option
from phylohar._core.options import PathLike
from phylohar.io._text import Source
from phylohar.io.calibrations._calibration import Calibration, calibration
from phylohar.io.calibrations._dating_programs import other_programs_calibrations
from phylohar.io.calibrations._densities import Density, density_in
from phylohar.io.tables._side_table import (
    BLANKS,
    MOST_TITLES,
    Line,
    Numbers,
    Row,
    SideTable,
    column_of,
    first_mark,
    heading,
    side_lines,
)

Ages: TypeAlias = (
    PathLike
    | Mapping[str, tuple[float | None, float | None] | str]
    | Mapping[tuple[str, ...], tuple[float | None, float | None] | str]
)
_ONE_OF_THE_TAXA = r"(taxon|taxa|tip|species|sp|leaf|descendant)(\d+|[ab])|(left|right)(tip|taxon)?"
# Beside a column of taxa, one of clades has only their names.
_TAXA = ("taxa|tips|species|descendants", "taxon", "mrca", "clade|node")
_UNIT = r"(ma|mya|myr|my|ka|kya|years)?"
_LEAST = rf"(age)?(min(imum)?|lower)(age|bound)?{_UNIT}"
_MOST = rf"(age)?(max(imum)?|upper)(age|bound)?{_UNIT}"
_FIXED = rf"(fix(ed)?)?age{_UNIT}"
_DENSITY_COLUMN = "density|distribution|prior|calibration"
_DENSITY_HEADER = rf"(?i)^\W*({'|'.join(_TAXA)})[\s,;\"][^=]*\b({_DENSITY_COLUMN})\b"
_DENSITY = re.compile(r"""(?<![^\s,;"'])(?!(?i:mrca))[A-Za-z][\w-]* ?\([-+.\d][-+.\deE,; ]*\)""")
_ABSENT = {"", "-", "–", "?", "na", "n/a", "nan", "none", "null", "inf"}
_EXPECTED = "expected taxa with commas between them, a least age and a greatest age"


def _is_age(cell: str) -> bool:
    return Numbers.is_number(cell) or _DENSITY.fullmatch(cell.replace("~", " ")) is not None


def _is_bound(cell: str) -> bool:
    return cell.lower() in _ABSENT or _is_age(cell)


def _delimiter(line: str) -> str:
    """Commas also part the taxa, so they part the cells only if a bound follows one."""
    words = line.split()
    is_spaced = len(words) > 1 and _is_bound(words[-1]) and not words[-2].endswith(",")
    return first_mark(line.strip(" ").removesuffix(";"), "\t;" if is_spaced else "\t;,")


class _Columns(NamedTuple):
    """Where the taxa and the bounds are. A fixed age is both bounds."""

    taxa: list[int]
    least: int | None
    most: int | None
    width: int
    density: int | None = None

    @classmethod
    def of(cls, header: Sequence[str]) -> Self | None:
        taxa = [i for i, cell in enumerate(header) if re.fullmatch(_ONE_OF_THE_TAXA, heading(cell))]
        if len(taxa) < 2:
            taxa = [at for at in [column_of(header, *_TAXA)] if at is not None]
        least, most = column_of(header, _LEAST), column_of(header, _MOST)
        if least is None and most is None:
            least = most = column_of(header, _FIXED)
        density = column_of(
            header, _DENSITY_COLUMN if {least, most} == {None} else "density|distribution"
        )
        has_ages = {least, most, density} != {None}
        return cls(taxa, least, most, len(header), density) if taxa and has_ages else None

    @property
    def bounds(self) -> list[int]:
        return [at for at in (self.least, self.most, self.density) if at is not None]

    def rejoined(self, row: Row, has_header: bool) -> Row:
        """Put together the taxa that were not quoted, and so have been cut at the delimiter."""
        first, cells = self.taxa[0], row.cells
        is_whole = row.delimiter != BLANKS and "," in row.cell(first)
        if len(self.taxa) > 1 or is_whole or (has_header and row.delimiter not in ", "):
            return row
        end = first + 1 + max(len(cells) - self.width, 0)
        if later := [at - first - 1 for at in self.bounds if at > first]:
            end = first + 1
            while not _is_bound(row.cell(end + min(later))):
                end += 1
        joint = " " if any("," in cell for cell in cells[first:end]) else ","
        return row._replace(cells=[*cells[:first], joint.join(cells[first:end]), *cells[end:]])


def _bound(cell: str, reader: Numbers, where: str) -> float | None:
    if not (cell.lower() in _ABSENT or Numbers.is_number(cell)):
        raise PhyloharError(f"{where}: the age {excerpt(cell)} is not a plain number")
    return None if cell.lower() in _ABSENT else reader.value(cell, where)


def _density(cell: str, where: str) -> Density | None:
    """A bare word such as `uniform` only says that the bounds are meant."""
    is_plain = cell.lower() in _ABSENT or cell.lower() in ("uniform", "bounds", "fixed", "hard")
    return None if is_plain else density_in(cell, where)


def _in_one_cell(density: re.Match[str]) -> str:
    """Part a density's numbers by a mark that parts no cells. Beside ; a comma is a point."""
    text = density[0].replace(",", ".") if ";" in density[0] else density[0]
    return re.sub(r"(?<=[\d.])[,; ]+(?=[-+.\d])", "~", text).replace(" ", "")


def _of_row(row: Row, columns: _Columns, reader: Numbers, where: str) -> Calibration:
    if row.delimiter == BLANKS and len(row.cells) <= max(columns.taxa + columns.bounds):
        raise PhyloharError(f"{where}: {_EXPECTED}. Write NA for one that is absent.")
    if any(map(Numbers.is_number, row.cells[columns.width :])):
        raise PhyloharError(f"{where}: {_EXPECTED}, and no further number")
    used = columns.taxa + columns.bounds
    others = (cell for at, cell in enumerate(row.cells) if at > min(used) and at not in used)
    if (
        len({columns.least, columns.most} - {None}) == 1
        and columns.least != columns.most
        and any(map(Numbers.is_number, others))
    ):
        raise PhyloharError(f"{where}: a number is in a column headed neither min nor max")
    if row.cell(columns.least).lower() == "inf":
        raise PhyloharError(f"{where}: the least age is infinite")
    least, most = (_bound(row.cell(at), reader, where) for at in (columns.least, columns.most))
    taxa = [*filter(None, map(row.cell, columns.taxa))]
    density = _density(row.cell(columns.density), where)
    return calibration(taxa[0] if len(taxa) == 1 else taxa, least, most, where, density)


def _of_table(name: str, lines: Sequence[Line]) -> list[Calibration]:
    lines = [Line(number, re.sub(r" +# [^\t\"]*$", "", text)) for number, text in lines]
    lines = [Line(number, _DENSITY.sub(_in_one_cell, text)) for number, text in lines]
    table = SideTable.of(name, lines, _delimiter).headed(lambda c: _Columns.of(c) is not None)
    columns = _Columns.of(table.header) or _Columns([0], 1, 2, 3)

    def has_bounds(row: Row) -> bool:
        own = [*map(columns.rejoined(row, bool(table.header)).cell, columns.bounds)]
        return all(map(_is_bound, own)) and any(map(_is_age, own))

    rows = table.without_comments(has_bounds).rows
    if not table.header:
        # A title is one cell, above the first row that has a number.
        titles = (at for at, row in enumerate(rows) if any(map(Numbers.is_number, row.cells[1:])))
        if (first := next(titles, 0)) < MOST_TITLES:
            rows = [row for at, row in enumerate(rows) if at >= first or len(row.cells) > 1]
    rows = [columns.rejoined(row, bool(table.header)) for row in rows]
    if not rows:
        raise PhyloharError(f"{name}, line 1: {_EXPECTED}")
    cells = (row.cell(at) for row in rows for at in (columns.least, columns.most))
    reader = Numbers(cells, rows[0].delimiter)
    found = []
    for row in rows:
        try:
            own = _of_row(row, columns, reader, table.where(row))
        except PhyloharError:
            if row.line not in table.marked:  # or else it is a remark that ends in a number
                raise
        else:
            found.append(own._replace(is_marked=row.line in table.marked))
    if not found:
        raise PhyloharError(f"{name}, line 1: {_EXPECTED}")
    return found


def read_ages(ages: Ages) -> list[Calibration]:
    """Read a file, or a mapping from taxa to their least and greatest age."""
    if isinstance(ages, str | os.PathLike):
        source = Source.open(ages)
        lines = side_lines(source)
        # MCMCTree's B, L and U in such a column would pass for LSD2's dates.
        if any(re.search(_DENSITY_HEADER, line.text) for line in lines[:MOST_TITLES]):
            return _of_table(source.name, lines)
        return other_programs_calibrations(source.name, lines) or _of_table(source.name, lines)
    found = []
    for taxa, bounds in ages.items() if isinstance(ages, Mapping) else ():
        where = f"{option('ages')}, at {excerpt(str(taxa))}"
        if isinstance(bounds, str) and "(" in bounds:
            found.append(calibration(taxa, None, None, where, density_in(bounds, where)))
            continue
        if not (isinstance(bounds, tuple | list) and len(bounds) == 2) or not all(
            each is None or isinstance(each, numbers.Real) for each in bounds
        ):
            raise UsageError(
                f"{where}: give a least and a greatest age, or None for either; or a density"
            )
        found.append(calibration(taxa, bounds[0], bounds[1], where))
    if not found:
        raise UsageError(f"{option('ages')} must be a file, or map some taxa to two bounds")
    return found
