"""Tips on branches that are far too long, for their taxon and for their gene's rate.

A tip must stand out twice. Its own branch is long, as it also is after a deep coalescence. And it
lies far from all the other tips, as it does not then.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, finite_quantile, spans, spread_evenly
from phylohar._core.compiler.jit import kernel
from phylohar.trees._clocks import Depths
from phylohar.trees._combs import lay_out
from phylohar.trees._flat import FlatTrees, Nodes, with_taxa
from phylohar.trees._incomplete import by_size, present_in

_MOST_GENES, _MOST_DISTANCES, _FEWEST_GENES = 1000, 10_000_000, 4
# Lengths under this share of the typical distance between two tips count as about equal.
_NEGLIGIBLE = 0.004
# The least spreads: of the log of a branch, and of a tip's distance as a share of its usual one.
_LEAST_SPREADS = (0.3, 0.03)
# How much a spread in distance counts for, against one in branch length.
_DISTANCE_WEIGHT = 1.3


@kernel
def _measure(
    offsets: Ints, parent: Ints, taxon: Ints, length: Floats, present: Flags,
    branch: Floats, reach: Floats,
) -> None:  # fmt: skip
    """Find each `present` tip's branch in the unrooted tree, and its summed paths to the others."""
    widest = 0
    for t in range(len(present)):
        widest = max(widest, offsets[t + 1] - offsets[t])
    tips, paths, alone = np.empty((3, widest))
    for t in range(len(present)):
        start, size = offsets[t], offsets[t + 1] - offsets[t]
        for i in range(size):
            tips[i] = taxon[start + i] >= 0 and present[t, taxon[start + i]]
        paths[0] = alone[0] = stem = 0.0
        for i in range(size - 1, 0, -1):
            tips[parent[start + i]] += tips[i]
        for i in range(1, size):
            paths[0] += tips[i] * length[start + i]
            if tips[i] == tips[0] - 1:
                stem += length[start + i]
        for i in range(1, size):
            above, own = parent[start + i], length[start + i]
            paths[i] = paths[above] + own * (tips[0] - 2 * tips[i])
            alone[i] = alone[above] + own if tips[i] == 1 else 0.0
            if tips[i] == 1 and tips[above] == tips[0]:
                alone[i] += stem  # beside the root, the others' stem is its own branch
            if taxon[start + i] >= 0 and tips[i] == 1:
                branch[t, taxon[start + i]], reach[t, taxon[start + i]] = alone[i], paths[i]


def _usual_distances(genes: FlatTrees) -> Floats:
    """Return the median path between each two taxa, with each gene's rate divided out."""
    taxa = len(genes.taxa)
    rows = spread_evenly(len(genes), min(_MOST_GENES, _MOST_DISTANCES // taxa**2 + 10))
    some = with_taxa(genes[rows], genes[rows].taxa, genes.taxa)
    paths = np.full((len(some), taxa, taxa), np.nan)
    for own, nodes, names in by_size(some):
        first, second = np.triu_indices(names.shape[1], 1)
        lengths = Depths(nodes, lay_out(nodes, names.shape[1])).path_lengths(slice(None))
        paths[own[:, None], names[:, first], names[:, second]] = lengths
    first, second = np.triu_indices(taxa, 1)
    vectors = paths[:, first, second]
    with np.errstate(all="ignore"):
        usual = finite_quantile(vectors, 0.5)
        usual = finite_quantile(vectors / finite_quantile((vectors / usual).T, 0.5)[:, None], 0.5)
    known = np.isfinite(usual)
    table = np.zeros((taxa, taxa))
    table[first, second] = np.where(known, usual, np.median(usual[known]) if known.any() else 1)
    return table + table.T


def _expected_branches(usual: Floats, present: Flags) -> Floats:
    """Return each taxon's branch in the usual tree of the taxa that are present."""
    taxa, found = len(usual), np.empty(present.shape)
    own = np.arange(taxa)
    for span in spans(len(present), 2_000_000 // taxa**2):
        apart = np.where(present[span, None] & (own[:, None] != own), usual, np.inf)
        sisters = apart.argmin(axis=2)
        branches = np.where(own == sisters[:, :, None], np.inf, apart - usual[sisters])
        found[span] = (branches.min(axis=2) + apart.min(axis=2)) / 2
    return found


class _Measures(NamedTuple):
    """For each tip, at the usual rate: its branch, what absent taxa add to that, and its distance
    from the other tips over the usual one. Its gene's rate is taken from those other tips."""

    branch: Floats
    gained: Floats
    distance: Floats

    @classmethod
    def of(cls, usual: Floats, nodes: Nodes, present: Flags) -> "_Measures":
        branch, reach = np.full((2, *present.shape), np.nan)
        _measure(nodes.offsets, nodes.parent, nodes.taxon, nodes.length, present, branch, reach)
        expected, gained = present @ usual * present, np.zeros(present.shape)
        incomplete = np.flatnonzero(~present.all(axis=1))
        with np.errstate(all="ignore"):
            whole = _expected_branches(usual, np.ones((1, len(usual)), np.bool_))
            gained[incomplete] = np.maximum(
                _expected_branches(usual, present[incomplete]) - whole, 0
            )
            others = np.nansum(reach, axis=1, keepdims=True) - 2 * reach
            rate = others / (expected.sum(axis=1, keepdims=True) - 2 * expected)
            rate[~(rate > 1e-9) | (present.sum(axis=1, keepdims=True) < 3)] = np.nan
            return cls(branch / rate, gained, reach / rate / expected)


class TipLengths:
    """What is usual for each taxon. The medians and upper spreads withstand a few odd genes."""

    def __init__(self, genes: FlatTrees) -> None:
        present = present_in(genes.nodes, len(genes.taxa))
        self._usual, counts = _usual_distances(genes), present.sum(axis=0)
        measures = _Measures.of(self._usual, genes.nodes, present)
        with np.errstate(invalid="ignore"):
            self._branch = np.maximum(finite_quantile(measures.branch - measures.gained, 0.5), 0)
        signs, upper = self._signs(measures), np.clip(1 - 2.5 / np.maximum(counts, 1), 0.67, 0.84)
        self._centres = np.array([finite_quantile(each, 0.5) for each in signs])
        spreads = np.array([finite_quantile(each, upper) for each in signs]) - self._centres
        spreads /= [NormalDist().inv_cdf(each) for each in upper]
        # A spread from few genes is uncertain, so it is widened.
        spreads = np.maximum(spreads, np.array(_LEAST_SPREADS)[:, None]) * (1 + 8 / (counts + 1))
        self._spreads = np.where(counts < _FEWEST_GENES, np.nan, spreads)

    def _signs(self, measures: _Measures) -> Floats:
        least = _NEGLIGIBLE * self._usual.mean()
        with np.errstate(all="ignore"):
            ratios = (measures.branch + least) / (self._branch + measures.gained + least)
            return np.log([ratios, measures.distance])

    def excess(self, nodes: Nodes, present: Flags) -> tuple[Floats, Floats]:
        """Return how many spreads too long each tip is, by the weaker sign, and how many times
        its usual length it has. Both are 0 where they are not known."""
        signs = self._signs(_Measures.of(self._usual, nodes, present)) - self._centres[:, None]
        branch, distance = signs / self._spreads[:, None]
        excess = np.minimum(branch, _DISTANCE_WEIGHT * distance)
        known = np.isfinite(excess)
        return np.where(known, excess, 0.0), np.where(known, np.exp(signs[0]), 0.0)
