"""Sequential Monte Carlo over the number of members: starting points and volumes."""

import math
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.jit import kernel
from phylohar.sampling.driver._targets import Density
from phylohar.sampling.polytope._members import (
    Scratch,
    Vertices,
    log_multiplicity,
    openings,
    scratch_for,
)
from phylohar.sampling.polytope._regrow import draw_member
from phylohar.sampling.polytope._walk import walk

SWAPS = 3  # for each particle at each level


@dataclass(frozen=True, eq=False)
class Particles:
    """Weighted states of one size, and the estimate of the volume of that level."""

    members: Ints
    shifts: Floats
    weights: Floats
    log_volume: float


@kernel
def _grow(
    vertices: Vertices, members: Ints, shifts: Floats, weights: Floats,
    new_members: Ints, new_shifts: Floats, new_weights: Floats, scratch: Scratch, rng: Generator,
) -> float:  # fmt: skip
    """Resample in proportion to the room for one more member, then add it; return the mean room.

    Resampling first lets the copies of a particle take different members.
    """
    count, size, total = len(members), members.shape[1], 0.0
    for p in range(count):
        weights[p] *= openings(vertices, members[p], shifts[p], np.inf, scratch)
        total += weights[p]
    if total == 0:
        return 0.0
    offset, reached, made, last = rng.random(), 0.0, 0, 0
    for p in range(count):
        last = p if weights[p] > 0 else last
    for p in range(last + 1):
        reached += weights[p] / total * count
        first, until = made, count if p == last else min(int(reached + offset), count)
        if until > first:
            room = openings(vertices, members[p], shifts[p], np.inf, scratch)
            for made in range(first, until):
                for a in range(size):
                    new_members[made, a], new_shifts[made, a] = members[p, a], shifts[p, a]
                new_members[made, size], new_shifts[made, size] = draw_member(room, scratch, rng)
            before = log_multiplicity(vertices, members[p], shifts[p], scratch)
            for made in range(first, until):
                after = log_multiplicity(vertices, new_members[made], new_shifts[made], scratch)
                new_weights[made] = math.exp(before - after) if before < np.inf else 0.0
            made = until
    return total / count


def climb(vertices: Vertices, size: int, count: int, rng: Generator) -> Particles:
    """Grow `count` particles to `size` members, or as far as any gets."""
    total, width = vertices.rows.shape
    members = rng.integers(total, size=(count, 1))
    level = Particles(members, np.zeros((count, 1)), np.ones(count), math.log(total))
    scratch = scratch_for(vertices)
    with Density().target(width) as uniform:
        for n in range(2, size + 1):
            members = np.empty((count, n), np.int64)
            shifts = np.empty((count, n))
            weights = np.empty(count)
            room = _grow(
                vertices, level.members, level.shifts, level.weights.copy(),
                members, shifts, weights, scratch, rng,
            )  # fmt: skip
            if room == 0 or not weights.any():
                break
            log_volume = level.log_volume + math.log(room / n * weights.mean())
            level = Particles(members, shifts, weights / weights.mean(), log_volume)
            if n < size:
                walk(
                    vertices,
                    members,
                    shifts,
                    uniform,
                    0.0,
                    0.0,
                    SWAPS,
                    scratch,
                    rng,
                    np.empty((count, 1, 1)),
                )
    return level


def scan_cost(vertices: Vertices) -> float:
    """Return the work of one swap."""
    count, width = vertices.rows.shape
    return float(300 + 6 * (count + width) + 0.2 * max(count, 16) * width)
