"""Read tables that give each name another, such as that of `rename`."""

import re
from collections import Counter
from collections.abc import Collection, Iterator

from phylohar._core.errors import PhyloharError, excerpt, notify
from phylohar._core.options import PathLike
from phylohar.io._text import Source
from phylohar.io.tables._numeric import split_cells, text_lines
from phylohar.trees._names import unquoted


def table_lines(source: Source) -> list[tuple[int, str]]:
    """Return the lines that are not comments, with their numbers."""
    return [each for each in text_lines(source) if not each[1].lstrip().startswith("#")]


def named_pairs(
    source: Source,
    headers: tuple[Collection[str], Collection[str]],
    expected: str,
    lines: list[tuple[int, str]],
    blanks: bool = False,
) -> Iterator[tuple[int, str, str]]:
    """Yield each line's number and two names: the first two, or those under the `headers`.

    With `blanks`, the second name may be an empty cell.
    """
    marks = Counter(next((mark for mark in "\t;," if mark in line), " ") for _, line in lines)
    delimiter = max(marks, key=lambda mark: (marks[mark], mark != " "), default=" ")
    columns, begun = [0, 1], False
    for number, line in lines:
        own = (
            delimiter
            if delimiter in line or not begun
            else next((m for m in "\t;," if m in line), " ")
        )
        if line.count('"') % 2 and re.search(r'(^|[\t;, ])"', line):
            raise PhyloharError(
                f"{source.name}, line {number}: a quote is opened and not closed. A name cannot "
                f"have a line break."
            )
        cells = [unquoted(cell) for cell in split_cells(line, own)]
        found = [[i for i, cell in enumerate(cells) if cell.lower() in each] for each in headers]
        # Before the first pair, a cell that stands alone may be a title.
        lone = len(cells) == 1 and (own != " " or begun) and " " not in cells[0]
        if blanks and columns[0] < len(cells) <= columns[1] and (lone or begun and own != " "):
            cells += [""] * (columns[1] + 1 - len(cells))
        # Words after the second may be remarks, or a name may have blanks.
        usable = len(cells) > max(columns) and (own != " " or len(cells) == 2 or columns != [0, 1])
        if not begun and all(found):
            columns, begun = [found[0][0], found[1][0]], True
        elif usable and cells[columns[0]] and (blanks or cells[columns[1]]):
            begun |= bool(cells[columns[1]])
            yield number, cells[columns[0]], cells[columns[1]]
        elif begun or number >= 5:  # or else it is a title
            raise PhyloharError(f"{source.name}, line {number}: expected {expected}")
    if not begun:
        raise PhyloharError(f"{source.name}, line 1: expected {expected}")
    notify(source.notices)


def read_renaming(path: PathLike) -> dict[str, str]:
    """Read the new name of each old one."""
    source, table = Source.open(path), dict[str, str]()
    for number, old, new in named_pairs(
        source, (["old"], ["new"]), "an old name, a tab and a new name", table_lines(source)
    ):
        if table.setdefault(old, new) != new:
            raise PhyloharError(f"{source.name}, line {number}: {excerpt(old)} has two new names")
    return table
