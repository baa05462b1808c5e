"""Read tables of numbers as people, R and spreadsheets save them."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import Note, PhyloharError, counted, excerpt, listed, notify
from phylohar._core.limits import require_memory
from phylohar.io._text import Source

_NUMERIC = re.compile(r"(?i)[-+−]?(?:[.,]?\d[\d.,]*(?:e[-+]?\d+)?|nan?|inf(?:inity)?)")
_CHERRY = r"\((?:'(?:[^']|'')*+'|[^()'])*+\)"
_CELLS = {
    ",": re.compile(rf'\s*("(?:[^"]|"")*+"|{_CHERRY}|[^,]*)\s*(?:,|$)'),
    " ": re.compile(rf'\s*("(?:[^"]|"")*+"|{_CHERRY}|\S+)'),
}
_LABEL_COLUMN = re.compile(
    r"(?i)|X|tree|gene|locus|id|index|name|label|row|vertex|point|row\.?names|unnamed: 0|\.\.\.1"
)
_DATA_COLUMN = re.compile(r"\(.*,.*\)|[xX]\d+")
_SUMMARY_ROW = re.compile(r"(?i)(grand )?(total|sum|mean|average)s?:?")


@dataclass(frozen=True)
class Table:
    """The numbers of a table, with the header above them and the label column beside them."""

    header: list[str] | None
    header_line: int
    labels: list[str] | None
    numbers: Floats
    lines: Ints


def split_cells(line: str, delimiter: str) -> list[str]:
    """Split a line, and take off quotes and padding. Cherries keep their commas."""
    if delimiter in _CELLS and ('"' in line or "(" in line):
        cells = [match[1] for match in _CELLS[delimiter].finditer(line)]
        cells = [c[1:-1].replace('""', '"') if c[:1] == '"' == c[-1:] else c for c in cells]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_numeric_row(cells: list[str]) -> bool:
    """Say whether at least half of the cells, and two or more, look like numbers."""
    sample = cells[:50]
    return 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in sample) >= max(len(sample), 3)


def delimiter_of(line: str) -> str | None:
    """Return the separator that makes a row of numbers of the line, if one does."""
    line = line[:2000].strip()
    for delimiter in ("\t", ";", "|"):
        if delimiter in line and is_numeric_row(split_cells(line, delimiter)):
            return delimiter
    blanks = " " in line and not re.search(r",\s|\s,", line)
    for delimiter in (" ", ",") if blanks else (",", " "):
        if is_numeric_row(split_cells(line, delimiter)):
            return delimiter
    return None


def text_lines(source: Source) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that hold more than separators."""
    for number, raw in enumerate(source.lines(), 1):
        if (line := raw.decode()).strip(' \t\xa0,;"'):
            yield number, line


def _is_comment(line: str) -> bool:
    """A name such as #N/A or #gene1 before a row of numbers is that row's."""
    start = line.lstrip()
    is_named_row = re.match(r"#[^\W\d]\S*[\t;,]", start) and delimiter_of(line)
    return start.startswith(("#", "```")) and not is_named_row


class _Reader:
    """Collects the rows, and watches that commas and points mean one thing throughout."""

    def __init__(self, source: Source, delimiter: str, labels: int, width: int) -> None:
        self._source, self._delimiter, self._labels, self._width = source, delimiter, labels, width
        self.rows: list[Floats] = []
        self.lines: list[int] = []
        self.names: list[list[str]] = []
        self._marks: dict[str, int] = {}  # the first line that has each
        self._cells_with: Counter[str] = Counter()
        self._decimal_comma = delimiter == ";"

    def fail(self, line: int, cause: str) -> NoReturn:
        raise PhyloharError(f"{self._source.name}, line {line}: {cause}")

    def add(self, line: int, cells: list[str]) -> None:
        if len(cells) != self._width:
            found = counted(len(cells), "cell")
            self.fail(line, f"ragged row: {found}, where the table has {self._width} columns")
        self.names.append(cells[: self._labels])
        if any(map(_SUMMARY_ROW.fullmatch, self.names[-1])):
            self.fail(line, f"{excerpt(cells[0])} looks like a summary row. Remove it.")
        cells = cells[self._labels :]
        joined = "\t".join(cells)
        for mark in ".,":
            if mark in joined:
                self._marks.setdefault(mark, line)
                self._cells_with[mark] += joined.count(mark)
        if len(self._marks) == 2:
            odd = min(self._marks, key=lambda mark: (self._cells_with[mark], mark == "."))
            self.fail(
                self._marks[odd],
                f"a number has a {'point' if odd == '.' else 'comma'}, where line "
                f"{self._marks['.,'.replace(odd, '')]} has the other. Save with one decimal mark, "
                f"and without thousands separators.",
            )
        if "," in joined and not self._decimal_comma:
            self._decimal_comma = any(
                "," in cell and not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in cells
            )
        try:
            row = np.array(joined.replace(",", ".").replace("−", "-").split("\t"), np.float64)
            if "_" in joined or len(row) != len(cells) or not (np.abs(row) < 1e150).all():
                raise ValueError
        except ValueError:
            self._refuse(line, cells)
        self.rows.append(row)
        self.lines.append(line)
        if len(self.rows) % 1024 == 0:
            require_memory(
                len(self.rows) * (32 * len(row) + 300), f"{self._source.name}: the table"
            )

    def _refuse(self, line: int, cells: list[str]) -> NoReturn:
        for column, cell in enumerate(cells, self._labels + 1):
            try:
                if "_" not in cell and abs(float(cell.replace(",", ".").replace("−", "-"))) < 1e150:
                    continue
            except ValueError:
                pass
            self.fail(line, f"column {column}: {excerpt(cell)} is not a finite number")
        self.fail(line, "the row is not made of numbers")

    def finish(self) -> Floats:
        if "," in self._marks and not self._decimal_comma:
            self.fail(
                self._marks[","],
                "commas such as in 1,234 may be decimal commas or thousands separators. Save the "
                "table with decimal points.",
            )
        return np.array(self.rows)


