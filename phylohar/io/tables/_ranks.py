"""Read a taxonomy from a table with a row a species, and a column a rank.

The species are in the column that has most of the backbone's tips, or in two, as genus and
epithet. The ranks may run either way. A cell may be empty: if other species of the same lower
group have that rank, it is filled from them.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence, Set
from typing import NamedTuple

from phylohar._core.errors import Doubt, Note, PhyloharError, counted, excerpt, listed, notify
from phylohar.io._text import Source
from phylohar.io.tables._numeric import split_cells
from phylohar.io.tables._renaming import table_lines
from phylohar.trees._names import unquoted
from phylohar.trees._taxonomy import Taxonomy, species_key

_RANK = re.compile(
    r"(?i)(super|sub|infra|parv)?(domain|kingdom|phylum|division|class|cohort|series|order|family"
    r"|tribe|genus|section|clade|group)"
)
_SPECIES = re.compile(r"(?i)(genus\W?_?)?species|taxon|tip|binomial|scientific.?name")
_EMPTY = re.compile(
    r"(?i)|-+|–|\?|#?n/?a|nan|none|null|unknown|unplaced|unassigned|unclassified|not assigned"
    r"|incertae sedis"
)
# A column is no rank if over this share of its rows have a name that lies in several groups.
_MOST_HOMONYMS = 0.25


class _Column(NamedTuple):
    place: int
    title: str
    cells: list[str]  # each name in one spelling; '' if empty


def _column(place: int, title: str, cells: Sequence[str]) -> _Column:
    spelling: dict[str, str] = {}
    names = {
        cell: ""
        if _EMPTY.fullmatch(key := species_key(cell))
        else spelling.setdefault(key.casefold(), cell)
        for cell in dict.fromkeys(cells)
    }
    return _Column(place, title, [names[cell] for cell in cells])


def _rows(source: Source) -> list[tuple[int, list[str]]]:
    lines = [each for each in table_lines(source) if not each[1].startswith("```")]
    marks = Counter(next((mark for mark in "\t;,|" if mark in line), " ") for _, line in lines)
    delimiter = max(marks, key=lambda mark: (marks[mark], mark != " "), default=" ")
    rows = []
    for number, line in lines:
        if line.count('"') % 2 and re.search(r'(^|[\t;, ])"', line):
            raise PhyloharError(
                f"{source.name}, line {number}: a quote is opened and not closed. A name cannot "
                f"have a line break."
            )
        rows.append((number, [unquoted(cell) for cell in split_cells(line, delimiter)]))
    return rows


def _is_heading(cell: str) -> bool:
    return bool(_RANK.fullmatch(cell) or _SPECIES.fullmatch(cell))


def _header_row(rows: Sequence[list[str]], tips: Set[str]) -> int | None:
    """Return which row is the header. Titles may stand above it."""
    for at, cells in enumerate(rows[:5]):
        if sum(map(_is_heading, cells)) >= min(2, len(rows[-1])):
            return at
    first = next((at for at, cells in enumerate(rows[:5]) if len(cells) >= len(rows[-1])), 0)
    later = {cell for cells in rows[first + 1 :] for cell in cells if cell}
    return None if any(c in later or species_key(c) in tips for c in rows[first]) else first


def _species_column(
    columns: Sequence[Sequence[str]], titles: Sequence[str], tips: Set[str]
) -> tuple[int, list[str]]:
    """Return the column of the species, and their names."""
    choices = [(at, list(cells)) for at, cells in enumerate(columns)]
    choices += [
        (at, [f"{genus} {name}" if name else "" for genus, name in zip(*pair, strict=True)])
        for at, pair in enumerate(itertools.pairwise(columns), 1)
    ]

    def fitness(choice: tuple[int, list[str]]) -> tuple[int, bool, int]:
        at, names = choice
        return len(tips & {*map(species_key, names)}), bool(_SPECIES.fullmatch(titles[at])), at

    return max(choices, key=fitness)


def _clashes(higher: _Column, lower: _Column) -> dict[str, tuple[int, int]]:
    """Return the names of one column that lie in two of another, with a row for each."""
    first: dict[str, int] = {}
    clashes: dict[str, tuple[int, int]] = {}
    for row, (above, name) in enumerate(zip(higher.cells, lower.cells, strict=True)):
        if above and name and higher.cells[first.setdefault(name, row)] != above:
            clashes.setdefault(name, (first[name], row))
    return clashes


def _misfits(ranks: Sequence[_Column]) -> int:
    """Count the rows that do not nest if the ranks run from the broadest to the narrowest."""
    return sum(
        sum(map(_clashes(higher, lower).__contains__, lower.cells))
        for higher, lower in itertools.combinations(ranks, 2)
    )


def _check_nesting(ranks: Sequence[_Column], lines: Sequence[int], where: str) -> list[Note]:
    homonyms: dict[str, str] = {}
    for higher, lower in itertools.combinations(ranks, 2):
        clashes = _clashes(higher, lower)
        for name, (one, other) in clashes.items():
            homonyms.setdefault(
                name,
                f"{where}, lines {lines[one]} and {lines[other]}: {excerpt(name)} is in both "
                f"{excerpt(higher.cells[one])} and {excerpt(higher.cells[other])}",
            )
        known = _RANK.fullmatch(higher.title) and _RANK.fullmatch(lower.title)
        many = sum(map(clashes.__contains__, lower.cells)) > _MOST_HOMONYMS * len(lines)
        if many and not (known and len(clashes) == 1):
            raise PhyloharError(
                f"{homonyms[next(iter(clashes))]}, so {excerpt(lower.title)} does not nest in "
                f"{excerpt(higher.title)}. Keep only the columns that are ranks, in their order."
            )
    if not homonyms:
        return []
    text = (
        f"{next(iter(homonyms.values()))}. It was taken for two groups of one name, which holds "
        f"for {counted(len(homonyms), 'name')}: {listed([*homonyms])}."
    )
    return [Doubt("homonyms", text)]


def _broadest_first(ranks: list[_Column], species: int) -> list[_Column]:
    ranks = sorted(ranks)
    orders = [ranks[::-1], ranks] if ranks and species < ranks[0].place else [ranks, ranks[::-1]]
    return min(orders, key=_misfits)


def _ranks(columns: list[_Column], species: int) -> tuple[list[_Column], list[Note]]:
    """Return the columns that are ranks, the broadest first."""
    filled = [each for each in columns if any(each.cells) and each.place != species]
    named = [each for each in filled if _RANK.fullmatch(each.title)]
    sides, usual = (
        {each.place < species for each in named},
        _misfits(_broadest_first(named, species)),
    )

    def is_rank(column: _Column) -> bool:
        rows = len(column.cells)
        if len(set(column.cells)) == rows or (named and (column.place < species) not in sides):
            return False
        return _misfits(_broadest_first([*named, column], species)) - usual <= _MOST_HOMONYMS * rows

    ranks = [each for each in filled if each in named or is_rank(each)]
    others = [each.title for each in filled if each not in ranks]
    notes = [Note("not_ranks", f"Not ranks, and so left out: {listed(others)}.")] if others else []
    return _broadest_first(ranks, species), notes


def _fill_from_relatives(ranks: Sequence[_Column]) -> None:
    for at, lower in reversed([*enumerate(ranks)]):
        for higher in ranks[:at]:
            known = dict(pair for pair in zip(lower.cells, higher.cells, strict=True) if all(pair))
            unclear = _clashes(higher, lower)
            for row, name in enumerate(lower.cells):
                if not higher.cells[row] and name not in unclear:
                    higher.cells[row] = known.get(name, "")


def _nested(
    ranks: Sequence[_Column], species: Sequence[str], lines: Sequence[int], where: str
) -> Taxonomy:
    taxonomy, groups, seen = Taxonomy(where), dict[object, int](), dict[str, tuple[int, int]]()
    for row, name in enumerate(species):
        if _EMPTY.fullmatch(key := species_key(name)):
            raise PhyloharError(f"{where}, line {lines[row]}: the row names no species")
        group = 0
        for at, rank in enumerate(ranks):
            if rank.cells[row]:
                if (path := (group, at, rank.cells[row])) not in groups:
                    groups[path] = taxonomy.add_group(group, rank.cells[row], rank.title)
                group = groups[path]
        first, usual = seen.setdefault(key, (row, group))
        if first == row:
            taxonomy.add_species(group, name)
        elif usual != group:
            raise PhyloharError(
                f"{where}, lines {lines[first]} and {lines[row]}: {excerpt(name)} is listed twice, "
                f"in different groups"
            )
    return taxonomy


def read_ranks(source: Source, tips: Set[str]) -> Taxonomy:
    """Read the table. `tips` are those of the backbone, as `species_key` spells them."""
    rows, titles = _rows(source), list[str]()
    if rows and (header := _header_row([cells for _, cells in rows], tips)) is not None:
        titles, rows = rows[header][1], [r for r in rows[header + 1 :] if r[1] != rows[header][1]]
    if not rows:
        raise PhyloharError(
            f"{source.name}, line 1: expected a row for each species, and a column for each rank"
        )
    lines, widths = [number for number, _ in rows], [len(cells) for _, cells in rows]
    if titles and min(widths) == len(titles) + 1:  # R gives the rows' names no heading
        titles = ["", *titles]
    if titles and max(widths) > len(titles):
        raise PhyloharError(
            f"{source.name}, line {lines[widths.index(max(widths))]}: "
            f"{counted(max(widths), 'cell')}, where the header has {len(titles)}"
        )
    cells = [*itertools.zip_longest(*(cells for _, cells in rows), fillvalue="")]
    titles += [""] * (len(cells) - len(titles))
    titles = [title or f"column {at}" for at, title in enumerate(titles[: len(cells)], 1)]
    at, species = _species_column(cells, titles, tips)
    columns = [*map(_column, itertools.count(), titles, cells)]
    ranks, notes = _ranks(columns, at)
    notes += _check_nesting(ranks, lines, source.name)
    _fill_from_relatives(ranks)
    taxonomy = _nested(ranks, species, lines, source.name)
    notify([*source.notices, *notes])
    return taxonomy
