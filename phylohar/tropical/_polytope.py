"""Tropical polytopes, given by their vertices as rows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from phylohar._core.arrays import Flags, Floats, Ints, finite
from phylohar._core.compiler.intrinsics import greater, lesser
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.docstrings import documented
from phylohar._core.errors import UsageError
from phylohar._core.rows import distinct_rows
from phylohar.tropical._geometry import normalize, oriented, same_space, tolerance_of


@helper
def least_gap(x: Floats, y: Floats) -> float:
    """Return min(x - y): the largest shift at which y stays under x."""
    least = np.inf
    for j in range(len(x)):
        least = lesser(least, x[j] - y[j])
    return least


@helper
def gap_range(x: Floats, y: Floats) -> tuple[float, float]:
    """Return min(x - y) and max(x - y)."""
    least, most = np.inf, -np.inf
    for j in range(len(x)):
        least, most = lesser(least, x[j] - y[j]), greater(most, x[j] - y[j])
    return least, most


@helper
def raise_to(x: Floats, y: Floats, shift: float) -> None:
    """Replace x by max(x, shift + y)."""
    for j in range(len(x)):
        x[j] = greater(x[j], shift + y[j])


@helper
def fill(x: Ints, value: float) -> None:
    """Set every entry; slice assignment takes numba far longer to compile."""
    for j in range(len(x)):
        x[j] = value


@helper
def copy(source: Ints, target: Ints) -> None:
    """Copy `source` to the start of `target`."""
    for j in range(len(source)):
        target[j] = source[j]


@helper
def project_point(x: Floats, vertices: Floats, out: Floats) -> None:
    """Put the projection of x onto the hull of the vertices in `out`."""
    fill(out, -np.inf)
    for v in range(len(vertices)):
        raise_to(out, vertices[v], least_gap(x, vertices[v]))


@kernel
def project_rows(points: Floats, vertices: Floats, out: Floats) -> None:
    """Project each row; the results lie under the points and touch them."""
    for i in range(len(points)):
        project_point(points[i], vertices, out[i])


@kernel
def _mark_extreme(vertices: Floats, tolerance: float, extreme: Flags, rest: Floats) -> None:
    for i in range(len(vertices) - 1, -1, -1):
        fill(rest, -np.inf)
        for v in range(len(vertices)):
            if v != i and extreme[v]:
                raise_to(rest, vertices[v], least_gap(vertices[i], vertices[v]))
                if v % 32 == 31 and gap_range(vertices[i], rest)[1] <= tolerance:
                    break
        extreme[i] = gap_range(vertices[i], rest)[1] > tolerance


def extreme_indices(vertices: Floats, tolerance: float) -> Ints:
    """Return the indices of a smallest set of rows with the same hull."""
    first = distinct_rows(vertices)[0]
    extreme = np.ones(len(first), np.bool_)
    _mark_extreme(vertices[first], tolerance, extreme, np.empty(vertices.shape[1]))
    return first[extreme]


def as_vertices(vertices: ArrayLike, min_plus: bool = False) -> Floats:
    """Check a table of vertices and return it in the max-plus convention."""
    return oriented(finite(vertices, "vertices", (2,)), min_plus)


@documented
def project(points: ArrayLike, vertices: ArrayLike, *, min_plus: bool = False) -> Floats:
    """Return the nearest point of the polytope to a point, or to each row, in normal form.

    Returns
    -------
    ndarray
        The same shape as `points`.

    Raises
    ------
    PhyloharError
        The points and the vertices have different numbers of coordinates.

    Examples
    --------
    >>> project([0, 0.5, 0], [[0, 1, 0], [0, 0, 1]])
    array([0. , 1. , 0.5])
    """
    corners = as_vertices(vertices, min_plus)
    array = oriented(finite(points, "points", (1, 2, 3)), min_plus)
    same_space(array, corners)
    rows = array.reshape(-1, array.shape[-1])
    out = np.empty_like(rows)
    project_rows(rows, corners, out)
    return normalize(oriented(out.reshape(array.shape), min_plus))


@documented
def contains(points: ArrayLike, vertices: ArrayLike, *, min_plus: bool = False) -> Flags:
    """Say whether a point, or each row, is in the polytope, to 1e-9 of its diameter.

    Returns
    -------
    ndarray
        True or False for each point.

    Raises
    ------
    PhyloharError
        The points and the vertices have different numbers of coordinates.
    """
    nearest = project(points, vertices, min_plus=min_plus)
    gaps = np.ptp(np.asarray(points, np.float64) - nearest, axis=-1)
    inside: Flags = gaps <= 4 * tolerance_of(as_vertices(vertices))
    return inside


@documented
def extreme_vertices(vertices: ArrayLike, *, min_plus: bool = False) -> Floats:
    """Return the vertices without repeats and without those in the hull of the others.

    Returns
    -------
    ndarray
        One vertex a row, in normal form.
    """
    corners = as_vertices(vertices, min_plus)
    kept = corners[extreme_indices(corners, tolerance_of(corners))]
    return normalize(oriented(kept, min_plus))


@documented
def extrapolate(
    point: ArrayLike, vertices: ArrayLike, away_from: int | Sequence[int], *, min_plus: bool = False
) -> Floats:
    """Return the point's projection onto the vertices other than those at `away_from`.

    The point lies on the segment from there to its projection onto the ones left out.

    Parameters
    ----------
    point
        A point of the polytope.
    away_from
        The index of the vertex to leave out, or several.

    Returns
    -------
    ndarray
        The projection, in normal form.
    """
    corners = as_vertices(vertices)
    left_out = np.atleast_1d(away_from)
    others = np.setdiff1d(np.arange(len(corners)), left_out)
    if len(others) == 0 or not np.isin(left_out, np.arange(len(corners))).all():
        raise UsageError(f"away_from must be some, not all, of the indices 0 to {len(corners) - 1}")
    return project(point, corners[others], min_plus=min_plus)


@documented
def is_polytrope(vertices: ArrayLike, *, min_plus: bool = False) -> bool:
    """Say whether the tropical polytope is also convex in the ordinary sense.

    Returns
    -------
    bool
        True for a polytrope.
    """
    corners = as_vertices(vertices, min_plus)
    # The tightest bounds on every x_k - x_j cut out a polytrope around the polytope. Row j
    # here is one of its vertices, so the two sets are equal if all those rows are inside.
    around = [(corners - corners[:, [j]]).min(axis=0) for j in range(corners.shape[1])]
    return bool(contains(np.array(around), corners).all())
