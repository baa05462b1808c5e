"""The calibrated flag: which genes are odd, why, and which of their tips should go."""

import math
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar.analysis.discordance._conflict import Conflict
from phylohar.analysis.outliers._long_tips import TipLengths
from phylohar.trees._flat import FlatTrees
from phylohar.trees._incomplete import present_in

LONG_BRANCH, MISPLACED_TIP, TOPOLOGY = "long branch", "misplaced tip", "topology"
# In spreads: beyond the first a tip is too long, and beyond the second it is a likely culprit.
_TOO_LONG, _SUSPECT = 4.3, 3.0
# It must also have this many times its usual length: real rates vary more than any spread says.
_LEAST_RATIO = 7.0
_MOST_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Verdicts:
    """A row for each gene, and a column for each taxon."""

    long: Flags
    misplaced: Flags  # where no other tip would explain the gene's conflict as well
    suspects: Flags  # the likeliest culprits; none in a gene in which no tip stands out
    reasons: list[str | None]

    @property
    def odd(self) -> Flags:
        """Which genes are flagged."""
        return np.array([reason is not None for reason in self.reasons])


def _long_tips(genes: FlatTrees, present: Flags, diameter: float) -> tuple[Flags, Floats]:
    """Find the tips that are too long, the longest first; also return every tip's first excess."""
    # In a shallow species tree, any lineage may stay alone until long after the others have met.
    limit = _TOO_LONG + 3 * math.exp(-diameter / 1.5)
    lengths, long = TipLengths(genes), np.zeros(present.shape, np.bool_)
    excess, ratio = lengths.excess(genes.nodes, present)
    first = excess
    for _ in range(_MOST_ROUNDS):
        longest = _best(excess * (ratio > _LEAST_RATIO), limit)
        if not longest.any():
            break
        long |= longest
        excess, ratio = lengths.excess(genes.nodes, present & ~long)
    return long, first


def _best(values: Floats, least: float) -> Flags:
    """Mark the largest value of each row, and any tied with it, if it is over `least`."""
    return np.asarray((values > least) & (values > values.max(axis=1, keepdims=True) - 1e-9))


def _misplaced_tips(genes: FlatTrees, placement: Conflict, present: Flags, gains: Floats) -> Flags:
    """Take out the worst placed tip again and again, unless another would do as well instead."""
    found = np.zeros(present.shape, np.bool_)
    rounds: Ints = np.clip(present.sum(axis=1) // 6, 1, _MOST_ROUNDS)
    for done in range(_MOST_ROUNDS):
        worst = _best(gains, placement.tip_limit) & (done < rounds)[:, None]
        if not worst.any():
            break
        first = worst & (np.cumsum(worst, axis=1) == 1)
        after = placement.conflicts(genes.nodes, present & ~found & ~first)[1]
        # Two tips that changed places tie too, but neither's removal clears the other.
        either = (worst & ~first & (after < gains / 2)).any(axis=1)
        found |= worst & ~either[:, None]
        rounds[either] = 0
        gains = placement.conflicts(genes.nodes, present & ~found)[1]
    return found


def judge(genes: FlatTrees, placement: Conflict, protected: Flags) -> Verdicts:
    """Judge each gene on the tips that it has. A `protected` taxon is never blamed."""
    present = present_in(genes.nodes, len(genes.taxa))
    long, excess = _long_tips(genes, present, placement.diameter)
    kept = present & ~long
    conflict, gains = placement.conflicts(genes.nodes, kept)
    tips: Flags = _best(gains, placement.tip_limit)
    conflicting = (conflict > placement.gene_limit) | tips.any(axis=1)
    # Protected tips are found and set aside too, or their neighbours would be blamed for them.
    misplaced = _misplaced_tips(genes, placement, kept, gains) & ~protected
    long, excess, placed_badly = long & ~protected, excess * ~protected, tips & ~protected
    suspects = _best(excess, _SUSPECT)
    for stronger in (placed_badly, _best(long * (np.abs(excess) + 1), 0)):
        suspects = np.where(stronger.any(axis=1, keepdims=True), stronger, suspects)
    reasons: list[str | None] = [None] * len(genes)
    for reason, flags in (
        (TOPOLOGY, conflicting),
        (MISPLACED_TIP, misplaced.any(axis=1)),
        (LONG_BRANCH, long.any(axis=1)),
    ):
        for row in np.flatnonzero(flags):
            reasons[row] = reason
    return Verdicts(long, misplaced, suspects, reasons)
