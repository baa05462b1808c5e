"""The transportation problems behind the centres, by the network simplex method.

The nodes are the coordinates, a root, and the points. A point that supplies has an arc to every
coordinate j, at a cost of -point[j]; one that demands has an arc from each, at point[j]. The
optimal potentials of the coordinates are the centre. Nearly every point is a leaf of the basis, so
only those potentials are kept, and a pivot's cost does not grow with the number of points.
"""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.compiler.intrinsics import lesser
from phylohar._core.compiler.jit import helper, kernel

# For points with a spread of 1: the cost of an arc to the root, and a gain that is only rounding.
_PROHIBITIVE, _DUST = 10.0, 1e-11
_CANDIDATES = 8  # points that are priced for each pivot
_WORK = 100_000_000  # entries that one call may look at, so that signals are heard in between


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
def _improve(points: Floats, basis: _Basis, state: Ints) -> bool:
    """Pivot for a while; return whether the basis is optimal.

    `state` has the next point to price, the points priced since the last pivot, and a stamp.
    """
    (count, width), x = points.shape, basis.potential
    nodes = len(basis.parent) - width - 1
    for _ in range(_WORK // (width * _CANDIDATES) + 1):
        state[2] += 2
        if state[1] == 0:
            _update_potentials(basis, state[2])
        gain, chosen = _DUST, -1
        for _ in range(_CANDIDATES):
            index, state[0] = state[0], (state[0] + 1) % nodes
            point, sign, least = points[index % count], 1.0 if index < count else -1.0, np.inf
            for j in range(width):
                least = lesser(least, sign * (x[j] - point[j]))
            own = basis.parent[width + 1 + index]
            if sign * (x[own] - point[own]) - least > gain:
                gain, chosen = sign * (x[own] - point[own]) - least, index
        state[1] = 0 if chosen >= 0 else state[1] + _CANDIDATES
        if state[1] >= nodes:
            return True
        if chosen >= 0:
            point, sign, best = points[chosen % count], 1.0 if chosen < count else -1.0, 0
            for j in range(width):
                if sign * (x[j] - point[j]) < sign * (x[best] - point[best]):
                    best = j
            tail, head = (
                (width + 1 + chosen, best) if chosen < count else (best, width + 1 + chosen)
            )
            _pivot(basis, tail, head, -sign * point[best], state[2] + 1)
    return False


def optimal_centre(points: Floats, symmetric: bool) -> tuple[Floats, Ints, Ints]:
    """Return the median of points with a spread of 1, or if `symmetric` a Fermat-Weber point.

    Also return the (point, coordinate) pairs that carry flow.
    """
    count, width = points.shape
    slack = points.mean(axis=0) - points
    nearest = np.concatenate([slack.argmin(axis=1), slack.argmax(axis=1)][: 1 + symmetric])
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
    points, state = np.ascontiguousarray(points), np.zeros(3, np.int64)
    while not _improve(points, basis, state):
        pass
    used = np.flatnonzero((basis.flow > scale // 2) & (basis.parent != width))
    ends = np.sort([used, basis.parent[used]], axis=0)
    return basis.potential[:width] - basis.potential[0], ends[1] - width - 1, ends[0]
