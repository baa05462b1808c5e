"""Take a tree with lengths in substitutions from any program, and find their errors."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import (
    Doubt,
    Note,
    PhyloharError,
    UsageError,
    listed,
    option,
    suggestion,
)
from phylohar._core.workers import generator
from phylohar.sampling.clock._lengths import Lengths
from phylohar.sampling.clock._topology import Topology
from phylohar.trees._flat import FlatTrees, Nodes
from phylohar.trees._names import lookup
from phylohar.trees.rooting import _reshape as event

_FEWEST_BOOTSTRAPS = 20
# Programs write a length of 0 as something under this share of the mean. Of the other lengths,
# that at this quantile is taken for two substitutions, if the number of sites is not given.
_AS_ZERO, _SHORT = 1e-3, 0.05
# A root is doubted if its sides differ by this share of the height, wherever it is on its branch.
_UNEVEN = 0.25


def _rooted(trees: FlatTrees, outgroup: tuple[str, ...]) -> tuple[Nodes, list[Note]]:
    """Root the trees. Edges of length 0 stay, so that the result has the user's topology."""
    nodes, where = trees.nodes, trees.origins.where
    if len(bare := np.flatnonzero(np.isnan(nodes.length) & (nodes.parent >= 0))):
        raise PhyloharError(
            f"{where(int(nodes.tree_of(bare[:1])[0]))}: {len(bare):,} of the branches have no "
            f"length, and dating needs each in substitutions. ASTRAL-III's are coalescent units: "
            f"date its genes with `species` instead."
        )
    lengths = np.where(nodes.parent >= 0, nodes.length, 0)
    if not 0 < lengths[: nodes.offsets[1]].max() < np.inf:
        raise PhyloharError(f"{where(0)}: no branch has a finite length above 0")
    if absent := [name for name in outgroup if name not in trees.taxa]:
        hint = suggestion(absent[0], trees.taxa)
        raise PhyloharError(f"{where(0)}: the tree lacks the outgroup {listed(absent)}. {hint}")
    positive = replace(trees, nodes=replace(nodes, length=lengths.clip(1e-14 * lengths.max())))
    how, same = event.OUTGROUP if outgroup else event.AUTO, lookup(trees.taxa, trees.taxa)
    nodes, events = event.reshape(positive, how, lookup(trees.taxa, outgroup) >= 0, same)
    for row in np.flatnonzero(events & event.WAS_UNROOTED)[:1]:
        raise PhyloharError(
            f"{where(row)}: the tree is unrooted. Root it with {option('outgroup')}; or, if its "
            f"root is a true polytomy, write [&R] before it."
        )
    for row in np.flatnonzero(events & (event.SPLIT_OUTGROUP | event.NO_OUTGROUP))[:1]:
        raise PhyloharError(f"{where(row)}: no branch parts {listed(outgroup)} from the other taxa")
    return nodes, [Note("negative", "Took negative branch lengths as 0.")] * bool(lengths.min() < 0)


def _fingerprints(tree: Topology) -> Ints:
    """Return a number for each node that only its clade gives."""
    keys = np.append(generator(0).integers(2**63, size=len(tree.taxa)), 0)
    sums = np.append(0, np.cumsum(keys[tree.taxon]))
    return np.asarray(sums[tree.end] - sums[:-1])


def _bootstraps(trees: FlatTrees, nodes: Nodes, first: Topology) -> Floats:
    """Return the lengths of the later trees, as (node of the first, replicate)."""
    clades, columns = _fingerprints(first), []
    for row in range(1, len(trees)):
        span = slice(*nodes.offsets[row : row + 2])
        own = _fingerprints(Topology(trees.taxa, nodes.parent[span], nodes.taxon[span]))
        if not np.array_equal(np.sort(own), np.sort(clades)):
            raise PhyloharError(
                f"{trees.origins.where(row)}: this tree has another topology than the first. Only "
                f"bootstraps on that topology may follow it. To date gene trees, use `species` "
                f"with {option('lengths', 'time')}."
            )
        columns.append(nodes.length[span][np.argsort(own)][np.argsort(np.argsort(clades))])
    if len(columns) < _FEWEST_BOOTSTRAPS:
        raise PhyloharError(
            f"{trees.origins.where(1)}: the errors of the lengths need {_FEWEST_BOOTSTRAPS} "
            f"bootstraps or more. Or give one tree, and {option('sites')}."
        )
    return np.nan_to_num(np.column_stack(columns))


def _root_doubts(tree: Topology, lengths: Floats, has_outgroup: bool) -> list[Note]:
    both, heights = [1, tree.second], tree.heights(lengths)
    if not tree.second or np.ptp(heights[both]) - lengths[both].sum() < _UNEVEN * heights[0]:
        return []
    remedy = (
        "Check the outgroup, and calibrate other nodes than the root."
        if has_outgroup
        else f"If that root is arbitrary, as ASTRAL's is, give {option('outgroup')}."
    )
    side = listed(min(map(tree.names, both), key=len), 5)
    text = f"The tips are far from equally distant from the root, which is beside {side}. {remedy}"
    return [(Note if has_outgroup else Doubt)("cramped_root", text)]


class Phylogram(NamedTuple):
    """The lengths, the supports of the first tree, and what is to be said of them."""

    lengths: Lengths
    supports: Floats
    notices: list[Note]

    @classmethod
    def of(cls, trees: FlatTrees, outgroup: tuple[str, ...], sites: float | None) -> Self:
        """Take one tree, or one and its bootstraps."""
        if len(trees.taxa) < 3:
            raise PhyloharError(f"{trees.origins.where(0)}: dating needs three tips or more")
        (nodes, notices), count = _rooted(trees, outgroup), len(trees)
        first = slice(nodes.offsets[1])
        tree = Topology(
            trees.taxa, *(x[first].astype(np.int64) for x in (nodes.parent, nodes.taxon))
        )
        own = np.nan_to_num(nodes.length[first])
        notices += _root_doubts(tree, own, bool(outgroup))
        if count > 1:
            lengths = Lengths.of_replicates(tree, own, _bootstraps(trees, nodes, tree))
            if sites is not None:
                raise UsageError(f"give {option('sites')} or bootstraps, as each sets the errors")
            text = f"Took the errors of the first tree's lengths from the {count - 1:,} after it."
            return cls(lengths, nodes.supports()[first], [*notices, Note("bootstraps", text)])
        if sites is None:
            sites = 2 / float(np.quantile(own[own > _AS_ZERO * own.mean()], _SHORT))
            text = (
                f"Without {option('sites')}, the shortest branches were taken for two "
                f"substitutions, as in an alignment of {sites:,.0f} sites. If yours is longer, "
                f"give its length: the intervals will be narrower."
            )
            notices.append(Note("sites_guessed", text, sites=sites))
        return cls(Lengths.of_sites(tree, own, sites), nodes.supports()[first], notices)
