"""Read tables that give each name another, such as that of `rename`."""

from collections.abc import Iterator

from phylohar._core.errors import PhyloharError, excerpt
from phylohar._core.options import PathLike
from phylohar.io._text import Source
from phylohar.io.tables._side_table import BLANKS, MOST_TITLES, SideTable, column_of, side_lines


def named_pairs(
    table: SideTable, headings: tuple[str, str], expected: str, blanks: bool = False
) -> Iterator[tuple[int, str, str]]:
    """Yield each line's number and two names: the first two, or those under the `headings`.

    With `blanks`, the second name may be an empty cell.
    """
    table = table.headed(lambda cells: all(column_of(cells, h) is not None for h in headings))
    table, begun = table.without_comments(), bool(table.header)
    first, second = (column_of(table.header, each) or 0 for each in headings) if begun else (0, 1)
    for at, row in enumerate(table.rows):
        if begun and len(row.cells) == 1 and len(words := row.cells[0].split()) == 2:
            row = row._replace(cells=words)  # typed by hand, with a blank for the delimiter
        names, is_spaced = (row.cell(first), row.cell(second)), row.delimiter == BLANKS
        # Words after the second may be remarks, or a name may have blanks.
        is_clear = not is_spaced or len(row.cells) <= max(len(table.header), 2)
        # Before the first pair, a cell that stands alone may be a title.
        may_be_blank = blanks and (begun or not is_spaced and " " not in names[0])
        if is_clear and names[0] and (names[1] or may_be_blank):
            begun |= bool(names[1])
            yield row.line, *names
        elif row.line not in table.marked and (begun or at >= MOST_TITLES):
            raise PhyloharError(f"{table.where(row)}: expected {expected}")
    if not begun:
        raise PhyloharError(f"{table.name}, line 1: expected {expected}")


def read_renaming(path: PathLike) -> dict[str, str]:
    """Read the new name of each old one."""
    source, names = Source.open(path), dict[str, str]()
    table, headings = SideTable.of(source.name, side_lines(source)), ("old(name)?", "new(name)?")
    for number, old, new in named_pairs(table, headings, "an old name, a tab and a new name"):
        if names.setdefault(old, new) != new:
            raise PhyloharError(f"{source.name}, line {number}: {excerpt(old)} has two new names")
    return names
