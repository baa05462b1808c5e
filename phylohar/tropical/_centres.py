"""The tropical median and the Fermat-Weber point of a set of points."""

import numpy as np

from phylohar._core.arrays import Floats
from phylohar.tropical._transport import optimal_centre

_SLACK = 1e-9  # for points scaled to a spread of 1


def _unit_spread(points: Floats) -> tuple[Floats, float]:
    moved = points - points[0]
    spread = float(np.ptp(moved, axis=1).max()) or 1.0
    return (moved - moved[:, :1]) / spread, spread


def tropical_median(points: Floats) -> Floats:
    """Return the mean of the tropical vertices of the set of medians (Comăneci and Joswig)."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    unit, spread = _unit_spread(points)
    count, width = unit.shape
    x, rows, columns = optimal_centre(unit, symmetric=False)
    # Pairs that carry flow stay tight at every optimum, so each connected part moves as one.
    graph = coo_array((np.ones(len(rows)), (rows, count + columns)), (count + width,) * 2)
    parts, part = connected_components(graph, directed=False)
    slack = x - unit
    slack -= slack.min(axis=1, keepdims=True)
    least = np.where(np.eye(parts), 0.0, -np.inf)  # of one part's shift, less another's
    np.maximum.at(least, (part[None, count:], part[:count, None]), -slack)
    for k in range(parts):
        least = np.maximum(least, least[:, [k]] + least[k])
    distinct = np.unique((least + least.T > -10 * _SLACK).argmax(axis=0))
    return np.asarray(points[0] + spread * (x + least[part[count:]][:, distinct].mean(axis=1)))


def fermat_weber_by_programme(points: Floats) -> Floats:
    """Return a point of least summed distance. It need not lie in the hull."""
    unit, spread = _unit_spread(points)
    return np.asarray(points[0] + spread * optimal_centre(unit, symmetric=True)[0])


def fermat_weber_shifts(least: Floats) -> Floats:
    """Return shifts b for which max over v of (b + v) has the least summed distance to the points.

    `least[v, w]` is min(w - v). The problem is dual to an assignment of the points to themselves.
    """
    from scipy.optimize import linear_sum_assignment

    partner = linear_sum_assignment(least)[1]
    # steps[w, v] bounds b[v] - b[w], given that w's partner stays its farthest point.
    steps = least[:, partner].T - least[np.arange(len(least)), partner][:, None]
    shifts, moved, dust = np.zeros(len(least)), np.arange(len(least)), 1e-13 * np.abs(least).max()
    for _ in range(len(least)):
        lower = (shifts[moved, None] + steps[moved]).min(axis=0)
        if len(moved := np.flatnonzero(lower < shifts - dust)) == 0:
            break
        shifts[moved] = lower[moved]
    return shifts
