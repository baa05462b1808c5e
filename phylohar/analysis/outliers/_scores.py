"""The signs that make a gene's score, and the tip that is most to blame if none stands out."""

import math

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, finite_quantile, spans, spread_evenly
from phylohar._core.workers import workers
from phylohar.analysis.outliers._shared_taxa import SharedDistances
from phylohar.trees._combs import Combs
from phylohar.trees._distances import PairwiseDistances
from phylohar.trees.topology._clades import clade_codes

_MOST_CLADES, _MOST_COMPARED, _LOWEST_SCORE = 3000, 2000, -1e6


def _log_kernel_sums(
    apart: PairwiseDistances | SharedDistances, span: slice, neighbors: int, narrowest: float
) -> Floats:
    """Return, at every gene, the log of the summed kernels of the other genes in `span`."""
    exponents, dimension = apart.rows(span), apart.genes.order.shape[1] - 2
    widths = np.maximum(np.partition(exponents, neighbors, axis=1)[:, [neighbors]], narrowest)
    exponents = np.square(exponents / widths)
    # A ball of radius r has volume (k + 1) r^k.
    exponents += (
        dimension * np.log(widths) + math.log(dimension + 1) + math.lgamma(dimension / 2 + 1)
    )
    exponents[np.arange(len(exponents)), np.arange(span.start, span.stop)] = 1e300
    least = exponents.min(axis=0)
    sums = np.exp(np.subtract(least, exponents, out=exponents), out=exponents).sum(axis=0)
    return np.asarray(np.log(sums) - least)


def log_densities(
    apart: PairwiseDistances | SharedDistances, neighbors: int, top: float, threads: int | None
) -> Floats:
    """Return the log of the other genes' kernel density at each gene."""
    count, narrowest = len(apart.genes), 5e-7 * top  # copies of one tree have no width
    # Each task writes out every gene's vector, which for many taxa only long spans repay.
    rows = int(np.clip(2 * apart.genes.order.shape[1], 2e6 // count, 8e6 // count))
    tasks = [(apart, span, neighbors, narrowest) for span in spans(count, rows)]
    sums = np.full(count, -np.inf)
    with workers(threads) as pool:
        for batch in spans(len(tasks), 64):
            sums = np.logaddexp.reduce([sums, *pool.map(_log_kernel_sums, tasks[batch])])
    return np.asarray(np.maximum(np.round(sums - math.log(count - 1), 12), _LOWEST_SCORE) + 0.0)


def clade_distances(genes: Combs, neighbors: int) -> Floats:
    """Return each gene's mean Robinson-Foulds distance to its nearest neighbours."""
    codes = clade_codes(genes)[0]
    values, which, counts = np.unique(codes, return_inverse=True, return_counts=True)
    common = np.argsort(-counts * (values != 0), kind="stable")[
        : min(_MOST_CLADES, int(((counts > 1) & (values != 0)).sum()))
    ]
    column = np.full(len(values), len(common))
    column[common] = np.arange(len(common))
    has = np.zeros((len(genes), len(common) + 1), np.float32)
    np.put_along_axis(has, column[which.reshape(codes.shape)], 1, axis=1)
    has, sizes, means = has[:, :-1].copy(), np.count_nonzero(codes, axis=1).astype(np.float32), []
    for span in spans(len(genes), 4_000_000 // len(genes)):
        apart = sizes[span, None] + sizes - 2 * (has[span] @ has.T)
        np.fill_diagonal(apart[:, span], np.inf)
        means.append(
            np.partition(apart, neighbors - 1, axis=1)[:, :neighbors].mean(axis=1, dtype=float)
        )
    return np.concatenate(means)


def earliest_meetings(genes: Combs) -> Floats:
    """Return -log of the share of genes in which a gene's most unusually close pair is as close."""
    least = np.ones(len(genes))
    for column in genes.vectors().T:
        known = np.isfinite(column)
        ranks = np.searchsorted(np.sort(column), column[known] * (1 + 1e-9), "right")
        least[known] = np.minimum(least[known], (ranks - 0.5) / known.sum())
    return np.asarray(-np.log(least))


def standardised(values: Floats) -> Floats:
    """Centre on the median, and scale by the interquartile range unless that is nearly 0."""
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    return np.asarray((values - middle) / (max(high - low, values.std() / 2) or 1))


def _descriptions(genes: Combs) -> tuple[Floats, Floats]:
    """Return, for each pair, the log size of the least clade that has it, and its distance."""
    _, first, last = clade_codes(genes)
    sizes = np.where(np.isfinite(genes.gaps), np.log(last - first + 1.0), np.inf)
    return Combs(genes.order, sizes).vectors(), genes.vectors()


def strangest_tips(genes: Combs, eligible: Flags) -> Ints:
    """Return the `eligible` tip whose pairs lie furthest from those of the median gene.

    Removing a tip takes away just its own pairs, so that is the one whose removal helps most.
    """
    taxa, found = genes.order.shape[1], []
    usual = _descriptions(
        genes[spread_evenly(len(genes), min(_MOST_COMPARED, 20_000_000 // taxa**2 + 20))]
    )
    first, second = np.triu_indices(taxa, 1)
    with np.errstate(invalid="ignore"):
        centres = [finite_quantile(each, 0.5) for each in usual]
        spreads = [
            np.ma.masked_invalid(np.abs(each - centre)).mean(axis=0).filled(0)
            for each, centre in zip(usual, centres, strict=True)
        ]
        scales = [spread + spread.mean() + 1e-12 for spread in spreads]
        for span in spans(len(genes), 200_000 // taxa**2):
            squares = np.zeros((span.stop - span.start, len(first)))
            for own, centre, scale in zip(_descriptions(genes[span]), centres, scales, strict=True):
                own -= centre
                own /= scale
                np.add(squares, np.square(own, out=own), out=squares, where=np.isfinite(own))
            starts = taxa * np.arange(len(squares))[:, None]
            blame = np.add(
                *(
                    np.bincount((starts + tips).ravel(), squares.ravel(), taxa * len(squares))
                    for tips in (second, first)
                )
            ).reshape(-1, taxa)
            found.append(np.where(eligible[span], blame, -1).argmax(axis=1))
    return np.concatenate(found)
