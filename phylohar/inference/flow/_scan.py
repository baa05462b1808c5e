"""Is there excess sharing between any two branches, beyond what a history expects?

A branch shares more with another than its sister does if the triplets that pair them are commoner,
and their inner edges longer in sum. Without gene flow each gene's excess is symmetric about 0,
whatever the populations and the rates. So flipping the signs of whole blocks of genes gives the
distribution of the largest excess over all pairs.

Error in the gene trees breaks that symmetry too, but only with short edges. So each pair also has
a *strength*: its score once every edge counts for its length less that which error can give it.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, Ints, spans, spread_evenly
from phylohar.coalescent.contrasts._candidate import Candidate
from phylohar.coalescent.contrasts._parental import expected
from phylohar.coalescent.contrasts._triplets import Cells, Measure, Pair
from phylohar.history._tree import RootedTree
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._focus import cells_among
from phylohar.inference.flow._genes import Genes
from phylohar.quartets._serial import inflation_in
from phylohar.trees.topology._clades import taxon_keys

# Linkage is measured on so many pairs, and then on each whose plain score reaches the second.
_SAMPLED, _WORTH_MEASURING = 60, 2.5


def excess_in(values: Floats) -> Floats:
    """Return az less bz, in the share and in the length."""
    return np.asarray(values[..., Pair.AZ, : Measure.DEPTH] - values[..., Pair.BZ, : Measure.DEPTH])


class Lead(NamedTuple):
    """A branch that shares more with another than its sister does."""

    branch: int
    other: int
    excess: float  # as a share of the triplets


class Scores(NamedTuple):
    """What a history leaves unexplained. The last axis is that of the pairs."""

    by_block: Floats  # (share or length or long edges, block, pair): each sums to a standard score
    excesses: Floats  # (measure, pair): the means
    inflations: Floats  # by how much linkage widens the variance where there is no flow
    z: Floats  # the joint score, allowing for that
    strengths: Floats

    @property
    def signs(self) -> Floats:
        """1 where a node's first child has the excess, and -1 where its second has."""
        return np.asarray(np.sign(self.excesses[-1]))


class Excess(NamedTuple):
    """The test of a history against any further event, and where to look for one."""

    z: float
    p: float
    leads: list[Lead]
    pair: int = 0  # that which has this z


def _joint(z: Floats) -> Floats:
    """Return the length's score, as far as that of the share or of the long edges bears it out.

    The three are on the first axis. Without lengths there is only the first.
    """
    if len(z) == 1:
        return np.asarray(np.abs(z[0]))
    share, length, long = z * np.sign(z[Measure.LENGTH])
    return np.asarray(np.minimum(length, np.maximum(share, long)).clip(0))


def _standard(left: Floats, explained: Floats) -> Floats:
    """Scale blocks, on the last axis but one, so that their sum has a variance of 1."""
    variances = (left**2).sum(axis=-2) + (constants.TOLERANCE * explained) ** 2
    return np.asarray(left / np.sqrt(variances + 1e-12)[..., None, :])  # rounding is no evidence


def _mirror(series: Floats) -> Floats:
    """Return the blocks that lean against the whole. Flow leaves those as they are."""
    return np.asarray(np.minimum(series * np.sign(series.sum()), 0), float)


def flipped_p(
    scores: Floats, statistic: Callable[[Floats], Floats], tails: int, rng: Generator
) -> Callable[[float], float]:
    """Return what gives the p-value of the largest of some statistics, which have so many tails.

    It flips signs; or where that could not reach the p-value, takes Hoeffding's bound on it.
    """

    @functools.cache
    def largest() -> Floats:
        signs = rng.choice(np.array([-1, 1], np.float32), (constants.FLIPS, scores.shape[1]))
        parts = (statistic(signs @ scores[:, :, span]) for span in spans(scores.shape[2], 2000))
        return np.asarray(np.max([each.max(axis=1) for each in parts], axis=0))

    def p_of(z: float) -> float:
        bound = tails * math.exp(-min(max(z, 0) ** 2 / 2, 700))
        if bound < 1 / (constants.FLIPS + 1):
            return bound
        return float(1 + (largest() >= z - 1e-4).sum()) / (constants.FLIPS + 1)

    return p_of


