"""Gap steps inside a region of depth, under distributions that favour one tree: the guide.

Under a `bond` b, a tree has the density exp(-b * the number of the guide's clades that it lacks).
Each step locks the clades that it could break, each with probability 1 - exp(-b), and is uniform
among the values that keep them. Under a `pull` p, a tree keeps the guide's topology and leaf
order, and its gaps are Gaussian around the guide's, with precisions p times the `weights`.
"""

import math
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.random import log_uniform, pick
from phylohar.sampling.depth._step import Holdings, move_gap, recount
from phylohar.sampling.depth._walk import Genes
from phylohar.sampling.treespace._state import GapState, mirror
from phylohar.trees.topology._clades import clade_bounds
from phylohar.tropical._polytope import fill


class Guide(NamedTuple):
    """The taxa's keys, the codes of the guide's clades, and a value and a weight for each gap."""

    keys: Ints
    codes: Ints
    gaps: Floats
    weights: Floats


@helper
def _among(codes: Ints, code: int) -> bool:
    found = False
    for i in range(len(codes)):
        found |= codes[i] == code
    return found


@helper
def _floor(state: GapState, guide: Guide, k: int, way: int, lock: float, rng: Generator) -> float:
    """Return the height of the highest locked clade that ends at gap k, on one side of it."""
    gaps, at, floor, height = state.gaps, k + way, -np.inf, -np.inf
    code = guide.keys[state.order[k + (way > 0)]]
    while 0 <= at < len(gaps) and gaps[at] < gaps[k]:
        height = max(height, gaps[at])
        code += guide.keys[state.order[at + (way > 0)]]
        at += way
        whole = not 0 <= at < len(gaps) or gaps[at] > height
        if whole and _among(guide.codes, code) and rng.random() < lock:
            floor = height
    return floor


@helper
def _ceiling(state: GapState, guide: Guide, k: int, lock: float, rng: Generator) -> float:
    """Return the height of the node above the smallest locked clade that has gap k in it."""
    gaps, order, first, last, height = state.gaps, state.order, k, k + 1, state.gaps[k]
    code = guide.keys[order[first]] + guide.keys[order[last]]
    while True:
        left = gaps[first - 1] if first > 0 else np.inf
        right = gaps[last] if last < len(gaps) else np.inf
        above = min(left, right)
        if above == np.inf or (
            above > height and _among(guide.codes, code) and rng.random() < lock
        ):
            return float(above)
        first, last = (first - 1, last) if left < right else (first, last + 1)
        code, height = code + guide.keys[order[first if left < right else last]], max(height, above)


@helper
def _fit(gaps: Floats, guide: Guide, without: int | np.int64) -> tuple[float, float]:
    """Return the shift that best lays the guide on the gaps but one, and their total weight."""
    moment = total = 0.0
    for k in range(len(gaps)):
        weight = guide.weights[k] if k != without else 0.0
        moment, total = moment + weight * (gaps[k] - guide.gaps[k]), total + weight
    return moment / total, total


@helper
def _strain(gaps: Floats, guide: Guide) -> float:
    shift, total = _fit(gaps, guide, np.int64(-1))[0], 0.0
    for k in range(len(gaps)):
        total += guide.weights[k] * (gaps[k] - guide.gaps[k] - shift) ** 2
    return total / 2


@helper
def _lacking(state: GapState, guide: Guide, first: Ints, last: Ints, sums: Ints) -> float:
    clade_bounds(state.gaps, first, last)
    for i in range(len(state.order)):
        sums[i + 1] = sums[i] + guide.keys[state.order[i]]
    count = float(len(guide.codes))
    for k in range(len(first)):
        count -= _among(guide.codes, sums[last[k] + 1] - sums[first[k]])
    return count


@kernel
def guided_walk(
    state: GapState,
    held: Holdings,
    genes: Genes,
    depth: int,
    guide: Guide,
    pulled: bool,
    strengths: Floats,
    rng: Generator,
) -> Floats:
    """Move every gap once at each pull, or each bond, in turn.

    Return what that strength multiplies in minus the log density: at the start, and after each.
    """
    gaps, count = state.gaps, len(state.gaps)
    first, last = np.empty(count, np.int32), np.empty(count, np.int32)
    sums, energies = np.zeros(count + 2, np.int64), np.empty(len(strengths) + 1)
    fill(held.need, depth)
    recount(state, held, genes.columns, genes.column_of, genes.top)
    for stage in range(len(energies)):
        strength = strengths[stage - 1] if stage else 0.0
        lock = 1.0 if pulled else -math.expm1(-strength)
        for k in range(count if stage else 0):
            if not pulled:
                mirror(state, genes.column_of, state.vector, pick(count, rng))
            floor, ceiling = -np.inf, _ceiling(state, guide, k, lock, rng)
            for way in range(-1, 2, 2):
                floor = max(floor, _floor(state, guide, k, way, lock, rng))
            if pulled and strength > 0:
                shift, others = _fit(gaps, guide, k)
                middle, variance = guide.gaps[k] + shift, 1 / guide.weights[k] + 1 / others
                half = math.sqrt(
                    (gaps[k] - middle) ** 2 - 2 * log_uniform(rng) * variance / strength
                )
                floor, ceiling = max(floor, middle - half), min(ceiling, middle + half)
            move_gap(state, held, genes.columns, k, floor, ceiling, np.bool_(False), rng)
        energies[stage] = (
            _strain(gaps, guide) if pulled else _lacking(state, guide, first, last, sums)
        )
    return energies
