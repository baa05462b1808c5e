"""Sweep the moves over a tree, group by group, in time proportional to its size."""

import math

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.random import pick
from phylohar.sampling.constrained._linked import FLOATING, GROUPED, IN_BACKBONE, LinkedTree
from phylohar.sampling.constrained._moves import (
    Rules,
    Work,
    calibrated_node,
    exchange,
    regraft,
    slide,
    stretch,
)
from phylohar.sampling.constrained._prior import level_of


@helper
def _gather(tree: LinkedTree, rules: Rules, work: Work, group: int) -> tuple[int, int]:
    """List the edges open to a group's subtrees, and its joints: the nodes of it that can move."""
    top = len(tree.parent) - 1
    highest = tree.child[top, 0] if group == FLOATING else tree.member[group]
    while tree.group[tree.parent[highest]] in (group, FLOATING):
        highest = tree.parent[highest]
    birth, net = rules.birth[max(group, 0)], rules.net[max(group, 0)]
    work.level[tree.parent[highest]] = level_of(tree.age[tree.parent[highest]], birth, net)
    work.edges[0], edges, joints, done = highest, 1, 0, 0
    while done < edges:
        node, done = work.edges[done], done + 1
        work.level[node] = level_of(tree.age[node], birth, net)
        is_smaller_group = group != FLOATING and tree.group[node] not in (group, FLOATING)
        if tree.child[node, 0] < 0 or is_smaller_group:
            continue
        shared = IN_BACKBONE
        for side in range(2):
            child = tree.child[node, side]
            shared &= tree.holds[child]
            if group == FLOATING or tree.holds[child] & GROUPED:
                work.edges[edges], edges = child, edges + 1
        if tree.group[node] == group and not shared and tree.age[node] < tree.age[top]:
            work.joints[joints], joints = node, joints + 1
    return edges, joints


@helper
def _sweep_group(tree: LinkedTree, rules: Rules, work: Work, group: int, rng: Generator) -> None:
    """Move a group's subtrees about, and then again and again among its older edges only.

    Most edges are young, so without that an old subtree would seldom be offered one that it fits.
    Nothing that is chosen here depends on more than the sets of edges and of joints, which the
    moves leave as they are.
    """
    edges, joints = _gather(tree, rules, work, group)
    staying, floor = GROUPED if group == FLOATING else IN_BACKBONE, -math.inf
    while joints > 0:
        for _ in range(2 * joints + edges // 2):
            choice = pick(8 * joints, rng)
            joint = work.joints[choice >> 3]
            subtree = tree.child[joint, choice & 1]
            if choice & 7 >= 6:
                slide(tree, rules, work, joint, floor, rng)
            elif not tree.holds[subtree] & staying:
                regraft(tree, rules, work, subtree, work.edges[pick(edges, rng)], floor, rng)
        floor, kept = work.level[work.joints[pick(joints, rng)]], 0
        for i in range(joints):
            work.joints[kept] = work.joints[i]
            kept += work.level[work.joints[i]] > floor
        joints, kept = kept, 0
        for i in range(edges):
            work.edges[kept] = work.edges[i]
            kept += work.level[tree.parent[work.edges[i]]] > floor
        edges = kept


@helper
def _pivot(tree: LinkedTree, rules: Rules, work: Work, kind: int, rng: Generator) -> float:
    """Return an age under which a stretch moves nothing, and which that stretch leaves as it is."""
    root, taxa = tree.child[len(tree.parent) - 1, 0], len(tree.parent) // 2
    if kind == 0:
        return 0.0
    if kind == 1:
        return float(max(tree.age[tree.child[root, 0]], tree.age[tree.child[root, 1]]))
    if kind == 2 or len(rules.least) == 0:
        return float(tree.age[taxa + pick(taxa - 1, rng)])
    k = pick(len(rules.least), rng)
    return float(tree.age[calibrated_node(tree, rules, work, k, rules.taxa[rules.starts[k]])])


@helper
def _sweep(tree: LinkedTree, rules: Rules, work: Work, floating: bool, rng: Generator) -> None:
    for group in range(FLOATING if floating else 0, len(tree.member)):
        if group == FLOATING or tree.member[group] >= 0:
            _sweep_group(tree, rules, work, group, rng)
    if floating or len(rules.least) > 0:
        for _ in range(len(tree.parent) // 4 + 1):
            exchange(tree, rules, work, rng)
    if rules.youngest_root < rules.oldest_root < math.inf:
        for kind in range(4):
            stretch(tree, rules, work, _pivot(tree, rules, work, kind, rng), rng)


@helper
def _write_comb(tree: LinkedTree, stack: Ints, record: Floats) -> None:
    taxa = len(tree.parent) // 2
    node, depth = tree.child[len(tree.parent) - 1, 0], 0
    for place in range(taxa):
        while node >= taxa:
            stack[depth], depth, node = node, depth + 1, tree.child[node, 0]
        record[place] = node
        if depth > 0:
            depth -= 1
            record[taxa + place], node = 2 * tree.age[stack[depth]], tree.child[stack[depth], 1]
    record[2 * taxa - 1] = 0.0


@helper
def _write_watched(tree: LinkedTree, rules: Rules, work: Work, pairs: Ints, out: Floats) -> None:
    taxa, top = len(tree.parent) // 2, len(tree.parent) - 1
    out[0], out[1] = 0.0, tree.age[tree.child[top, 0]]
    for node in range(taxa, top):
        out[0] += tree.age[node]
    for i in range(len(pairs)):
        first, second = pairs[i, 0], pairs[i, 1]
        while first != second:
            if tree.age[first] > tree.age[second] or first == top:
                first, second = second, first
            first = tree.parent[first]
        out[2 + i] = tree.age[first]
    for k in range(len(rules.least)):
        node = calibrated_node(tree, rules, work, k, rules.taxa[rules.starts[k]])
        out[2 + len(pairs) + k] = tree.age[node]


@kernel
def sweep_trees(
    tree: LinkedTree, rules: Rules, pairs: Ints, thin: int, rng: Generator, records: Floats
) -> None:
    """Write a record after every `thin` sweeps.

    After the tree's own record come the sum of its ages, and the ages of the root, of the
    common ancestor of each of `pairs`, and of each calibration.
    """
    size, calibrations, floating = len(tree.parent), len(rules.least), False
    work = Work(
        np.empty(size), np.zeros((size, calibrations), np.int32), np.empty(calibrations, np.int32),
        np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32),
    )  # fmt: skip
    for k in range(calibrations):
        for i in range(rules.starts[k], rules.starts[k + 1]):
            node = rules.taxa[i]
            while node >= 0:
                work.counts[node, k] += 1
                node = tree.parent[node]
    for node in range(size):
        floating |= tree.group[node] == FLOATING
    for row in range(len(records)):
        for _ in range(thin):
            _sweep(tree, rules, work, floating, rng)
        _write_comb(tree, work.stack, records[row])
        _write_watched(tree, rules, work, pairs, records[row, size:])
