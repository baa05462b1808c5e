"""The multispecies coalescent, with one lineage a species."""

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, Ints
from phylohar.coalescent._branches import Branches, members_of, simulate_inside
from phylohar.coalescent._histories import (
    clade_probabilities,
    ranked_probabilities,
    topology_probabilities,
)
from phylohar.coalescent._law import Expected, Law
from phylohar.trees._clades import clade_codes, taxon_keys
from phylohar.trees._combs import Combs

# Up to these numbers of taxa probabilities are exact; beyond them they are simulated.
EXACT_TOPOLOGIES, EXACT_CLADES = 16, 64


class Multispecies(Law):
    """Gene trees inside a species tree.

    Unrooted gene trees do not depend on where the species tree is rooted (Allman, Degnan and
    Rhodes 2011). So the unrooted law is the rooted one of a tree that has the first taxon as
    its outgroup, at the end of an endless branch.
    """

    name = "multispecies"

    def __init__(
        self, taxa: tuple[str, ...], tree: Branches, rooted: bool, notices: tuple[str, ...]
    ) -> None:
        self.taxa, self.rooted, self.notices, self._tree = taxa, rooted, notices, tree

    def simulate(self, count: int, rng: Generator) -> Combs:
        trees = Combs.empty(count, len(self.taxa))
        simulate_inside(self._tree, rng, trees.order, trees.gaps)
        return trees

    def topologies(self, shapes: Ints, ranked: bool, rng: Generator) -> Expected:
        if len(self.taxa) > EXACT_TOPOLOGIES:
            return self.simulated_topologies(shapes, ranked, rng)
        exact = ranked_probabilities if ranked else topology_probabilities
        return Expected.exact(exact(self._tree, shapes))

    def clades(self, members: Flags, rng: Generator) -> Expected:
        if len(self.taxa) <= EXACT_CLADES:
            return Expected.exact(clade_probabilities(self._tree, members))
        codes, blocks = members @ taxon_keys(len(self.taxa)), self.simulation_blocks()
        hits = np.zeros(len(codes), np.int64)
        for count in blocks:
            seen = np.sort(clade_codes(self.simulate(count, rng))[0], axis=None)
            hits += np.searchsorted(seen, codes, "right") - np.searchsorted(seen, codes)
        return Expected.simulated(hits, sum(blocks))

    def triplets(self, triples: Ints) -> Floats:
        below = members_of(self._tree)
        shared = (below[:-1].T * self._tree.length[:-1]) @ below[:-1]  # from the root to each pair
        a, b, c = triples.T
        depths = np.array([shared[a, b], shared[a, c], shared[b, c]])
        minor = np.exp(-np.ptp(depths, axis=0)) / 3
        return np.where(depths[0] > depths[1:].max(axis=0), 1 - 2 * minor, minor)
