"""The moves on a linked tree. Each leaves the prior, cut down to the constraints, unchanged."""

import math
from typing import NamedTuple

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.jit import helper
from phylohar._core.random import log_uniform, pick
from phylohar.sampling.constrained._linked import FLOATING, GROUPED, LinkedTree
from phylohar.sampling.constrained._prior import age_at, level_of


class Rules(NamedTuple):
    """The prior, and the constraints that are not marked in the tree itself."""

    birth: Floats  # for each group, as `level_of` takes them
    net: Floats
    # For each calibration:
    starts: Ints  # of its run in `taxa`; then the end of the last
    taxa: Ints
    least: Floats
    most: Floats
    # The root's age is uniform between these. If there is no oldest, it is a node like any other.
    youngest_root: float
    oldest_root: float


class Work(NamedTuple):
    """What the moves keep up to date, and their scratch space."""

    level: Floats  # of the nodes of the group in hand
    counts: Ints  # for each node and calibration, how many of its taxa are under the node
    present: Ints  # the calibrations that have taxa in the subtree in hand
    edges: Ints
    joints: Ints
    stack: Ints


@helper
def sibling_of(tree: LinkedTree, node: int) -> int:
    """Return the other child of a node's parent."""
    above = tree.parent[node]
    return int(tree.child[above, 0] + tree.child[above, 1] - node)


@helper
def _replace_child(tree: LinkedTree, above: int, old: int, new: int) -> None:
    tree.child[above, 1 if tree.child[above, 1] == old else 0] = new
    tree.parent[new] = above


@helper
def _count_above(tree: LinkedTree, work: Work, subtree: int, present: int, sign: int) -> None:
    node = tree.parent[tree.parent[subtree]]
    while present > 0 and node >= 0:
        for i in range(present):
            work.counts[node, work.present[i]] += sign * work.counts[subtree, work.present[i]]
        node = tree.parent[node]


@helper
def _relink(tree: LinkedTree, work: Work, subtree: int, edge: int, present: int) -> None:
    joint, sibling = tree.parent[subtree], sibling_of(tree, subtree)
    _count_above(tree, work, subtree, present, -1)
    _replace_child(tree, tree.parent[joint], joint, sibling)
    _replace_child(tree, tree.parent[edge], edge, joint)
    _replace_child(tree, joint, sibling, edge)
    tree.holds[joint] = tree.holds[subtree] | tree.holds[edge]
    for k in range(work.counts.shape[1]):
        work.counts[joint, k] = work.counts[subtree, k] + work.counts[edge, k]
    _count_above(tree, work, subtree, present, 1)


@helper
def calibrated_node(tree: LinkedTree, rules: Rules, work: Work, k: int, node: int) -> int:
    """Climb from a node with some of a calibration's taxa to the first that has them all."""
    while work.counts[node, k] < rules.starts[k + 1] - rules.starts[k]:
        node = tree.parent[node]
    return node


@helper
def _move(tree: LinkedTree, rules: Rules, work: Work, subtree: int, edge: int, age: float) -> bool:
    """Move a subtree to a point of an edge, and back again if that breaks a calibration."""
    joint, sibling, present = tree.parent[subtree], sibling_of(tree, subtree), 0
    for k in range(work.counts.shape[1]):
        if work.counts[subtree, k] > 0:
            work.present[present], present = k, present + 1
    before, obeyed = tree.age[joint], True
    while True:
        _relink(tree, work, subtree, edge, present)
        tree.age[joint] = age
        if not obeyed:
            return False
        for i in range(present):
            k = work.present[i]
            if work.counts[subtree, k] < rules.starts[k + 1] - rules.starts[k]:
                found = tree.age[calibrated_node(tree, rules, work, k, joint)]
                obeyed &= rules.least[k] <= found <= rules.most[k]
        if obeyed:
            return True
        edge, age = sibling, before


@helper
def regraft(
    tree: LinkedTree,
    rules: Rules,
    work: Work,
    subtree: int,
    edge: int,
    floor: float,
    rng: Generator,
) -> None:
    """Offer a subtree a uniform point of an edge, above the level `floor`.

    Metropolis's rule compares the room on that edge with the room on the edge that it leaves.
    """
    joint, sibling, level = tree.parent[subtree], sibling_of(tree, subtree), work.level
    if edge in (subtree, joint):
        return
    above = tree.parent[joint if edge == sibling else edge]
    floor = max(floor, level[subtree])
    low = max(floor, level[edge])
    room, left = level[above] - low, level[tree.parent[joint]] - max(floor, level[sibling])
    if room <= 0 or (room < left and rng.random() * left >= room):
        return
    group, chosen = max(tree.group[joint], 0), low + room * rng.random()
    age = age_at(chosen, rules.birth[group], rules.net[group])
    if max(tree.age[subtree], tree.age[edge]) < age < tree.age[above] and _move(
        tree, rules, work, subtree, edge, age
    ):
        level[joint] = chosen


