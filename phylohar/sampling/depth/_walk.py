"""Chains of gap steps: inside a region of depth K, and under distributions that soften it.

Under `firmness` f, a tree has the density exp(-f * shortfall), where its shortfall is the sum over
its gaps of the genes that each is short of K. That is the margin of a uniform distribution in which
each gap has a need of its own, so the same step serves. At 0 it is uniform on tree space.
"""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.random import log_uniform, pick
from phylohar.sampling.depth._step import Holdings, move_gap, recount
from phylohar.sampling.driver._records import write_record
from phylohar.sampling.treespace._gap_step import space_interval
from phylohar.sampling.treespace._state import GapState, mirror
from phylohar.tropical._polytope import fill


class Genes(NamedTuple):
    """The genes' distances with a row for each pair, each pair's row, and the largest distance."""

    columns: Floats
    column_of: Ints
    top: float


@helper
def shortfall(held: Holdings, depth: int) -> int:
    total = 0
    for count in held.tally:
        total += max(depth - count, 0)
    return total


@helper
def _draw_need(held: Holdings, name: int, depth: int, firmness: float, rng: Generator) -> None:
    relief = min(-log_uniform(rng) / firmness, depth) if firmness > 0 else depth
    held.need[name] = max(min(held.tally[name], depth) - int(relief), 0)


@helper
def _soft_steps(
    state: GapState,
    held: Holdings,
    genes: Genes,
    depth: int,
    firmness: float,
    eager: bool,
    steps: int,
    rng: Generator,
) -> None:
    """Make moves of kinds drawn at random, so that their whole run is reversible.

    An `eager` gap that is short only moves down, which suits a search and no model.
    """
    count = len(state.gaps)
    for name in range(count):
        _draw_need(held, name, depth, firmness, rng)
    for _ in range(3 * steps):
        kind, k = pick(3, rng), pick(count, rng)
        if kind == 0:
            _draw_need(held, state.name[k], depth, firmness, rng)
        elif kind == 1:
            mirror(state, genes.column_of, state.vector, k)
        else:
            floor, ceiling = space_interval(state.gaps, k, genes.top)
            short = eager and held.tally[state.name[k]] < depth
            ceiling = state.gaps[k] if short else ceiling
            move_gap(state, held, genes.columns, k, floor, ceiling, np.bool_(False), rng)


@kernel
def soften(
    state: GapState,
    held: Holdings,
    genes: Genes,
    depth: int,
    firmness: Floats,
    eager: bool,
    steps: int,
    rng: Generator,
) -> Ints:
    """Take `steps` at each firmness in turn, and return the shortfall after each.

    An `eager` run stops as soon as there is none.
    """
    shortfalls = np.zeros(len(firmness), np.int64)
    for stage in range(len(firmness)):
        if stage % 64 == 0:
            recount(state, held, genes.columns, genes.column_of, genes.top)
        _soft_steps(state, held, genes, depth, firmness[stage], eager, steps, rng)
        shortfalls[stage] = shortfall(held, depth)
        if eager and shortfalls[stage] == 0:
            break
    return shortfalls


@kernel
def walk_region(
    state: GapState,
    held: Holdings,
    genes: Genes,
    depth: int,
    thin: int,
    reflected: float,
    rng: Generator,
    records: Floats,
) -> None:
    """Write a record after every `thin` gap steps inside the region.

    The gaps move in turn, and the share `reflected` of them by reflection. That is overrelaxation
    (Adler 1981): a block of nodes then keeps its direction, where uniform draws would let it drift.
    """
    count = len(state.gaps)
    fill(held.need, depth)
    recount(state, held, genes.columns, genes.column_of, genes.top)
    for record in records:
        for _ in range(thin):
            for _ in range(2):
                mirror(state, genes.column_of, state.vector, pick(count, rng))
            k, name = 0, held.turn[0]
            for j in range(count):
                k += j * (state.name[j] == name)
            held.turn[0], reflect = (name + 1) % count, rng.random() < reflected
            move_gap(state, held, genes.columns, k, -np.inf, np.inf, reflect, rng)
        write_record(state.order, state.gaps, genes.top, 0.0, record)
