"""The swap, slide and regrow moves of the exact polytope sampler.

Each keeps Lebesgue measure on the shifts, times f(x) / N(x), invariant. `scores` holds the
current log N and log f, and which term of a sum of kernels is in force.
"""

import math

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.intrinsics import greater
from phylohar._core.jit import helper, kernel
from phylohar.sampling import _members as row
from phylohar.sampling._members import Scratch, Vertices, combine, log_multiplicity, openings
from phylohar.sampling._targets import (
    CUSTOM,
    GAUSSIAN,
    MAX_SHRINKS,
    UNIFORM,
    Target,
    log_density,
    log_uniform,
    pick,
    pick_centre,
    pick_weighted,
    shuffle,
)
from phylohar.tropical._polytope import copy, fill, least_gap


@helper
def join(total: float, scratch: Scratch, rng: Generator) -> tuple[int, float]:
    """Draw a vertex and a shift uniformly from the intervals that `openings` found."""
    start, length = scratch.by_vertex[row.START], scratch.by_vertex[row.LENGTH]
    v = pick_weighted(length, total, rng)
    return v, start[v] + rng.random() * length[v]


@helper
def _centre_windows(vertices: Vertices, members: Ints, shifts: Floats, scratch: Scratch) -> None:
    point = scratch.by_coordinate[row.POINT]
    combine(vertices.rows, members, shifts, point, scratch.owners[row.OWNER])
    for v in range(len(vertices.rows)):
        scratch.by_vertex[row.WINDOW, v] = least_gap(point, vertices.rows[v])


@helper
def _propose_regrow(
    vertices: Vertices, members: Ints, shifts: Floats, kept: int, radius: float,
    scratch: Scratch, rng: Generator,
) -> float:  # fmt: skip
    """Replace the members from `kept` on, in the scratch; return the log of the proposal ratio.

    One member makes it a swap. A finite radius keeps the new point near the old one, which is
    how a narrow density crosses a pinch point.
    """
    size, local, ratio = len(members), radius < np.inf, 0.0
    new_members, new_shifts = scratch.new_members[:size], scratch.by_member[row.NEW_SHIFTS, :size]
    if local:
        _centre_windows(vertices, members, shifts, scratch)
    for n in range(kept, size):
        total = openings(vertices, new_members[:n], new_shifts[:n], radius, scratch)
        if total == 0:
            return -np.inf
        new_members[n], new_shifts[n] = join(total, scratch, rng)
        ratio += math.log(total) if local or n > kept else 0.0
    if local:
        _centre_windows(vertices, new_members, new_shifts, scratch)
    for n in range(kept if local else kept + 1, size):
        total = openings(vertices, members[:n], shifts[:n], radius, scratch)
        if total == 0 or abs(shifts[n] - scratch.by_vertex[row.WINDOW, members[n]]) > radius:
            return -np.inf
        ratio -= math.log(total)
    return ratio


@helper
def _propose_slide(
    vertices: Vertices, members: Ints, shifts: Floats, kept: int, target: Target, centre: int,
    score: float, scratch: Scratch, rng: Generator,
) -> float:  # fmt: skip
    """Shift the members from `kept` on together, by slice sampling; return the new log density."""
    point, rest, part = (
        scratch.by_coordinate[row.POINT],
        scratch.by_coordinate[row.REST],
        scratch.by_coordinate[row.PART],
    )
    stays, goes = scratch.owners[row.OWNER], scratch.owners[row.SECOND_OWNER]
    combine(vertices.rows, members[:kept], shifts[:kept], rest, stays)
    combine(vertices.rows, members[kept:], shifts[kept:], part, goes)
    margin = scratch.by_member[row.TALLY]  # how far each member is from losing its last coordinate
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
                scratch.by_member[row.NEW_SHIFTS, a] += step
            return value
        low, high = (step, high) if step < 0 else (low, step)
    return score


