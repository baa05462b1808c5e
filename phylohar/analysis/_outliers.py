"""Find the genes that lie far from the others."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from phylohar._core.arrays import Flags, Floats, spans
from phylohar._core.errors import PhyloharError, check_count, check_positive, counted
from phylohar._core.workers import workers
from phylohar.analysis._results import ByGene
from phylohar.io._intake import Trees, to_ultrametrics
from phylohar.trees._combs import Combs
from phylohar.trees._distances import distances
from phylohar.trees._options import TreeOptions

FEWEST_RANKED = 4
_LOWEST_SCORE = -1e6


@dataclass(frozen=True, eq=False, repr=False)
class Outliers(ByGene):
    """Each gene's score, in the order of the input. Genes below `cutoff` are `flagged`."""

    scores: Floats
    cutoff: float
    neighbors: int

    @property
    def flagged(self) -> Flags:
        """Which genes are outliers."""
        return self.scores < self.cutoff

    def _blocks(self) -> Iterator[dict[str, Any]]:
        order = np.argsort(self.scores, kind="stable")
        ranks = np.arange(1, len(self) + 1)
        yield self._who(order) | {
            "rank": ranks,
            "score": self.scores[order],
            "outlier": self.flagged[order],
        }

    def _summary(self) -> dict[str, Any]:
        found = {"cutoff": self.cutoff, "neighbors": self.neighbors}
        return self.trees._summary() | found | {"outliers": self.trees.positions[self.flagged]}


def _bandwidths(genes: Combs, span: slice, neighbours: int) -> Floats:
    return np.partition(distances(genes[span], genes), neighbours, axis=1)[:, neighbours].copy()


def _scores(genes: Combs, span: slice, bandwidths: Floats) -> Floats:
    dimension = genes.order.shape[1] - 2  # a ball of radius r has volume (k + 1) r^k
    log_masses = (
        dimension * np.log(bandwidths) + math.log(dimension + 1) + math.lgamma(dimension / 2 + 1)
    )
    exponents = np.square(distances(genes[span], genes) / bandwidths)
    exponents += log_masses
    exponents[np.arange(len(exponents)), np.arange(span.start, span.stop)] = np.inf
    least = exponents.min(axis=1, keepdims=True)
    sums = np.exp(np.subtract(least, exponents, out=exponents), out=exponents).sum(axis=1)
    return np.asarray(np.log(sums / (len(genes) - 1)) - least[:, 0])


def outliers(
    trees: Trees, *, neighbors: int | None = None, fence: float = 1.5, height: float = 1.0,
    threads: int | None = None, **options: Unpack[TreeOptions],
) -> Outliers:  # fmt: skip
    """Score each gene by the log of its leave-one-out kernel density.

    Each other gene has a kernel exp(-(d/h)²), with h its distance to its `neighbors`-th nearest
    (default: a fifth of the genes), scaled to mass 1 as if tree space were flat around it. The
    cut-off lies `fence` interquartile ranges below the first quartile.
    """
    check_positive("--fence", fence)
    if neighbors is not None:
        check_count("--neighbors", neighbors)
    points = to_ultrametrics(trees, height=height, **options)
    genes, count = points._combs, len(points)
    neighbors = neighbors or math.ceil(count / 5)
    if count < max(FEWEST_RANKED, neighbors + 1):
        raise PhyloharError(
            f"finding outliers needs at least {max(FEWEST_RANKED, neighbors + 1):,} trees, and the "
            f"input has {counted(count, 'tree')}"
        )
    blocks = spans(count, 2_000_000 // count)
    with workers(threads) as pool:
        widths = np.concatenate(
            pool.map(_bandwidths, [(genes, span, neighbors) for span in blocks])
        )
        widths = np.maximum(widths, 1e-6 * height)  # copies of one tree have none
        scores = np.concatenate(pool.map(_scores, [(genes, span, widths) for span in blocks]))
    scores = np.maximum(np.round(scores, 12), _LOWEST_SCORE) + 0.0
    low, high = np.quantile(scores, [0.25, 0.75])
    return Outliers(points, points.notices, scores, float(low - fence * (high - low)), neighbors)
