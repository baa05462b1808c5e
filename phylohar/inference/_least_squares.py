"""The one routine of least squares: damped Gauss-Newton steps, with slopes by differences."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans

# Parameters are logarithms or log odds, so these are the same for any model: the nudge that gives
# a slope, and the longest step over which the slope is trusted.
_NUDGE, _LONGEST_STEP = 1e-6, 1.5
_DAMPINGS = (0.0, 3.0, 30.0, 300.0)
_MOST_STEPS, _POINTS_AT_ONCE = 15, 256


class Solution(NamedTuple):
    """A point, with its residuals and their slopes by its free parameters."""

    point: Floats
    residuals: Floats  # NaN if the model is impossible there
    slopes: Floats
    steps: int


def least_squares(
    residuals_at: Callable[[Floats], Floats],
    point: Floats,
    free: Ints,
    *,
    settled: float,
    strides: tuple[float, ...],
    ridge: float = 0.0,
    hopeless: float = math.inf,
) -> Solution:
    """Step until less than `settled` is to be gained, or a loss under `hopeless` is out of reach.

    `residuals_at` takes points as columns. Each step is the best of the damped ones, and of the
    plain one times each of the `strides`. A `ridge` is added to the curvature.
    """
    nudges = np.zeros((len(point), len(free) + 1))
    nudges[free, np.arange(1, len(free) + 1)] = _NUDGE
    for count in range(1, _MOST_STEPS + 1):
        pieces = spans(len(free) + 1, _POINTS_AT_ONCE)
        values = np.hstack([residuals_at(point[:, None] + nudges[:, span]) for span in pieces])
        residuals, slopes = values[:, 0], (values[:, 1:] - values[:, :1]) / _NUDGE
        found = Solution(point, residuals, slopes, count)
        if not np.isfinite(values).all():
            return found._replace(residuals=residuals + np.nan)
        gradient, curvature, loss = slopes.T @ residuals, slopes.T @ slopes, residuals @ residuals
        identity = np.eye(len(free))
        steps = [np.linalg.solve(curvature + (ridge + d) * identity, gradient) for d in _DAMPINGS]
        gain = gradient @ steps[0]
        if gain < settled or loss - 2 * gain > hopeless:
            break
        steps += [stride * steps[0] for stride in strides]
        tried = np.repeat(point[:, None], len(steps), axis=1)
        tried[free] -= np.clip(np.column_stack(steps), -_LONGEST_STEP, _LONGEST_STEP)
        losses = np.nan_to_num((residuals_at(tried) ** 2).sum(axis=0), nan=np.inf)
        if losses.min() > loss - settled / 2:
            break
        point = tried[:, losses.argmin()]
    return found
