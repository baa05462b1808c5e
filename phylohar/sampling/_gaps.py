"""Exact hit-and-run on combs: over all of tree space, or inside a hull of full dimension.

A step mirrors one node, which keeps the tree, and then redraws one gap from the whole interval
that is open to it. With the leaf order fixed, a binary tree lies in the hull exactly when each
gap is where tree - vertex is least for some vertex, so only the m - 1 pairs of neighbours matter.
"""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.intrinsics import greater, lesser
from phylohar._core.jit import helper, kernel
from phylohar.sampling._records import write_record
from phylohar.sampling._targets import (
    MAX_SHRINKS,
    UNIFORM,
    Target,
    log_density,
    log_uniform,
    pick,
    pick_centre,
    radial,
)
from phylohar.trees._combs import fill_vector, pair_index
from phylohar.tropical._polytope import fill

# The rows of `Comb.whole` and `Comb.real`.
COLUMN, NAME, PLACE = range(3)
GAP, NEED, SPAN, CROSS, OWN, CENTRE, BASE = range(7)


class Comb(NamedTuple):
    """A tree, with what the steps keep up to date about it.

    For each gap, `whole` has the column of its pair of neighbours and a name that follows it
    through mirrorings; for each taxon, its place. For each vertex, `least` is min(tree - vertex)
    and `holder` names the gap that has it.
    """

    order: Ints
    whole: Ints
    real: Floats
    least: Floats
    holder: Ints
    vector: Floats


def comb_for(taxa: int, vertices: int, pairs: int) -> Comb:
    """Allocate a chain's comb."""
    whole, real = np.zeros((3, taxa), np.int64), np.zeros((7, taxa))
    whole[NAME] = np.arange(taxa)
    least, holder = np.zeros(vertices), np.zeros(vertices, np.int64)
    return Comb(np.zeros(taxa, np.int32), whole, real, least, holder, np.zeros(pairs))


@helper
def _link(comb: Comb, column_of: Ints, centre: Floats, k: int) -> None:
    if len(column_of):
        column = column_of[pair_index(comb.order[k], comb.order[k + 1], len(comb.order))]
        comb.whole[COLUMN, k] = column
        comb.real[BASE, k] = centre[column] if len(centre) else 0.0


