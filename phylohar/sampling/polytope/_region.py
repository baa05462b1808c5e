"""A polytope as the samplers need it: its extreme vertices, and a cell of the top dimension."""

from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import Note, PhyloharError
from phylohar._core.rows import distinct_rows
from phylohar._core.workers import generator
from phylohar.sampling.polytope._members import Vertices
from phylohar.sampling.polytope._particles import climb
from phylohar.tropical._dimension import Cell, top_cell
from phylohar.tropical._geometry import normalize, tolerance_of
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
    def notices(self) -> list[Note]:
        """The warning that goes with an uncertain dimension."""
        text = Note(
            "dimension_bound",
            f"The dimension is at least {self.dimension}: no larger cell was found, nor ruled out.",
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


def point_of(rows: Floats, members: Ints, shifts: Floats) -> Floats:
    """Return the max-plus sum of some shifted vertices."""
    return np.asarray((rows[members] + shifts[:, None]).max(axis=0))


def check_inside(start: Floats, rows: Floats, tolerance: float) -> Floats:
    """Return a starting point moved exactly into the polytope; refuse one that is outside."""
    nearest = point_of(rows, np.arange(len(rows)), (start - rows).min(axis=1))
    if (distance := np.ptp(start - nearest)) > 1000 * tolerance:
        raise PhyloharError(
            f"the start is outside the polytope, at tropical distance {distance:.6g} from it. "
            "Give a point inside, such as a vertex, or leave it out."
        )
    return nearest


def near_origin(vertices: Floats) -> tuple[Floats, Floats, float]:
    """Move the first vertex to the origin; return the rows, the offset and the tolerance."""
    rows = normalize(vertices)
    return rows - rows[0], rows[0], tolerance_of(vertices)
