"""States of the exact polytope sampler, and the scans over the vertices that they need.

A state is a list of member vertices with shifts. Its point is their max-plus sum, and each
member must be the sole winner of some coordinates, its block. See docs/methods/samplers.md.
"""

import math
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.compiler.intrinsics import greater, lesser
from phylohar._core.compiler.jit import helper
from phylohar.tropical._polytope import fill, least_gap


class Vertices(NamedTuple):
    """The vertices both ways round, since scans run across them and sums along them."""

    rows: Floats
    columns: Floats
    tolerance: float
    diameter: float


class Scratch(NamedTuple):
    """Room for one chain's intermediate results."""

    # For each vertex:
    start: Floats  # the least shift at which it may join
    length: Floats  # the length of that interval
    ousts: Floats  # the shift at which it takes a whole block
    window: Floats  # the shift at which it touches the current point
    # For each coordinate:
    point: Floats
    rest: Floats  # the sum of the members that stay in a slide
    part: Floats  # and of those that move
    owner: Ints  # the member that wins it
    second_owner: Ints
    grouped: Ints  # the coordinates, block by block
    # For each member:
    bounds: Ints  # of its block in `grouped`
    tally: Floats
    new_members: Ints
    new_shifts: Floats


def scratch_for(vertices: Vertices) -> Scratch:
    """Allocate a chain's scratch."""
    count, width = vertices.rows.shape
    most = min(count, width) + 1
    start, length, ousts, window = np.zeros((4, count))
    point, rest, part = np.zeros((3, width))
    owner, second_owner, grouped = np.zeros((3, width), np.int64)
    return Scratch(
        start, length, ousts, window, point, rest, part, owner, second_owner, grouped,
        np.zeros(most + 2, np.int64), np.zeros(most), np.zeros(most, np.int64), np.zeros(most),
    )  # fmt: skip


@helper
def combine(rows: Floats, members: Ints, shifts: Floats, point: Floats, owner: Ints) -> None:
    """Write the max-plus sum of the members, and which of them wins each coordinate."""
    fill(point, -np.inf)
    for a in range(len(members)):
        row, shift = rows[members[a]], shifts[a]
        for j in range(len(point)):
            value, before, winner = shift + row[j], point[j], owner[j]
            point[j], owner[j] = greater(value, before), a if value > before else winner


@helper
def _group(rows: Floats, members: Ints, shifts: Floats, scratch: Scratch) -> bool:
    """Sum the members and list the coordinates block by block; say whether each has a block."""
    owner, grouped, bounds = scratch.owner, scratch.grouped, scratch.bounds
    combine(rows, members, shifts, scratch.point, owner)
    valid = True
    for a in range(len(members) + 2):
        bounds[a] = 0
    for j in range(rows.shape[1]):
        bounds[owner[j] + 2] += 1
    for a in range(len(members)):
        valid &= bounds[a + 2] > 0
        bounds[a + 2] += bounds[a + 1]
    for j in range(rows.shape[1]):
        grouped[bounds[owner[j] + 1]] = j
        bounds[owner[j] + 1] += 1
    return valid


@helper
def _scan_block(columns: Floats, point: Floats, block: Ints, low: Floats, high: Floats) -> None:
    """For every vertex at once, fold in the least and greatest of point - vertex on a block."""
    last = len(block) - 1
    for at in range(0, len(block), 4):  # four at a time, repeating the last to fill up
        i = block[at]
        j = block[min(at + 1, last)]
        k = block[min(at + 2, last)]
        n = block[min(at + 3, last)]
        wi, wj, wk, wn = columns[i], columns[j], columns[k], columns[n]
        xi, xj, xk, xn = point[i], point[j], point[k], point[n]
        for v in range(len(low)):
            a, b, c, d = xi - wi[v], xj - wj[v], xk - wk[v], xn - wn[v]
            low[v] = lesser(low[v], lesser(lesser(a, b), lesser(c, d)))
            high[v] = greater(high[v], greater(greater(a, b), greater(c, d)))


@helper
def openings(
    vertices: Vertices, members: Ints, shifts: Floats, radius: float, scratch: Scratch
) -> float:
    """Find the interval of shifts at which each vertex may join; return their summed length.

    With a finite radius, only shifts within it of the vertex's window count.
    """
    start = scratch.start
    end = scratch.length
    ousts = scratch.ousts
    grouped, bounds = scratch.grouped, scratch.bounds
    if len(members) == 0:
        fill(start, -np.inf if radius < np.inf else 0.0)
        fill(end, np.inf if radius < np.inf else vertices.diameter)
    else:
        _group(vertices.rows, members, shifts, scratch)
        fill(start, np.inf)
        fill(end, np.inf)
    for a in range(len(members)):
        fill(ousts, -np.inf)
        block = grouped[bounds[a] : bounds[a + 1]]
        _scan_block(vertices.columns, scratch.point, block, start, ousts)
        for v in range(len(end)):
            end[v] = lesser(end[v], ousts[v])
    window, total = scratch.window, 0.0
    for v in range(len(end)):
        wide = end[v] - start[v] > vertices.tolerance
        start[v] = greater(start[v], window[v] - radius)
        end[v] = greater(lesser(end[v], window[v] + radius) - start[v], 0.0) if wide else 0.0
        total += end[v]
    return total


@helper
def log_multiplicity(vertices: Vertices, members: Ints, shifts: Floats, scratch: Scratch) -> float:
    """Return the log of the number of states with this point, inf if this is not a valid one.

    The point is left in the scratch.
    """
    if not _group(vertices.rows, members, shifts, scratch):
        return np.inf
    if len(members) == len(vertices.rows):
        return 0.0
    point, counts = scratch.point, scratch.tally
    grouped, bounds = scratch.grouped, scratch.bounds
    # A vertex can stand in for one member only: the one on whose block it comes nearest.
    nearest, block_of = scratch.start, scratch.ousts
    fill(nearest, np.inf)
    for a in range(len(members)):
        counts[a], x, column = 0.0, point[grouped[bounds[a]]], vertices.columns[grouped[bounds[a]]]
        for v in range(len(nearest)):
            gap, before, block = x - column[v], nearest[v], block_of[v]
            nearest[v], block_of[v] = lesser(gap, before), float(a) if gap < before else block
    for v in range(len(nearest)):
        a, row = int(block_of[v]), vertices.rows[v]
        at, most = bounds[a] + 1, nearest[v]
        while (
            at < bounds[a + 1]
            and abs(point[grouped[at]] - row[grouped[at]] - most) < vertices.tolerance
        ):
            at += 1
        if at == bounds[a + 1] and least_gap(point, row) > most - vertices.tolerance:
            counts[a] += 1
    total = 0.0
    for a in range(len(members)):
        total += math.log(max(counts[a], 1.0))
    return total
