"""The multispecies coalescent, with one lineage a species."""

import itertools
import math

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, Ints
from phylohar._core.errors import Notes
from phylohar._core.workers import generator
from phylohar.coalescent._model import CoalescentModel, Expected
from phylohar.coalescent._simulator import Routes
from phylohar.coalescent._topology_sums import (
    Populations,
    clade_probabilities,
    members_of,
    ranked_probabilities,
    topology_probabilities,
)
from phylohar.history._history import History
from phylohar.trees._combs import Combs
from phylohar.trees.topology._clades import clade_codes, taxon_keys
from phylohar.trees.topology._enumeration import all_shapes
from phylohar.trees.topology._shapes import (
    as_combs,
    incomplete_rooted_on,
    rooted_on,
    topology_nodes,
)
from phylohar.trees.topology._triplets import resolutions

# Up to these numbers of taxa probabilities are exact; beyond them they are simulated.
EXACT_TOPOLOGIES, EXACT_CLADES = 16, 64
# What depends on where an outgroup of several tips puts the root is summed over every topology.
_MOST_LISTED = 8


class Multispecies(CoalescentModel):
    """Gene trees inside a species tree.

    Rerooting a gene keeps its unrooted topology and nothing more. So with an `outgroup` a row's
    probability is the unrooted one, or 0 if the row could not be rooted there.
    """

    def __init__(
        self,
        tree: History,
        whole: History,
        *,
        rooted: bool,
        outgroup: Flags | None,
        notices: Notes,
        fitted: bool,
    ) -> None:
        """`tree` is the species tree of the `whole` history, in coalescent units."""
        self.name, self.is_fitted = "fitted" if fitted else "multispecies", fitted
        if whole.hybrids:
            self.name = "network"
        self.taxa, self.rooted, self.outgroup, self.notices = tree.taxa, rooted, outgroup, notices
        self._tree, self.routes = Populations.of(tree), Routes.of(whole, tree.taxa)

    def splits(self) -> Flags:
        """Return one side of each inner branch of the unrooted species tree."""
        sides = members_of(self._tree).astype(bool)
        sides = np.unique(sides ^ sides[:, :1], axis=0)
        return np.asarray(sides[(sides.sum(axis=1) > 1) & (sides.sum(axis=1) < len(self.taxa) - 1)])

    def simulate(self, count: int, rng: Generator) -> Combs:
        return self.routes.simulate(count, rng)

    def simulate_incomplete(self, present: Flags, rng: Generator) -> Ints:
        """A gene without the outgroup is rooted on the first split of the species that it has."""
        shapes = super().simulate_incomplete(present, rng)
        if self.outgroup is None or not self.rooted:
            return shapes
        waiting = np.ones(len(present), np.bool_)
        for side in (self.outgroup, *members_of(self._tree)[-2::-1].astype(bool)):
            parted = waiting & present[:, side].any(axis=1) & present[:, ~side].any(axis=1)
            if parted.any():
                shapes[parted] = incomplete_rooted_on(shapes[parted], side)
                waiting &= ~parted
        return shapes

    def _rerooted(self, outgroup: Flags | None, count: int, rng: Generator) -> tuple[Ints, Floats]:
        """Return rerooted shapes and their probabilities: every shape, or `count` drawn ones."""
        if outgroup is None or len(self.taxa) > _MOST_LISTED:
            return self.simulate_shapes(count, False, rng), np.full(count, 1 / count)
        shapes = all_shapes(len(self.taxa), False, False)
        chances = topology_probabilities(self._tree, shapes, rooted=False)
        return rooted_on(topology_nodes(shapes), outgroup), chances

    def topologies(self, shapes: Ints, ranked: bool, rng: Generator) -> Expected:
        # The order of two merges in different populations depends on their sizes.
        if len(self.taxa) > EXACT_TOPOLOGIES or (ranked and np.ptp(self.routes.size) > 0):
            return self.simulated_topologies(shapes, ranked, rng)
        if ranked:
            return Expected.exact(ranked_probabilities(self._tree, shapes))
        if self.outgroup is None:
            return Expected.exact(topology_probabilities(self._tree, shapes, rooted=True))
        rerooted = rooted_on(topology_nodes(shapes), self.outgroup)
        possible, chances = (rerooted == shapes).all(axis=1), np.zeros(len(shapes))
        chances[possible] = topology_probabilities(self._tree, shapes[possible], rooted=False)
        return Expected.exact(chances)

    def clades(self, members: Flags, rng: Generator) -> Expected:
        if len(self.taxa) > EXACT_CLADES:
            return self._simulated_clades(members, rng)
        if self.outgroup is None:
            return Expected.exact(clade_probabilities(self._tree, members))
        # The root never falls inside a side that has only outgroup tips, or none. So such a side
        # is a clade exactly when it is split from the rest.
        mixed = members[:, self.outgroup].any(axis=1) & members[:, ~self.outgroup].any(axis=1)
        chances = (~mixed).astype(float)
        proper = ~mixed & (members.sum(axis=1) < len(self.taxa) - 1)
        side = members[proper]
        either = clade_probabilities(self._tree, side) + clade_probabilities(self._tree, ~side)
        chances[proper] = either - clade_probabilities(self._tree, side, with_rest=True)
        if self.outgroup.sum() == 1 or not mixed.any():
            return Expected.exact(chances)
        if len(self.taxa) > _MOST_LISTED:
            drawn, errors = self._simulated_clades(members[mixed], rng), np.zeros(len(members))
            chances[mixed], errors[mixed] = np.exp(drawn.logs), drawn.errors
            return Expected(Expected.exact(chances).logs, errors)
        shapes, weights = self._rerooted(self.outgroup, 0, rng)
        codes, keys = clade_codes(as_combs(shapes))[0], taxon_keys(len(self.taxa))
        chances[mixed] = [weights @ (codes == key).any(axis=1) for key in members[mixed] @ keys]
        return Expected.exact(chances)

    def _simulated_clades(self, members: Flags, rng: Generator) -> Expected:
        codes, blocks = members @ taxon_keys(len(self.taxa)), self.simulation_blocks()
        hits = np.zeros(len(codes), np.int64)
        for count in blocks:
            seen = np.sort(
                clade_codes(as_combs(self.simulate_shapes(count, False, rng)))[0], axis=None
            )
            hits += np.searchsorted(seen, codes, "right") - np.searchsorted(seen, codes)
        return Expected.simulated(hits, sum(blocks))

    def triplets(self, triples: Ints) -> Floats:
        if self.outgroup is not None and self.outgroup.sum() > 1:
            return self._rerooted_triplets(self.outgroup, triples)
        below, anchor = members_of(self._tree)[:-1], -1
        if (
            self.outgroup is not None
        ):  # a quartet's distribution does not depend on the species tree's root
            anchor = int(self.outgroup.argmax())
            below = below ^ below[:, [anchor]]
        shared = (below.T * self._tree.length[:-1]) @ below  # the path from the root to each pair
        a, b, c = triples.T
        depths = np.array([shared[a, b], shared[a, c], shared[b, c]])
        minor = np.exp(-np.ptp(depths, axis=0)) / 3
        chances = np.where(depths[0] > depths[1:].max(axis=0), 1 - 2 * minor, minor)
        return np.asarray(np.where((triples == anchor).any(axis=1), c == anchor, chances))

    def _rerooted_triplets(self, outgroup: Flags | None, triples: Ints) -> Floats:
        taxa = len(self.taxa)
        count = int(np.clip(1e9 / math.comb(taxa, 3), 2000, 200_000))
        chances = resolutions(*self._rerooted(outgroup, count, generator(0)))
        rows = np.zeros((taxa,) * 3, np.int32)
        rows[(*np.array([*itertools.combinations(range(taxa), 3)]).T,)] = np.arange(len(chances))
        outer_rank = (triples[:, :2] < triples[:, 2:]).sum(axis=1)
        return np.asarray(chances[rows[(*np.sort(triples, axis=1).T,)], 2 - outer_rank])


class WithGeneFlow(Multispecies):
    """Gene trees inside a species network. Every probability is simulated."""

    def _rerooted(self, outgroup: Flags | None, count: int, rng: Generator) -> tuple[Ints, Floats]:
        return self.simulate_shapes(count, False, rng), np.full(count, 1 / count)

    def topologies(self, shapes: Ints, ranked: bool, rng: Generator) -> Expected:
        return self.simulated_topologies(shapes, ranked, rng)

    def clades(self, members: Flags, rng: Generator) -> Expected:
        return self._simulated_clades(members, rng)

    def triplets(self, triples: Ints) -> Floats:
        return self._rerooted_triplets(self.outgroup, triples)
