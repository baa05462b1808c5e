"""Tell the groups of a taxonomy from what else its table has: remarks, and placeholders."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from phylohar.io.tables._side_table import heading
from phylohar.preparation._species_map import is_placeholder
from phylohar.trees._taxonomy import species_key

RANK = re.compile(
    r"(major|higher|taxonomic|ncbi|gbif)?(super|sub|infra|parv|mega|magn|grand)?"
    r"(domain|kingdom|regnum|phylum|division|class(is)?|legion|cohort|series|order|ordo|family"
    r"|familia|famil[il]e|tribe|tribus|genus|gattung|genre|section|clade|group|rank|level)"
    r"(name|\d+)?"
)
BELOW_GENUS = re.compile(r"subgenus|(sub)?section|speciesgroup")
# The prefixes of GTDB, QIIME, MetaPhlAn and SINTAX.
_PREFIXES = {
    "d": "domain", "k": "kingdom", "p": "phylum", "c": "class", "o": "order", "f": "family",
    "g": "genus", "s": "species", "t": "strain",
}  # fmt: skip
_PREFIXED = re.compile(r"(?:([a-z])__|D_\d+__|([dkpcofgs]):(?! ))(.*)")
_NO_GROUP = re.compile(
    r"(?i)\bin[cs]ert\w*\W+sedis|\binc\W+sed\b|\bindet\b|/misc$|^no rank$|^environmental samples$"
    r"|\bun(assigned|classified|placed|known|cultured|determined|identified|ranked|certain|named)\b"
    r"|\bnot (assigned|placed|classified|available|applicable)\b|^(other|na|tbd)$"
)
_GROUP_ENDING = re.compile(
    r"[A-Z][a-z]+(idae|inae|ini|oidea|oidei|formes|morpha|aceae|eae|ales|phyta|opsida|mycota|ptera)"
)
_FLAG = re.compile(r"(?i)yes|no|y|n|true|false|t|f|x|[-+\d.,%e]+|EX|EW|CR|EN|VU|NT|LC|DD|NE")
_REMARK = re.compile(
    r".*(note|remark|comment|status|endemic|native|habitat|region|country|continent|locality|range"
    r"|distribution|diet|author|year|source|reference|common|vernacular|sampled|confidence).*"
)
_BINOMIAL = re.compile(r"([A-Z][a-z]+) (?:× ?)?[a-z].*")


class Column(NamedTuple):
    """A column's place in the table, its heading, and each row's name in one spelling, or ''."""

    place: int
    title: str
    cells: list[str]

    @property
    def is_named_rank(self) -> bool:
        """Whether it is headed as a rank."""
        return RANK.fullmatch(heading(self.title)) is not None

    @property
    def is_remark(self) -> bool:
        """Whether its heading, or its flags and numbers, show that it has no groups."""
        names = {*self.cells} - {""}
        is_lettered = len(names) > 2 and all(len(name) == 1 and name.isalpha() for name in names)
        are_flags = all(map(_FLAG.fullmatch, names)) and not is_lettered
        return are_flags or _REMARK.fullmatch(heading(self.title)) is not None

    @property
    def has_group_endings(self) -> bool:
        """Whether most of its names end as those of families, orders and the like do."""
        names = {*self.cells} - {""}
        return 2 * sum(_GROUP_ENDING.fullmatch(name) is not None for name in names) > len(names)


def stands_for_no_group(name: str) -> bool:
    """Say whether a name such as 'Incertae sedis in Percomorpha' only says that none is known."""
    return _NO_GROUP.search(species_key(name)) is not None


def column(place: int, title: str, cells: Sequence[str]) -> Column:
    """Spell each group in one way, and empty the cells that name none."""
    spelling: dict[str, str] = {}
    names = {
        cell: spelling.setdefault(species_key(cell).casefold().rstrip("."), cell)
        for cell in dict.fromkeys(cells)
        if not (is_placeholder(cell) or stands_for_no_group(cell))
    }
    return Column(place, title, [names.get(cell, "") for cell in cells])


def genus_of(species: str) -> str:
    """Return the first word of a binomial, or ''."""
    match = _BINOMIAL.fullmatch(species_key(species))
    return match[1] if match and match[1] != "Candidatus" else ""


def _lineage(cell: str) -> list[str]:
    """Part a lineage, and drop the confidences that mothur and SINTAX add."""
    mark = "," if re.match(r"[dk]:.*,[a-z]:", cell) else r"[;|]| > "
    return [re.sub(r"\([\d.]+\)$", "", part.strip()) for part in re.split(mark, cell.rstrip("; "))]


def split_lineages(title: str, cells: Sequence[str]) -> list[tuple[str, list[str]]]:
    """Return a column as it is, or as a column for each rank if its cells are whole lineages."""
    lineages = [_lineage(cell) if cell else [] for cell in cells]
    telling = sum(len(own) > 1 or bool(_PREFIXED.fullmatch(own[0])) for own in lineages if own)
    if 2 * telling <= sum(map(bool, cells)) or _REMARK.fullmatch(heading(title)):
        return [(title, [*cells])]
    ranks: dict[str, list[str]] = {}
    for row, lineage in enumerate(lineages):
        for depth, part in enumerate(lineage, 1):
            match = _PREFIXED.fullmatch(part)
            rank = _PREFIXES.get(match[1] or match[2]) if match else None
            own = ranks.setdefault(rank or f"rank {depth}", [""] * len(cells))
            own[row] = match[3] if match else part
    order = dict(zip(_PREFIXES.values(), itertools.count()))
    return sorted(ranks.items(), key=lambda each: order.get(each[0], -1))
