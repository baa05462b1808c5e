"""Exact hit-and-run on combs: over all of tree space, or inside a hull of full dimension.

A step mirrors one node, which keeps the tree, and then redraws one gap from the whole interval
that is open to it. With the leaf order fixed, a binary tree lies in the hull exactly when each
gap is where tree - vertex is least for some vertex, so only the m - 1 pairs of neighbours matter.
"""

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.intrinsics import greater, lesser
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.random import pick
from phylohar.sampling.driver._records import write_record
from phylohar.sampling.driver._targets import (
    UNIFORM,
    Target,
    log_density,
    pick_centre,
)
from phylohar.sampling.treespace._gap_density import slice_gap
from phylohar.sampling.treespace._state import GapState, hold, mirror, refresh
from phylohar.trees._combs import fill_vector
from phylohar.tropical._polytope import fill


@helper
def hull_interval(state: GapState, rows: Floats, columns: Floats, k: int) -> tuple[float, float]:
    """Release gap k's vertices; return the values at which every gap would hold one."""
    gaps, names, pairs, need = state.gaps, state.name, state.column, state.need
    least = state.least
    holder = state.holder
    column = columns[pairs[k]]
    count = len(state.order) - 1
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
    state: GapState, rows: Floats, columns: Floats, column_of: Ints, top: float, target: Target,
    centres: Floats, orders: Ints, thin: int, rng: Generator, records: Floats,
) -> None:  # fmt: skip
    """Write a record after every `thin` steps. With no vertices, the region is all of tree space.

    If the centres are trees, `orders` has their leaf orders and a step costs O(m). Otherwise
    both arrays have one empty row.
    """
    gaps, count = state.gaps, len(state.order) - 1
    dense = target.kind != UNIFORM and orders.shape[1] == 0
    period = 4 * count if len(orders) > 1 else thin
    for record in records:
        score = 0.0
        for done in range(0, thin, period):
            if dense or len(orders) > 1:
                fill_vector(state.order, gaps, state.vector)
            chosen = pick_centre(target, state.vector, rng)
            centre, leaves = centres[chosen], orders[chosen]
            score = log_density(target, chosen, state.vector) if dense else 0.0
            refresh(state, columns, column_of, centre, leaves, top)
            for _ in range(min(period, thin - done) if count > 1 else 0):
                mirror(state, column_of, centre, pick(count, rng))
                k = pick(count, rng)
                if len(rows):
                    low, high = hull_interval(state, rows, columns, k)
                else:
                    low, high = space_interval(gaps, k, top)
                if target.kind == UNIFORM:
                    gaps[k] = low + rng.random() * (high - low)
                else:
                    score = slice_gap(state, k, low, high, target, leaves, score, rng)
                if len(rows):
                    hold(state, columns, k)
        write_record(state.order, gaps, top, score, record)
