"""Read a taxonomy from a table with a row a species, and a column a rank.

The species are in the column that has most of the backbone's tips, or in two, as genus and
epithet. The ranks may run either way. A cell may be empty: if other species of the same lower
group have that rank, it is filled from them. A cell may also be a whole lineage.
"""

import functools
import itertools
import re
from collections.abc import Sequence, Set
from dataclasses import replace

from phylohar._core.errors import Doubt, Note, PhyloharError, counted, excerpt, listed, notify
from phylohar.io._text import Source
from phylohar.io.tables._rank_columns import (
    BELOW_GENUS,
    RANK,
    Column,
    column,
    genus_of,
    split_lineages,
    stands_for_no_group,
)
from phylohar.io.tables._side_table import (
    BLANKS,
    MOST_TITLES,
    Row,
    SideTable,
    commented_out,
    first_mark,
    heading,
    side_lines,
)
from phylohar.preparation._species_map import is_placeholder
from phylohar.trees._taxonomy import Taxonomy, species_key

_SPECIES = re.compile(r"(genus)?species(name)?|taxon|tip(label)?|binomial|(scientific)?name")
# A column is no rank if over this share of its rows have a name that lies in several groups.
_MOST_HOMONYMS = 0.25


def _is_species_heading(cell: str) -> bool:
    return _SPECIES.fullmatch(heading(cell)) is not None


def _table(source: Source, tips: Set[str]) -> SideTable:
    """Take the delimiter that gives the most tips, since a lineage has semicolons of its own.

    A list of species has none, and a blank is then part of a name.
    """
    lines = side_lines(source)

    def tips_in(table: SideTable) -> int:
        cells = {cell.removeprefix("s__") for row in table.rows for cell in row.cells}
        return len(tips & {*map(species_key, cells)})

    tables = [
        SideTable.of(source.name, lines, functools.partial(first_mark, marks=marks))
        for marks in ("\t;,|", "\t,")
    ]
    tables.append(SideTable.of(source.name, lines, lambda _: "\t"))
    return max(tables, key=tips_in)


def _headed(table: SideTable, tips: Set[str]) -> SideTable:
    """Find the header by its words, or else as a first row that is unlike all the others."""
    last = table.rows[-1]
    width = 1 if last.delimiter == BLANKS and len(last.cells) == 2 else len(last.cells)

    def has_headings(cells: Sequence[str]) -> bool:
        known = sum(_is_species_heading(c) or bool(RANK.fullmatch(heading(c))) for c in cells)
        return known >= min(2, width, len(cells)) and len(cells) >= min(2, width)

    if (headed := table.headed(has_headings)).header:
        return headed
    rows = [row.cells for row in table.rows]
    first = next((at for at, cells in enumerate(rows[:MOST_TITLES]) if len(cells) >= width), 0)
    later = {cell for cells in rows[first + 1 :] for cell in cells if cell}
    is_binomial = [bool(genus_of(cell)) for cell in rows[first]]
    if any(cell in later or species_key(cell) in tips or ";" in cell for cell in rows[first]) or (
        any(own and genus_of(cell) for own, cell in zip(is_binomial, rows[-1], strict=False))
    ):
        return replace(table, rows=table.rows[first:])
    return table.under_header(first)


