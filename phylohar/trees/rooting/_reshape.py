"""The compiled pass that roots, prunes and collapses every tree of a set."""

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.compiler.interpreter import interpreted_while_small
from phylohar._core.compiler.jit import helper, kernel
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees, Nodes
from phylohar.trees.rooting._edges import Tree, is_clocklike, midpoint, outgroup_edge, reroot

# How to root. FORGET keeps the root, and takes it to mean nothing.
AUTO, KEEP, MIDPOINT, OUTGROUP, FORGET = range(5)

# The mark of an unrooted tree that is about to lose tips, which may leave two edges at its root.
PICKED = UNROOTED + 1

# What happened to a tree, as bits.
NO_LENGTHS = 1
NEGATIVE = 2
WAS_UNROOTED = 4
LEFT_UNROOTED = 8
NO_OUTGROUP = 16
SPLIT_OUTGROUP = 32
SPLICED = 64
ZERO_EDGE = 128
ZERO_AT_ROOT = 256
SHORT_EDGE = 512
WEAK_EDGE = 1024
CLOCKLIKE = 2048
HAS_SUPPORT = 4096


@helper
def _better(support: float, other: float) -> float:
    return other if np.isnan(support) or other > support else support


@helper
def _splice(tree: Tree, size: int, children: Ints, moved: Ints) -> int:
    """Remove nodes with no tip below them or just one child, in place; return the new size."""
    parent, taxon, length, support = tree
    for i in range(size):
        children[i] = 0
    for i in range(size - 1, 0, -1):
        children[parent[i]] += taxon[i] >= 0 or children[i] > 0
    needed = False
    for i in range(size):
        needed |= taxon[i] < 0 and children[i] < 2
    if not needed:
        length[0], support[0] = np.nan, np.nan
        return size
    for i in range(1, size):
        if children[parent[i]] == 1:
            length[i] += length[parent[i]]
            support[i] = _better(support[i], support[parent[i]])
    count = 0
    for i in range(size):
        above = moved[parent[i]] if i else -1
        if taxon[i] >= 0 or children[i] > 1:
            parent[count], taxon[count] = above, taxon[i]
            length[count], support[count] = length[i], support[i] if taxon[i] < 0 else np.nan
            above = count
            count += 1
        moved[i] = above
    length[0], support[0] = np.nan, np.nan
    return count


@helper
def _collapse(
    tree: Tree,
    size: int,
    shortest: float,
    weakest: float,
    one_edge: bool,
    moved: Ints,
    extra: Floats,
) -> tuple[int, int]:
    """Merge short and weak inner edges into their children, which keeps every tip's depth.

    With `one_edge`, the two edges at the root are judged as the one edge that they are.
    """
    parent, taxon, length, support = tree
    degree, last = _root_children(parent, size)
    one_edge &= degree == 2
    whole, shared = length[1] + length[last], _better(support[1], support[last])
    vanishes = whole == 0
    if taxon[1] >= 0 or taxon[last] >= 0:  # a tip's edge is never collapsed
        whole, shared = np.inf, np.nan
    count, events = 1, 0
    moved[0], extra[0] = 0, 0.0
    for i in range(1, size):
        above, total = moved[parent[i]], length[i] + extra[parent[i]]
        event = 0
        if taxon[i] < 0:
            halved = one_edge and parent[i] == 0
            if length[i] == 0:
                event = ZERO_EDGE | (ZERO_AT_ROOT if above == 0 else 0)
            elif (whole if halved else length[i]) <= shortest:
                event = SHORT_EDGE
            elif (shared if halved else support[i]) < weakest:
                event = WEAK_EDGE
            events |= 0 if halved and length[i] == 0 and not vanishes else event
        if event:
            moved[i], extra[i] = above, total
        else:
            moved[i], extra[i] = count, 0.0
            parent[count], taxon[count], length[count] = above, taxon[i], total
            support[count] = support[i]
            count += 1
    return count, events


@helper
def _load(source: Tree, start: int, size: int, tree: Tree) -> int:
    """Copy one tree out of a set with its negative lengths set to 0."""
    parent, taxon, length, support = tree
    events, longest, lowest = 0, 0.0, 0.0
    for i in range(size):
        parent[i] = source.parent[start + i]
        taxon[i] = source.taxon[start + i]
        value = source.length[start + i]
        support[i] = source.support[start + i] if len(source.support) else np.nan
        length[i] = 0.0 if value <= 0 else value
        if i > 0:
            events |= NO_LENGTHS if np.isnan(value) else 0
            events |= 0 if np.isnan(support[i]) else HAS_SUPPORT
            longest = value if value > longest else longest
            lowest = value if value < lowest else lowest
    return events | (NEGATIVE if lowest < -1e-9 * longest else 0)


@helper
def _root_children(parent: Ints, size: int) -> tuple[int, int]:
    """Return how many children the root has, and the last of them. The first is node 1."""
    count, last = 0, 0
    for i in range(1, size):
        if parent[i] == 0:
            count, last = count + 1, i
    return count, last


@helper
def _halfway(tree: Tree, size: int, edge: int, loose: bool) -> tuple[int, float]:
    """Return the middle of an edge, or edge -1 if the root is already inside it."""
    parent, _, length, _ = tree
    degree, last = _root_children(parent, size)
    if parent[edge] != 0 or degree != 2:
        return edge, length[edge] / 2
    if loose or length[1] == 0 or length[last] == 0:
        length[1] = length[last] = (length[1] + length[last]) / 2
    return -1, 0.0


