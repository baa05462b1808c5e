"""The volume of a hull of full dimension, by annealed importance sampling.

Close to a tree inside it the hull is flat, so a narrow exp(-d/sigma) has a known mass and can be
drawn from exactly. Widening it step by step to the uniform distribution gives an unbiased estimate.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Generator
from phylohar.sampling.driver._records import record_combs
from phylohar.sampling.driver._targets import LAPLACE, Density
from phylohar.sampling.polytope._sampler import ExactSampler
from phylohar.sampling.treespace._hull import Hull
from phylohar.sampling.treespace._samplers import HullWalk
from phylohar.sampling.treespace._state import gap_state
from phylohar.trees._combs import Combs
from phylohar.trees._distances import neighbour_pairs

_STAGES, _SWEEPS, _BURST_EVERY = 8, 4, 16


def _flat_radius(hull: Hull, tree: Combs) -> float:
    """Return a distance within which trees keep this topology, and each gap keeps a vertex."""
    gaps = tree.gaps[0] - hull.region.vertices.rows[:, hull.column_of[neighbour_pairs(tree)[0]]]
    two, margins = np.partition(gaps, 1, axis=1), np.zeros(gaps.shape[1])
    np.maximum.at(margins, gaps.argmin(axis=1), two[:, 1] - two[:, 0])
    return float(min(margins.min(), np.diff(np.sort(tree.gaps[0])).min()))


@dataclass(frozen=True, eq=False)
class AnnealedImportance:
    """A hull, a tree well inside it, and the narrowest sigma."""

    hull: Hull
    centre: Combs
    sigma: float

    @classmethod
    def of(cls, hull: Hull, rng: Generator) -> "AnnealedImportance":
        """Take the roomiest of some draws as the centre."""
        sampler = hull.exact(Density(), None)
        trees = record_combs(sampler.advance(sampler.start(rng), rng, 200, sampler.sweep))
        centre = max((trees[i : i + 1] for i in range(200)), key=lambda t: _flat_radius(hull, t))
        # The distance is gamma, and passes the radius less than once in a million.
        return cls(hull, centre, _flat_radius(hull, centre) / (2 * hull.taxa + 16))

    def walk(self, sigma: float) -> HullWalk:
        """Return the sampler of one stage."""
        hull = self.hull
        centres = np.ascontiguousarray(self.centre.vectors()[:, hull.kept])
        moves = ExactSampler(hull.region, Density(LAPLACE, sigma, centres))
        return HullWalk(moves, hull.taxa, hull.top, self.centre.order, hull.column_of)

    @property
    def steps(self) -> int:
        """The steps for each unit of `count`."""
        return _STAGES * _SWEEPS * self.walk(self.sigma).sweep

    def log_volume(self, count: int, rng: Generator) -> float:
        """Return the log of an unbiased estimate; more `count` gives more and finer stages."""
        hull, k, walk = self.hull, self.hull.taxa - 2, self.walk(self.sigma)
        offsets = rng.gamma(k + 1, self.sigma) * rng.random(k + 1)
        offsets[rng.integers(k + 1)] = 0
        state = gap_state(hull.taxa, len(walk.rows), 0)
        walk.load(state, Combs(self.centre.order, self.centre.gaps + offsets), rng)
        total, distance = math.lgamma(k + 2) + k * math.log(self.sigma), float(offsets.max())
        wide = k / hull.top  # below this rate, even stages serve better than geometric ones
        rates = np.geomspace(1 / self.sigma + wide, wide, _STAGES * count + 1) - wide
        record, thin = np.empty((1, walk.width)), _SWEEPS * walk.sweep
        for stage, (before, rate) in enumerate(zip(rates[:-2], rates[1:-1], strict=True)):
            total += (before - rate) * distance
            if stage % _BURST_EVERY == 0:
                self.walk(1 / rate).between(state, rng)
            walk.gap_steps(state, replace(walk.density, sigma=1 / rate), thin, rng, record)
            distance = -record[0, -1] / rate
        return float(total + rates[-2] * distance)
