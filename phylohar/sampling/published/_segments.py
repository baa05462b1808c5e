"""The paper's samplers on a polytope (Algorithms 3 to 8). None of them is exact in general."""

from typing import Literal, TypeAlias, get_args

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.errors import UsageError, check_choice, check_count, check_positive, option
from phylohar._core.random import log_uniform, pick
from phylohar.sampling.driver._records import monitor_points
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.driver._targets import (
    Density,
    Target,
    check_scores,
    log_density,
    pick_centre,
)
from phylohar.sampling.polytope._region import Region, point_of
from phylohar.sampling.polytope._sampler import ExactSampler
from phylohar.tropical._polytope import copy, fill, gap_range, least_gap, project_point, raise_to

Method: TypeAlias = Literal["exact", "vertex", "extension", "extrapolation", "subset-extrapolation"]
METHODS = get_args(Method)
_VERTEX, _EXTENSION, _EXTRAPOLATION = 1, 2, 3


@helper
def _overhang(
    end: Floats, other: Floats, rows: Floats, stretch: float, tolerance: float, room: Floats
) -> float:
    """Return how far the piece of a segment at `end` extends, clipped to the polytope.

    Extending lowers the coordinates at which end - other is least. Each of the others must stay
    won by some vertex.
    """
    least, piece = least_gap(end, other), np.inf
    for j in range(len(end)):
        lowered = end[j] - other[j] <= least + tolerance
        room[j], piece = (
            (np.inf, piece) if lowered else (0.0, min(piece, end[j] - other[j] - least))
        )
    if piece == np.inf:
        return 0.0
    for row in rows:
        fixed = moving = np.inf
        for j in range(len(end)):
            gap = end[j] - row[j]
            fixed, moving = (
                (fixed, min(moving, gap)) if room[j] == np.inf else (min(fixed, gap), moving)
            )
        for j in range(len(end)):
            if end[j] - row[j] <= fixed + tolerance:
                room[j] = max(room[j], moving - fixed)
    reach = (stretch - 1) * piece
    for j in range(len(end)):
        reach = min(reach, room[j])
    return reach


@helper
def _draw_between(
    x: Floats,
    y: Floats,
    rows: Floats,
    stretch: float,
    tolerance: float,
    room: Floats,
    rng: Generator,
) -> None:
    """Move x to a uniform point of the segment to y, extended if `stretch` is above 1."""
    least, most = gap_range(x, y)
    low, high = least, most
    if stretch > 1:
        low -= _overhang(x, y, rows, stretch, tolerance, room)
        high += _overhang(y, x, rows, stretch, tolerance, room)
    shift, first = low + rng.random() * (high - low), 0.0
    for j in range(len(x)):
        gap = x[j] - y[j]
        value = max(x[j], shift + y[j])
        if shift < least and gap <= least + tolerance:
            value -= least - shift
        elif shift > most and gap >= most - tolerance:
            value -= shift - most
        first = value if j == 0 else first
        x[j] = value - first


@kernel
def _walk(
    x: Floats, rows: Floats, chosen: Ints, method: int, nu: int, stretch: float, tolerance: float,
    target: Target, thin: int, rng: Generator, records: Floats,
) -> None:  # fmt: skip
    y, z, room = np.empty((3, len(x)))
    count = len(rows)
    for record in records:
        centre = pick_centre(target, x, rng)
        score = log_density(target, centre, x)
        for _ in range(thin if count > 1 else 0):
            if method <= _EXTENSION:
                for i in range(nu):
                    j = i + pick(count - i, rng)
                    chosen[i], chosen[j] = chosen[j], chosen[i]
                    if i == 0:
                        copy(rows[chosen[0]], z)
                    else:
                        _draw_between(
                            z,
                            rows[chosen[i]],
                            rows,
                            stretch if i > 1 else 1.0,
                            tolerance,
                            room,
                            rng,
                        )
                copy(x, y)
            else:
                fill(y, -np.inf)
                fill(z, -np.inf)
                alone, inside = pick(count, rng), 0
                for v in range(count):
                    taken = v == alone if method == _EXTRAPOLATION else rng.random() < 0.5
                    raise_to(y if taken else z, rows[v], least_gap(x, rows[v]))
                    inside += taken
                if inside in (0, count):  # no proper subset was drawn
                    continue
            _draw_between(y, z, rows, stretch, tolerance, room, rng)
            if stretch > 1:  # so that rounding cannot build up into a way out of the polytope
                copy(y, z)
                project_point(z, rows, y)
            proposed = log_density(target, centre, y)
            if score + log_uniform(rng) <= proposed:  # a rejection repeats the current point
                score = proposed
                copy(y, x)
        copy(x, record)
        record[-1] = score


class PaperSampler(Sampler):
    """One of the paper's proposals, with the Metropolis filter of Algorithm 10."""

    exact = False

    def __init__(
        self, method: str, rows: Floats, region: Region, density: Density, start: Floats | None,
        nu: int | None, stretch: float | None,
    ) -> None:  # fmt: skip
        count, width = rows.shape
        if nu is not None and nu > count:
            raise UsageError(f"{option('nu', nu)} is more than the number of vertices, {count}")
        self.method, self.rows, self.region = method, np.ascontiguousarray(rows), region
        self.density, self._start = density, start
        extends = method == "extension"
        self.nu = nu or (count if extends else 2)
        self.stretch = float(stretch or 10) if extends else 1.0
        self.dimension, self.width, self.sweep = region.dimension, width + 1, 10
        scans = (
            self.nu * (1 + 6 * count * extends) if METHODS.index(method) <= _EXTENSION else count
        )
        self.cost = 50 + scans * (10 + 2 * width) + density.cost

    def start(self, rng: Generator) -> Floats:
        if self._start is not None:
            return self._start.copy()
        state = ExactSampler(self.region, self.density).start(rng)
        return point_of(self.region.vertices.rows, state.members[0], state.shifts[0])

    def advance(self, state: Floats, rng: Generator, draws: int, thin: int) -> Floats:
        records = np.empty((draws, self.width))
        with self.density.target(len(state)) as target:
            _walk(
                state, self.rows, np.arange(len(self.rows)), METHODS.index(self.method), self.nu,
                self.stretch, self.region.vertices.tolerance, target, thin, rng, records,
            )  # fmt: skip
        return records

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return monitor_points(check_scores(records))


def check_method(method: str, nu: int | None, stretch: float | None) -> None:
    """Refuse an unknown method, and settings that it would ignore."""
    check_choice("method", method, METHODS)
    if nu is not None:
        check_count("nu", nu, 2)
        check_choice(f"with {option('nu')}, {option('method')}", method, ("vertex", "extension"))
    if stretch is not None:
        check_positive("stretch", stretch)
        check_choice(f"with {option('stretch')}, {option('method')}", method, ("extension",))
        if stretch < 1:
            raise UsageError(f"{option('stretch')} must be at least 1; got {stretch}")