def _rows(table: SideTable, tips: Set[str]) -> tuple[list[Row], list[Note]]:
    """A row is commented out if it is only the # that tells its first cell from a known name."""
    table = table.without_comments()
    known = {*tips, *(species_key(row.cell(0)) for row in table.rows)}
    marked = [
        r for r in table.rows if r.line in table.marked and species_key(r.cell(0)) not in tips
    ]
    idle = [row.line for row in marked if species_key(row.cell(0)[1:]) in known]
    notes = commented_out(table.name, idle)
    if kept := [row for row in marked if row.line not in idle]:
        text = (
            f"{table.where(kept[0])}: this begins with # but has the table's shape, so it is a row "
            f"({counted(len(kept), 'such line')}). A comment has a blank after its #."
        )
        notes.append(Note("marked_rows", text))
    rows = [row for row in table.rows if row.line not in idle]
    at = next((at for at, title in enumerate(table.header) if _is_species_heading(title)), None)
    for i, (_, cells, delimiter) in enumerate(rows):
        # Between blanks, the words that are too many belong to the species' name.
        if delimiter == BLANKS and at is not None and len(cells) > len(table.header):
            end = at + 1 + len(cells) - len(table.header)
            rows[i] = rows[i]._replace(cells=[*cells[:at], " ".join(cells[at:end]), *cells[end:]])
    return rows, notes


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
        return len(tips & {*map(species_key, names)}), _is_species_heading(titles[at]), at

    return max(choices, key=fitness)


def _clashes(higher: Column, lower: Column) -> dict[str, tuple[int, int]]:
    """Return the names of one column that lie in two of another, with a row for each."""
    first: dict[str, int] = {}
    clashes: dict[str, tuple[int, int]] = {}
    for row, (above, name) in enumerate(zip(higher.cells, lower.cells, strict=True)):
        if above and name and higher.cells[first.setdefault(name, row)] != above:
            clashes.setdefault(name, (first[name], row))
    return clashes


def _misfits(ranks: Sequence[Column]) -> int:
    """Count the rows that do not nest if the ranks run from the broadest to the narrowest."""
    return sum(
        sum(map(_clashes(higher, lower).__contains__, lower.cells))
        for higher, lower in itertools.combinations(ranks, 2)
    )


def _check_nesting(ranks: Sequence[Column], lines: Sequence[int], where: str) -> list[Note]:
    homonyms: dict[str, str] = {}
    for higher, lower in itertools.combinations(ranks, 2):
        clashes = _clashes(higher, lower)
        for name, (one, other) in clashes.items():
            homonyms.setdefault(
                name,
                f"{where}, lines {lines[one]} and {lines[other]}: {excerpt(name)} is in both "
                f"{excerpt(higher.cells[one])} and {excerpt(higher.cells[other])}",
            )
        known = higher.is_named_rank and lower.is_named_rank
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


def _broadest_first(ranks: list[Column], species: int) -> list[Column]:
    ranks = sorted(ranks)
    orders = [ranks[::-1], ranks] if ranks and species < ranks[0].place else [ranks, ranks[::-1]]
    return min(orders, key=_misfits)


def _ranks(columns: list[Column], species: int) -> tuple[list[Column], list[Note]]:
    """Return the columns that are ranks, the broadest first.

    Beside columns that are headed as ranks, another must show that it is one: by its names'
    endings, or by standing among them.
    """
    filled = [each for each in columns if any(each.cells) and each.place != species]
    named = [each for each in filled if each.is_named_rank]
    places, usual = (
        [species, *(each.place for each in named)],
        _misfits(_broadest_first(named, species)),
    )

    def is_rank(own: Column) -> bool:
        rows = len(own.cells)
        if len(set(own.cells)) == rows or own.is_remark:
            return False
        misfits = _misfits(_broadest_first([*named, own], species)) - usual
        if not named:
            return misfits <= _MOST_HOMONYMS * rows
        is_among = min(places) < own.place < max(places) and not "".join(own.cells).islower()
        return misfits == 0 and (is_among or own.has_group_endings)

    ranks = [each for each in filled if each in named or is_rank(each)]
    others = [each.title for each in filled if each not in ranks]
    text = f"Not ranks, and so left out: {listed(others)}. To use one, give it the heading clade."
    return _broadest_first(ranks, species), [Note("not_ranks", text)] if others else []


