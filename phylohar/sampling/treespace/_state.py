"""A chain's tree, and the changes that leave it the same tree."""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.intrinsics import greater, lesser
from phylohar._core.compiler.jit import helper, kernel
from phylohar.trees._combs import pair_index
from phylohar.tropical._polytope import fill


class GapState(NamedTuple):
    """A chain's tree as a state, with what the steps keep up to date about it."""

    order: Ints
    gaps: Floats
    place: Ints  # of each taxon in the order
    # For each gap:
    column: Ints  # of its pair of neighbours
    name: Ints  # which follows it through mirrorings
    base: Floats  # the centre's value at that pair
    # For each vertex:
    least: Floats  # min(tree - vertex)
    holder: Ints  # the name of the gap that has it
    # For each pair of neighbours in the centre's own leaf order:
    centre: Floats  # the centre's value
    cross: Floats  # the tree's value
    own: Floats  # that value without the gap in hand; NaN if the pair does not span it
    # Scratch:
    need: Floats  # for each name, how high the gap in hand must be to leave it a vertex
    span: Floats  # for each place, the largest gap between it and the gap in hand
    vector: Floats


def gap_state(taxa: int, vertices: int, pairs: int) -> GapState:
    """Allocate a chain's state."""
    gaps, base, centre, cross, own, need = np.zeros((6, taxa - 1))
    return GapState(
        order=np.zeros(taxa, np.int32), gaps=gaps, place=np.zeros(taxa, np.int64),
        column=np.zeros(taxa - 1, np.int64), name=np.arange(taxa - 1), base=base,
        least=np.zeros(vertices), holder=np.zeros(vertices, np.int64),
        centre=centre, cross=cross, own=own, need=need, span=np.zeros(taxa), vector=np.zeros(pairs),
    )  # fmt: skip


@helper
def _link(state: GapState, column_of: Ints, centre: Floats, k: int) -> None:
    if len(column_of):
        column = column_of[pair_index(state.order[k], state.order[k + 1], len(state.order))]
        state.column[k] = column
        state.base[k] = centre[column] if len(centre) else 0.0


@helper
def mirror(state: GapState, column_of: Ints, centre: Floats, k: int) -> None:
    """Reverse the leaves under gap k, which leaves the tree as it is."""
    order, gaps, count = state.order, state.gaps, len(state.order) - 1
    first, last = k, k + 1
    while first > 0 and gaps[first - 1] < gaps[k]:
        first -= 1
    while last < count and gaps[last] < gaps[k]:
        last += 1
    place = state.place
    columns = state.column
    names = state.name
    base = state.base
    for i in range(first, (first + last + 1) // 2):
        j = first + last - i
        order[i], order[j] = order[j], order[i]
        place[order[i]], place[order[j]] = i, j
        gaps[i], gaps[j - 1] = gaps[j - 1], gaps[i]
        columns[i], columns[j - 1] = columns[j - 1], columns[i]
        names[i], names[j - 1] = names[j - 1], names[i]
        base[i], base[j - 1] = base[j - 1], base[i]
    if first > 0:
        _link(state, column_of, centre, first - 1)
    if last < count:
        _link(state, column_of, centre, last)


@helper
def hold(state: GapState, columns: Floats, k: int) -> None:
    """Let gap k take every vertex that it is nearer to than the vertex's holder is."""
    gap, name, column = state.gaps[k], state.name[k], columns[state.column[k]]
    least, holder = state.least, state.holder
    for v in range(len(least)):
        value, before, other = gap - column[v], least[v], holder[v]
        least[v], holder[v] = lesser(value, before), name if value < before else other


@helper
def refresh(
    state: GapState, columns: Floats, column_of: Ints, centre: Floats, leaves: Ints, top: float
) -> None:
    """Shift the tree to its height, and work out afresh all that is kept about it."""
    order, gaps, place, taxa = state.order, state.gaps, state.place, len(state.order)
    highest = -np.inf
    for k in range(taxa - 1):
        highest = max(highest, gaps[k])
    for i in range(taxa):
        place[order[i]] = i
    fill(state.least, np.inf)
    for k in range(taxa - 1):
        gaps[k] += top - highest
        _link(state, column_of, centre, k)
        if len(state.least):
            hold(state, columns, k)
    for q in range(len(leaves) - 1):
        i, j, value = place[leaves[q]], place[leaves[q + 1]], -np.inf
        between = gaps[min(i, j) : max(i, j)]
        for k in range(len(between)):
            value = greater(value, between[k])
        state.cross[q] = value
        state.centre[q] = centre[column_of[pair_index(leaves[q], leaves[q + 1], taxa)]]


@kernel
def shuffle_leaves(state: GapState, rng: Generator) -> None:
    """Mirror each node or not, which makes the leaf order uniform among those of the tree."""
    count, nothing = len(state.order) - 1, state.vector[:0]
    for name in range(count):
        if rng.random() < 0.5:
            k = 0
            while state.name[k] != name:
                k += 1
            mirror(state, state.holder[:0], nothing, k)