@helper
def slide(
    tree: LinkedTree, rules: Rules, work: Work, node: int, floor: float, rng: Generator
) -> None:
    """Draw a node's age anew, from all that its neighbours, its bounds and `floor` allow."""
    first, second, above = tree.child[node, 0], tree.child[node, 1], tree.parent[node]
    birth, net = rules.birth[max(tree.group[node], 0)], rules.net[max(tree.group[node], 0)]
    low, high = max(floor, work.level[first], work.level[second]), work.level[above]
    least, most = max(tree.age[first], tree.age[second]), tree.age[above]
    for k in range(work.counts.shape[1]):
        size = rules.starts[k + 1] - rules.starts[k]
        if work.counts[node, k] == size and 0 < work.counts[first, k] < size:
            least, most = max(least, rules.least[k]), min(most, rules.most[k])
            low, high = max(low, level_of(least, birth, net)), min(high, level_of(most, birth, net))
    chosen = low + (high - low) * rng.random()
    age = age_at(chosen, birth, net)
    if least < age < most:
        tree.age[node], work.level[node] = age, chosen


@helper
def exchange(tree: LinkedTree, rules: Rules, work: Work, rng: Generator) -> None:
    """Swap a random node's child with that node's sibling, and keep every age.

    Nothing else lets a floating taxon pass a node whose age is exact, as the root's may be.
    """
    taxa = len(tree.parent) // 2
    node, side = taxa + pick(taxa - 1, rng), pick(2, rng)
    above = tree.parent[node]
    if tree.parent[above] < 0:
        return
    stays, leaves, comes = (
        tree.child[node, side],
        tree.child[node, 1 - side],
        sibling_of(tree, node),
    )
    all_grouped = tree.holds[stays] & tree.holds[leaves] & tree.holds[comes] & GROUPED
    if tree.age[comes] >= tree.age[node] or (all_grouped and tree.group[node] != tree.group[above]):
        return
    if _move(tree, rules, work, stays, comes, tree.age[node]) and not all_grouped:
        group = max(tree.group[node], tree.group[above])
        tree.group[node] = tree.group[above] = FLOATING
        if group != FLOATING:
            tree.member[group] = node if tree.holds[stays] & tree.holds[comes] & GROUPED else above
            tree.group[tree.member[group]] = group


@helper
def _stretched(age: float, pivot: float, old: float, new: float, by: float, rules: Rules) -> float:
    birth, net = rules.birth[0], rules.net[0]
    return age if age <= pivot else age_at(new - (old - level_of(age, birth, net)) * by, birth, net)


@helper
def stretch(tree: LinkedTree, rules: Rules, work: Work, pivot: float, rng: Generator) -> None:
    """Offer the root another age, and move the nodes older than `pivot` along with it."""
    top, birth, net = len(tree.parent) - 1, rules.birth[0], rules.net[0]
    root, taxa = tree.child[top, 0], len(tree.parent) // 2
    reach = (rules.oldest_root - rules.youngest_root) * 0.001 ** (rng.random() ** 2)
    age = tree.age[root] + reach * (2 * rng.random() - 1)
    if pivot >= tree.age[root] or not max(pivot, rules.youngest_root) < age < rules.oldest_root:
        return
    old, new = level_of(tree.age[root], birth, net), level_of(age, birth, net)
    base, present = level_of(pivot, birth, net), level_of(0.0, birth, net)
    by, moved = (new - base) / (old - base), -1
    for node in range(taxa, top):
        moved += tree.age[node] > pivot
    gain = moved * math.log(by) - (taxa - 2) * math.log((new - present) / (old - present))
    if not log_uniform(rng) < gain:
        return
    for k in range(work.counts.shape[1]):
        node = calibrated_node(tree, rules, work, k, rules.taxa[rules.starts[k]])
        found = _stretched(tree.age[node], pivot, old, new, by, rules)
        if not rules.least[k] <= found <= rules.most[k]:
            return
    for node in range(taxa, top):
        tree.age[node] = _stretched(tree.age[node], pivot, old, new, by, rules)
    tree.age[top] = tree.age[root]
