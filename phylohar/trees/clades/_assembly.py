"""Make a tree of clades: each in turn joins it, unless it conflicts with those before."""

import numpy as np

from phylohar._core.arrays import Ints
from phylohar._core.compiler.jit import kernel
from phylohar.trees._flat import Nodes
from phylohar.trees.clades._graph import CladeGraph


@kernel
def _assemble(clades: Ints, halves: Ints, taxa: int, parent: Ints, room: Ints) -> int:
    """The taxa are the first nodes, and the root is next. Return the number of nodes."""
    size, filled, stack, whole = room[0], room[1], room[2], room[3]
    for tip in range(taxa):
        parent[tip], size[tip] = taxa, 1
    parent[taxa], size[taxa], nodes = -1, taxa, taxa + 1
    for clade in clades:
        if nodes == 2 * taxa - 1:
            break
        stack[0], pending, count, tips = clade, 1, 0, 0
        while pending:  # list the nodes that lie wholly within the clade
            node, pending = stack[pending - 1], pending - 1
            if node >= taxa:
                stack[pending], stack[pending + 1] = halves[node, 0], halves[node, 1]
                pending += 2
                continue
            tips += 1
            while node != taxa and (node < taxa or filled[node] == size[node]):
                whole[count], count = node, count + 1
                filled[parent[node]] += size[node]
                node = parent[node]
        # It fits if the largest of those are all children of one node.
        above, tops = -1, 0
        for at in range(count):
            own = parent[whole[at]]
            if filled[own] < size[own]:
                above = own if above in (-1, own) else -2
                stack[tops], tops = whole[at], tops + 1
        for at in range(count):
            filled[parent[whole[at]]] = 0
        if above >= 0 and tops > 1:
            for at in range(tops):
                parent[stack[at]] = nodes
            parent[nodes], size[nodes], nodes = above, tips, nodes + 1
    return nodes


def ladderised(parent: Ints, taxon: Ints) -> Nodes:
    """Number a tree's nodes depth first: the smaller child first, and then that of least taxon."""
    children: dict[int, list[int]] = {}
    for node, above in enumerate(parent.tolist()):
        children.setdefault(above, []).append(node)
    order = [*children[-1]]
    for node in order:
        order += children.get(node, ())
    rank = {node: (1, int(taxon[node])) for node in order}
    for node in filter(children.__contains__, reversed(order)):
        sizes, firsts = zip(*map(rank.__getitem__, children[node]), strict=True)
        rank[node] = sum(sizes), min(firsts)
    order, stack = [], [*children[-1]]
    while stack:
        order.append(stack.pop())
        stack += sorted(children.get(order[-1], ()), key=rank.__getitem__, reverse=True)
    place = np.full(len(parent) + 1, -1, np.int32)
    place[order] = np.arange(len(order))
    bare = np.full(len(order), np.nan)
    return Nodes(
        np.array([0, len(order)]), place[parent[order]], taxon[order].astype(np.int32), bare
    )


def assembled(graph: CladeGraph, clades: Ints) -> Nodes:
    """Return the tree of some clades, without lengths. Partial ones are passed over."""
    taxa, clades = graph.taxa, clades[~graph.is_partial[clades]].astype(np.int64)
    parent, room = np.empty(2 * taxa, np.int64), np.zeros((4, 2 * taxa + 2), np.int64)
    count = _assemble(clades, graph.halves, taxa, parent, room)
    return ladderised(parent[:count], np.where(np.arange(count) < taxa, np.arange(count), -1))
