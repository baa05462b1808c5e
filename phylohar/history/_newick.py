"""A history to and from extended Newick (Cardona et al. 2008), in coalescent units."""

import math

import numpy as np

from phylohar.history._history import History
from phylohar.io._networks import ReadNetwork
from phylohar.trees._names import lookup, quoted


def from_extended_newick(given: ReadNetwork) -> History:
    """Join the two mentions of each hybrid node. Its commoner edge is the species tree's."""
    tree, nodes = given.tree, given.tree.nodes
    taxa = tuple(name for name in tree.taxa if name not in given.stand_ins)
    parent = np.column_stack([nodes.parent, np.full(len(nodes.parent), -1)]).astype(np.int64)
    length, share = np.column_stack([nodes.length] * 2).clip(0), np.zeros(len(parent))
    for node, leaf, own in given.hybrids:
        parent[node, 1], length[node, 1] = parent[leaf, 0], length[leaf, 0]
        # Programs leave out the lengths of hybrid edges that they cannot measure.
        length[node], share[node] = np.nan_to_num(length[node]), min(own, 1 - own)
        if own > 0.5:
            parent[node], length[node] = parent[node, ::-1].copy(), length[node, ::-1].copy()
    taxon, size = lookup(tree.taxa, taxa)[nodes.taxon], np.ones(length.shape)
    return History(taxa, taxon, parent, length, size, share, where=tree.origins.where(0))


def _length(units: float) -> str:
    return "" if math.isnan(units) else f":{units:.6f}"


def to_extended_newick(history: History) -> str:
    """Number the hybrid nodes as the pulses are. As in a species tree, tips have no length."""
    units = history.in_coalescent_units().length
    ends = [_length(each) for each in units[:, 0].tolist()]
    below: list[list[int | str]] = [[] for _ in ends]
    for node in np.argsort(history.below(1).argmax(axis=1), kind="stable").tolist():
        if (above := history.parent[node, 0]) >= 0:
            below[above].append(node)
    for number, node in enumerate(history.hybrids, 1):
        share = round(float(history.share[node]), 4)
        below[history.parent[node, 1]].append(f"#H{number}{_length(units[node, 1])}::{share:.4f}")
        ends[node] = f"#H{number}{ends[node]}::{1 - share:.4f}"
    texts: dict[int, str] = {}
    for node in history.upward():
        inside = ",".join(
            each if isinstance(each, str) else texts.pop(each) for each in below[node]
        )
        own = f"({inside})" if inside else quoted(history.taxa[history.taxon[node]])
        texts[node] = own + (ends[node] if history.parent[node, 0] >= 0 else ";")
    return texts[node]
