"""Find the way into a region of depth."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar.sampling.depth._step import Holdings, holdings
from phylohar.sampling.depth._walk import Genes, soften
from phylohar.sampling.treespace._state import GapState, gap_state, shuffle_leaves
from phylohar.trees._combs import Combs, uniform_combs
from phylohar.trees._distances import neighbour_pairs
from phylohar.trees._points import TreePoints

# Work is in units of about a nanosecond of one core.
_CLIMB_WORK = 1.5e9


@dataclass(frozen=True, eq=False)
class Chain:
    """A tree, and what its gaps hold."""

    state: GapState
    held: Holdings
    borrowed: bool = False  # it did not find the region by itself

    @property
    def depth(self) -> int:
        """The fewest genes that a gap holds."""
        return int(self.held.tally.min())


@dataclass(frozen=True, eq=False)
class Regions:
    """The nested regions of some genes that have one height."""

    trees: Combs
    genes: Genes

    @classmethod
    def of(cls, points: TreePoints) -> "Regions":
        """Lay the genes out for the steps."""
        rows = points.vectors
        return cls(points.combs, Genes(rows.T.copy(), np.arange(rows.shape[1]), float(rows.max())))

    @staticmethod
    def memory(genes: int, taxa: int) -> float:
        """Return the bytes that the genes' vectors take, by gene and by pair."""
        return 16.0 * genes * math.comb(taxa, 2)

    @property
    def taxa(self) -> int:
        """The number of taxa."""
        return int(self.trees.order.shape[1])

    @property
    def bound(self) -> int:
        """No tree without ties is deeper than this."""
        return len(self.trees) // (self.taxa - 1)

    @property
    def core(self) -> int:
        """The depth that a core should have."""
        share = len(self.trees) / (self.taxa - 1)
        return math.ceil(max(math.sqrt(share), share / 10))

    @property
    def cost(self) -> float:
        """The work of a step."""
        return 300 + 3.5 * len(self.trees) + 2 * self.taxa

    def depths(self, tree: Combs, gaps: Floats) -> Ints:
        """Return the depth of a tree with each row as its gaps, if there are no ties."""
        columns = self.genes.columns[neighbour_pairs(tree)[0]]
        holders = ((row[:, None] - columns).argmin(axis=0) for row in gaps)
        return np.array([np.bincount(each, minlength=len(columns)).min() for each in holders], int)

    def chain_as(self, order: Ints, gaps: Floats) -> Chain:
        """Start from a comb, just as it is."""
        state = gap_state(self.taxa, len(self.trees), 0)
        state.order[:], state.gaps[:] = order, gaps
        return Chain(state, holdings(self.taxa - 1, len(self.trees), self.genes.top))

    def chain_at(self, tree: Combs, rng: Generator, nudge: float = 1e-6) -> Chain:
        """Start from a tree, with its ties broken by a nudge."""
        noise = uniform_combs(1, self.taxa, self.genes.top, rng).gaps[0]
        chain = self.chain_as(tree.order[0], tree.gaps[0] + nudge * (noise - tree.gaps[0]))
        shuffle_leaves(chain.state, rng)
        return chain

    def soften(
        self, chain: Chain, depth: int, firmness: Floats, eager: bool, steps: int, rng: Generator
    ) -> Ints:
        """Run the kernel of that name."""
        return soften(chain.state, chain.held, self.genes, depth, firmness, eager, steps, rng)

    def climb(
        self, depth: int, rng: Generator, effort: float = 1.0, start: Chain | None = None
    ) -> Chain:
        """Search for a tree of some depth, from a random gene or from `start`. It may fail."""
        chain = copy.deepcopy(start) or self.chain_at(
            self.trees[rng.integers(len(self.trees), size=1)], rng
        )
        stages = int(
            np.clip(
                effort * _CLIMB_WORK / self.cost / self.taxa, 400 * effort, 150 * effort * self.taxa
            )
        )
        for length in (stages // 30, stages // 5, stages):
            firmness = np.geomspace(2.0 / depth if start is None else 0.3, 12, length + 2)
            if (
                not self.soften(chain, depth, firmness, True, self.taxa, rng)[-1]
                and chain.depth >= depth
            ):
                break
        return chain

    def reach(self, depth: int, rng: Generator, effort: float = 1.0) -> tuple[int, Chain | None]:
        """Return the greatest depth up to `depth` that a search reaches, and a tree that has it."""
        best, reached, failed = None, 0, min(depth, self.bound) + 1
        aim = failed - 1
        while self.taxa > 2 and aim > reached:
            chain = self.climb(aim, rng, effort)
            if chain.depth > reached:
                best, reached = chain, min(chain.depth, depth)
            failed = min(failed, aim) if chain.depth < aim else failed
            aim = (reached + failed) // 2 if failed - reached > 1 + reached // 50 else 0
        return reached, best
