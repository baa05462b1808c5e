"""The transportation problems behind the centres, by the network simplex method.

The nodes are the coordinates, a root, and the points. A point that supplies has an arc to every
coordinate j, at a cost of -point[j]; one that demands has an arc from each, at point[j]. The
optimal potentials of the coordinates are the centre. Nearly every point is a leaf of the basis, so
only those potentials are kept, and a pivot's cost does not grow with the number of points.
"""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, spans
from phylohar._core.compiler.intrinsics import lesser
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.workers import generator

# For points with a spread of 1: the cost of an arc to the root, and a gain that is only rounding.
_PROHIBITIVE, _DUST = 10.0, 1e-11
_CANDIDATES = 8  # points that are priced for each pivot
_MANY, _FEW = 2000, 0.25  # a number of points, and a share of them


class _Basis(NamedTuple):
    """A spanning tree. Each node has the arc to its parent."""

    parent: Ints
    upward: Flags  # the arc points to the parent
    flow: Ints
    rise: Floats  # the node's potential, less its parent's
    potential: Floats  # of each coordinate, and the root
    seen: Ints
    stack: Ints


@helper
def _update_potentials(basis: _Basis, stamp: int) -> None:
    parent, _, _, rise, potential, seen, stack = basis
    root = len(potential) - 1
    seen[root] = stamp
    for start in range(root):
        depth, node = 0, start
        while seen[node] != stamp:
            stack[depth], seen[node], depth = node, stamp, depth + 1
            node = root if parent[node] == root else parent[parent[node]]
        for i in range(depth - 1, -1, -1):
            own = stack[i]
            potential[own] = potential[node] + rise[own] + rise[parent[own]]
            node = own


@helper
def _pivot(basis: _Basis, tail: int, head: int, cost: float, stamp: int) -> None:
    """Send all that can go round the cycle that a new arc closes, and drop the arc it drains."""
    parent, upward, flow, rise, _, seen, _ = basis
    node = tail
    while node >= 0:
        seen[node], node = stamp, parent[node]
    apex = head
    while seen[apex] != stamp:
        apex = parent[apex]
    amount, leaving, above_tail = -1, -1, False
    for side in range(2):
        node = tail if side else head
        while node != apex:
            if upward[node] == side and (amount < 0 or flow[node] < amount):
                amount, leaving, above_tail = flow[node], node, side == 1
            node = parent[node]
    for side in range(2):
        node = tail if side else head
        while node != apex:
            flow[node] += -amount if upward[node] == side else amount
            node = parent[node]
    node, above = (tail, head) if above_tail else (head, tail)
    up, step = above_tail, cost if above_tail else -cost
    while above != leaving:  # turn the path from the new arc to the drained one
        following, was_up, had, rose = parent[node], upward[node], flow[node], rise[node]
        parent[node], upward[node], flow[node], rise[node] = above, up, amount, step
        node, above, up, amount, step = following, node, not was_up, had, -rose


@kernel
def _improve(points: Floats, priced: Ints, basis: _Basis, stamp: Ints, misplaced: Flags) -> None:
    """Go once through the `priced` points, mark those that have a better arc, and pivot on some."""
    (count, width), x, has_moved = points.shape, basis.potential, True
    for start in range(0, len(priced), _CANDIDATES):
        stamp[0] += 2
        if has_moved:
            _update_potentials(basis, stamp[0])
        most, chosen = _DUST, -1
        for at in range(start, min(start + _CANDIDATES, len(priced))):
            index = priced[at]
            point, sign, least = points[index % count], 1.0 if index < count else -1.0, np.inf
            for j in range(width):
                least = lesser(least, sign * (x[j] - point[j]))
            own = basis.parent[width + 1 + index]
            gain = sign * (x[own] - point[own]) - least
            misplaced[at] = gain > _DUST
            if gain > most:
                most, chosen = gain, index
        has_moved = chosen >= 0
        if has_moved:
            point, sign, best = points[chosen % count], 1.0 if chosen < count else -1.0, 0
            for j in range(width):
                if sign * (x[j] - point[j]) < sign * (x[best] - point[best]):
                    best = j
            tail, head = (
                (width + 1 + chosen, best) if chosen < count else (best, width + 1 + chosen)
            )
            _pivot(basis, tail, head, -sign * point[best], stamp[0] + 1)


def _settle(points: Floats, priced: Ints, basis: _Basis, stamp: Ints) -> None:
    """Pivot until none of the `priced` points has a better arc.

    Towards the end the same few points move again and again, so those are settled among themselves.
    """
    restless, misplaced = np.zeros((2, len(priced)), np.bool_)
    while True:
        _improve(points, priced, basis, stamp, misplaced)
        if not misplaced.any():
            return
        restless |= misplaced
        if restless.mean() > _FEW:
            restless[:] = misplaced
        if restless.mean() <= _FEW and len(priced) > _MANY // 8:
            _settle(points, priced[restless], basis, stamp)


def _first_arcs(points: Floats, symmetric: bool) -> Ints:
    """Join each point to its nearest coordinate, under a guess at the centre."""
    if len(points) <= _MANY:
        slack = points.mean(axis=0) - points
    else:
        slack = optimal_centre(points[::7], symmetric)[0] - points
        # Trees tie many coordinates, and the points are to be shared among those.
        nudges = 1e-9 * generator(0).random((_MANY // 8, points.shape[1]))
        for span in spans(len(points), len(nudges)):
            slack[span] += nudges[: span.stop - span.start]
    return np.concatenate([slack.argmin(axis=1), slack.argmax(axis=1)][: 1 + symmetric])


def optimal_centre(points: Floats, symmetric: bool) -> tuple[Floats, Ints, Ints]:
    """Return the median of points with a spread of 1, or if `symmetric` a Fermat-Weber point.

    Also return the (point, coordinate) pairs that carry flow.
    """
    count, width = points.shape
    nearest = _first_arcs(points, symmetric)
    rows = np.arange(len(nearest)) % count
    # One more unit from each node to the root leaves no arc of a basis empty, so none recurs.
    scale = 2 * (width + len(rows) + 1)
    supply = scale * np.where(np.arange(len(rows)) < count, 1 if symmetric else width, -1) + 1
    excess = np.full(width, 1 if symmetric else 1 - scale * count)
    np.add.at(excess, nearest, supply)
    flows = np.concatenate([excess, [0], supply])
    basis = _Basis(
        parent=np.concatenate([np.full(width, width), [-1], nearest]),
        upward=flows > 0,
        flow=np.abs(flows),
        rise=np.concatenate([_PROHIBITIVE * np.sign(excess), [0], -points[rows, nearest]]),
        potential=np.zeros(width + 1),
        seen=np.zeros(len(flows), np.int64),
        stack=np.empty(width, np.int64),
    )
    _settle(np.ascontiguousarray(points), np.arange(len(rows)), basis, np.zeros(1, np.int64))
    used = np.flatnonzero((basis.flow > scale // 2) & (basis.parent != width))
    ends = np.sort([used, basis.parent[used]], axis=0)
    return basis.potential[:width] - basis.potential[0], ends[1] - width - 1, ends[0]
