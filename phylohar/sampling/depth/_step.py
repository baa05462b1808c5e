"""The gap step when each gap must go on holding some number of the genes.

Gap k holds gene v while it lies below v's reach: the least slack of v at the other gaps, plus v's
value at k. So the values open to the gap are an interval. The step finds a bracket around that
interval, and then its ends. Only the genes whose reach is in the bracket are looked at twice.
"""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.intrinsics import greater, leading_zeros, lesser
from phylohar._core.compiler.jit import helper
from phylohar._core.limits import MAX_VECTOR_TAXA
from phylohar.sampling.treespace._state import GapState, refresh
from phylohar.tropical._polytope import fill

_PLACE = 2 ** MAX_VECTOR_TAXA.bit_length() - 1


class Holdings(NamedTuple):
    """What a chain keeps beside its `GapState`."""

    # For each gap, by name:
    tally: Ints  # of the genes that it holds
    need: Ints  # how many it must hold
    width: Floats  # how far below it the last bracket began
    spare: Ints
    turn: Ints  # one number: the name of the gap that a sweep moves next
    # Scratch for each gene: the gap's own from the end, and those of other gaps from the start.
    gene: Ints
    other: Ints
    reach: Floats
    second: Floats


def holdings(gaps: int, genes: int, top: float) -> Holdings:
    """Allocate them."""
    count, need, spare = np.zeros((3, gaps), np.int64)
    gene, other = np.zeros((2, genes), np.uint32)
    width, turn = np.full(gaps, top / 16), np.zeros(1, np.int64)
    return Holdings(count, need, width, spare, turn, gene, other, *np.zeros((2, genes)))


@helper
def recount(state: GapState, held: Holdings, columns: Floats, column_of: Ints, top: float) -> None:
    """Shift the tree to its height, and find afresh what each gap holds."""
    refresh(state, columns, column_of, state.vector, state.order[:0], top)
    fill(held.tally, 0)
    for name in state.holder:
        held.tally[name] += 1


@helper
def _near(
    state: GapState, held: Holdings, column: Floats, name: int, low: float
) -> tuple[int, int]:
    """List the genes that reach above `low`. Return where the others end, and the gap's begin."""
    least, holder = state.least, state.holder
    others, own = 0, len(least)
    for start in range(0, len(least), 64):
        slack, value, bits = least[start : start + 64], column[start : start + 64], np.uint64(0)
        for i in range(len(slack)):
            bits |= np.uint64(slack[i] + value[i] > low) << np.uint64(i)
        while bits:
            bit = np.uint64(63 - leading_zeros(bits))
            bits ^= np.uint64(1) << bit
            v = np.uint64(start) + bit
            mine = holder[v] == name
            at = np.uint64(own - 1 if mine else others)
            held.gene[at], held.other[at], held.reach[at] = v, holder[v], least[v] + column[v]
            own, others = own - mine, others + 1 - mine
    return others, own


@helper
def _reached_by(reach: Floats, genes: int, least: float) -> float:
    """Return the greatest value, from `least` up, that so many `genes` reach."""
    stride, beyond = len(reach) + 1, np.inf
    while stride > 1:  # from coarse to fine, as the genes may be in order
        stride = (stride + 15) >> 4
        for i in range(0, len(reach), stride):
            value = reach[np.uint64(i)]
            if least < value < beyond:
                count = 0
                for j in range(len(reach)):
                    count += reach[j] >= value
                least, beyond = (
                    value if count >= genes else least,
                    beyond if count >= genes else value,
                )
    return least


@helper
def _lowest(held: Holdings, others: int, low: float) -> float:
    """Return the least value of the gap in hand, from `low` up, that leaves the others enough."""
    spare, other, reach, scratch = held.spare, held.other, held.reach, held.second
    for j in range(len(spare)):
        spare[j] = held.tally[j] - held.need[j]
    for i in range(np.uint64(others)):  # most gaps have no gene to spare
        low = greater(low, reach[i] if spare[other[i]] <= 0 else low)
    for i in range(np.uint64(others)):
        spare[other[i]] -= reach[i] > low
    for j in range(len(spare)):
        if spare[j] < 0:
            count = 0
            for i in range(np.uint64(others)):
                scratch[np.uint64(count)] = reach[i]
                count += (other[i] == j) & (reach[i] > low)
            low = _reached_by(scratch[:count], held.tally[j] - held.need[j] + 1, low)
    return low


@helper
def _release(state: GapState, held: Holdings, columns: Floats, k: int, own: int) -> None:
    """Find who would hold each of gap k's genes in its place, and each one's reach."""
    gaps, pairs, kept = state.gaps, state.column, state.gaps[k]
    gaps[k] = 1e300
    for i in range(np.uint64(own), np.uint64(len(held.gene))):
        v, best = held.gene[i], np.inf
        for j in range(len(gaps)):
            # The gap's place rides in the last bits of its slack, so the loop has no branch.
            bits = np.float64(gaps[j] - columns[np.uint64(pairs[j]), v]).view(np.int64)
            best = lesser(best, np.int64(bits & ~_PLACE | j).view(np.float64))
        at = np.uint64(np.float64(best).view(np.int64) & _PLACE)
        held.second[i], held.other[i] = gaps[at] - columns[np.uint64(pairs[at]), v], state.name[at]
        held.reach[i] = held.second[i] + columns[np.uint64(pairs[k]), v]
    gaps[k] = kept


@helper
def _hand_over(
    state: GapState, held: Holdings, column: Floats, k: int, others: int, own: int
) -> None:
    """Give each listed gene to gap k, or to the other gap that would hold it."""
    gap, name, kept = state.gaps[k], state.name[k], 0
    for i in range(np.uint64(own), np.uint64(len(held.gene))):
        v, stays = held.gene[i], held.reach[i] > gap
        state.least[v] = gap - column[v] if stays else held.second[i]
        state.holder[v] = name if stays else np.int64(held.other[i])
        held.tally[held.other[i]] += 1 - stays
        kept += stays
    for i in range(np.uint64(others)):
        if held.reach[i] > gap:
            v = held.gene[i]
            state.least[v], state.holder[v] = gap - column[v], name
            held.tally[held.other[i]] -= 1
            kept += 1
    held.tally[name] = kept


@helper
def move_gap(
    state: GapState,
    held: Holdings,
    columns: Floats,
    k: int,
    floor: float,
    ceiling: float,
    reflect: bool | np.bool_,
    rng: Generator,
) -> None:
    """Move gap k among the values, from `floor` to `ceiling`, that meet every need.

    It is drawn uniformly from that interval, or is reflected in the interval's middle.
    """
    name = state.name[k]
    now = state.gaps[k]
    column = columns[state.column[k]]
    while True:
        bracket = max(now - held.width[name], floor)
        others, own = _near(state, held, column, name, min(bracket, now - 1e-9 * held.width[name]))
        low = _lowest(held, others, bracket)
        if bracket == floor or low > bracket:
            break
        held.width[name] *= 2
    held.width[name] = max(0.85 * held.width[name], 1e-5 * abs(now))
    _release(state, held, columns, k, own)
    low, high = lesser(low, now), ceiling
    if held.need[name]:
        high = lesser(high, _reached_by(held.reach[own:], held.need[name], now))
    new = low + (high - now if reflect else rng.random() * (high - low))
    new = new if low < new < high else now
    state.gaps[k] = new
    _hand_over(state, held, column, k, others if new < now else 0, own)
