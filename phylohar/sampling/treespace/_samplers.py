"""The exact samplers that walk on combs: in tree space, and in a hull of full dimension."""

import abc
import math

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints, spans
from phylohar._core.errors import Note
from phylohar.sampling.driver._records import monitor_trees
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.driver._targets import GAUSSIAN, UNIFORM, Density, check_scores
from phylohar.sampling.polytope._region import point_of
from phylohar.sampling.polytope._sampler import ExactSampler, MemberState
from phylohar.sampling.treespace._gap_step import walk_gaps
from phylohar.sampling.treespace._rescale import rescale
from phylohar.sampling.treespace._state import GapState, gap_state, shuffle_leaves
from phylohar.trees._combs import Combs, single_linkage, uniform_combs


class _GapSampler(Sampler):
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

    def load(self, state: GapState, tree: Combs, rng: Generator) -> GapState:
        """Put a tree into a chain's state."""
        state.order[:], state.gaps[:] = tree.order[0], tree.gaps[0]
        shuffle_leaves(state, rng)
        return state

    @abc.abstractmethod
    def between(self, state: GapState, rng: Generator) -> None:
        """Make the move of the other kind."""

    def gap_steps(
        self, state: GapState, density: Density, thin: int, rng: Generator, records: Floats
    ) -> None:
        """Fill the records by gap steps alone."""
        with density.target(self.pairs) as target:
            walk_gaps(
                state, self.rows, self.columns, self.column_of, self.top, target,
                self.centres, self.orders, thin, rng, records,
            )  # fmt: skip

    def _walk(self, state: GapState, rng: Generator, draws: int, thin: int) -> Floats:
        records, pieces = np.empty((draws, self.width)), max(thin // self.period, 1)
        for span in spans(draws, self.period // thin):
            for piece in range(pieces):
                self.gap_steps(state, self.density, (thin + piece) // pieces, rng, records[span])
                self.between(state, rng)
        return records

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return monitor_trees(check_scores(records))


class SpaceWalk(_GapSampler):
    """Hit-and-run on all of tree space under a density."""

    def __init__(
        self, taxa: int, top: float, density: Density, orders: Ints | None, starts: Combs | None
    ) -> None:
        column_of = np.arange(0 if orders is None else math.comb(taxa, 2))
        super().__init__(taxa, top, density, orders, column_of)
        self.starts, self.sweep = starts, 4 * taxa
        self.period = 2**60 if orders is None else max(taxa, int(2e5 / self.cost))

    def start(self, rng: Generator) -> GapState:
        tree = uniform_combs(1, self.taxa, self.top, rng)
        near = self.starts
        if near is None and self.density.centres.size:
            near = single_linkage(self.density.centres, self.taxa)
        if near is not None:
            near = near[rng.integers(len(near), size=1)]
            gaps = np.maximum(near.gaps - near.gaps.max() + self.top, 0)
            # The moves need a binary tree, so ties are broken.
            tree = Combs(near.order, gaps + 1e-9 * (tree.gaps - gaps))
        return self.load(gap_state(self.taxa, 0, self.pairs), tree, rng)

    def advance(self, state: GapState, rng: Generator, draws: int, thin: int) -> Floats:
        return self._walk(state, rng, draws, thin)

    def between(self, state: GapState, rng: Generator) -> None:
        if self.orders.size and self.taxa > 2:
            gaps, power = state.gaps, 2.0 if self.density.kind == GAUSSIAN else 1.0
            rescale(
                state.order, gaps, np.argsort(gaps), self.centres[0], self.orders[0], self.top,
                power, self.density.sigma, rng,
            )  # fmt: skip


class HullWalk(_GapSampler):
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

    def _tree(self, state: MemberState) -> Combs:
        point = point_of(self.rows, state.members[0], state.shifts[0])
        return single_linkage(point[None, self.column_of], self.taxa)

    def start(self, rng: Generator) -> tuple[GapState, MemberState]:
        state, first = gap_state(self.taxa, len(self.rows), self.pairs), self.exact_moves.start(rng)
        return self.load(state, self._tree(first), rng), first

    def remarks(self, states: list[tuple[GapState, MemberState]]) -> list[Note]:
        return self.exact_moves.remarks([first for _, first in states])

    def advance(
        self, state: tuple[GapState, MemberState], rng: Generator, draws: int, thin: int
    ) -> Floats:
        return self._walk(state[0], rng, draws, thin)

    def between(self, state: GapState, rng: Generator) -> None:
        # Any vertex that a gap holds can be its member, and all such states are equally likely.
        shuffled = rng.permutation(len(self.rows))
        members = shuffled[np.unique(state.holder[shuffled], return_index=True)[1]]
        if len(members) == self.taxa - 1:
            held = MemberState(members[None], state.least[members][None])
            if self.exact_moves.steps(held, rng, 1, self.burst)[1]:
                self.load(state, self._tree(held), rng)
