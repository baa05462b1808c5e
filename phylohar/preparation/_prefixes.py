"""Find species at the start of tips' names, where no list of them is at hand."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

# Fields that begin the accessions of RefSeq and of some assemblers, and so are part of a gene.
_ACCESSION = re.compile(r"[ANWXYZ][PMR]|TRINITY|NODE|gene|transcript|evm.*|[^_]*\|.*")
# A longer prefix stands for a species if it is in this share of the shorter one's families.
_RECURRING = 0.2
# Several of them must also have this share of its tips, and be in its families together.
_MOST_TIPS, _TOGETHER = 0.9, 1.1

_Tips = list[tuple[int, list[str]]]


def _species_in(tips: _Tips, depth: int) -> Iterator[str]:
    longer: defaultdict[str, _Tips] = defaultdict(list)
    for tip in tips:
        fields = tip[1]
        if len(fields) > depth + 1 and not (depth and _ACCESSION.fullmatch(fields[depth])):
            longer[fields[depth]].append(tip)
    families = len({family for family, _ in tips})
    spreads = {key: len({family for family, _ in own}) / families for key, own in longer.items()}
    recurring = sum(len(own) for key, own in longer.items() if spreads[key] >= _RECURRING)
    whole = sum(map(len, longer.values())) == len(tips) and recurring >= _MOST_TIPS * len(tips)
    is_split = whole and families > 1 and (len(longer) == 1 or sum(spreads.values()) >= _TOGETHER)
    if depth == 0 or (is_split and max(spreads.values()) * families > 1):
        for own in longer.values():
            yield from _species_in(own, depth + 1)
    else:
        yield "_".join(tips[0][1][:depth])


def recurring_prefixes(families: Iterable[Sequence[str]]) -> list[str]:
    """Lengthen each prefix by a field for as long as the longer ones recur across families."""
    tips = [(number, name.split("_")) for number, own in enumerate(families) for name in own]
    return sorted(_species_in(tips, 0))


def prefix_pattern(species: Iterable[str]) -> str:
    """Return the pattern that finds the longest of some species at the start of a name."""
    return f"^({'|'.join(map(re.escape, sorted(set(species), key=lambda s: (-len(s), s))))})_"
