"""Ordinary hit-and-run on {x: Ax <= b}: uniform (Algorithm 2) and Gaussian (Algorithm 9)."""

import math
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from phylohar._core.arrays import Floats, Generator, finite
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.docstrings import documented
from phylohar._core.errors import PhyloharError, UsageError, check_positive
from phylohar._core.options import ChainOptions, Progress
from phylohar._core.random import log_uniform
from phylohar.sampling.driver._chains import run_chains
from phylohar.sampling.driver._records import monitor_points
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.driver._samples import PointSample


@helper
def _truncated_normal(low: float, high: float, now: float, rng: Generator) -> float:
    """Draw by rejection (Robert 1995). Each try succeeds more than one time in five."""
    sign = -1.0 if high <= 0 else 1.0
    low, high = (-high, -low) if sign < 0 else (low, high)
    nearest = max(low, 0.0)
    for _ in range(1000):
        if max(low * low, high * high) - nearest * nearest < 2:
            z = low + rng.random() * (high - low)
            excess = (z - nearest) * (z + nearest) / 2
        elif low < 0:
            z, excess = rng.standard_normal(), 0.0
        else:
            rate = (low + math.sqrt(low * low + 4)) / 2
            z = low - log_uniform(rng) / rate
            excess = (z - rate) ** 2 / 2
        if low <= z <= high and log_uniform(rng) <= -excess:
            return sign * z
    return now


@kernel
def _walk(
    x: Floats, a: Floats, b: Floats, centre: Floats, sigma: float, thin: int, rng: Generator,
    records: Floats,
) -> None:  # fmt: skip
    direction = np.empty(len(x))
    for record in records:
        for _ in range(thin):
            square = along = 0.0
            for j in range(len(x)):
                direction[j] = rng.standard_normal()
                square += direction[j] ** 2
                along += direction[j] * (centre[j] - x[j])
            low, high = -np.inf, np.inf
            for i in range(len(a)):
                rate, slack = 0.0, b[i]
                for j in range(len(x)):
                    rate, slack = rate + a[i, j] * direction[j], slack - a[i, j] * x[j]
                if rate > 0:
                    high = min(high, max(slack, 0.0) / rate)
                elif rate < 0:
                    low = max(low, max(slack, 0.0) / rate)
            if sigma > 0:
                mean, spread = along / square, sigma / math.sqrt(square)
                z = _truncated_normal(
                    (low - mean) / spread, (high - mean) / spread, -mean / spread, rng
                )
                step = min(max(mean + spread * z, low), high)
            else:
                step = low + rng.random() * (high - low)
            for j in range(len(x)):
                x[j] += step * direction[j]
        for j in range(len(x)):
            record[j] = x[j]
        record[-1] = 0.0


class _EuclideanSampler(Sampler):
    method = "euclidean"

    def __init__(self, a: Floats, b: Floats, centre: Floats, sigma: float, start: Floats) -> None:
        self.a, self.b, self.centre, self.sigma, self._start = a, b, centre, sigma, start
        self.dimension, self.width = len(start), len(start) + 1
        self.sweep, self.cost = 3 * len(start), 50 + 10 * len(start) + 2.0 * a.size

    def start(self, rng: Generator) -> Floats:
        return self._start.copy()

    def advance(self, state: Floats, rng: Generator, draws: int, thin: int) -> Floats:
        records = np.empty((draws, self.width))
        _walk(state, self.a, self.b, self.centre, self.sigma, thin, rng, records)
        return records

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return monitor_points(records)


def _interior(a: Floats, b: Floats, must_be_bounded: bool) -> Floats:
    """Return the centre of a largest ball inside; the rows of `a` have length 1."""
    from scipy.optimize import linprog

    count, size = a.shape
    middle = np.linalg.lstsq(a, b)[0]
    scale = float(np.abs(b - a @ middle).max()) or 1.0
    scale = max(scale, 1e-6 * float(np.abs(b).max()))
    ball = linprog(
        np.append(np.zeros(size), -1.0), np.column_stack([a, np.ones(count)]),
        (b - a @ middle) / scale, bounds=[(None, None)] * size + [(None, 1.0)],
    )  # fmt: skip
    if ball.x is None or ball.x[-1] < 1e-12:
        raise PhyloharError("the polytope {x: Ax <= b} is empty, or flat and so has no volume")
    # It is bounded exactly when the normals span the space, and some positive sum of them is 0.
    if must_be_bounded and (
        np.linalg.matrix_rank(a) < size
        or not linprog(np.zeros(count), A_eq=a.T, b_eq=np.zeros(size), bounds=(1, None)).success
    ):
        raise PhyloharError("the polytope is unbounded. Add constraints, or give center and sigma.")
    return np.asarray(middle + scale * ball.x[:-1])


@documented
def sample_euclidean(
    a: ArrayLike | None,
    b: ArrayLike | None,
    n: int = 10_000,
    *,
    center: ArrayLike | None = None,
    sigma: float | None = None,
    start: ArrayLike | None = None,
    seed: int | None = None,
    chains: int | None = 4,
    thin: int | None = None,
    burn_in: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> PointSample:
    """Draw points from the ordinary polytope {x: a @ x <= b}, uniformly or from a normal model.

    Parameters
    ----------
    a
        One constraint a row. The normal distribution needs no bounds, so for it this may be None.
    b
        The bound of each constraint, or None with `a`.
    center
        The mean of the normal model.
    sigma
        Its standard deviation.
    start
        A point of the polytope, at which the chains begin.

    Returns
    -------
    PointSample
        The draws, with their `diagnostics`.

    References
    ----------
    YOSHIDA_2022
    """
    options = ChainOptions.among(locals())
    if (center is None) != (sigma is None) or (a is None) != (b is None) or a is center is None:
        raise UsageError("give a with b, or center with sigma, or all four")
    if sigma is not None:
        check_positive("sigma", sigma)
    centre = None if center is None else finite(center, "center", (1,))
    first = None if start is None else finite(start, "start", (1,))
    rows = (
        np.empty((0, 0 if centre is None else len(centre))) if a is None else finite(a, "a", (2,))
    )
    limits = np.empty(0) if b is None else finite(b, "b", (1,))
    size = rows.shape[1]
    if len(limits) != len(rows) or any(p is not None and len(p) != size for p in (centre, first)):
        raise PhyloharError(f"a has shape {rows.shape}: b, center and start must fit it")
    norms = np.linalg.norm(rows, axis=1)
    if (limits[norms == 0] < 0).any():
        raise PhyloharError("the polytope is empty: a row of a is 0 where b is negative")
    rows, limits = rows[norms > 0] / norms[norms > 0, None], limits[norms > 0] / norms[norms > 0]
    if len(rows) == 0 and centre is None:
        raise PhyloharError("the polytope is unbounded: every row of a is 0")
    centre = np.zeros(size) if centre is None else centre
    inside = _interior(rows, limits, sigma is None) if len(rows) else centre
    if first is not None:
        if (rows @ first - limits > 1e-9 * np.abs(limits).max(initial=0)).any():
            raise PhyloharError("the start is outside the polytope")
        inside = first + 1e-6 * (inside - first)  # a corner is hard to leave
    draws = run_chains(
        _EuclideanSampler(rows, limits, centre, float(sigma or 0), inside), n, options
    )
    return PointSample(draws, draws.notices, size)
