"""What the genes say of each branch of a species tree (Sayyari and Mirarab 2016)."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, spans
from phylohar.quartets._counts import LANES, Quartets
from phylohar.trees._origins import Origins


def coalescent_length(agreeing: Floats, resolving: Floats) -> Floats:
    """Return the length at which this many of the genes are expected to agree."""
    return np.asarray(np.maximum(-np.log(1.5 * (1 - agreeing / (resolving + 1))), 0) + 0.0)


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each branch: its groups, and each gene's shares of the three arrangements.

    The branch joins groups 0 and 1. Arrangement 1, the commoner alternative, joins 0 and 2, and
    arrangement 2 joins 1 and 2.
    """

    groups: Ints  # (branch, taxon)
    shares: Floats  # (gene, branch, 3); 0 for a gene that lacks a group
    decisive: Flags  # (gene, branch): the gene has all four groups
    weight: Floats

    @classmethod
    def of(cls, quartets: Quartets, groups: Ints, genes: Origins | None = None) -> "Evidence":
        """Count the quartets around the branches. The parts of a family of `genes` make one row."""
        if genes is None or genes.part is None:
            counts, weight = quartets.by_gene(groups), quartets.forest.weight
        else:  # there can be many parts to a family, so a few branches are held at a time
            some = (quartets.by_gene(groups[span]) for span in spans(len(groups), LANES))
            counts = np.concatenate([*map(genes.by_family, some)], axis=1)
            weight = np.ones(len(counts))
        shares = counts[:, :, :3] / np.maximum(counts[:, :, 3:], 1)
        totals = np.tensordot(weight, shares, 1)
        # With a tie, the group that has the first taxon comes first, however the tree was written.
        first = (groups == 1).argmax(axis=1) < (groups == 0).argmax(axis=1)
        swap = np.where(
            np.isclose(totals[:, 1], totals[:, 2], 1e-12), first, totals[:, 2] > totals[:, 1]
        )
        shares[:, swap] = shares[:, swap][:, :, [0, 2, 1]]
        return cls(
            np.where(swap[:, None] & (groups < 2), 1 - groups, groups),
            shares,
            counts[:, :, 3] > 0,
            weight,
        )

    @functools.cached_property
    def totals(self) -> Floats:
        """The summed shares: f1, f2 and f3 of each branch."""
        return np.tensordot(self.weight, self.shares, 1)

    @property
    def decided(self) -> Flags:
        """Which branches any gene resolves."""
        return np.asarray(self.totals.sum(axis=1) > 0)

    def _if_decided(self, values: Floats) -> Floats:
        return np.where(self.decided, values, np.nan)

    @property
    def lengths(self) -> Floats:
        """In coalescent units."""
        return self._if_decided(coalescent_length(self.totals[:, 0], self.totals.sum(axis=1)))

    @property
    def posteriors(self) -> Floats:
        """The local posterior of each branch among its three arrangements."""
        from scipy.special import betaincc, betaln

        a, b = self.totals + 1, self.totals.sum(axis=1, keepdims=True) - self.totals + 1
        with np.errstate(divide="ignore"):
            logs = a * math.log(2) + betaln(a, b) + np.log(betaincc(a, b, 1 / 3))
        return self._if_decided(np.exp(logs[:, 0] - np.logaddexp.reduce(logs, axis=1)))

    @property
    def concordant(self) -> Ints:
        """How many genes have the split itself, which they do if all its quartets agree."""
        return np.asarray((self.shares[:, :, 0] == 1).sum(axis=0))