@interpreted_while_small(lambda offsets, *_: offsets[-1] / 2.5e5)
@kernel
def _reshape(
    offsets: Ints,
    source: Tree,
    marks: Ints,
    rounding: Floats,
    how: int,
    is_outgroup: Flags,
    renumber: Ints,
    shortest: float,
    weakest: Floats,
    chosen: Ints,
    new_offsets: Ints,
    target: Tree,
    happened: Ints,
    tree: Tree,
    spare: Tree,
    counts: Ints,
    links: Ints,
    depths: Floats,
) -> None:
    for t in range(len(marks)):
        loaded = offsets[t + 1] - offsets[t]
        events = _load(source, offsets[t], loaded, tree)
        size = _splice(tree, loaded, counts, links)
        events |= SPLICED if size < loaded else 0
        measured = not events & NO_LENGTHS
        degree, last = _root_children(tree.parent, size)
        if degree == 2:  # its two edges are one edge of the unrooted tree
            if np.isnan(tree.support[1]) and tree.taxon[1] < 0:
                tree.support[1] = tree.support[last]
            elif np.isnan(tree.support[last]) and tree.taxon[last] < 0:
                tree.support[last] = tree.support[1]

        edge, rise = -1, 0.0
        if how == AUTO and (marks[t] >= UNROOTED or (degree > 2 and marks[t] != ROOTED)):
            level = measured and is_clocklike(tree, size, rounding[t], depths, counts)
            events |= WAS_UNROOTED if marks[t] == UNROOTED or not level else 0
        if how == OUTGROUP:
            edge, wrong = outgroup_edge(tree, size, is_outgroup, counts, links)
            events |= (NO_OUTGROUP if edge < 0 else 0) | (SPLIT_OUTGROUP if wrong else 0)
            if edge >= 0:
                edge, rise = _halfway(tree, size, edge, marks[t] == PICKED)
        elif len(chosen) and chosen[t] > 0:
            edge, rise = _halfway(tree, size, chosen[t], False)
        elif (how == MIDPOINT or events & WAS_UNROOTED) and size > 2:
            if measured:
                edge, rise = midpoint(tree, size, depths, counts)
            else:
                events |= LEFT_UNROOTED
        # A midpoint that falls on a node becomes the root itself, with no edge of length 0.
        on_node = edge >= 0 and how != OUTGROUP and (rise == 0 or rise == tree.length[edge])
        if on_node and tree.parent[edge] == 0 and rise == tree.length[edge]:
            edge, on_node = -1, False
        if edge >= 0:
            size = reroot(tree, size, edge, rise, spare, counts)
            tree, spare = spare, tree

        changed = edge >= 0
        for i in range(size):
            changed |= tree.taxon[i] >= 0 > renumber[tree.taxon[i]]
            tree.taxon[i] = renumber[tree.taxon[i]]
        one_edge = how > KEEP or events & WAS_UNROOTED > 0
        if changed:
            size = _splice(tree, size, counts, links)
            # If pruning took one side of our root, the root that is left is a true node.
            one_edge &= counts[0] > 1 or how == FORGET or events & LEFT_UNROOTED > 0
        size, collapsed = _collapse(tree, size, shortest, weakest[t], one_edge, counts, depths)
        events |= collapsed & ~(ZERO_EDGE | ZERO_AT_ROOT) if on_node else collapsed
        if measured and is_clocklike(tree, size, rounding[t], depths, counts):
            events |= CLOCKLIKE
        start = new_offsets[t]
        for i in range(size):
            target.parent[start + i], target.taxon[start + i] = tree.parent[i], tree.taxon[i]
            target.length[start + i] = tree.length[i]
            if len(target.support):
                target.support[start + i] = tree.support[i]
        new_offsets[t + 1], happened[t] = start + size, events


def _room(size: int, supports: int) -> Tree:
    return Tree(
        np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size), np.empty(supports)
    )


def reshape(
    trees: FlatTrees,
    how: int,
    is_outgroup: Flags,
    renumber: Ints,
    shortest: float = 0.0,
    weakest: Floats | float = -np.inf,
    chosen: Ints | None = None,
) -> tuple[Nodes, Ints]:
    """Return the trees rooted, then pruned, then collapsed, and what happened to each.

    `renumber` gives each taxon its new index, or -1 to prune it, and ends with an extra -1.
    `weakest` is the least support that an edge may have, in all trees or in each. `chosen` has, for
    trees that were reshaped before, the node above which each is to be rooted, or 0.
    """
    nodes, count = trees.nodes, len(trees)
    widest = int(np.diff(nodes.offsets).max(initial=0)) + 2
    most = len(nodes.parent) + count
    target = _room(most, most if len(nodes.support) else 0)
    offsets, happened = np.zeros(count + 1, np.int64), np.empty(count, np.int32)
    source = Tree(nodes.parent, nodes.taxon, nodes.length, nodes.support)
    scratch = (np.empty(widest, np.int32), np.empty(widest, np.int32), np.empty(widest))
    _reshape(
        nodes.offsets, source, trees.marks, trees.rounding, how, is_outgroup, renumber,
        float(shortest), np.full(count, weakest, float),
        np.empty(0, np.int64) if chosen is None else chosen, offsets, target, happened,
        _room(widest, widest), _room(widest, widest), *scratch,
    )  # fmt: skip
    parent, taxon, length, support = (array[: offsets[-1]] for array in target)
    return Nodes(offsets, parent, taxon, length, support), happened
