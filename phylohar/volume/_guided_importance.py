"""The volume of a region of depth on many taxa, by annealed importance sampling from one tree.

A run begins with a narrow Gaussian of known mass around a central tree, the guide. It widens that
to the uniform distribution on the region's trees of the guide's topology, and then loosens the
guide's clades until the distribution is uniform on the whole region.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Floats, Generator, spans
from phylohar.sampling.depth._guided import Guide, guided_walk
from phylohar.sampling.depth._region import Chain
from phylohar.sampling.depth._sampler import RegionWalk
from phylohar.sampling.driver._records import record_combs
from phylohar.sampling.treespace._state import shuffle_leaves
from phylohar.trees._combs import Combs
from phylohar.trees.topology._clades import clade_codes, taxon_keys
from phylohar.volume._schedule import Schedule

# At this bond, other topologies have no mass that an estimate could show.
_STRONGEST_BOND = 20.0
_PILOT_DRAWS, _STARTS, _BINS = 200, 400, 60
# The variance of the log of a run, at the `count` that the loop begins with.
_VARIANCE, _USUAL_COUNT = 0.2, 128


def _typical(trees: Combs) -> Combs:
    """Return the tree whose clades are the commonest among them all."""
    codes = clade_codes(trees)[0]
    _, which, counts = np.unique(codes, return_inverse=True, return_counts=True)
    return trees[np.log(counts)[which].reshape(codes.shape).sum(axis=1).argmax(keepdims=True)]


@dataclass(frozen=True, eq=False)
class _Around:
    """The distributions around a guide, which has the topology and leaf order of `tree`."""

    walk: RegionWalk
    tree: Combs
    guide: Guide

    def chain_at(self, gaps: Floats) -> Chain:
        return self.walk.regions.chain_as(self.tree.order[0], gaps)

    def steps(self, chain: Chain, pulled: bool, strengths: Floats, rng: Generator) -> Floats:
        genes, depth = self.walk.regions.genes, self.walk.depth
        return guided_walk(
            chain.state, chain.held, genes, depth, self.guide, pulled, strengths, rng
        )

    def starts(self, pull: float, count: int, rng: Generator) -> Floats:
        """Draw from the Gaussian; return the gaps that keep the topology and lie in the region."""
        guide, regions = self.guide, self.walk.regions
        gaps = rng.normal(guide.gaps, (pull * guide.weights) ** -0.5, (count, len(guide.gaps)))
        codes = clade_codes(Combs(self.tree.order.repeat(count, axis=0), gaps))[0]
        gaps = gaps[(codes == clade_codes(self.tree)[0]).all(axis=1)]
        return np.asarray(gaps[regions.depths(self.tree, gaps) >= self.walk.depth])

    def widest(self, rng: Generator) -> float:
        """Return the weakest pull at which most of the Gaussian serves; infinite if none does."""
        pulls = (4.0**power for power in range(1, 30))
        return next((pull for pull in pulls if len(self.starts(pull, 20, rng)) >= 14), math.inf)

    def loosen(self, chain: Chain, bonds: Floats, rng: Generator) -> Floats:
        """Walk at each bond, and round pinch points. Return the clades lacking before each."""
        state, lacking = chain.state, np.empty(len(bonds))
        shuffle_leaves(state, rng)
        # A short run must still cross a pinch point often, or none would find its other side.
        size = len(state.order) // 3
        moves = (self.walk.exchange, self.walk.excurse)  # each is reversible
        turns = max(self.walk.period // len(state.order) // size, 1)
        for turn, span in enumerate(spans(len(bonds), size), 1):
            counts = self.steps(chain, False, bonds[span], rng)
            lacking[span], before = counts[:-1], counts[-1]
            for move in moves[:1] if turn % turns else moves:
                order, gaps = state.order.copy(), state.gaps.copy()
                move(chain, rng)
                after = self.steps(chain, False, bonds[:0], rng)[0]
                if bonds[span][-1] * (after - before) < rng.exponential():
                    before = after
                else:
                    state.order[:], state.gaps[:] = order, gaps
        return lacking


def _guided(walk: RegionWalk, rng: Generator) -> tuple[_Around, float]:
    """Choose a typical topology and a roomy tree of it; also return the pull to begin with."""
    draws = walk.advance(walk.start(rng), rng, _PILOT_DRAWS + 50, 2 * walk.sweep)[50:]
    tree = _typical(record_combs(draws))
    codes, gaps = clade_codes(tree)[0][0], tree.gaps[0]
    around = _Around(
        walk, tree, Guide(taxon_keys(len(gaps) + 1), codes[codes != 0], gaps, gaps + 1)
    )
    chain, seen = around.chain_at(gaps), np.empty((_PILOT_DRAWS, len(gaps)))
    for row in seen:
        around.steps(chain, True, np.zeros(20), rng)
        row[:] = chain.state.gaps - chain.state.gaps.mean()
    mean, weights = seen.mean(axis=0), 1 / seen.var(axis=0)
    choices = [
        replace(around, guide=around.guide._replace(gaps=centre, weights=weights))
        for centre in (mean, *(mean + seen[::40]) / 2, *seen[::40])
    ]
    return min(((each, each.widest(rng)) for each in choices), key=lambda pair: pair[1])


@dataclass(frozen=True, eq=False)
class GuidedImportance:
    """The distributions around a guide, and how the stages are spread over pulls and bonds."""

    around: _Around
    pulls: Schedule
    bonds: Schedule

    @classmethod
    def of(cls, walk: RegionWalk, rng: Generator) -> "GuidedImportance":
        """Space the stages by a first run."""
        around, pull = _guided(walk, rng)
        each = int(np.clip(2e9 / walk.cost / walk.regions.taxa / _BINS, 100, 400))
        pulls = np.append(np.geomspace(pull, 0.1, _BINS), 0)
        bonds = np.append(np.geomspace(_STRONGEST_BOND + 1, 1.05, _BINS) - 1, 0)
        chain = around.chain_at(around.guide.gaps)
        strains = around.steps(chain, True, pulls[1:].repeat(each), rng)[1:]
        lacking = around.loosen(chain, bonds[1:].repeat(each), rng)
        return cls(around, Schedule.of(pulls, strains), Schedule.of(bonds, lacking))

    @property
    def stages(self) -> int:
        """The stages for each unit of `count`. Each takes a step for each taxon."""
        length = self.pulls.length + self.bonds.length
        return math.ceil(length**2 / _VARIANCE / _USUAL_COUNT)

    def log_volume(self, count: int, rng: Generator) -> float:
        """Return the log of an unbiased estimate; more `count` gives more and finer stages."""
        around, weights = self.around, self.around.guide.weights
        density = count * self.stages / (self.pulls.length + self.bonds.length)
        pulls, bonds = (
            each.strengths(int(density * each.length)) for each in (self.pulls, self.bonds)
        )
        if len(starts := around.starts(pulls[0], _STARTS, rng)) == 0:
            return -math.inf
        # The Gaussian's mass, with the shift of all the gaps together divided out.
        variances = 2 * math.pi / (pulls[0] * weights)
        mass = (np.log(variances).sum() + math.log((1 / variances).sum())) / 2
        chain = around.chain_at(starts[0])
        strains = around.steps(chain, True, pulls[1:], rng)[:-1]
        lacking = around.loosen(chain, bonds[1:], rng)
        gained = -np.diff(pulls) @ strains - np.diff(bonds) @ lacking
        return float(mass + math.log(len(starts) / _STARTS) + gained)
