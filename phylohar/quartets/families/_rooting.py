"""Root each family where it needs the fewest duplications and losses (Zhang et al. 2020).

A node is a duplication if two of its children share a species. It costs 1, and 1 more for each
of up to two children that lack some of its species. Of equally good edges, that nearest to the
midpoint is taken. Sets of species are rows of bits.
"""

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.compiler.jit import helper, kernel
from phylohar.trees._flat import Nodes
from phylohar.trees.rooting._edges import Tree, reroot

# A root that would fall on a node goes this far along its edge.
_OFF_NODE = 0.1
_DUST = 1e-6


@helper
def _cost_between(sides: Ints, count: int, without: int, sets: Ints, union: Ints) -> int:
    """Return the cost of a node whose children are these rows of `sets`, but for one of them."""
    shared, lacking = False, 0
    for word in range(len(union)):
        union[word] = 0
        for k in range(count):
            if k != without:
                shared |= union[word] & sets[sides[k], word] != 0
                union[word] |= sets[sides[k], word]
    for k in range(count if shared else 0):
        whole = True
        for word in range(len(union)):
            whole &= sets[sides[k], word] == union[word]
        lacking += k != without and not whole
    return 1 + min(lacking, 2) if shared else 0


@helper
def _children(node: int, first: Ints, sibling: Ints, sides: Ints) -> int:
    count, child = 0, first[node]
    while child >= 0:
        sides[count], count, child = child, count + 1, sibling[child]
    return count


@helper
def _best_root(tree: Tree, size: int, sets: Ints, links: Ints, values: Floats) -> tuple[int, float]:
    """Return the edge for the root, and how far up it that lies.

    Row i of `sets`, `cost` and `reach` is for what lies below edge i, and row size + i for what
    lies above it.
    """
    first, sibling, sides = links[0], links[1], links[2]
    cost, reach, length, union = values[0], values[1], values[2], sets[2 * size]
    measured = True
    for i in range(size):
        first[i] = -1
        measured &= i == 0 or not np.isnan(tree.length[i])
    for i in range(size - 1, -1, -1):
        length[i], count = tree.length[i] if measured else 1.0, _children(i, first, sibling, sides)
        cost[i], reach[i] = _cost_between(sides, count, -1, sets, sets[i]), 0.0
        for k in range(count):
            cost[i] += cost[sides[k]]
            reach[i] = max(reach[i], reach[sides[k]] + length[sides[k]])
        if count == 0:
            sets[i, tree.taxon[i] >> 6] = np.int64(1) << (tree.taxon[i] & 63)
        if i > 0:
            sibling[i], first[tree.parent[i]] = first[tree.parent[i]], i
    idle = -1
    if _children(0, first, sibling, sides) == 2:  # its two edges are one, which the first has
        idle, one = sides[1], sides[0]
        tree.length[one], tree.length[idle] = tree.length[one] + tree.length[idle], 0.0
        length[one], length[idle] = tree.length[one] if measured else 1.0, 0.0
    best, rise, least, lowest = -1, 0.0, np.inf, np.inf
    for i in range(size):
        count = children = _children(i, first, sibling, sides)
        if i > 0:
            sides[count], length[size + i], count = size + i, length[i], count + 1
        for k in range(children):
            node, above = sides[k], size + sides[k]
            cost[above], reach[above] = _cost_between(sides, count, k, sets, sets[above]), 0.0
            for other in range(count):
                if other != k:
                    cost[above] += cost[sides[other]]
                    reach[above] = max(reach[above], reach[sides[other]] + length[sides[other]])
            sides[count], sides[count + 1] = node, above
            total = cost[node] + cost[above] + _cost_between(sides[count:], 2, -1, sets, union)
            middle = (reach[above] + length[node] - reach[node]) / 2
            if not _DUST * length[node] < middle < (1 - _DUST) * length[node]:
                middle = length[node] * (_OFF_NODE if 2 * middle < length[node] else 1 - _OFF_NODE)
            height = max(reach[node] + middle, reach[above] + length[node] - middle)
            if node != idle and (total < least or (total == least and height < lowest)):
                best, rise, least, lowest = node, middle, total, height
    return best, rise if measured else np.nan


@kernel
def _root_all(
    offsets: Ints, source: Tree, chosen: Flags, words: int, new_offsets: Ints, target: Tree
) -> None:
    room = 0
    for t in range(len(chosen)):
        room = max(room, 2 * (offsets[t + 1] - offsets[t]) + 3)
    sets, links = np.empty((room, words), np.int64), np.empty((3, room), np.int32)
    values = np.empty((3, room))
    for t in range(len(chosen)):
        start, stop, at = offsets[t], offsets[t + 1], new_offsets[t]
        tree = Tree(
            source.parent[start:stop], source.taxon[start:stop], source.length[start:stop],
            source.support[start:stop],
        )  # fmt: skip
        out = Tree(target.parent[at:], target.taxon[at:], target.length[at:], target.support[at:])
        if chosen[t]:
            edge, rise = _best_root(tree, stop - start, sets, links, values)
            new_offsets[t + 1] = at + reroot(tree, stop - start, edge, rise, out, links[0])
        else:
            for i in range(stop - start):
                out.parent[i], out.taxon[i] = tree.parent[i], tree.taxon[i]
                out.length[i], out.support[i] = tree.length[i], tree.support[i]
            new_offsets[t + 1] = at + stop - start


def rooted_families(nodes: Nodes, taxa: int, chosen: Flags) -> Nodes:
    """Root the `chosen` trees anew. An old root may be left as a node with one child."""
    most, offsets = len(nodes.parent) + len(chosen), np.zeros(len(chosen) + 1, np.int64)
    target = Tree(np.empty(most, np.int32), np.empty(most, np.int32), *np.empty((2, most)))
    source = Tree(nodes.parent, nodes.taxon, nodes.length.copy(), nodes.supports())
    _root_all(nodes.offsets, source, chosen, taxa // 64 + 1, offsets, target)
    parent, taxon, length, support = (each[: offsets[-1]] for each in target)
    return Nodes(offsets, parent, taxon, length, support[: len(support) * bool(len(nodes.support))])
