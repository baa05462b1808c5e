"""The exact samplers that walk on combs: in tree space, and in a hull of full dimension."""

import abc
import math

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints, spans
from phylohar.sampling._chains import Sampler
from phylohar.sampling._exact import ExactSampler, State
from phylohar.sampling._gaps import GAP, Comb, comb_for, load_comb, walk_gaps
from phylohar.sampling._radius import rescale
from phylohar.sampling._records import monitor_trees
from phylohar.sampling._targets import GAUSSIAN, UNIFORM, Density, check_scores
from phylohar.trees._combs import Combs, single_linkage


def uniform_combs(count: int, taxa: int, top: float, rng: Generator) -> Combs:
    """Draw independent trees, uniform among those whose largest distance is `top`."""
    order = rng.permuted(np.tile(np.arange(taxa, dtype=np.int32), (count, 1)), axis=1)
    gaps = top * rng.random((count, taxa - 1))
    gaps[np.arange(count), rng.integers(taxa - 1, size=count)] = top
    return Combs(order, gaps)


class _CombSampler(Sampler):
    """Runs of gap steps, with a move of another kind after every `period` of them."""

    method = "exact"
    period: int

    def __init__(
        self, taxa: int, top: float, density: Density, orders: Ints | None, column_of: Ints
    ) -> None:
        self.taxa, self.top, self.density, self.column_of = taxa, top, density, column_of
        self.dimension, self.width = taxa - 2, 2 * taxa
        self.centres = np.empty((1, 0)) if orders is None else density.centres
        self.orders = np.empty((1, 0), np.int32) if orders is None else orders
        self.rows = self.columns = np.empty((0, 0))
        dense = density.kind != UNIFORM and orders is None
        self.pairs = math.comb(taxa, 2) if dense or len(self.orders) > 1 else 0
        self.cost = 80 + taxa * (0.5 if density.kind == UNIFORM else 3) + 4 * density.cost
        self.cost += (
            10 * self.pairs * dense + density.centres.size / taxa * (len(self.orders) > 1) / 4
        )

    def load(self, comb: Comb, tree: Combs, rng: Generator) -> Comb:
        """Put a tree into a chain's comb."""
        comb.order[:], comb.real[GAP, :-1] = tree.order[0], tree.gaps[0]
        load_comb(comb, rng)
        return comb

    @abc.abstractmethod
    def between(self, comb: Comb, rng: Generator) -> None:
        """Make the move of the other kind."""

    def gap_steps(
        self, comb: Comb, density: Density, thin: int, rng: Generator, records: Floats
    ) -> None:
        """Fill the records by gap steps alone."""
        with density.target(self.pairs) as target:
            walk_gaps(
                comb, self.rows, self.columns, self.column_of, self.top, target,
                self.centres, self.orders, thin, rng, records,
            )  # fmt: skip

    def _walk(self, state: Comb, rng: Generator, draws: int, thin: int) -> Floats:
        records, pieces = np.empty((draws, self.width)), max(thin // self.period, 1)
        for span in spans(draws, self.period // thin):
            for piece in range(pieces):
                self.gap_steps(state, self.density, (thin + piece) // pieces, rng, records[span])
                self.between(state, rng)
        return records

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return monitor_trees(check_scores(records))


class SpaceWalk(_CombSampler):
    """Hit-and-run on all of tree space under a density."""

    def __init__(
        self, taxa: int, top: float, density: Density, orders: Ints | None, starts: Combs | None
    ) -> None:
        column_of = np.arange(0 if orders is None else math.comb(taxa, 2))
        super().__init__(taxa, top, density, orders, column_of)
        self.starts, self.sweep = starts, 4 * taxa
        self.period = 2**60 if orders is None else max(taxa, int(2e5 / self.cost))

    def start(self, rng: Generator) -> Comb:
        tree = uniform_combs(1, self.taxa, self.top, rng)
        near = self.starts
        if near is None and self.density.centres.size:
            near = single_linkage(self.density.centres, self.taxa)
        if near is not None:
            near = near[rng.integers(len(near), size=1)]
            gaps = np.maximum(near.gaps - near.gaps.max() + self.top, 0)
            # The moves need a binary tree, so ties are broken.
            tree = Combs(near.order, gaps + 1e-9 * (tree.gaps - gaps))
        return self.load(comb_for(self.taxa, 0, self.pairs), tree, rng)

    def advance(self, state: Comb, rng: Generator, draws: int, thin: int) -> Floats:
        return self._walk(state, rng, draws, thin)

    def between(self, comb: Comb, rng: Generator) -> None:
        if self.orders.size and self.taxa > 2:
            gaps, power = comb.real[GAP, :-1], 2.0 if self.density.kind == GAUSSIAN else 1.0
            rescale(
                comb.order, gaps, np.argsort(gaps), self.centres[0], self.orders[0], self.top,
                power, self.density.sigma, rng,
            )  # fmt: skip


class HullWalk(_CombSampler):
    """Gap steps, which are cheap, with bursts of swap, slide and regrow to cross pinch points."""

    def __init__(
        self, exact: ExactSampler, taxa: int, top: float, orders: Ints | None, column_of: Ints
    ) -> None:
        super().__init__(taxa, top, exact.density, orders, column_of)
        self.exact_moves = exact
        self.rows, self.columns = exact.region.vertices[:2]
        self.cost = 1.25 * (self.cost + 3.5 * len(self.rows))
        self.sweep = max(2 * taxa, taxa * taxa // 4)
        self.burst = max(4, int(2e5 / exact.cost))
        self.period = int(6 * self.burst * exact.cost / self.cost) + 1

    def _tree(self, state: State) -> Combs:
        point = (self.rows[state.members[0]] + state.shifts[0, :, None]).max(axis=0)
        return single_linkage(point[None, self.column_of], self.taxa)

    def start(self, rng: Generator) -> tuple[Comb, State]:
        comb, first = comb_for(self.taxa, len(self.rows), self.pairs), self.exact_moves.start(rng)
        return self.load(comb, self._tree(first), rng), first

    def remarks(self, states: list[tuple[Comb, State]]) -> list[str]:
        return self.exact_moves.remarks([first for _, first in states])

    def advance(self, state: tuple[Comb, State], rng: Generator, draws: int, thin: int) -> Floats:
        return self._walk(state[0], rng, draws, thin)

    def between(self, comb: Comb, rng: Generator) -> None:
        # Any vertex that a gap holds can be its member, and all such states are equally likely.
        shuffled = rng.permutation(len(self.rows))
        members = shuffled[np.unique(comb.holder[shuffled], return_index=True)[1]]
        if len(members) == self.taxa - 1:
            state = State(members[None], comb.least[members][None])
            if self.exact_moves.steps(state, rng, 1, self.burst)[1]:
                self.load(comb, self._tree(state), rng)
