"""The one reader of side tables: ages, taxonomies, positions and maps of names.

It knows how people and spreadsheets save a table, and nothing of what the cells mean. A table may
stand in a Markdown fence or be a Markdown table, have titles and comments, begin in any column of
its sheet, repeat its header, and have R's row names.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from phylohar._core.errors import Note, PhyloharError, counted, excerpt, notify
from phylohar.io._text import Source
from phylohar.io.tables._numeric import split_cells, text_lines
from phylohar.preparation._species_map import SPREADSHEET_ERROR
from phylohar.trees._names import unquoted

BLANKS = " "  # the delimiter of a table whose cells are words
# A header is looked for among so many rows, of which the others are titles.
MOST_TITLES = 5
_FENCE = re.compile(r"\s*(```|~~~)")
_MARKDOWN_RULE = re.compile(r"\s*\|?(\s*:?-+:?\s*\|)+(\s*:?-+:?\s*)?")
# Excel's line that names the delimiter, and QIIME's row of the columns' types.
_DIRECTIVE = re.compile(r'(?i)"?sep=.?"?[\t;,]*$|#q2:')
_PLAIN_COMMENT = re.compile(r"\s*#(\s|#|!|$)")


class Line(NamedTuple):
    """A line of a file, with its number."""

    number: int
    text: str

    @property
    def is_marked(self) -> bool:
        """Whether it begins with #, as a comment does and a row may."""
        return self.text.lstrip().startswith("#")


class Row(NamedTuple):
    """The cells of a line, without their quotes, and the mark that parted them."""

    line: int
    cells: list[str]
    delimiter: str

    def cell(self, column: int | None) -> str:
        """Return a cell, or '' if the table or the row has no such column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def _without_markdown(lines: list[Line]) -> list[Line]:
    """Keep what is inside any fences, and put tabs for the bars of a Markdown table."""
    fences = [at for at, line in enumerate(lines) if _FENCE.match(line.text)]
    if len(fences) > 1:
        ends = [*fences[1::2], len(lines)]
        lines = [x for a, b in zip(fences[::2], ends, strict=False) for x in lines[a + 1 : b]]
    lines = [line for line in lines if not _FENCE.match(line.text)]
    if not any(_MARKDOWN_RULE.fullmatch(line.text) for line in lines):
        return lines
    return [
        Line(number, re.sub(r"^\||\|$", "", text.strip()).replace("|", "\t"))
        for number, text in lines
        if not _MARKDOWN_RULE.fullmatch(text)
    ]


def side_lines(source: Source) -> list[Line]:
    """Return the lines that may be rows. A # that a blank follows begins a comment."""
    if source.is_zip:
        raise PhyloharError(f"{source.name}: this is a workbook or an archive. Save it as CSV.")
    lines = _without_markdown([Line(*each) for each in text_lines(source)])
    notify(source.notices)
    return [x for x in lines if not (_PLAIN_COMMENT.match(x.text) or _DIRECTIVE.match(x.text))]


def first_mark(line: str, marks: str = "\t;,") -> str:
    """Return the first of some delimiters that a line has outside quotes."""
    bare = re.sub(r'"[^"]*"', "", line)
    return next((mark for mark in marks if mark in bare), BLANKS)


def heading(cell: str) -> str:
    """Spell a heading without its case, its punctuation and any unit in brackets."""
    return re.sub(r"(?<=\w)\s*[(\[].*[)\]]$|[\W_]", "", cell.lower())


def column_of(cells: Sequence[str], *patterns: str) -> int | None:
    """Return the column whose heading matches the earliest of some patterns."""
    words = [*map(heading, cells)]
    found = (i for each in patterns for i, word in enumerate(words) if re.fullmatch(each, word))
    return next(found, None)


def _row(name: str, line: Line, delimiter: str) -> Row:
    if line.text.count('"') % 2 and re.search(r'(^|[\t;, ])"', line.text) and not line.is_marked:
        raise PhyloharError(
            f"{name}, line {line.number}: a quote is opened and not closed. A name cannot have a "
            f"line break."
        )
    return Row(line.number, [*map(unquoted, split_cells(line.text, delimiter))], delimiter)


def _from_first_used_column(rows: list[Row]) -> list[Row]:
    """A title may stand further left than the table."""
    filled = [row.cells for row in rows if sum(map(bool, row.cells)) > 1] or [r.cells for r in rows]
    indent = min((next((i for i, c in enumerate(each) if c), 0) for each in filled), default=0)
    return [row._replace(cells=row.cells[indent:] or row.cells) for row in rows]


