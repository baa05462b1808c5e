"""Read a species network in extended Newick (Cardona et al. 2008), as SNaQ and PhyloNet write it.

A hybrid node stands twice, with one tag such as #H1: once above its descendants, and once as a
leaf. Each is followed by `:length:support:share`, of which any may be empty.
`_network_dialects` brings what other programs write into that form.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from phylohar._core.errors import PhyloharError, excerpt
from phylohar.io._network_dialects import as_extended_newick, is_dialect
from phylohar.io._reader import gather, read_sources
from phylohar.io._text import Source
from phylohar.trees._flat import FlatTrees

_TEXT = r"'(?:[^']|'')*'|\[[^\]]*\]"
_FIELD = r"(?::\s*([^\s:,();\[]*)\s*)?"
_COMMENT = r"(\[[^\]]*\]\s*)?"
_HYBRID = re.compile(
    rf"(\)\s*)?((?:'(?:[^']|'')*'|[^\s'\[\](),:;#]*))(#[A-Za-z]*\d+)(?![^\s:,();\[])\s*"
    rf"{_COMMENT}{_FIELD * 3}{_COMMENT}|{_TEXT}"
)
_STAND_IN = "phylohar.hybrid."
_GAMMA = re.compile(r"gamma\s*=\s*([^,\]\s]+)")
_ROUNDING = 0.011


class Hybrid(NamedTuple):
    """Going back in time from a `node`, a `share` of its lineages take the edge above a `leaf`."""

    node: int
    leaf: int
    share: float


@dataclass(frozen=True, eq=False)
class ReadNetwork:
    """A tree with a stand-in tip below each hybrid node, and another for its second edge."""

    tree: FlatTrees
    hybrids: list[Hybrid]
    stand_ins: tuple[str, ...]


@runtime_checkable
class HoldsNetwork(Protocol):
    """A result that can stand for its species network."""

    @property
    def network(self) -> str: ...


class _Mention(NamedTuple):
    stand_in: str
    has_descendants: bool
    share: float


def _tags(text: str) -> set[str]:
    """Return the tags of hybrid nodes. Others are part of a name, or PAML's marks of branches."""
    matches = [match for match in _HYBRID.finditer(text) if match[3]]
    above = {match[3] for match in matches if match[1]}
    return {
        tag
        for closes, name, tag, *_, share, _ in (match.groups() for match in matches)
        if share or not closes and (not name or tag in above and text.count(name + tag) > 1)
    }


def _share(match: re.Match[str], where: str) -> float:
    annotated = _GAMMA.search(f"{match[4]} {match[8]}")  # as BEAST's SpeciesNetwork has it
    if not (text := match[7] or (annotated[1] if annotated else "")):
        return math.nan
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise PhyloharError(f"{where}: the share {excerpt(text)} of {match[3]} is not from 0 to 1")


def _as_tree(text: str, where: str) -> tuple[str, dict[str, list[_Mention]]]:
    """Put a tip in the place of each tag, so that the usual reader can do the rest."""
    mentions: dict[str, list[_Mention]] = defaultdict(list)
    tags = _tags(text)

    def rewritten(match: re.Match[str]) -> str:
        closes, name, tag, _, length = match.groups()[:5]
        if tag not in tags:
            return match[0]
        stand_in, edge = f"{_STAND_IN}{match.start()}", f":{length}" if length else ""
        # A name at both mentions is the node's label, but at one only it is a hybrid species.
        is_tip = bool(name) and not closes and text.count(name + tag) == 1
        mentions[tag].append(_Mention(stand_in, bool(closes) or is_tip, _share(match, where)))
        if closes or is_tip:
            return f"{'' if closes else f'({name}'},{stand_in}){edge}"
        return stand_in + edge

    return _HYBRID.sub(rewritten, text), mentions


def _hybrid(tag: str, mentions: list[_Mention], tree: FlatTrees, where: str) -> Hybrid:
    if sorted(each.has_descendants for each in mentions) != [False, True]:
        raise PhyloharError(
            f"{where}: the hybrid node {tag} must stand twice, once above its descendants and once "
            f"as a leaf"
        )
    leaf, own = sorted(mentions, key=lambda each: each.has_descendants)
    if math.isnan(share := 1 - own.share if math.isnan(leaf.share) else leaf.share):
        raise PhyloharError(
            f"{where}: the network does not say what share of the genes takes each edge of {tag}. "
            f"Write it as {tag}:length::share."
        )
    if abs(own.share + share - 1) > _ROUNDING:
        raise PhyloharError(f"{where}: the shares of {tag} sum to {own.share + share:g}, not to 1")
    below, tip = (np.argmax(tree.nodes.taxon == tree.taxa.index(m.stand_in)) for m in (own, leaf))
    return Hybrid(int(tree.nodes.parent[below]), int(tip), share)


def network_in(source: Source) -> ReadNetwork | FlatTrees | None:
    """Read a source if it has a network, or is the output of a program that infers them.

    Otherwise it is left unread.
    """
    if not (_tags(source.head) or is_dialect(source.head)):
        return None
    text, notices = as_extended_newick(b"".join(source.chunks()).decode(), source.name)
    text, mentions = _as_tree(text, source.name)
    rewritten = Source(source.name, iter([text.encode()]))
    rewritten.notices = source.notices + notices
    if len(tree := gather(read_sources([rewritten]))) > 1:
        raise PhyloharError(
            f"{tree.origins.where(1)}: the species network must be one network, and there are "
            f"{len(tree):,}. Save the one that you mean in a file of its own."
        )
    if not mentions:
        return tree
    where, known = tree.origins.where(0), {*tree.taxa}
    if any(each.stand_in not in known for both in mentions.values() for each in both):
        raise PhyloharError(f"{where}: a hybrid node stands outside the network")
    hybrids = [_hybrid(tag, both, tree, where) for tag, both in mentions.items()]
    return ReadNetwork(tree, hybrids, tuple(t for t in tree.taxa if t.startswith(_STAND_IN)))


def tree_or_network(text: str) -> FlatTrees | ReadNetwork:
    """Read Newick text, which may be extended."""
    source = Source.of_text(text)
    return network_in(source) or gather(read_sources([source]))