@helper
def _radius(vertices: Vertices, target: Target, rng: Generator) -> float:
    """Draw the reach of a regrow: everywhere, or a scale down to the density's own."""
    if target.kind == UNIFORM or rng.random() < 0.3:
        return np.inf
    finest = target.sigma
    if target.kind == GAUSSIAN:
        finest = math.sqrt(target.sigma) if rng.random() < 0.7 else target.sigma / vertices.diameter
    if target.kind == CUSTOM:
        finest = 1e-6 * vertices.diameter
    finest = min(finest, vertices.diameter)
    spread = rng.random() ** (1.0 if target.kind == CUSTOM else 3.0)
    return float(finest * (vertices.diameter / finest) ** spread)


@helper
def move(
    vertices: Vertices, members: Ints, shifts: Floats, scores: Floats, target: Target,
    regrow_rate: float, slide_rate: float, scratch: Scratch, rng: Generator,
) -> bool:  # fmt: skip
    """Make one move, and say whether it was accepted."""
    size = len(members)
    shuffle(members, shifts, size, rng)
    new_members, new_shifts = scratch.new_members[:size], scratch.by_member[row.NEW_SHIFTS, :size]
    copy(members, new_members)
    copy(shifts, new_shifts)
    choice, score, centre = rng.random(), scores[1], int(scores[2])
    slide = choice < slide_rate and size > 1
    if slide:
        kept = size - 1 if rng.random() < 0.5 else 1 + pick(size - 1, rng)
        score = _propose_slide(vertices, members, shifts, kept, target, centre, score, scratch, rng)
        ratio = 0.0
    else:
        dropped = min(int(2 * ((size + 1) / 2) ** rng.random()), size)
        kept = size - (dropped if 1 - choice <= regrow_rate else 1)
        radius = _radius(vertices, target, rng)
        ratio = _propose_regrow(vertices, members, shifts, kept, radius, scratch, rng)
        if ratio == -np.inf:
            return False
        if len(target.weights) > 1 and radius == np.inf and rng.random() < 0.5:
            centre = pick(len(target.weights), rng)  # so that a jump can reach another mode
    copies = log_multiplicity(vertices, new_members, new_shifts, scratch)
    if not slide:
        score = log_density(target, centre, scratch.by_coordinate[row.POINT])
        ratio += score - scores[1] if scores[1] > -np.inf else 0.0
    if not log_uniform(rng) <= ratio + scores[0] - copies:
        return False
    scores[0], scores[1], scores[2] = copies, score, centre
    for a in range(size):
        members[a], shifts[a] = new_members[a], new_shifts[a] - new_shifts[0]
    return True


@kernel
def walk(
    vertices: Vertices, members: Ints, shifts: Floats, target: Target, regrow_rate: float,
    slide_rate: float, thin: int, scratch: Scratch, rng: Generator, records: Floats,
) -> int:  # fmt: skip
    """Move each row of `members` and `shifts` as a chain; return how many moves were accepted.

    `records` has shape (chain, draw, coordinates + 1), or no coordinates if they are not wanted.
    """
    point, owner, scores = scratch.by_coordinate[row.POINT], scratch.owners[row.OWNER], np.empty(3)
    accepted = 0
    for c in range(len(members)):
        scores[0] = log_multiplicity(vertices, members[c], shifts[c], scratch)
        for record in records[c]:
            centre = pick_centre(target, point, rng)
            scores[1], scores[2] = log_density(target, centre, point), centre
            for step in range(thin):
                accepted += move(
                    vertices, members[c], shifts[c], scores, target,
                    regrow_rate, slide_rate, scratch, rng,
                )  # fmt: skip
                if len(target.weights) > 1 and step % 8 == 7:
                    combine(vertices.rows, members[c], shifts[c], point, owner)
                    centre = pick_centre(target, point, rng)
                    scores[1], scores[2] = log_density(target, centre, point), centre
            combine(vertices.rows, members[c], shifts[c], point, owner)
            copy(point[: len(record) - 1], record)
            record[-1] = scores[1]
    return accepted
