"""Taxon names: their order, their Newick spelling, and lists of them given by the user."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from phylohar._core.arrays import Ints
from phylohar._core.errors import (
    PhyloharError,
    UsageError,
    check_count,
    counted,
    excerpt,
    listed,
    option,
)
from phylohar._core.limits import MAX_TIPS

_DIGITS, _NUMBERS = re.compile(r"([0-9]+)"), re.compile(r"0*([0-9]+)")
_NEEDS_QUOTES = re.compile(r"""[\s()\[\]{}':;,="\\#]|^[+\-@]|^$""")
_LIST_ITEM = re.compile(r"\s*(?:'((?:[^']|'')*)'\s*|([^,]*))(?:,|$)")


def name_key(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """Order names as text, with runs of digits compared as numbers."""
    parts = _DIGITS.split(name)
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if index % 2 else part
        for index, part in enumerate(parts)
    ], name


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    """Return the distinct names in taxon order."""
    plain = sorted(set(names))
    # Gene families have millions of names, so their keys are made as one text.
    pieces = _NUMBERS.split("\0\0".join(plain))
    pieces[1::2] = [f"\0{chr(len(digits))}{digits}" for digits in pieces[1::2]]
    keys = "".join(pieces).split("\0\0")
    if len(keys) != len(plain) or any("\0" in name for name in plain):
        return tuple(sorted(plain, key=name_key))
    return tuple(map(plain.__getitem__, sorted(range(len(plain)), key=keys.__getitem__)))


def lookup(names: Sequence[str], taxa: Sequence[str]) -> Ints:
    """Return each name's index in `taxa` or -1, then a last -1 for inner nodes to index."""
    index = {name: i for i, name in enumerate(taxa)}
    return np.array([index.get(name, -1) for name in names] + [-1], np.int32)


def quoted(name: str) -> str:
    """Spell a name for Newick, in quotes if it needs them."""
    return "'" + name.replace("'", "''") + "'" if _NEEDS_QUOTES.search(name) else name


def name_list(names: str | Iterable[str], what: str, kind: str = "taxon") -> tuple[str, ...]:
    """Read a list of names, or one string of them with commas between and Newick quotes."""
    if isinstance(names, str):
        items = [
            match[2].strip() if match[1] is None else match[1].replace("''", "'")
            for match in _LIST_ITEM.finditer(names)
        ]
        result = tuple(item for item in items if item)
    else:
        result = tuple(map(str, names))
    if not result:
        raise UsageError(f"{option(what)} names no {kind}")
    name, times = Counter(result).most_common(1)[0]
    if times > 1:
        raise UsageError(f"{option(what)} names {excerpt(name)} twice")
    return result


def outgroup_names(
    given: str | Iterable[str] | None, taxa: Sequence[str], what: str = "outgroup"
) -> tuple[str, ...]:
    """Read an outgroup. A string that is itself one of the taxa is not split at its commas."""
    if given is None:
        return ()
    return (given,) if isinstance(given, str) and given in taxa else name_list(given, what)


def as_taxa(taxa: int | str | Iterable[str]) -> tuple[str, ...]:
    """Return the given names in taxon order, or t1 ... tm for a count m."""
    if isinstance(taxa, str) and taxa.strip().lstrip("-").isdecimal():
        taxa = int(taxa)
    if not isinstance(taxa, Iterable):
        check_count("the number of taxa", taxa, 2)
        if taxa > MAX_TIPS:
            raise UsageError(f"{taxa:,} taxa is over the limit of {MAX_TIPS:,}")
        return tuple(f"t{i + 1}" for i in range(taxa))
    names = in_order(name_list(taxa, "taxa"))
    check_count("the number of taxa", len(names), 2)
    return names


def composed(name: str) -> str:
    """Spell accents in one way, for matching names that were typed on different systems."""
    return unicodedata.normalize("NFC", name)


def _likeness(name: str) -> str:
    """Drop case, width, blanks and punctuation, but keep 1.2 apart from 12."""
    plain = unicodedata.normalize("NFKC", name).removeprefix("_R_").casefold()
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?![\W_]*\d)", "", re.sub(r"[\W_]+", "_", plain)) or name


def lookalikes(taxa: Iterable[str]) -> list[tuple[str, str]]:
    """Return the pairs of names that are probably meant to be one."""
    seen: dict[str, str] = {}
    keyed = ((_likeness(name), name) for name in taxa)
    return [(seen[key], name) for key, name in keyed if seen.setdefault(key, name) != name]


def lookalike_hint(taxa: Iterable[str]) -> str:
    """Return a sentence, after a blank, on names that are probably meant to be one; or ''."""
    if not (pairs := lookalikes(taxa)):
        return ""
    how = "case, width, blanks, punctuation or the encoding of accents"
    if pairs[0][0].startswith("_R_") != pairs[0][1].startswith("_R_"):
        how = "the _R_ that MAFFT puts before a sequence that it reversed"
    return (
        f" Some names, such as {listed([*dict.fromkeys(itertools.chain(*pairs))])}, differ only "
        f"by {how}. They count as different "
        f"taxa; {option('rename')} joins them ({counted(len(pairs), 'pair')})."
    )


def pair_names(taxa: Sequence[str]) -> list[str]:
    """Return the header of each vector entry: (A,B), (A,C) ... (B,C) ..."""
    names = [quoted(name) for name in taxa]
    return [f"({a},{b})" for i, a in enumerate(names) for b in names[i + 1 :]]


def unquoted(word: str) -> str:
    """Undo the quoting of a name that stands outside a tree."""
    if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"":
        return word[1:-1].replace(word[0] * 2, word[0])
    return word


def same_taxa(names: Sequence[str], taxa: Sequence[Iterable[str]]) -> None:
    """Refuse named sets that differ in their taxa."""
    for name, own in zip(names, taxa, strict=True):
        if odd := sorted(set(own) ^ set(taxa[0])):
            raise PhyloharError(
                f"{excerpt(names[0])} and {excerpt(name)} have different taxa: only one of them "
                f"has {listed(odd)}. Choose shared taxa with "
                f"{option('taxa')}.{lookalike_hint(odd)}"
            )