def _with_genus(ranks: list[Column], species: Sequence[str]) -> tuple[list[Column], list[Note]]:
    """Take the genus from each binomial, where the table gives none."""
    genus = column(0, "genus", [*map(genus_of, species)])
    if 2 * sum(map(bool, genus.cells)) <= len(species):
        return ranks, []
    for rank in ranks:
        pairs = [(a, b) for a, b in zip(rank.cells, genus.cells, strict=True) if a and b]
        if pairs and 2 * sum(a.casefold() == b.casefold() for a, b in pairs) > len(pairs):
            rank.cells[:] = [a or b for a, b in zip(rank.cells, genus.cells, strict=True)]
            return ranks, []
        if heading(rank.title) == "genus":
            return ranks, []
    last = next((i for i, r in enumerate(ranks) if BELOW_GENUS.match(heading(r.title))), len(ranks))
    best = min(([*ranks[:at], genus, *ranks[at:]] for at in range(last, -1, -1)), key=_misfits)
    if _misfits(best) - _misfits(ranks) > _MOST_HOMONYMS * len(species):
        return ranks, []
    text = "The taxonomy has no column of genera, so each is taken from its species' names."
    return best, [Note("genus_from_name", text)]


def placeholder_notes(names: Sequence[str], where: str) -> list[Note]:
    """Say which names were taken for no group."""
    found = [name for name in dict.fromkeys(names) if stands_for_no_group(name) and name != "NA"]
    text = (
        f"{where}: these are placeholders and not groups, so they keep no species together: "
        f"{listed(found, 5)}."
    )
    return [Note("placeholders", text, names=found)] if found else []


def _fill_from_relatives(ranks: Sequence[Column]) -> None:
    for at, lower in reversed([*enumerate(ranks)]):
        for higher in ranks[:at]:
            known = dict(pair for pair in zip(lower.cells, higher.cells, strict=True) if all(pair))
            unclear = _clashes(higher, lower)
            for row, name in enumerate(lower.cells):
                if not higher.cells[row] and name not in unclear:
                    higher.cells[row] = known.get(name, "")


def _nested(
    ranks: Sequence[Column], species: Sequence[str], lines: Sequence[int], where: str
) -> Taxonomy:
    taxonomy, groups, seen = Taxonomy(where), dict[object, int](), dict[str, tuple[int, int]]()
    for row, name in enumerate(species):
        if is_placeholder(key := species_key(name)):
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
    table, rows, notes = _table(source, tips), list[Row](), list[Note]()
    if table.rows:
        rows, notes = _rows(table := _headed(table, tips), tips)
    if not rows:
        raise PhyloharError(
            f"{source.name}, line 1: expected a row for each species, and a column for each rank"
        )
    lines, widths = [row.line for row in rows], [len(row.cells) for row in rows]
    titles = [*table.header]
    if titles and min(widths) == len(titles) + 1:  # R gives the rows' names no heading
        titles = ["", *titles]
    if titles and max(widths) > len(titles):
        raise PhyloharError(
            f"{source.name}, line {lines[widths.index(max(widths))]}: "
            f"{counted(max(widths), 'cell')}, where the header has {len(titles)}"
        )
    whole = [*itertools.zip_longest(*(row.cells for row in rows), fillvalue="")]
    split: list[tuple[str, list[str]]] = []
    for at, (title, own) in enumerate(itertools.zip_longest(titles[: len(whole)], whole), 1):
        has_tips = not tips.isdisjoint(map(species_key, own))  # whose names may have bars
        title = title or f"column {at}"
        split += [(title, [*own])] if has_tips else split_lineages(title, own)
    titles, cells = [title for title, _ in split], [own for _, own in split]
    at, species = _species_column(cells, titles, tips)
    ranks, on_columns = _ranks([*map(column, itertools.count(), titles, cells)], at)
    notes += on_columns
    notes += placeholder_notes([c for rank in ranks for c in cells[rank.place]], source.name)
    ranks, on_genus = _with_genus(ranks, species)
    notes += on_genus + _check_nesting(ranks, lines, source.name)
    _fill_from_relatives(ranks)
    taxonomy = _nested(ranks, species, lines, source.name)
    notify(notes)
    return taxonomy
