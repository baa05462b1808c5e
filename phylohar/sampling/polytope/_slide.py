"""The slide move, which shifts some members together."""

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.intrinsics import greater
from phylohar._core.compiler.jit import helper
from phylohar._core.random import log_uniform
from phylohar.sampling.driver._targets import MAX_SHRINKS, UNIFORM, Target, log_density
from phylohar.sampling.polytope._members import (
    Scratch,
    Vertices,
    combine,
)
from phylohar.tropical._polytope import fill


@helper
def propose_slide(
    vertices: Vertices, members: Ints, shifts: Floats, kept: int, target: Target, centre: int,
    score: float, scratch: Scratch, rng: Generator,
) -> float:  # fmt: skip
    """Shift the members from `kept` on together, by slice sampling; return the new log density."""
    point = scratch.point
    rest = scratch.rest
    part = scratch.part
    stays, goes = scratch.owner, scratch.second_owner
    combine(vertices.rows, members[:kept], shifts[:kept], rest, stays)
    combine(vertices.rows, members[kept:], shifts[kept:], part, goes)
    margin = scratch.tally  # how far each member is from losing its last coordinate
    fill(margin, -np.inf)
    for j in range(len(point)):
        margin[stays[j]] = greater(margin[stays[j]], rest[j] - part[j])
        margin[kept + goes[j]] = greater(margin[kept + goes[j]], part[j] - rest[j])
    low, high = -np.inf, np.inf
    for a in range(len(members)):
        low, high = (low, min(high, margin[a])) if a < kept else (max(low, -margin[a]), high)
    level = score + log_uniform(rng)
    for _ in range(MAX_SHRINKS):
        step, value = low + rng.random() * (high - low), 0.0
        if target.kind != UNIFORM:
            for j in range(len(point)):
                point[j] = greater(rest[j], step + part[j])
            value = log_density(target, centre, point)
        if value >= level:
            for a in range(kept, len(members)):
                scratch.new_shifts[a] += step
            return value
        low, high = (step, high) if step < 0 else (low, step)
    return score