@dataclass(frozen=True, eq=False)
class Scan:
    """The excess of each block of genes, for each node's first child and each other branch."""

    genes: Genes
    tree: RootedTree
    cells: Cells
    nodes: Ints  # of each row of the cells
    others: Ints
    groups: Flags  # (group, other)
    sums: Floats  # (block, cell, share or length)
    counts: Floats
    totals: Floats  # (cell, `Pair`, `Measure`)
    # The scores that were last asked for, by their history's events, and their p-values.
    _last: dict[object, Scores] = field(default_factory=dict)
    _p_of: dict[int, Callable[[float], float]] = field(default_factory=dict)

    @classmethod
    def of(cls, genes: Genes, tree: RootedTree, opened: Flags) -> Self:
        """Measure the genes around the `opened` nodes."""
        cells, nodes = cells_among(tree, opened), tree.inner[2:][opened[tree.inner[2:]]]
        others = np.flatnonzero(opened[tree.parent[2:-1]]) + 2
        groups = cells.grouped() @ tree.members[others].T
        blocks = genes.consecutive(1) if genes.may_be_linked else genes.blocks
        return cls(
            genes, tree, cells, nodes, others, groups, *genes.summed(cells, blocks, excess_in)
        )

    def for_genes(self, genes: Genes) -> "Scan":
        """Return the same measures, for the same genes under another model."""
        if genes.doubts.bias == self.genes.doubts.bias:
            return replace(self, genes=genes)
        return replace(self, genes=genes, _last={}, _p_of={})

    @functools.cached_property
    def pairs(self) -> Flags:
        """(row, other): neither holds the other."""
        return np.asarray(~((self.cells.numbers < 0) @ self.groups))

    @functools.cached_property
    def ends(self) -> Ints:
        """The node and the other branch of each pair, as two rows."""
        rows, columns = np.nonzero(self.pairs)
        return np.array([self.nodes[rows], self.others[columns]])

    @functools.cached_property
    def keys(self) -> Ints:
        """A number for each pair, which it has in any tree."""
        own = taxon_keys(2 * self.tree.members.shape[1]).reshape(2, -1)
        return np.asarray((self.tree.members[self.ends] * own[:, None]).sum(axis=(0, 2)))

    def _parts(self, row: int) -> tuple[Ints, Floats]:
        """Return a row's cells, and which of them belong to each branch that it is paired with."""
        own = self.cells.numbers[row] >= 0
        return self.cells.numbers[row, own], self.groups[own][:, self.pairs[row]].astype(float)

    def _by_pair(self, by_cell: Floats) -> Floats:
        """Sum the last axis over each pair's cells."""
        parts = map(self._parts, range(len(self.nodes)))
        sums = (by_cell[..., cells] @ weights for cells, weights in parts)
        return np.concatenate([by_cell[..., :0], *sums], axis=-1)

    @functools.cached_property
    def _seen(self) -> Floats:
        return self._by_pair(self.counts.sum(axis=0))

    @functools.cached_property
    def means(self) -> Floats:
        """Those of the genes, as (`Pair`, `Measure`, pair)."""
        totals = self._by_pair(np.moveaxis(self.totals, 0, 2))
        return np.asarray(totals / np.maximum(self._seen, 1e-9))

    def observed(self) -> Floats:
        """Return by what share of the triplets each node shares more with each other than its
        sister does; NaN where that was not measured."""
        shares, (nodes, others) = np.full((len(self.tree), len(self.tree)), np.nan), self.ends
        own = np.where(self._seen > 0, np.subtract(*self.means[: Pair.AB, Measure.SHARE]), np.nan)
        shares[self.tree.children[nodes].T, others] = own, -own
        return shares

    @functools.cached_property
    def branch_lengths(self) -> Floats:
        """From the root of each pair's triplets to the tips of a, of b and of z, as three rows."""
        members, (_, _, depths) = self.tree.members, (totals := self.means.sum(axis=0))
        tips = members @ self.genes.usual / members.sum(axis=1)
        three = np.vstack([self.tree.children[self.ends[0]].T, self.ends[1]])
        return np.asarray(tips[three] - depths / np.maximum(totals[Measure.SHARE], 1e-9)).clip(0)

    @functools.cached_property
    def short_edges(self) -> Floats:
        """The length up to which some bias could have made each pair's edges.

        Chance likeness grows with the branches. The rarer pairs, which hold the unbiased errors,
        bound it too.
        """
        is_rarer = np.subtract(*self.totals[:, : Pair.AB, Measure.SHARE].T) > 0
        share, length, _ = self.totals[np.arange(len(self.totals)), is_rarer * 1].sum(axis=0)
        bound = constants.SHORT_BESIDE_RARER * length / max(share, 1e-9)
        return np.asarray(np.minimum(constants.SHORT_EDGE * self.branch_lengths.max(axis=0), bound))

    @functools.cached_property
    def _weak_edges(self) -> Floats:
        """The same for the bias that these lineages allow: less, if their rates are alike."""
        lengths = self.branch_lengths
        unlike = np.maximum(lengths.std(axis=0), self.genes.usual[:-1].std())
        allowed = constants.WEAK_EDGE * lengths.max(axis=0) + constants.WEAK_BY_RATES * unlike
        # Error makes the rarer pair too. Where that hardly occurs, there is little to be biased.
        rarer, commoner = np.sort(self.means[: Pair.AB, Measure.SHARE], axis=0)
        room = np.interp(rarer / (commoner + 1e-12), [0, constants.RARE], [constants.IF_NONE, 1])
        return np.asarray(self.genes.doubts.bias * room * np.minimum(allowed, self.short_edges))

    @functools.cached_property
    def may_be_the_tree(self) -> Flags:
        """The pairs that may be the true sisters, from which a bias has drawn the quartets away.

        Such a pair is nearly as common as the tree's. And either the tree's own pair has short
        edges, or the third is common too.
        """
        if not self.genes.has_lengths:
            return np.zeros(len(self.keys), np.bool_)
        means, is_first = self.means[:, : Measure.DEPTH], np.greater(*self.means[: Pair.AB, 0])
        own, mirror = np.where(is_first, means[: Pair.AB], means[Pair.BZ :: -1])
        (share, length), (tree_share, tree_length) = own - mirror, means[Pair.AB] - mirror
        is_rival = own[Measure.SHARE] >= constants.RIVAL * means[Pair.AB, Measure.SHARE]
        is_long = length > constants.BEYOND_A_SPLIT * self.short_edges * share
        is_sound = (tree_share > 0) & (tree_length > self._weak_edges * tree_share)
        is_sound &= mirror[Measure.SHARE] < constants.NEAR_POLYTOMY * own[Measure.SHARE]
        return np.asarray(is_rival & ~is_long & ~is_sound)

    @functools.cached_property
    def _usual_inflation(self) -> float:
        rows = spread_evenly(self.cells.size, _SAMPLED)
        mirrors = (_mirror(self.sums[:, cell, Measure.SHARE]) for cell in rows)
        return float(np.median([inflation_in(each) for each in mirrors if each.any()] or [1.0]))

    def _by_cell(self, history: Candidate) -> Floats:
        values = expected(
            history, history.at(history.point[:, None]), self.cells, self.genes.presence
        )
        return np.asarray(excess_in(values)[0].T[: 2 if self.genes.has_lengths else 1])

    def expected_of(self, history: Candidate) -> Floats:
        """Return the mean excess that a history gives, as (measure, pair)."""
        totals = self._by_pair(self._by_cell(history) * self.counts.sum(axis=0))
        return np.asarray(totals / np.maximum(self._seen, 1e-9))

    def left_by(self, history: Candidate) -> Scores:
        """Score what a history leaves unexplained."""
        if (key := history.events and (history.events, history.point.tobytes())) not in self._last:
            self._last.clear()
            self._p_of.clear()
            self._last[key] = self._scored(history)
        return self._last[key]

    def p_of(self, scores: Scores, rng: Generator) -> Callable[[float], float]:
        """Return what gives a score's p-value, allowing for all the pairs."""
        p_of = flipped_p(scores.by_block, _joint, 2 * len(scores.z), rng)
        return self._p_of.setdefault(id(scores.by_block), p_of)

    def _scored(self, history: Candidate) -> Scores:
        means, parts, done = self._by_cell(history), [], 0
        for cells, weights in map(self._parts, range(len(self.nodes))):
            explained = self.counts[:, cells] * means[:, None, cells]
            left = (np.moveaxis(self.sums[:, cells, : len(means)], 2, 0) - explained) @ weights
            whole, own = explained.sum(axis=1) @ weights, slice(done, done := done + left.shape[2])
            if self.genes.has_lengths:
                bounds = np.array([self.short_edges[own], self._weak_edges[own]])[:, None]
                beyond = left[Measure.LENGTH] - bounds * left[Measure.SHARE]
            else:  # all that is left to go by is that error makes the rarer pair too
                rarer = self.means[: Pair.AB, Measure.SHARE, own].min(axis=0)
                margin = constants.BIAS_BESIDE_RARER * rarer * np.sign(left[0].sum(axis=0))
                beyond = left - margin * (self.counts[:, cells] @ weights)
            *long, strength = _standard(beyond, whole[-1])
            scores = np.array([*_standard(left, whole), *long], np.float32)
            parts.append((scores, left.sum(axis=1), strength.sum(axis=0)))
        by_block, sums, strengths = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
        strengths *= np.sign(sums[-1]) * ~self.may_be_the_tree
        z, inflations = _joint(by_block.sum(axis=1)), np.ones(len(strengths))
        if self.genes.may_be_linked:
            inflations *= self._usual_inflation
            for pair in np.flatnonzero(z > _WORTH_MEASURING * np.sqrt(inflations)):
                own_inflation = inflation_in(_mirror(by_block[Measure.SHARE, :, pair]))
                inflations[pair] = max(inflations[pair], own_inflation)
        excesses, wider = sums / np.maximum(self._seen, 1), np.sqrt(inflations)
        return Scores(by_block, excesses, inflations, z / wider, strengths / wider)

    def related_to(self, pair: int) -> Flags:
        """Return the pairs that have some taxa of each of its two ends."""
        (nodes, others), members = self.ends, self.tree.members
        first, second = (members @ members[each] for each in self.ends[:, pair])
        return np.asarray((first[nodes] & second[others]) | (second[nodes] & first[others]))

    def lead(self, scores: Scores, pair: int) -> Lead:
        """Return the two branches that share too much in a pair."""
        (node, other), sign = self.ends[:, pair], scores.signs[pair]
        excess = float(sign * scores.excesses[Measure.SHARE, pair])
        return Lead(int(self.tree.children[node, int(sign < 0)]), int(other), excess)

    def test(self, history: Candidate, rng: Generator, barred: set[int]) -> Excess:
        """Test the clearest excess that a history leaves, of those that are strong and not barred.

        One event leaves an excess between many pairs. The largest, and those whose edges are the
        longest, are the nearest to its two ends.
        """
        if not self.pairs.any():
            return Excess(0.0, 1.0, [])
        scores = self.left_by(history)
        is_barred = np.isin(self.keys, np.array([*barred], self.keys.dtype))
        z = scores.z * ((scores.strengths >= constants.STRONG) & ~is_barred)
        if not z[top := int(z.argmax())] > 0:
            return Excess(0.0, 1.0, [])
        clear = self.related_to(top) & (z >= min(constants.CLEAR, constants.NEARLY * z[top]))
        largest = (np.abs(scores.excesses) * clear).argmax(axis=1)[::-1].tolist()
        leads = [self.lead(scores, pair) for pair in dict.fromkeys([*largest, top])]
        return Excess(float(z[top]), self.p_of(scores, rng)(float(z[top])), leads, top)
