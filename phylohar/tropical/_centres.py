"""The tropical median and the Fermat-Weber point of a set of points, through SciPy's solvers."""

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.errors import PhyloharError

_SLACK = 1e-9  # for points scaled to a spread of 1


def _smoothed_centre(points: Floats, symmetric: bool) -> Floats:
    """Guess the centre by scaling (Sinkhorn's for the median), to learn which constraints bind."""
    x = points.mean(axis=0)
    for temperature in np.geomspace(0.1, 0.005, 40):
        pulls = []
        for sign in (1, -1)[: 1 + symmetric]:
            gaps = sign * (points - x) / temperature
            weights = np.exp(gaps - gaps.max(axis=1, keepdims=True))
            pulls.append(np.log((weights / weights.sum(axis=1, keepdims=True)).sum(axis=0) + 1e-9))
        x = x + temperature * (
            (pulls[0] - pulls[1]) / 2 if symmetric else pulls[0] - pulls[0].mean()
        )
    return np.asarray(x - x.mean() + points.mean())


def _tightest(slack: Floats, count: int, rng: np.random.Generator) -> Flags:
    """Mark the smallest few of each row and of each column. Trees have many ties: spread them."""
    noisy, marked = slack + 1e-12 * rng.random(slack.shape), np.zeros(slack.shape, np.bool_)
    for axis in (0, 1):
        taken = min(count * max(slack.shape[axis] // slack.shape[1 - axis], 1), slack.shape[axis])
        best = np.argpartition(noisy, taken - 1, axis=axis).take(np.arange(taken), axis=axis)
        np.put_along_axis(marked, best, True, axis=axis)
    return marked


def _solve(points: Floats, symmetric: bool) -> tuple[Floats, Ints, Ints]:
    """Solve the linear programme, adding constraints until none is broken.

    The variables are x and, for each point v, min(x - v) and if `symmetric` min(v - x). Also
    return the (point, coordinate) pairs that carry flow in the dual transportation problem.
    """
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    count, width = points.shape
    signs = np.repeat([1.0, -1.0][: 1 + symmetric], count)
    signed, rng = signs[:, None] * np.tile(points, (1 + symmetric, 1)), np.random.default_rng(0)
    cost = np.append(np.full(width, 0.0 if symmetric else count / width), np.full(len(signs), -1.0))
    bounds = [(0, 0)] + [(-8, 8)] * (width - 1) + [(None, None)] * len(signs)
    slack = signs[:, None] * _smoothed_centre(points, symmetric) - signed
    active = _tightest(slack - slack.min(axis=1, keepdims=True), 4, rng)
    while True:
        row, column = np.nonzero(active)
        at = (np.tile(np.arange(len(row)), 2), np.append(column, width + row))
        matrix = coo_array((np.append(-signs[row], np.ones(len(row))), at), (len(row), len(cost)))
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        result = linprog(
            cost, matrix, -signed[row, column], bounds=bounds, method="highs-ds", options=tight
        )
        if not result.success:
            raise PhyloharError(f"the solver found no centre: {result.message}")
        slack = signs[:, None] * result.x[:width] - signed - result.x[width:, None]
        broken = (slack < -_SLACK) & ~active
        if not broken.any():
            flows = result.ineqlin.marginals < -0.5 / width
            return result.x[:width], row[flows], column[flows]
        active |= _tightest(np.where(active, np.inf, slack), 2, rng) & (slack < 0.01)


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
    x, rows, columns = _solve(unit, False)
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
    return np.asarray(points[0] + spread * _solve(unit, True)[0])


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
