"""The exact sampler on any tropical polytope."""

from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.errors import Note, option
from phylohar.sampling.driver._records import monitor_points
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.driver._targets import UNIFORM, Density, check_scores
from phylohar.sampling.polytope._members import scratch_for
from phylohar.sampling.polytope._particles import climb, scan_cost
from phylohar.sampling.polytope._region import Region, point_of
from phylohar.sampling.polytope._walk import walk
from phylohar.tropical._dimension import wander


@dataclass
class MemberState:
    """Members and shifts, each as one row, and whether a search had to find them."""

    members: Ints
    shifts: Floats
    fallback: bool = False


def _near(region: Region, point: Floats, rng: Generator) -> MemberState | None:
    """Return a state next to a point of the polytope, if a top cell touches it."""
    rows, tolerance = region.vertices.rows, region.vertices.tolerance
    size, touching = len(region.members), (point - rows).min(axis=1)
    for _ in range(200):
        shifts = touching + 1000 * tolerance * rng.random(len(rows))
        members = np.unique((rows + shifts[:, None]).argmax(axis=0))
        if len(members) == size:
            return MemberState(members[None], shifts[members][None])
    return None


class ExactSampler(Sampler):
    """Swap, slide and regrow moves, started from sequential Monte Carlo."""

    method = "exact"

    def __init__(self, region: Region, density: Density, start: Floats | None = None) -> None:
        self.region, self.density, self._start = region, density, start
        count, width = region.vertices.rows.shape
        size = len(region.members)
        self.dimension, self.width = region.dimension, width + 1
        self.sweep = 2 * size * (1 if density.kind == UNIFORM else 3)
        self.cost = (
            scan_cost(region.vertices) * (1.5 if density.kind == UNIFORM else 3) + density.cost
        )
        # When every vertex is a member, a swap is only a slower slide.
        self._regrow_rate = min(0.25, 1 / size)
        self._slide_rate = 1 - self._regrow_rate if size == count else 0.4

    def start(self, rng: Generator) -> MemberState:
        region, vertices = self.region, self.region.vertices
        size = len(region.members)
        if self._start is not None and (state := _near(region, self._start, rng)):
            return state
        for count in (32, 256, 4096):
            if count > 32 and count * size * scan_cost(vertices) > 2e9:
                break
            level = climb(vertices, size, count, rng)
            if level.members.shape[1] == size:
                pairs = zip(level.members, level.shifts, strict=True)
                scores = np.array(
                    [self.density.at(point_of(vertices.rows, *pair)) for pair in pairs]
                )
                with np.errstate(divide="ignore"):
                    keys = (
                        np.maximum(scores, -1e100) + np.log(level.weights) + rng.gumbel(size=count)
                    )
                return MemberState(level.members[[keys.argmax()]], level.shifts[[keys.argmax()]])
        cell = wander(vertices.rows, vertices.tolerance, size, rng)
        found = cell if len(cell.members) == size else region
        return MemberState(found.members[None].copy(), found.shifts[None].copy(), fallback=True)

    def remarks(self, states: list[MemberState]) -> list[Note]:
        thin = Note(
            "thin_cells",
            f"The top-dimensional cells are very thin beside the rest of the polytope. The chains "
            f"start in cells found by search, and may miss others; use more {option('chains')} to "
            f"check.",
        )
        return self.region.notices + [thin] * any(state.fallback for state in states)

    def steps(
        self, state: MemberState, rng: Generator, draws: int, thin: int
    ) -> tuple[Floats, int]:
        """Return records in the vertices' own coordinates, and how many moves were accepted."""
        vertices, records = self.region.vertices, np.empty((1, draws, self.width))
        with self.density.target(self.width - 1) as target:
            accepted = walk(
                vertices, state.members, state.shifts, target, self._regrow_rate,
                self._slide_rate, thin, scratch_for(vertices), rng, records,
            )  # fmt: skip
        return records[0], accepted

    def advance(self, state: MemberState, rng: Generator, draws: int, thin: int) -> Floats:
        return self.steps(state, rng, draws, thin)[0]

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return monitor_points(check_scores(records))
