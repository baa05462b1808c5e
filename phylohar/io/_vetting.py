"""The checks that trees pass whichever road they came by."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from phylohar._core.errors import Note, PhyloharError, counted, excerpt
from phylohar.trees._flat import FlatTrees
from phylohar.trees._repeats import Repeats

NETWORK = (
    "this is a network, with a hybrid node, and not a tree. Only the species tree may be a network"
)
_HYBRID = re.compile(r"#(?:H|LGT|R)\d+$")
# Hybrid-Lambda writes H1#0.6, and BPP H[&phi=0.6], each at both places of the node.
NAMED_HYBRID = re.compile(
    r"(?P<before>[(,)])\s*(?P<name>[^\s'\[\](),:;#]+)"
    r"(?:#(?P<left>0?\.\d+(?:[eE]-\d+)?|[01](?:\.0*)?(?![\d.]))"
    r"|\s*\[&[^\]]*?(?:phi\s*=\s*(?P<phi>[^,\]\s]+)|tau-parent)[^\]]*\])"
)


def named_hybrids(text: str) -> list[str]:
    """Return the names that stand both above some tips and as a tip, each time with a share."""
    if "#" not in text and "phi" not in text:
        return []
    places = {(each["name"], each["before"] == ")") for each in NAMED_HYBRID.finditer(text)}
    return sorted(name for name, is_inner in places if is_inner and (name, False) in places)


def _refuse_networks(trees: FlatTrees) -> None:
    """In extended Newick a hybrid node stands twice, each time with the same tag."""
    if "#" not in "".join(trees.taxa):
        return
    tags = [match[0] if (match := _HYBRID.search(name)) else "" for name in trees.taxa]
    if not any(tags):
        return
    nodes = trees.nodes
    tips = np.flatnonzero(np.array([*map(bool, tags), False])[nodes.taxon])
    found = {node: tags[nodes.taxon[node]] for node in tips.tolist()}
    # Two tips such as Oak#R1 and Elm#R1 are only named alike.
    places = zip(tips.tolist(), nodes.tree_of(tips).tolist(), strict=True)
    names = {node: (row, trees.taxa[nodes.taxon[node]]) for node, row in places}
    repeats = Counter(names.values())
    hybrid = {node for node, own in names.items() if own[1] == found[node] or repeats[own] > 1}
    inner = {
        node: m[0] for node, text in trees.labels.by_node().items() if (m := _HYBRID.search(text))
    }
    found |= inner
    keys = [*zip(nodes.tree_of(np.array([*found])).tolist(), found.values(), strict=True)]
    times = Counter(keys)
    for node, (row, tag) in zip(found, keys, strict=True):
        if times[row, tag] > 1 and (node in inner or node in hybrid):
            raise PhyloharError(f"{trees.origins.where(row)}: {NETWORK} ({excerpt(tag)})")


def _unmask_zeros(trees: FlatTrees) -> tuple[FlatTrees, int]:
    """Biopython and DendroPy can give absent lengths as 0, and then give the root one too."""
    nodes = trees.nodes
    masked = nodes.length[nodes.offsets[:-1]] == 0
    if masked.any():
        masked &= nodes.count_by_tree((nodes.taxon >= 0) & (nodes.length != 0)) == 0
    if not masked.any():
        return trees, 0
    bare, sizes = nodes.count_by_tree(nodes.length != 0) == 0, np.diff(nodes.offsets)
    absent = np.repeat(masked, sizes) & (
        np.repeat(bare, sizes) | (nodes.taxon >= 0) | (nodes.parent < 0)
    )
    nodes = replace(nodes, length=np.where(absent, np.nan, nodes.length))
    return replace(trees, nodes=nodes), int(masked.sum())


class Vetting:
    """Checks batches of trees, and counts what it changes."""

    def __init__(self, paralogs: str | None = None) -> None:
        self._zeros, self._repeats = 0, Repeats(paralogs)

    def __call__(self, trees: FlatTrees) -> FlatTrees:
        _refuse_networks(trees)
        if len(trees := self._repeats.without(trees)) == 0:
            return trees
        trees, zeros = _unmask_zeros(trees)
        self._zeros += zeros
        return trees

    def notices(self) -> list[Note]:
        """Say what was changed."""
        text = Note(
            "zero_lengths",
            f"The root and every tip have length 0 in {counted(self._zeros, 'tree')}. That is how "
            f"Biopython and DendroPy give absent lengths, so they count as absent.",
        )
        return ([text] if self._zeros else []) + self._repeats.notices()
