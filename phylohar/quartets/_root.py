"""Root a species tree by its genes, or genes by a species tree. A root counts as one more tip."""

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar.quartets._counts import Forest, Quartets
from phylohar.quartets._evidence import Evidence
from phylohar.quartets._fit import Fitted
from phylohar.trees._flat import FlatTrees, Nodes
from phylohar.trees._names import lookup


def _with_root_tip(nodes: Nodes, tip: int) -> Nodes:
    ends = nodes.offsets[1:]
    parent, taxon = np.insert(nodes.parent, ends, 0), np.insert(nodes.taxon, ends, tip)
    return Nodes(
        nodes.offsets + np.arange(len(nodes.offsets)), parent, taxon, np.full(len(parent), np.nan)
    )


def rooted_by_genes(fitted: Fitted, genes: Nodes, weight: Floats | None) -> Nodes:
    """Put the root where most of the genes' triplets agree, and fit the two branches beside it."""
    tree, taxa = fitted.tree, len(fitted.taxa)
    quartets = Quartets(Forest.of(_with_root_tip(genes, taxa), taxa + 1, weight))
    edges = tree.walk(0, tree.neighbours[0][0])
    inner = [(a, b) for a, b in edges if b >= taxa]
    groups = np.array(
        [np.append(tree.grouping(*((b, c) for c in tree.beyond(a, b))), 3) for a, b in inner]
    )
    gain = {edges[0]: 0.0}
    for (a, b), counts in zip(inner, quartets.totals(groups)[:, ::-1], strict=True):
        gain |= {
            (b, c): gain[a, b] + counts[k] - counts[0] for k, c in enumerate(tree.beyond(a, b), 1)
        }
    root = max(edges, key=gain.__getitem__)
    # Seen from each end of that edge: its two sides, the other end, and the root.
    ends = [(a, b) for a, b in (root, root[::-1]) if b >= taxa]
    around = np.array(
        [np.append(tree.grouping((b, tree.beyond(a, b)[1]), (b, a)), 3) for a, b in ends], np.int8
    )
    lengths = np.nan_to_num(Evidence.of(quartets, around).lengths)
    return fitted.with_root(root).nodes(
        beside_root={b: t for (_, b), t in zip(ends, lengths, strict=True)}
    )[0]


def _best_edge(parent: Ints, taxon: Ints, quartets: Quartets) -> int:
    """Return the node above which a root makes the most triplets agree with the one tree."""
    below = np.zeros((len(parent), quartets.forest.taxa), np.int8)
    below[tips := np.flatnonzero(taxon >= 0), taxon[tips]] = 1
    for node in range(len(parent) - 1, 0, -1):
        below[parent[node]] += below[node]
    # Moving the root down past a node changes the triplets of a tip above it, one below the next
    # edge, and one on another side. To begin with, it is above node 1.
    above = np.where(parent[:, None] == 0, below[1], below[0] - below[parent])
    groups = np.where(below[0] == 0, -1, np.where(below, 2, 1 - above))
    groups[:, -1] = 3
    counts = quartets.totals(groups)
    gain = counts[:, 0] - counts[:, 2]
    gain[:2] = 0
    for node in range(2, len(parent)):
        gain[node] += gain[parent[node]]
    # Ties go to the more even split and then by name, however the tree is written.
    sides = below[1:] ^ below[0] * below[1:, [below[0].argmax()]]
    imbalance = np.abs(2 * sides.sum(axis=1) - below[0].sum())
    return 1 + int(np.lexsort((*sides.T, imbalance, -gain[1:]))[0])


def edges_by_species(genes: FlatTrees, rows: Ints, species: Fitted) -> Ints:
    """Return the node above which each of some genes is best rooted, and 0 for the others."""
    taxa, nodes, edges = len(species.taxa), genes.nodes, np.zeros(len(genes), np.int64)
    quartets = Quartets(Forest.of(_with_root_tip(species.nodes()[0], taxa), taxa + 1))
    taxon = lookup(genes.taxa, species.taxa)[nodes.taxon]
    for row in rows:
        own = slice(*nodes.offsets[row : row + 2])
        edges[row] = _best_edge(nodes.parent[own], taxon[own], quartets)
    return edges
