"""Topologies as rows of integers, equal exactly when the topologies are.

A shape is a comb in canonical leaf order: m taxon indices, then m - 1 gaps. Each gap is the
number of tips below its node, or in a ranked shape the node's rank in time from the tips.
An unrooted shape is the shape of the tree rooted on its first taxon. In the shape of a tree that
lacks taxa, those come last, after gaps of m + 1.
"""

from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Flags, Ints
from phylohar.trees._combs import TIE, Combs, lay_out
from phylohar.trees._flat import ROOTED, FlatTrees, Nodes
from phylohar.trees._incomplete import incomplete_combs, taxa_of
from phylohar.trees._origins import Origins
from phylohar.trees.rooting._reshape import KEEP, OUTGROUP, reshape
from phylohar.trees.topology._clades import clade_codes


def taxon_count(shapes: Ints) -> int:
    """Return the number of taxa of a table of shapes."""
    return int(shapes.shape[1] + 1) // 2


def as_combs(shapes: Ints) -> Combs:
    """Return shapes as combs whose heights are the gaps' integers."""
    taxa = taxon_count(shapes)
    return Combs(np.ascontiguousarray(shapes[:, :taxa]), 2.0 * shapes[:, taxa:])


def shapes_of(nodes: Nodes, taxa: int) -> Ints:
    """Return the rooted topology of each tree."""
    layout = lay_out(nodes, taxa)
    return np.concatenate([layout.order, layout.tips[layout.fork]], axis=1)


def incomplete_shapes_of(trees: FlatTrees) -> Ints:
    """Return the rooted topology of each tree, whatever taxa it has."""
    combs = incomplete_combs(
        trees, lambda _, __, layout: Combs(layout.order, layout.tips[layout.fork])
    )
    return np.hstack([combs.order, np.minimum(combs.gaps, len(trees.taxa) + 1).astype(np.int32)])


def as_incomplete(shapes: Ints) -> Combs:
    """Return shapes that may lack taxa as combs."""
    combs = as_combs(shapes)
    return Combs(combs.order, np.where(combs.gaps > 2 * taxon_count(shapes), np.inf, combs.gaps))


def observed_nodes(shapes: Ints) -> Nodes:
    """Return shapes that may lack taxa as trees without lengths."""
    return only_taxa(topology_nodes(shapes), taxa_of(as_incomplete(shapes)))


def only_taxa(nodes: Nodes, present: Flags) -> Nodes:
    """Take from each tree the taxa that its row of `present` lacks."""
    if present.all():
        return nodes
    there = present[np.repeat(np.arange(len(present)), np.diff(nodes.offsets)), nodes.taxon]
    nodes = replace(nodes, taxon=np.where(there, nodes.taxon, -1))
    return _reshaped(nodes, KEEP, np.zeros(present.shape[1], np.bool_))


def _as_set(nodes: Nodes, taxa: int) -> FlatTrees:
    origins = Origins.numbered(np.arange(len(nodes.offsets) - 1))
    return FlatTrees.exact(tuple(map(str, range(taxa))), nodes, origins, ROOTED)


def _reshaped(nodes: Nodes, how: int, is_outgroup: Flags, chosen: Ints | None = None) -> Nodes:
    same = np.append(np.arange(len(is_outgroup), dtype=np.int32), np.int32(-1))
    return reshape(_as_set(nodes, 0), how, is_outgroup, same, chosen=chosen)[0]


def pruned_shapes(trees: Combs, present: Flags) -> Ints:
    """Return the shape of each whole tree without the taxa that its row of `present` lacks."""
    nodes = only_taxa(trees.nodes(), present)
    return incomplete_shapes_of(_as_set(nodes, present.shape[1]))


def incomplete_rooted_on(shapes: Ints, is_outgroup: Flags) -> Ints:
    """Root shapes that may lack taxa on what each has of an outgroup."""
    nodes = _reshaped(observed_nodes(shapes), OUTGROUP, is_outgroup)
    return incomplete_shapes_of(_as_set(nodes, len(is_outgroup)))


def incomplete_unrooted(shapes: Ints) -> Ints:
    """Forget the roots of shapes that may lack taxa: each is rooted on the first that it has."""
    nodes, taxa = observed_nodes(shapes), taxon_count(shapes)
    tips = np.flatnonzero(nodes.taxon == np.repeat(shapes[:, 0], np.diff(nodes.offsets)))
    nodes = _reshaped(nodes, KEEP, np.zeros(taxa, np.bool_), tips - nodes.offsets[:-1])
    return incomplete_shapes_of(_as_set(nodes, taxa))


def ranked_shapes_of(combs: Combs) -> Ints:
    """Return the ranked topology of each tree. Nodes of equal height share a rank."""
    by_height = np.argsort(combs.gaps, axis=1)
    heights = np.take_along_axis(combs.gaps, by_height, axis=1)
    steps = np.diff(heights, axis=1, prepend=-np.inf) > TIE * heights[:, -1:]
    ranks = np.empty_like(combs.gaps)
    np.put_along_axis(ranks, by_height, np.cumsum(steps, axis=1), axis=1)
    nodes = Combs(combs.order, 2 * ranks).nodes()
    layout = lay_out(nodes, combs.order.shape[1])
    return np.concatenate([layout.order, node_heights(nodes)[layout.fork].astype(np.int32)], axis=1)


def node_heights(nodes: Nodes) -> Ints:
    """Return each node's height in trees made by `Combs.nodes`."""
    # There, an inner node is followed by its first child, so the run down to a tip is unbroken.
    below = np.concatenate([[0], np.cumsum(np.nan_to_num(nodes.length))])
    tips = np.flatnonzero(nodes.taxon >= 0)
    next_tip = tips[np.searchsorted(tips, np.arange(len(nodes.taxon)))]
    return np.asarray(below[next_tip + 1] - below[1:])


def topology_nodes(shapes: Ints) -> Nodes:
    """Return shapes as trees without lengths."""
    nodes = as_combs(shapes).nodes()
    return replace(nodes, length=np.full(len(nodes.length), np.nan))


def rooted_on(nodes: Nodes, is_outgroup: Flags) -> Ints:
    """Return the shapes of trees after rooting them on an outgroup."""
    return shapes_of(_reshaped(nodes, OUTGROUP, is_outgroup), len(is_outgroup))


def unrooted(shapes: Ints) -> Ints:
    """Forget the roots."""
    return rooted_on(topology_nodes(shapes), np.arange(taxon_count(shapes)) == 0)


def is_binary(shapes: Ints) -> Flags:
    """Say which shapes have no polytomy."""
    clades = np.count_nonzero(clade_codes(as_combs(shapes))[0], axis=1)
    taxa = taxon_count(shapes)
    return np.asarray(clades == np.minimum((shapes[:, taxa:] <= taxa).sum(axis=1), taxa - 2))


def opened_at_root(shapes: Ints) -> Ints:
    """Return unrooted shapes as they are written and drawn: with three children at the root."""
    taxa, opened = taxon_count(shapes), shapes.copy()
    gaps = opened[:, taxa:]
    gaps[gaps == taxa - 1] = taxa
    return opened