@dataclass(frozen=True)
class SideTable:
    """`marked` has the lines that begin with # and so may be comments. `header` may be empty."""

    name: str
    rows: list[Row]
    marked: frozenset[int]
    header: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, name: str, lines: Sequence[Line], mark_of: Callable[[str], str] = first_mark
    ) -> Self:
        """Part the cells by the delimiter that most lines have. A line may have another."""
        marks = Counter(mark_of(line.text) for line in lines if not line.is_marked)
        usual = max(marks, key=lambda mark: (marks[mark], mark != BLANKS), default=BLANKS)
        rows = []
        for line in lines:
            own = mark_of(line.text)
            if usual != BLANKS and (own == BLANKS or usual in line.text):
                own = usual
            rows.append(_row(name, line, own))
        marked = (x for x in lines if x.is_marked and not SPREADSHEET_ERROR.match(x.text.lstrip()))
        return cls(name, _from_first_used_column(rows), frozenset(x.number for x in marked))

    def where(self, row: Row) -> str:
        """Return 'ages.tsv, line 3'."""
        return f"{self.name}, line {row.line}"

    def under_header(self, at: int) -> Self:
        """Take a row as the header. Those above it are titles, and tables may have been joined."""
        header = self.rows[at].cells
        rows = [row for row in self.rows[at + 1 :] if row.cells != header]
        counts = [row.cells[0] for row in rows if len(row.cells) == len(header) + 1]
        if rows and len({*filter(str.isdecimal, counts)}) == len(rows) and counts[0] == "1":
            header = ["", *header]  # R gives the rows' names no heading
        return replace(self, rows=rows, header=(*header,))

    def headed(self, is_header: Callable[[Sequence[str]], bool]) -> Self:
        """Take the first row that passes for a header, if there is one near the top."""
        plain = [at for at, row in enumerate(self.rows) if row.line not in self.marked]
        near = range(plain[MOST_TITLES] if len(plain) > MOST_TITLES else len(self.rows))
        at = next((at for at in near if is_header(self.rows[at].cells)), None)
        return self if at is None else self.under_header(at)

    def without_comments(self, has_shape: Callable[[Row], bool] | None = None) -> Self:
        """Keep a line that begins with # if it has the table's shape: by default, its width."""
        widths = {len(row.cells) for row in self.rows if row.line not in self.marked}
        marks = {row.delimiter for row in self.rows if row.line not in self.marked}

        def is_row(row: Row) -> bool:
            if has_shape is not None:
                return has_shape(row)
            return not widths or len(row.cells) in widths and row.delimiter in marks

        rows = [row for row in self.rows if row.line not in self.marked or is_row(row)]
        return replace(self, rows=rows, marked=self.marked & {row.line for row in rows})


def commented_out(name: str, lines: Sequence[int]) -> list[Note]:
    """Say that some lines with the table's shape were taken for comments."""
    text = (
        f"{name}: {counted(len(lines), 'row')} (first: line {min(lines, default=0)}) with a # in "
        f"front, taken as commented out."
    )
    return [Note("commented_out", text, lines=lines)] if lines else []


class Numbers:
    """Reads the numbers of one table, whose cells together say what a comma or a point means."""

    _NUMBER = re.compile(r"[-+−]?(\d+([.,'’ \xa0\u202f]\d{3})*([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
    _EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")

    def __init__(self, cells: Iterable[str], delimiter: str, *, whole: bool = False) -> None:
        numbers = [*filter(self.is_number, cells)]
        open_cases = [*filter(self._EITHER.fullmatch, numbers)]
        self._decimal = {self._decimal_mark(each) for each in numbers} - {""}
        if not self._decimal and not whole:
            if delimiter == ";" and not any("." in each for each in open_cases):
                self._decimal = {","}
            elif any(each.endswith(",000") for each in open_cases):
                self._decimal = {"."}
        self._whole = whole

    @classmethod
    def is_number(cls, cell: str) -> bool:
        """Say whether a cell is a number in any country's spelling."""
        return cls._NUMBER.fullmatch(cell) is not None

    @classmethod
    def _decimal_mark(cls, cell: str) -> str:
        """Return the decimal mark that a number implies by itself, or ''."""
        marks = re.findall("[.,]", cell)
        if not marks or cls._EITHER.fullmatch(cell):
            return ""
        return marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","]

    def value(self, cell: str, where: str) -> float:
        """Return the value of a cell that `is_number`."""
        decimal = self._decimal_mark(cell)
        if self._EITHER.fullmatch(cell):
            mark = cell[-4]
            if self._whole:
                decimal = mark if self._decimal == {mark} and cell.endswith("000") else ""
            elif len(self._decimal) == 1:
                (decimal,) = self._decimal
            elif mark == ".":
                decimal = mark
            else:
                raise PhyloharError(
                    f"{where}: the comma in {excerpt(cell)} may mark decimals or thousands. Write "
                    f"it with a point, or with nothing."
                )
        digits = "".join(c for c in cell.replace("−", "-") if c.isalnum() or c in "+-" + decimal)
        return float(digits.replace(",", "."))
