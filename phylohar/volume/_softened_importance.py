"""The volume of a region of depth on few taxa, by annealed importance sampling from tree space.

The distributions on the way are those of `soften`. With many taxa, chains from so far would not
find the genes.
"""

import math
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar.sampling.depth._region import Regions
from phylohar.trees._combs import uniform_combs
from phylohar.volume._schedule import Schedule

_FIRMEST, _BINS = 16.0, 80


def log_space(taxa: int, height: float) -> float:
    """Return the log of the lattice volume of the trees of one height."""
    return math.lgamma(taxa + 1) + math.log(taxa - 1) - math.log(2) + (taxa - 2) * math.log(height)


def _shortfalls(regions: Regions, depth: int, firmness: Floats, rng: Generator) -> Ints:
    """Begin at a uniform tree, and return the shortfall after each stage."""
    chain = regions.chain_at(uniform_combs(1, regions.taxa, regions.genes.top, rng), rng, 0.0)
    return regions.soften(chain, depth, firmness, False, regions.taxa, rng)


@dataclass(frozen=True, eq=False)
class SoftenedImportance:
    """A region, and how the stages are spread over the firmness."""

    regions: Regions
    depth: int
    schedule: Schedule

    @classmethod
    def of(cls, regions: Regions, depth: int, rng: Generator) -> "SoftenedImportance":
        """Space the stages by a first run."""
        edges = np.append(0, np.geomspace(0.02 / depth, _FIRMEST, _BINS))
        each = int(np.clip(3e9 / regions.cost / regions.taxa / _BINS, 20, 400))
        shortfalls = _shortfalls(regions, depth, edges[1:].repeat(each), rng)
        return cls(regions, depth, Schedule.of(edges, shortfalls))

    @property
    def stages(self) -> int:
        """The stages for each unit of `count`. Each takes a step for each taxon."""
        return self.regions.taxa**2 // 10 + 1

    def log_volume(self, count: int, rng: Generator) -> float:
        """Return the log of an unbiased estimate; more `count` gives more and finer stages."""
        regions, firmness = self.regions, self.schedule.strengths(count * self.stages)
        short = _shortfalls(regions, self.depth, firmness, rng)
        whole = log_space(regions.taxa, regions.genes.top / 2)
        return -math.inf if short[-1] else whole - float(np.diff(firmness) @ short[:-1])
