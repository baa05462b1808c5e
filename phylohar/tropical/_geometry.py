"""Points and segments of the tropical torus R^e/R1, in the max-plus convention."""

import numpy as np
from numpy.typing import ArrayLike

from phylohar._core.arrays import Floats, finite
from phylohar._core.docstrings import documented
from phylohar._core.errors import PhyloharError, UsageError, check_count, check_positive
from phylohar._core.workers import choose_seed, generator


def same_space(first: Floats, second: Floats) -> None:
    """Refuse two arrays whose points have different numbers of coordinates."""
    if first.shape[-1] != second.shape[-1]:
        raise PhyloharError(
            f"a point with {first.shape[-1]} coordinates does not fit {second.shape[-1]}"
        )


def tolerance_of(points: Floats) -> float:
    """Return the length below which points of this set count as equal.

    It is relative to their spread, but never finer than their own rounding.
    """
    spread = np.ptp(points - points[0], axis=-1).max()
    return float(max(1e-9 * spread, 8 * np.spacing(np.abs(points).max())))


def oriented(values: Floats, min_plus: bool) -> Floats:
    """Negate for min-plus, which carries a problem to max-plus and its answer back."""
    return 0.0 - values if min_plus else values


@documented
def normalize(points: ArrayLike) -> Floats:
    """Return the normal form of a point, or of each row: first coordinate 0.

    Returns
    -------
    ndarray
        The same shape as `points`.

    Examples
    --------
    >>> normalize([2, 5, 3])
    array([0., 3., 1.])
    """
    array = finite(points, "points", (1, 2, 3))
    return array - array[..., :1]


@documented
def distance(x: ArrayLike, y: ArrayLike) -> Floats:
    """Return the tropical distance max(x - y) - min(x - y), along the last axis.

    Parameters
    ----------
    x
        A point, or one a row.
    y
        The same; the two are broadcast against each other.

    Returns
    -------
    ndarray
        One distance for each pair of points; a number for two single points.

    Raises
    ------
    PhyloharError
        The points have different numbers of coordinates.

    Examples
    --------
    >>> float(distance([0, 0, 0], [0, 3, 1]))
    3.0
    """
    first, second = finite(x, "x", (1, 2, 3)), finite(y, "y", (1, 2, 3))
    same_space(first, second)
    result: Floats = np.ptp(first - second, axis=-1)
    return result


@documented
def hyperplane_distance(points: ArrayLike, normal: ArrayLike, *, min_plus: bool = False) -> Floats:
    """Return the distance to the hyperplane on which max(normal + x) is reached twice.

    Parameters
    ----------
    normal
        The weights that define the hyperplane.

    Returns
    -------
    ndarray
        One distance for each point.
    """
    array, weights = finite(points, "points", (1, 2)), finite(normal, "normal", (1,))
    same_space(array, weights)
    if len(weights) < 2:
        raise PhyloharError("a hyperplane needs at least 2 coordinates")
    terms = np.sort(oriented(array + weights, min_plus), axis=-1)
    return terms[..., -1] - terms[..., -2]


def _ends(start: ArrayLike, end: ArrayLike, min_plus: bool) -> tuple[Floats, Floats]:
    first, second = finite(start, "start", (1,)), finite(end, "end", (1,))
    same_space(first, second)
    return oriented(first, min_plus), oriented(second, min_plus)


def _along(start: Floats, end: Floats, shifts: Floats, min_plus: bool) -> Floats:
    return normalize(oriented(np.maximum(start, shifts[:, None] + end), min_plus))


@documented
def segment(start: ArrayLike, end: ArrayLike, *, min_plus: bool = False) -> Floats:
    """Return the tropical segment as rows: `start`, each bend point, `end`.

    Parameters
    ----------
    start
        The point at one end.
    end
        The point at the other.

    Returns
    -------
    ndarray
        One point a row, in normal form.

    Examples
    --------
    >>> segment([0, 0, 0], [0, 3, 1]).tolist()
    [[0.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 3.0, 1.0]]
    """
    first, second = _ends(start, end, min_plus)
    shifts = np.sort(first - second)
    apart = np.diff(shifts, prepend=-np.inf) > tolerance_of(np.array([first, second]))
    return _along(first, second, shifts[apart], min_plus)


@documented
def sample_segment(
    start: ArrayLike, end: ArrayLike, n: int = 1, *, seed: int | None = None, min_plus: bool = False
) -> Floats:
    """Return `n` independent points, uniform by length on the segment (Algorithm 1).

    Parameters
    ----------
    start
        The point at one end.
    end
        The point at the other.
    n
        The number of points.
    seed
        Random seed. An array cannot report one, so give it if the draws must be repeated.

    Returns
    -------
    ndarray
        One point a row, in normal form.

    References
    ----------
    YOSHIDA_2022
    """
    check_count("n", n)
    first, second = _ends(start, end, min_plus)
    gaps = first - second
    shifts = generator(choose_seed(seed)).uniform(gaps.min(), gaps.max(), n)
    return _along(first, second, shifts, min_plus)


@documented
def extend_segment(
    start: ArrayLike, end: ArrayLike, stretch: float, *, min_plus: bool = False
) -> Floats:
    """Return the two new ends after both end pieces grow `stretch` times (Algorithm 5).

    Parameters
    ----------
    start
        The point at one end.
    end
        The point at the other.
    stretch
        At least 1, which leaves the segment as it is.

    Returns
    -------
    ndarray
        Two rows, in normal form.
    """
    check_positive("stretch", stretch)
    if stretch < 1:
        raise UsageError(f"stretch must be at least 1; got {stretch}")
    path = segment(start, end, min_plus=min_plus)
    if len(path) == 1:
        return path[[0, 0]]
    bends = path[[1, -2]]
    return bends + stretch * (path[[0, -1]] - bends)