@helper
def mirror(comb: Comb, column_of: Ints, centre: Floats, k: int) -> None:
    """Reverse the leaves under gap k, which leaves the tree as it is."""
    order, gaps, count = comb.order, comb.real[GAP], len(comb.order) - 1
    first, last = k, k + 1
    while first > 0 and gaps[first - 1] < gaps[k]:
        first -= 1
    while last < count and gaps[last] < gaps[k]:
        last += 1
    place, columns, names, base = (
        comb.whole[PLACE],
        comb.whole[COLUMN],
        comb.whole[NAME],
        comb.real[BASE],
    )
    for i in range(first, (first + last + 1) // 2):
        j = first + last - i
        order[i], order[j] = order[j], order[i]
        place[order[i]], place[order[j]] = i, j
        gaps[i], gaps[j - 1] = gaps[j - 1], gaps[i]
        columns[i], columns[j - 1] = columns[j - 1], columns[i]
        names[i], names[j - 1] = names[j - 1], names[i]
        base[i], base[j - 1] = base[j - 1], base[i]
    if first > 0:
        _link(comb, column_of, centre, first - 1)
    if last < count:
        _link(comb, column_of, centre, last)


@helper
def _hold(comb: Comb, columns: Floats, k: int) -> None:
    """Let gap k take every vertex that it is nearer to than the vertex's holder is."""
    gap, name, column = comb.real[GAP, k], comb.whole[NAME, k], columns[comb.whole[COLUMN, k]]
    least, holder = comb.least, comb.holder
    for v in range(len(least)):
        value, before, other = gap - column[v], least[v], holder[v]
        least[v], holder[v] = lesser(value, before), name if value < before else other


@helper
def _hull_interval(comb: Comb, rows: Floats, columns: Floats, k: int) -> tuple[float, float]:
    """Release gap k's vertices; return the values at which every gap would hold one."""
    gaps, names, pairs, need = comb.real[GAP], comb.whole[NAME], comb.whole[COLUMN], comb.real[NEED]
    least, holder, column, count = comb.least, comb.holder, columns[pairs[k]], len(comb.order) - 1
    name, kept = names[k], gaps[k]
    gaps[k] = np.inf
    fill(need, np.inf)
    high = -np.inf
    for v in range(len(least)):
        if holder[v] == name:
            best, at, row = np.inf, 0, rows[v]
            for j in range(count):
                value = gaps[j] - row[np.uint64(pairs[j])]
                at, best = j if value < best else at, lesser(value, best)
            least[v], holder[v] = best, names[at]
        reach, other = least[v] + column[v], np.uint64(holder[v])
        high, need[other] = greater(high, reach), lesser(need[other], reach)
    gaps[k], need[name], low = kept, -np.inf, -np.inf
    for j in range(count):
        low = greater(low, need[j])
    return min(low, kept), max(high, kept)


@helper
def _distance_terms(comb: Comb, leaves: Ints, k: int) -> tuple[float, float, float]:
    """Return the a, b, c with which the distance to the centre is max(a, g - b) - min(c, g - base).

    CROSS holds the tree's values, and CENTRE the centre's, at the centre's pairs of neighbours.
    For the pairs that span gap k, OWN gets their value without it; for the others, NaN.
    """
    gaps, span, place, count = comb.real[GAP], comb.real[SPAN], comb.whole[PLACE], len(leaves) - 1
    cross, own, centre, base = comb.real[CROSS], comb.real[OWN], comb.real[CENTRE], comb.real[BASE]
    top = -np.inf
    for i in range(k, -1, -1):
        span[i], top = top, greater(top, gaps[max(i - 1, 0)])
    top = -np.inf
    for i in range(k + 1, count + 1):
        span[i], top = top, greater(top, gaps[i])
    a, b, c = -np.inf, np.inf, np.inf
    here = np.uint64(place[leaves[0]])
    for q in range(count):
        there = np.uint64(place[np.uint64(leaves[q + 1])])
        spans = (here <= k) != (there <= k)
        own[q] = np.nan
        if spans:
            own[q] = cross[q] = greater(span[here], span[there])
            b = lesser(b, centre[q])
        here = there
    kept, gaps[k] = gaps[k], np.inf
    for q in range(count):
        a, c = greater(a, cross[q] - centre[q]), lesser(c, gaps[q] - base[q])
    gaps[k] = kept
    return a, b, c


@helper
def _refresh(
    comb: Comb, columns: Floats, column_of: Ints, centre: Floats, leaves: Ints, top: float
) -> None:
    """Shift the tree to its height, and work out afresh all that is kept about it."""
    order, gaps, place, taxa = comb.order, comb.real[GAP], comb.whole[PLACE], len(comb.order)
    highest = -np.inf
    for k in range(taxa - 1):
        highest = max(highest, gaps[k])
    for i in range(taxa):
        place[order[i]] = i
    fill(comb.least, np.inf)
    for k in range(taxa - 1):
        gaps[k] += top - highest
        _link(comb, column_of, centre, k)
        if len(comb.least):
            _hold(comb, columns, k)
    for q in range(len(leaves) - 1):
        i, j, value = place[leaves[q]], place[leaves[q + 1]], -np.inf
        between = gaps[min(i, j) : max(i, j)]
        for k in range(len(between)):
            value = greater(value, between[k])
        comb.real[CROSS, q] = value
        comb.real[CENTRE, q] = centre[column_of[pair_index(leaves[q], leaves[q + 1], taxa)]]


@helper
def _redraw(
    comb: Comb, k: int, low: float, high: float, target: Target, leaves: Ints, score: float,
    rng: Generator,
) -> float:  # fmt: skip
    """Slice-sample gap k between its limits; return the new log density."""
    gaps, count = comb.real[GAP], len(comb.order) - 1
    now, base, a, b, c = gaps[k], comb.real[BASE, k], 0.0, 0.0, 0.0
    if len(leaves):
        a, b, c = _distance_terms(comb, leaves, k)
        score = radial(target.kind, target.sigma, max(a, now - b) - min(c, now - base))
    level = score + log_uniform(rng)
    for _ in range(MAX_SHRINKS):
        gap = gaps[k] = low + rng.random() * (high - low)
        if len(leaves):
            value = radial(target.kind, target.sigma, max(a, gap - b) - min(c, gap - base))
        else:
            fill_vector(comb.order, gaps[:count], comb.vector)
            value = log_density(target, np.int64(0), comb.vector)
        if value >= level:
            score = value
            break
        low, high = (gap, high) if gap < now else (low, gap)
        gaps[k] = now
    cross, own, gap = comb.real[CROSS], comb.real[OWN], gaps[k]
    for q in range(len(leaves) - 1):
        cross[q] = gap if own[q] < gap else cross[q]
    return score


@helper
def space_interval(gaps: Floats, k: int, top: float) -> tuple[float, float]:
    """Return the values of gap k that keep all the gaps within `top` of each other."""
    kept, gaps[k] = gaps[k], gaps[k - 1 if k else 1]
    low, high = -np.inf, np.inf
    for j in range(len(gaps)):
        low, high = greater(low, gaps[j] - top), lesser(high, gaps[j] + top)
    gaps[k] = kept
    return low, high


@kernel
def walk_gaps(
    comb: Comb, rows: Floats, columns: Floats, column_of: Ints, top: float, target: Target,
    centres: Floats, orders: Ints, thin: int, rng: Generator, records: Floats,
) -> None:  # fmt: skip
    """Write a record after every `thin` steps. With no vertices, the region is all of tree space.

    If the centres are trees, `orders` has their leaf orders and a step costs O(m). Otherwise
    both arrays have one empty row.
    """
    gaps, count = comb.real[GAP, :-1], len(comb.order) - 1
    dense = target.kind != UNIFORM and orders.shape[1] == 0
    period = 4 * count if len(orders) > 1 else thin
    for record in records:
        score = 0.0
        for done in range(0, thin, period):
            if dense or len(orders) > 1:
                fill_vector(comb.order, gaps, comb.vector)
            chosen = pick_centre(target, comb.vector, rng)
            centre, leaves = centres[chosen], orders[chosen]
            score = log_density(target, chosen, comb.vector) if dense else 0.0
            _refresh(comb, columns, column_of, centre, leaves, top)
            for _ in range(min(period, thin - done) if count > 1 else 0):
                mirror(comb, column_of, centre, pick(count, rng))
                k = pick(count, rng)
                if len(rows):
                    low, high = _hull_interval(comb, rows, columns, k)
                else:
                    low, high = space_interval(gaps, k, top)
                if target.kind == UNIFORM:
                    gaps[k] = low + rng.random() * (high - low)
                else:
                    score = _redraw(comb, k, low, high, target, leaves, score, rng)
                if len(rows):
                    _hold(comb, columns, k)
        write_record(comb.order, gaps, top, score, record)


@kernel
def load_comb(comb: Comb, rng: Generator) -> None:
    """Mirror each node or not, which makes the leaf order uniform among those of the tree."""
    count, nothing = len(comb.order) - 1, comb.vector[:0]
    for name in range(count):
        if rng.random() < 0.5:
            k = 0
            while comb.whole[NAME, k] != name:
                k += 1
            mirror(comb, comb.holder[:0], nothing, k)
