"""The exact sampler on any tropical polytope."""

from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.errors import PhyloharError
from phylohar._core.rows import distinct_rows
from phylohar._core.workers import generator
from phylohar.sampling._chains import Sampler
from phylohar.sampling._dimension import Cell, top_cell, wander
from phylohar.sampling._members import Vertices, scratch_for
from phylohar.sampling._moves import walk
from phylohar.sampling._records import monitor_points
from phylohar.sampling._smc import climb, scan_cost
from phylohar.sampling._targets import UNIFORM, Density, check_scores
from phylohar.tropical._polytope import extreme_indices


@dataclass(frozen=True, eq=False)
class Region:
    """A polytope's extreme vertices, and one state on a cell of the top dimension."""

    vertices: Vertices
    members: Ints
    shifts: Floats
    certain: bool

    @property
    def dimension(self) -> int:
        """The top dimension, or if not `certain` the highest that was found."""
        return len(self.members) - 1

    @property
    def notices(self) -> list[str]:
        """The warning that goes with an uncertain dimension."""
        text = (
            f"The dimension is at least {self.dimension}: no larger cell was found, nor ruled out."
        )
        return [] if self.certain else [text]


def region_of(points: Floats, tolerance: float, most: int | None = None) -> Region:
    """Find the hull of some points, whose cells are known to have at most `most` members."""
    rows = np.ascontiguousarray(points[extreme_indices(points, tolerance)])
    relative = rows - rows[0]
    vertices = Vertices(
        rows, rows.T.copy(), tolerance, float(np.ptp(relative, axis=1).max()) or 1.0
    )
    most = min(most or len(rows), len(rows), len(distinct_rows(relative.T.copy())[0]))
    rng = generator(0)  # the dimension should not depend on the user's seed
    cell: Cell
    cell, certain = top_cell(rows, tolerance, most, rng)
    if not certain and (level := climb(vertices, most, 256, rng)).members.shape[1] > len(
        cell.members
    ):
        best = level.weights.argmax()
        return Region(
            vertices, level.members[best], level.shifts[best], level.members.shape[1] == most
        )
    return Region(vertices, cell.members, cell.shifts, certain)


@dataclass
class State:
    """Members and shifts, each as one row, and whether a search had to find them."""

    members: Ints
    shifts: Floats
    fallback: bool = False


def _point(rows: Floats, members: Ints, shifts: Floats) -> Floats:
    return np.asarray((rows[members] + shifts[:, None]).max(axis=0))


def _near(region: Region, point: Floats, rng: Generator) -> State | None:
    """Return a state next to a point of the polytope, if a top cell touches it."""
    rows, tolerance = region.vertices.rows, region.vertices.tolerance
    size, touching = len(region.members), (point - rows).min(axis=1)
    for _ in range(200):
        shifts = touching + 1000 * tolerance * rng.random(len(rows))
        members = np.unique((rows + shifts[:, None]).argmax(axis=0))
        if len(members) == size:
            return State(members[None], shifts[members][None])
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

    def start(self, rng: Generator) -> State:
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
                scores = np.array([self.density.at(_point(vertices.rows, *pair)) for pair in pairs])
                with np.errstate(divide="ignore"):
                    keys = (
                        np.maximum(scores, -1e100) + np.log(level.weights) + rng.gumbel(size=count)
                    )
                return State(level.members[[keys.argmax()]], level.shifts[[keys.argmax()]])
        cell = wander(vertices.rows, vertices.tolerance, size, rng)
        found = cell if len(cell.members) == size else region
        return State(found.members[None].copy(), found.shifts[None].copy(), fallback=True)

    def remarks(self, states: list[State]) -> list[str]:
        thin = (
            "The top-dimensional cells are very thin beside the rest of the polytope. The chains "
            "start in cells found by search, and may miss others; use more --chains to check."
        )
        return self.region.notices + [thin] * any(state.fallback for state in states)

    def steps(self, state: State, rng: Generator, draws: int, thin: int) -> tuple[Floats, int]:
        """Return records in the vertices' own coordinates, and how many moves were accepted."""
        vertices, records = self.region.vertices, np.empty((1, draws, self.width))
        with self.density.target(self.width - 1) as target:
            accepted = walk(
                vertices, state.members, state.shifts, target, self._regrow_rate,
                self._slide_rate, thin, scratch_for(vertices), rng, records,
            )  # fmt: skip
        return records[0], accepted

    def advance(self, state: State, rng: Generator, draws: int, thin: int) -> Floats:
        return self.steps(state, rng, draws, thin)[0]

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return monitor_points(check_scores(records))


def check_inside(start: Floats, rows: Floats, tolerance: float) -> Floats:
    """Return a starting point moved exactly into the polytope; refuse one that is outside."""
    nearest = _point(rows, np.arange(len(rows)), (start - rows).min(axis=1))
    if (distance := np.ptp(start - nearest)) > 1000 * tolerance:
        raise PhyloharError(
            f"the start is outside the polytope, at tropical distance {distance:.6g} from it. "
            "Give a point inside, such as a vertex, or leave it out."
        )
    return nearest
