"""Find the calibrations that the lengths and the other calibrations contradict.

A posterior hides them, since it bends the rates to obey every bound. So the tree is dated once more
without any, and each two calibrations are held to the ratio of their nodes' ages.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from phylohar._core.progress import step
from phylohar._core.workers import Stream, generator
from phylohar.sampling.clock import _constants as constants
from phylohar.sampling.clock._calibrated import Calibrated, Mark
from phylohar.sampling.clock._lengths import Lengths
from phylohar.sampling.clock._posterior import ClockSampler

# The chance that one calibration is named though all are right is at most this.
_FALSE_ALARMS = 0.025
_DRAWS, _THIN = 500, 2


class Conflict(NamedTuple):
    """A calibration, those that it cannot hold with, and the range that they give its node."""

    mark: Mark
    others: list[Mark]
    is_too_old: bool
    limit: float  # the greatest age that they allow it if it is too old, or else the least


@step("Checking the calibrations against each other")
def conflicts_in(
    lengths: Lengths, calibrated: Calibrated, rates: str, has_births: bool, seed: int
) -> list[Conflict]:
    """Set aside the calibration with the most conflicts, until none is left."""
    tree, marks, rng = calibrated.tree, calibrated.marks, generator(seed, Stream.UNCALIBRATED)
    if len(marks) < 2:
        return []
    sampler = ClockSampler(lengths, Calibrated.of(tree, (), 0, 1), rates, has_births)
    sampler.advance(state := sampler.start(rng), rng, 1, constants.TUNING)
    columns = np.searchsorted(tree.inner, [mark.node for mark in marks])
    logs = np.log([sampler.advance(state, rng, 1, _THIN)[0, columns] for _ in range(_DRAWS)])
    means, covariance = logs.mean(axis=0), np.cov(logs.T)
    errors = np.sqrt((np.add.outer(*[covariance.diagonal()] * 2) - 2 * covariance).clip(0))
    # (i, j): the greatest log ratio of the age of i to that of j that the lengths allow.
    z = -NormalDist().inv_cdf(_FALSE_ALARMS / len(marks))
    ratios = np.subtract.outer(means, means) + z * errors
    with np.errstate(divide="ignore"):
        least, most = np.log([mark.stated for mark in marks]).T
    too_old, found = np.subtract.outer(least, most) > ratios + 1e-9, []
    while too_old.any():
        worst = int((too_old.sum(axis=0) + too_old.sum(axis=1)).argmax())
        is_too_old = too_old[worst].sum() >= too_old[:, worst].sum()
        against = too_old[worst] if is_too_old else too_old[:, worst]
        limit = (most + ratios[worst]).min(where=against, initial=np.inf)
        if not is_too_old:
            limit = (least - ratios[:, worst]).max(where=against, initial=-np.inf)
        others = [marks[at] for at in np.flatnonzero(against)]
        found.append(Conflict(marks[worst], others, bool(is_too_old), float(np.exp(limit))))
        too_old[worst] = too_old[:, worst] = False
    return found
