"""What species-tree programs write, and what their lengths mean. docs/input.md has the sources."""

import contextlib
import re
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import Doubt, Note, PhyloharError
from phylohar.trees._flat import UNROOTED, FlatTrees, Nodes

_COALESCENT_LENGTH = re.compile(r"(?<!\w)CULength=([^;,\]]*)")


def _one_tree(trees: FlatTrees) -> tuple[FlatTrees, list[Note]]:
    if len(trees) == 1:
        return trees, []
    nodes, where = trees.nodes, trees.origins.where
    best = [row for row, name in enumerate(trees.origins.names()) if name.startswith("mpest")]
    if len(best) == 1:  # the others are the steps of its search
        return trees[best], [
            Note("given_last", f"Took MP-EST's final tree as the species tree: {where(best[0])}.")
        ]
    measured = nodes.count_by_tree(~np.isnan(nodes.length)) > 0
    # ASTRAL's bootstrap output has replicates, their consensus without lengths, and the main tree.
    if len(trees) < 3 or measured[-2] or not measured[-1]:
        which = "MP-EST's run with the highest likelihood" if best else "the one that you mean"
        raise PhyloharError(
            f"{where(1)}: the species tree must be one tree, and there are {len(trees):,}. Save "
            f"{which} in a file of its own."
        )
    return trees[-1:], [
        Note(
            "given_last",
            f"Took the last tree as the species tree, as in ASTRAL's output: "
            f"{where(len(trees) - 1)}.",
        )
    ]


def _labelled_lengths(tree: FlatTrees) -> Floats | None:
    """ASTER's edges may be in substitutions; its labels then have the coalescent units."""
    found = {
        node: match[1]
        for node, text in tree.labels.by_node().items()
        if (match := _COALESCENT_LENGTH.search(text))
    }
    if not found:
        return None
    length, top = np.full(len(tree.nodes.length), np.nan), np.flatnonzero(tree.nodes.parent == 0)
    for node, text in found.items():
        with contextlib.suppress(ValueError):
            length[node] = float(text)
    if len(top) == 2 and length[top[0]] == length[top[1]]:  # one edge, labelled at both ends
        length[top[1]] = np.nan
    return length


def _depths(nodes: Nodes) -> Floats:
    depth = np.zeros(len(nodes.parent))
    for i in range(1, len(depth)):
        depth[i] = depth[nodes.parent[i]] + nodes.length[i]
    return np.asarray(depth[nodes.taxon >= 0])


def _like_substitutions(nodes: Nodes) -> bool:
    """Programs that work in coalescent units give no tip lengths, or else a dated tree."""
    depths = _depths(nodes)
    longest = nodes.length[(nodes.taxon < 0) & (nodes.parent >= 0)].max(initial=0)
    if np.isnan(depths).any() or longest == 0:
        return False
    if np.ptp(depths) <= 0.01 * depths.max():
        return bool(depths.max() < 0.3)
    return bool(longest < 1 and np.median(nodes.length[nodes.taxon >= 0]) < 1)


def _like_relative_ages(nodes: Nodes) -> bool:
    return bool(np.isfinite(nodes.support).any() and np.allclose(_depths(nodes), 1, 0, 1e-9))


def species_tree_in(trees: FlatTrees) -> tuple[FlatTrees, list[Note], list[Note]]:
    """Return the tree with lengths in coalescent units only, and NaN for placeholders.

    Also return notices about the tree, and notices about its lengths.
    """
    tree, notices = _one_tree(trees)
    nodes, doubts = tree.nodes, list[Note]()
    tips, top, marks = nodes.taxon >= 0, np.flatnonzero(nodes.parent == 0), tree.marks
    if (length := _labelled_lengths(tree)) is not None:
        doubts.append(
            Note(
                "given_units",
                "Took the species tree's lengths from its CULength labels, as ASTER writes.",
            )
        )
    else:
        length = nodes.length.copy()
        if np.ptp(length[tips]) == 0 and length[tips][0] >= 1 and np.ptp(_depths(nodes)) != 0:
            length[tips] = np.nan  # MP-EST gives every tip one arbitrary length
        elif _like_relative_ages(nodes):
            text = (
                f"{tree.origins.where(0)}: the species tree has supports and a height of just 1, "
                f"as one in relative time has. Unless that is in coalescent units, the expected "
                f"values are wrong."
            )
            doubts.append(Doubt("given_relative", text))
        elif _like_substitutions(nodes):
            doubts.append(
                Doubt(
                    "given_substitutions",
                    f"{tree.origins.where(0)}: the species tree's lengths look like "
                    f"substitutions a site, as IQ-TREE, RAxML, BPP and ASTRAL-IV write, and not "
                    f"like coalescent units. If so, the expected values are wrong.",
                )
            )
    if len(top) == 2 and tips.sum() > 3:
        inner = top[~tips[top]]
        unmeasured = np.isnan(length[tips]).all() or not np.isnan(nodes.supports()).all()
        if len(inner) == 1 and length[inner[0]] == 0 and unmeasured:
            length[inner] = np.nan  # ASTRAL-III roots on a tip, and writes 0 beside it
        elif len(inner) == 2 and np.isnan(length[top]).sum() == 1:
            # TREE-QMC puts the whole of the edge that its arbitrary root divides on one side.
            length[top], marks = np.nansum(length[top]) / 2, np.full(1, UNROOTED, np.int8)
    return replace(tree, nodes=replace(nodes, length=length), marks=marks), notices, doubts
