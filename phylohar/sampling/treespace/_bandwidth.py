"""The bandwidth of the genes' kernel density on their hull, by leave-one-out likelihood.

The density's normalising constant is unknown, but its derivative in log(sigma) is the mean of
d**p / sigma over draws. So the likelihood is stationary where a held-out gene lies as far from
the other genes, weighted by their kernels, as a draw does.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import spread_evenly
from phylohar._core.workers import Stream, generator
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.driver._targets import GAUSSIAN, Density
from phylohar.trees._combs import Combs
from phylohar.trees._distances import distances

_RUNGS, _DRAWS, _WORK, _CLEAR_FALL = 24, 1000, 1e9, 0.5


def cross_validate(
    genes: Combs, density: Density, sampler_for: Callable[[Density], Sampler], seed: int
) -> float:
    """Narrow the kernels step by step, and return the sigma at which the likelihood is highest."""
    power = 2 if density.kind == GAUSSIAN else 1
    held_out = spread_evenly(len(genes), max(2_000_000 // len(genes), 50))
    apart = distances(genes[held_out], genes) ** power
    sigma, factor = float(apart.max()), 1.5**power
    # Copies of a gene are left out with it, or they would reward ever narrower kernels.
    apart[apart <= 1e-9 * sigma] = 1e6 * sigma
    beyond = apart - apart.min(axis=1, keepdims=True)
    rng, state = generator(seed, Stream.BANDWIDTH), None
    before: tuple[float, float] | None = None
    gain, best = 0.0, (0.0, sigma)  # in log likelihood a gene, over the widest kernel
    for _ in range(_RUNGS):
        sampler = sampler_for(replace(density, sigma=sigma))
        state = sampler.start(rng) if state is None else state
        thin = max(1, min(4 * sampler.sweep, int(_WORK / _DRAWS / sampler.cost)))
        drawn = -sampler.advance(state, rng, _DRAWS, thin)[_DRAWS // 4 :, -1].mean()
        weights = np.exp(-beyond / sigma)
        observed = ((weights * apart).sum(axis=1) / weights.sum(axis=1)).mean() / sigma
        slope = drawn - observed, math.log(drawn / observed)
        if before is not None:
            if before[0] > 0 >= slope[0]:  # a peak, which need not be the highest
                part = before[1] / (before[1] - slope[1])
                peak = gain + before[0] * part / 2 * math.log(factor)
                best = max(best, (peak, sigma * factor ** (1 - part)))
            gain += (before[0] + slope[0]) / 2 * math.log(factor)
            best = max(best, (gain, sigma)) if slope[0] > 0 else best
            if slope[0] < 0 and gain < best[0] - _CLEAR_FALL:
                break
        sigma, before = sigma / factor, slope
    return float(f"{best[1]:.3g}")