def _label_columns(header: list[str] | None, first: list[str]) -> int:
    unnamed = max(len(first) - len(header), 0) if header else 0
    count = 0
    if header and not unnamed and header[-1].startswith("("):
        return next(i for i, name in enumerate(header) if name.startswith("("))
    while count < len(first) - 2 and (
        count < unnamed
        or (header is not None and _LABEL_COLUMN.fullmatch(header[count - unnamed]))
        and header[count - unnamed : count - unnamed + 2] not in (["x", "y"], ["X", "Y"])
        or not _NUMERIC.fullmatch(first[count])
        and re.match(r"[^\W\d]|\[\d+,\]", first[count])
    ):
        count += 1
    return count


def read_table(source: Source) -> Table:
    """Read a table whose delimiter, title, header and row names are all optional."""
    if source.is_zip:
        raise PhyloharError(f"{source.name}: this is a workbook or an archive. Save it as CSV.")
    lines = text_lines(source)
    above: list[tuple[int, str]] = []
    for number, line in lines:
        delimiter = None if _is_comment(line) else delimiter_of(line)
        first = split_cells(line, delimiter or ",")
        numbered_columns = first == ["", *map(str, range(len(first) - 1))]  # as pandas writes
        if delimiter and not numbered_columns:
            break
        if len(above) == 100:
            delimiter = None
            break
        above.append((number, line))
    else:
        delimiter = None
    if delimiter is None:
        for (_, text), (number, line) in itertools.pairwise(above):
            if _DATA_COLUMN.search(text):
                raise PhyloharError(
                    f"{source.name}, line {number}: {excerpt(line)} is not a row of numbers"
                )
        found = "no row of two or more numbers was found" if above else "the file is empty"
        raise PhyloharError(f"{source.name}, line 1: {found}")

    header, header_line = _header(above, delimiter, len(first))
    rest = ((n, split_cells(line, delimiter)) for n, line in lines if not _is_comment(line))
    # Rows between the header and the first sound one are too damaged to look like numbers.
    below = [(n, split_cells(text, delimiter)) for n, text in above if header and n > header_line]
    damaged = [row for row in below if len(row[1]) == len(first) and not row[1][0].startswith("#")]
    repeated = header  # as in tables that were joined
    rows: Iterator[tuple[int, list[str]]] = itertools.chain(
        damaged, [(number, first)], (row for row in rest if row[1] != repeated)
    )
    if header is not None and (columns := _known_columns(header, first)) != [*range(len(header))]:
        if ignored := [name for i, name in enumerate(header) if i not in columns]:
            source.notices.append(
                Note("ignored_column", f"{source.name}: ignored the column {listed(ignored)}.")
            )
        rows = ((n, [cells[i] for i in columns if i < len(cells)]) for n, cells in rows)
        header, first = ([each[i] for i in columns if i < len(each)] for each in (header, first))
    labels = _label_columns(header, first)
    width = len(first) if header is None or len(header) == len(first) - 1 else len(header)
    reader = _Reader(source, delimiter, labels, width)
    if header is not None and any(_NUMERIC.fullmatch(cell) for cell in header) and header[0]:
        reader.add(header_line, header)  # a damaged first row: let it be refused
    for row in rows:
        reader.add(*row)
    notify(source.notices)
    numbers = reader.finish()
    names = [row[-1] for row in reader.names] if labels else None
    if names and header is None and any(map(_NUMERIC.fullmatch, names)):
        reader.fail(reader.lines[0], f"column 1: {excerpt(names[0])} is not a finite number")
    header = header and header[-numbers.shape[1] :]
    return Table(header, header_line, names, numbers, np.array(reader.lines))


def _header(
    above: list[tuple[int, str]], delimiter: str, width: int
) -> tuple[list[str] | None, int]:
    """Return the nearest line above the numbers that names their columns, and its number."""
    rows = [(n, split_cells(text.lstrip("# "), delimiter) or [""]) for n, text in reversed(above)]
    for number, cells in sorted(rows, key=lambda row: not _DATA_COLUMN.fullmatch(row[1][-1])):
        fits = len(cells) in (width, width - 1) and len(cells) > 1
        if (
            fits
            and (delimiter != " " or _is_header(cells))
            or any(map(_DATA_COLUMN.fullmatch, cells[-2:]))
        ):
            return cells, number
    return None, 0


def _known_columns(header: list[str], first: list[str]) -> list[int]:
    """Where the header names pairs or coordinates, put the labels first and leave out remarks."""
    data = [i for i, name in enumerate(header) if _DATA_COLUMN.fullmatch(name)]
    if not data or len(first) > len(header):
        return [*range(len(header))]
    labels = [i for i, name in enumerate(header) if _LABEL_COLUMN.fullmatch(name)]
    others = [i for i in range(len(header)) if i not in data and i not in labels]
    if header[data[0]].startswith("("):
        return (labels or [i for i in others if i == 0]) + data
    numbers = [i for i in others if i == 0 or i < len(first) and _NUMERIC.fullmatch(first[i])]
    return labels + sorted(data + numbers)


def _is_header(words: list[str]) -> bool:
    """Tell column names from a title that happens to have as many words."""
    return all(len(word) == 1 or re.search(r"[\d(\-]", word) for word in words[1:])
