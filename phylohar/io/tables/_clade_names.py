"""Read the names of clades: a name and some taxa on each line, in either order."""

import os
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import TypeAlias

from phylohar._core.errors import (
    Doubt,
    PhyloharError,
    UsageError,
    excerpt,
    listed,
    notify,
    option,
    suggestion,
)
from phylohar._core.options import PathLike
from phylohar.io._text import Source
from phylohar.io.tables._side_table import BLANKS, Row, SideTable, column_of, side_lines
from phylohar.trees._names import composed, lookalikes, name_list

CladeNames: TypeAlias = PathLike | Mapping[str, str] | Mapping[str, Sequence[str]]
_NAME = ("(clade)?name|label", "clade|group|node", "genus|family|order|class")
_TAXA = (r"(taxa|taxon|tips?|species|descendants|mrca)(\d+|[ab])?",)
_EXPECTED = "expected the name of a clade, and its taxa with commas between them"


def _is_header(cells: Sequence[str]) -> bool:
    return column_of(cells, *_NAME) is not None and column_of(cells, *_TAXA) is not None


def _taxa_in(cells: Sequence[str], known: Set[str]) -> Iterator[str]:
    for cell in (each for each in cells if each.strip(", ")):
        for name in (cell,) if composed(cell) in known else name_list(cell, "clade_names"):
            words = name.split()
            is_spaced = composed(name) not in known and known >= {*map(composed, words)}
            yield from words if is_spaced else (name,)


def _parted(row: Row, header: Sequence[str], known: Set[str]) -> tuple[str, list[str]]:
    """Return a row's name and its taxa."""
    cells = [*filter(None, row.cells)]
    if header and len(row.cells) <= len(header):
        columns = (at for at, title in enumerate(header) if column_of([title], *_TAXA) is not None)
        return row.cell(column_of(header, *_NAME)), [*_taxa_in([*map(row.cell, columns)], known)]
    is_loose = row.delimiter in (BLANKS, ",")  # which may also part the taxa, or the name's words
    if is_loose and not header:
        cells = [word for cell in cells for word in _around_a_taxon(cell, known)]
    is_taxa = [known >= {*map(composed, _taxa_in([cell], known))} for cell in cells]
    if is_loose and all(is_taxa):
        return "", cells
    is_last = is_taxa[:1] == [True] and not is_taxa[-1]
    words = 1
    if row.delimiter == BLANKS and any(is_taxa):
        words = max((is_taxa[::-1] if is_last else is_taxa).index(True), 1)
    name, taxa = (cells[-words:], cells[:-words]) if is_last else (cells[:words], cells[words:])
    return " ".join(name), [*_taxa_in(taxa, known)]


def _around_a_taxon(cell: str, known: Set[str]) -> list[str]:
    """Part 'Fagaceae Oak', as it is read from a line that has blanks and commas."""
    for name, _, taxon in (cell.rpartition(" "), cell.partition(" ")[::-1]):
        if name and composed(taxon) in known and composed(cell) not in known:
            return [name, taxon] if cell.endswith(taxon) else [taxon, name]
    return [cell]


@dataclass(frozen=True)
class NamedClades:
    """A table or a mapping. Its names can be told from its taxa only once those are known."""

    source: SideTable | Mapping[str, Sequence[str]]

    def _entries(self, known: Set[str]) -> Iterator[tuple[str, str, list[str]]]:
        if not isinstance(table := self.source, SideTable):
            for name, taxa in table.items():
                where = f"{option('clade_names')}, at {excerpt(name)}"
                yield where, name, [*_taxa_in([taxa] if isinstance(taxa, str) else taxa, known)]
            return
        has_begun = bool(table.header)
        for row in table.rows:
            name, taxa = _parted(row, table.header, known)
            is_title = not (has_begun or known & {*map(composed, taxa)}) and (
                not taxa or row.delimiter == BLANKS and row is not table.rows[-1]
            )
            if any(row.cells) and row.line not in table.marked and not is_title:
                has_begun = True
                yield table.where(row), name, taxa
        if not has_begun:
            raise PhyloharError(f"{table.name}, line 1: {_EXPECTED}")

    def among(self, taxa: Sequence[str]) -> dict[str, list[str]]:
        """Return the taxa of each name. Rows that have one name are joined."""
        known, clades = {composed(name): name for name in taxa}, dict[str, list[str]]()
        for where, name, own in self._entries(known.keys()):
            if not (name and own):
                raise PhyloharError(f"{where}: {_EXPECTED}")
            for taxon in own:
                if composed(taxon) not in known:
                    hint = suggestion(taxon, taxa)
                    raise PhyloharError(f"{where}: the tree has no tip {excerpt(taxon)}. {hint}")
                clades.setdefault(composed(name), []).append(known[composed(taxon)])
        for pair in lookalikes(clades)[:1]:
            text = f"The names {listed(pair)} are nearly the same, but are taken for two clades."
            notify([Doubt("alike_clade_names", text)])
        return clades


def read_clade_names(given: CladeNames) -> NamedClades:
    """Read a file, or take a mapping from each name to its taxa."""
    if isinstance(given, Mapping):
        return NamedClades({str(name): taxa for name, taxa in given.items()})
    if not isinstance(given, str | os.PathLike):
        raise UsageError(f"{option('clade_names')} must be a file, or map each name to its taxa")
    source = Source.open(given)
    table = SideTable.of(source.name, side_lines(source)).headed(_is_header)
    if not table.rows:
        raise PhyloharError(f"{table.name}, line 1: {_EXPECTED}")
    return NamedClades(table)
