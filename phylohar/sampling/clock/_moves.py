"""Choose the lines of a sweep. They depend on the lengths and the calibrations, and on no state."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar.sampling.clock._topology import Topology
from phylohar.sampling.clock.chain import _arrays as a

# A cluster gets a move if the next branch out is this many times its longest, or it is so many
# times as large as the last that got one. A branch joins only if it is under a share of its age.
_APART, _LARGER, _SHORT = 2.0, 2.0, 0.3
# A clade gets one if it is so many times as large as the last below it, or has such a stem.
_LARGER_CLADE, _LONG_STEM = 2.0, 0.04
# The widest windows: as a share of an age, on a log scale, and of an angle.
_WIDEST = {a.CLUSTER: 4.0, a.RATES: 2 * math.pi, a.SHIFTS: 2 * math.pi}
_WIDEST_LOG = 8.0
# With more splits than this, single nodes mix slowest, and the whole tree is moved half as often.
_MANY = 200


class _Move(NamedTuple):
    kind: int
    nodes: Sequence[int] | slice = ()  # a slice of the inner nodes
    branches: Sequence[int] = ()
    unit: int = -1
    period: int = 1
    weights: tuple[float, float] = (0.0, 0.0)
    is_marked: bool = False


def _clusters(tree: Topology, role: Ints, ages: Floats) -> Iterator[list[int]]:
    """Yield each node that can move, and the groups that the shortest branches make of them."""
    movable = (role == a.FREE) | (role == a.CALIBRATED)
    group = {node: [node] for node in np.flatnonzero(movable).tolist()}
    yield from ([node] for node in group)
    shares = tree.spans(ages) / ages[tree.parent.clip(0)]
    joins = [n for n in group if n and movable[tree.parent[n]] and shares[n] < _SHORT]
    longest, moved = dict[int, float](), dict[int, int]()  # by each group's first member
    for node in sorted(joins, key=shares.__getitem__):
        small, large = sorted((group[node], group[tree.parent[node]]), key=len)
        for own in (small, large):
            is_apart = shares[node] > _APART * longest.get(own[0], math.inf)
            if is_apart or len(own) >= _LARGER * moved.get(own[0], 1):
                moved[own[0]] = len(own)
                yield sorted(own)
        large += small
        group.update(dict.fromkeys(small, large))
        longest[large[0]] = shares[node]
    yield from (sorted(own) for node, own in group.items() if node == own[0] and len(own) > 1)


def _around(tree: Topology, branches: list[int]) -> list[int]:
    """Add the root's branch where it stands for two."""
    return branches + [0] * bool(tree.second and not {1, tree.second}.isdisjoint(branches))


def _cluster_move(tree: Topology, role: Ints, ages: Floats, nodes: list[int]) -> _Move:
    members, top = set(nodes), nodes[0]
    below = [child for node in nodes for child in tree.children[node] if child not in members]
    branches = _around(tree, [top, *below]) if top else [0, *below]
    unit = tree.parent[top] if top else max(below, key=ages.__getitem__)
    is_marked = bool((role[nodes] != a.FREE).any())
    return _Move(a.CLUSTER, nodes, branches, unit if ages[unit] else -1, is_marked=is_marked)


def _clade_moves(tree: Topology, role: Ints, ages: Floats) -> Iterator[_Move]:
    inner, last = tree.inner, np.ones(len(tree))
    for first in range(len(inner) - 1, 0, -1):
        node = int(inner[first])
        above, size = tree.parent[node], np.searchsorted(inner, tree.end[node]) - first
        highest = role[node : tree.end[node]].max()
        is_new = size >= _LARGER_CLADE * last[node] or ages[node] < (1 - _LONG_STEM) * ages[above]
        if is_new and highest < a.FIXED:
            last[node], is_marked = size, highest == a.CALIBRATED
            nodes = slice(first, first + size)
            yield _Move(a.CLADE, nodes, _around(tree, [node]), -1, 1, (size, 0), is_marked)
        last[above] = max(last[above], last[node])


def _whole_moves(
    prior: a.AgePrior, branches: a.Branches, scatter: bool, drift: bool
) -> list[_Move]:
    movable = (prior.role == a.FREE) | (prior.role == a.CALIBRATED)
    moves = [_Move(a.LEVEL, period=2)]
    moves += [_Move(a.SCALE, weights=(movable.sum(), 0))] * bool(movable.any())
    moves += [_Move(a.BEND, period=2, weights=(movable[1:].sum(), 0))] * bool(movable[1:].any())
    moves += [_Move(a.STEM)] * bool(movable[0])
    if drift and movable[1] and branches.second and movable[branches.second]:
        sides = movable[2 : branches.second].sum(), movable[branches.second + 1 :].sum()
        moves.append(_Move(a.SEESAW, weights=sides))
    moves += [_Move(a.SPREADS, weights=(1, 0))] * scatter
    moves += [_Move(a.SPREADS, weights=(0, 1)), _Move(a.RATES)] * drift
    moves += [_Move(a.SPREADS, period=2, weights=(1, -1))] * (scatter and drift)
    for weights in ((1, 0), (0, 1), (1, -1)) * prior.has_births:
        moves.append(_Move(a.GROWTH, period=2, weights=weights))
    if len(prior.inner) > _MANY:
        moves = [m if m.kind == a.SCALE else m._replace(period=2 * m.period) for m in moves]
    return moves + [_Move(a.SHIFTS)] * 4 * bool(len(branches.shifts))


def moves_of(
    tree: Topology,
    prior: a.AgePrior,
    branches: a.Branches,
    rough: Floats,
    has_scatter: bool,
    has_drift: bool,
) -> a.Moves:
    """Return the moves of a model, given `rough` ages."""
    role = prior.role
    clusters = dict.fromkeys(map(tuple, _clusters(tree, role, rough)))
    local = [_cluster_move(tree, role, rough, [*nodes]) for nodes in clusters]
    if has_drift:
        local += _clade_moves(tree, role, rough)
        local += (_Move(a.RATE, (), [node]) for node in range(len(tree)))
    local.sort(key=lambda move: move.is_marked)
    moves, pool = local + _whole_moves(prior, branches, has_scatter, has_drift), tree.inner.tolist()

    def pooled(nodes: Sequence[int] | slice) -> tuple[int, int]:
        if isinstance(nodes, slice):
            return nodes.start, nodes.stop
        pool.extend(nodes)
        return len(pool) - len(nodes), len(pool)

    def skeleton(move: _Move) -> list[int]:
        moved = tree.inner[move.nodes] if isinstance(move.nodes, slice) else move.nodes
        own = {node for node in moved if node in in_skeleton}
        own |= {child for node in own for child in tree.children[node] if child in in_skeleton}
        above = min(own) if move.is_marked else 0  # their oldest marked descendant may change
        while above:
            own.add(above := int(tree.parent[above]))
        return sorted(own)

    in_skeleton = {*prior.skeleton.tolist()}
    return a.Moves(
        kind=np.array([move.kind for move in moves]),
        lists=np.array([[*map(pooled, (m.nodes, m.branches, skeleton(m)))] for m in moves]),
        pool=np.array(pool),
        unit=np.array([move.unit for move in moves]),
        period=np.array([move.period for move in moves]),
        weights=np.array([move.weights for move in moves], float),
        widest=np.array([_WIDEST.get(move.kind, _WIDEST_LOG) for move in moves]),
        first_marked=sum(not move.is_marked for move in local),
        first_whole=len(local),
    )
