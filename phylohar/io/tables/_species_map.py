"""Read the species of each sample: two columns as twisst takes, or ASTRAL's or GeneRax's form."""

import re
from collections.abc import Iterator

from phylohar._core.errors import PhyloharError, excerpt
from phylohar._core.options import PathLike
from phylohar.io._text import Source
from phylohar.io.tables._renaming import named_pairs
from phylohar.io.tables._side_table import SideTable, side_lines
from phylohar.trees._names import unquoted

_EXPECTED = "a sample and its species, or 'species: sample, sample', or 'species 2 sample sample'"
_HEADINGS = ("(sample|individual|tip)(s|id|name)?|name", "species|group|population|pop|taxon")


def _with_colon(line: str) -> tuple[str, list[str]] | None:
    species, colon, rest = line.partition(":")
    parted = re.search("[,;]", rest) is not None
    samples = [each for each in re.split(r"\s*[,;]\s*" if parted else r"\s+", rest.strip()) if each]
    plain = (
        not re.search(r"[\t,;]", species.strip())
        and "\t" not in rest.strip()
        and (len(samples) < 2 or parted or rest[0] == " ")
    )
    return (species.strip(), samples) if colon and plain and species.strip() and samples else None


def _with_count(line: str) -> tuple[str, list[str]] | None:
    species, count, *samples = *line.split(), ""
    return (species, samples[:-1]) if count == str(len(samples) - 1) != "0" else None


def _pairs(path: PathLike) -> Iterator[tuple[int, str, str]]:
    source = Source.open(path)
    lines = side_lines(source)
    for form in (_with_colon, _with_count):
        found = [(line.number, form(line.text)) for line in lines if not line.is_marked]
        if 2 * sum(each is not None for _, each in found) > len(found):
            for number, each in found:
                if each is None:
                    raise PhyloharError(
                        f"{source.name}, line {number}: expected {_EXPECTED}, as on the other lines"
                    )
                yield from ((number, unquoted(sample), unquoted(each[0])) for sample in each[1])
            return
    yield from named_pairs(SideTable.of(source.name, lines), _HEADINGS, _EXPECTED, blanks=True)


def read_species_map(path: PathLike) -> dict[str, str]:
    """Return the species of each sample."""
    table: dict[str, str] = {}
    for number, sample, species in _pairs(path):
        if table.setdefault(sample, species) != species:
            raise PhyloharError(
                f"{path}, line {number}: the sample {excerpt(sample)} is in two species, "
                f"{excerpt(table[sample])} and {excerpt(species)}. Samples go in the first column."
            )
    return table
