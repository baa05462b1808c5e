"""What each gene says of each edge of the species tree, before any model.

An edge's *apparent* length is the one that the genes' mean distances give it. Whichever taxa a
gene has around the edge, it expects the same, times its own rate.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, finite_quantile, spread_evenly
from phylohar._core.workers import Workers
from phylohar.inference.lengths import _constants as constants
from phylohar.quartets._counts import Forest, Quartets
from phylohar.quartets._lengths import NO_GROUP, lengths_among
from phylohar.quartets._unrooted import Edge, Unrooted
from phylohar.trees._flat import FlatTrees
from phylohar.trees._incomplete import present_in


def _rates(lengths: Floats, usual: Floats) -> Floats:
    """Return each gene's length over the usual one, on the edges that it has."""
    expected = np.isfinite(lengths) @ usual
    return np.asarray(np.nansum(lengths, axis=1).clip(0) / np.where(expected > 0, expected, np.inf))


def _means(lengths: Floats, rates: Floats, weights: Floats) -> Floats:
    """Return each edge's length at a rate of 1; NaN if no gene has it."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(
            weights @ np.nan_to_num(lengths) / ((weights * rates) @ np.isfinite(lengths))
        )


def _absurd(lengths: Floats) -> Flags:
    """Find the lengths that no coalescent and no rate of their gene explains."""
    rows, absurd = (
        spread_evenly(len(lengths), constants.MOST_TO_JUDGE),
        np.zeros(lengths.shape, np.bool_),
    )
    usual = np.nan_to_num(finite_quantile(np.abs(lengths[rows]), 0.5))
    usual += constants.PADDING * usual.mean()
    # At first a gene's rate is taken without its longest edge, which could be most of it.
    absurd[np.arange(len(lengths)), np.nan_to_num(lengths / usual).argmax(axis=1)] = True
    for _ in range(3):
        rates = _rates(np.where(absurd, np.nan, lengths), usual)
        scaled = lengths / np.where(rates > 0, rates, np.nan)[:, None]
        low, middle, high = (finite_quantile(scaled[rows], share) for share in (0.1, 0.5, 0.9))
        reach = (
            constants.ABSURD * np.maximum(high - middle, middle - low)
            + constants.HARMLESS * usual.mean()
        )
        absurd = (np.abs(scaled - middle) > reach) & (
            np.isfinite(scaled).sum(axis=0) >= constants.FEWEST_TO_JUDGE
        )
    return absurd


def _arm(tree: Unrooted, tip: int, present: Flags) -> tuple[Ints, list[Edge]]:
    """Return a tip and the two groups beside it. If no gene has all three, go on to a further
    node, and also return the edges that its arm then passes."""
    genes, path = present[present[:, tip]], list[Edge]()
    origin, node = tip, tree.neighbours[tip][0]
    while True:
        sides = [(node, each) for each in tree.beyond(origin, node)]
        held = np.array([genes[:, tree.side(*edge)].sum(axis=1) for edge in sides])
        origin, node = edge = sides[int(held.max(axis=1).argmax())]
        if held.all(axis=0).any() or node < tree.taxa:
            groups = np.where(tree.grouping(*sides) > 0, tree.grouping(*sides), NO_GROUP)
            groups[tip] = 0
            return groups, path
        path.append(edge)


@dataclass(frozen=True, eq=False)
class Measures:
    """Arrays of (gene, edge), which are NaN where a gene lacks a group around the edge."""

    column: dict[Edge, int]  # of each edge, from either end
    apparent: Floats
    discordant: Floats  # the mean inner length of the quartets, counting only those that disagree
    disagreeing: Floats  # their share; a polytomy counts as resolved at random
    absurd: Flags  # lengths that were left out
    rates: Floats
    weights: Floats  # 1, but for the fastest genes
    means: Floats  # of `apparent`

    @classmethod
    def of(cls, genes: FlatTrees, tree: Unrooted, pool: Workers) -> Self:
        """Measure the tips' edges, in the order of the taxa, and then the inner ones."""
        tips, inner = [(tree.neighbours[tip][0], tip) for tip in range(tree.taxa)], tree.branches()
        present = present_in(genes.nodes, tree.taxa)
        arms, paths = zip(*(_arm(tree, tip, present) for tip in range(tree.taxa)), strict=True)
        groups = np.array([*arms, *(tree.around(*edge) for edge in inner)])
        lengths, rest = lengths_among(genes.nodes, groups, pool), slice(tree.taxa, None)
        counts = Quartets(Forest.of(genes.nodes, tree.taxa), pool).by_gene(groups[rest])
        apparent = lengths[:, :, 0].copy()
        discordant, disagreeing = np.full((2, *apparent.shape), np.nan)
        discordant[:, rest] = lengths[:, rest, 1:].sum(axis=2)
        apparent[:, rest] -= discordant[:, rest] / 2
        shares = counts[:, :, :3] / np.maximum(counts[:, :, 3:], 1)
        disagreeing[:, rest] = shares[:, :, 1:].sum(axis=2) + (1 - shares.sum(axis=2)) * 2 / 3
        with np.errstate(invalid="ignore", divide="ignore"):
            apparent[absurd := _absurd(apparent)] = np.nan
        discordant[np.isnan(apparent)] = disagreeing[np.isnan(apparent)] = np.nan
        rates = weights = np.ones(len(genes))
        for _ in range(5):
            rates = _rates(apparent, np.nan_to_num(_means(apparent, rates, weights)).clip(0))
            fastest = constants.FASTEST * np.median(rates[rates > 0]) if rates.any() else 1.0
            weights = fastest / np.maximum(rates, fastest)
            rates /= (weights @ rates / weights[rates > 0].sum()) if rates.any() else 1.0
        column = {end: i for i, edge in enumerate([*tips, *inner]) for end in (edge, edge[::-1])}
        for tip, path in enumerate(paths):
            if path:
                passed = _means(apparent[:, [column[edge] for edge in path]], rates, weights)
                apparent[:, tip] -= rates * np.nansum(passed)
        means = _means(apparent, rates, weights)
        return cls(column, apparent, discordant, disagreeing, absurd, rates, weights, means)


def clock_root(tree: Unrooted, measures: Measures) -> Edge:
    """Return the edge within which a root leaves the tips' depths most alike."""
    lengths = np.nan_to_num(measures.means).clip(0)
    edges = tree.walk(0, tree.neighbours[0][0])
    signs = np.array([np.where(tree.side(*edge), -1.0, 1.0) for edge in edges])
    own = lengths[[measures.column[edge] for edge in edges]]
    depths, spreads = {0: own @ (signs < 0)}, []
    for (a, b), sign, length in zip(edges, signs, own, strict=True):
        depths[b] = depths[a] + length * sign
        along = -np.mean((sign - sign.mean()) * depths[a]) / sign.var()
        spreads.append(np.var(depths[a] + np.clip(along, 0, length) * sign))
    return edges[int(np.argmin(spreads))]
