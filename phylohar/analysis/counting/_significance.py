"""Intervals, distances between histograms, and the permutation test that sparse tables need."""

import math
from collections.abc import Sequence

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints, spread_evenly
from phylohar.analysis.counting._topologies import TopologyCounts, pooled
from phylohar.trees.topology._clades import clade_codes
from phylohar.trees.topology._shapes import as_combs

Z95 = 1.959963984540054
REPLICATES, FEW_REPLICATES = 1999, 199
_CHUNKS, _MOST_CHUNKS, _FEATURES = 100, 400, 3000


def wilson(frequencies: Floats, size: Floats) -> tuple[Floats, Floats]:
    """Return Wilson's 95% interval for frequencies among `size` independent trees."""
    shift = Z95**2 / size
    centre = (frequencies + shift / 2) / (1 + shift)
    half = np.sqrt(shift * frequencies * (1 - frequencies) + shift**2 / 4) / (1 + shift)
    return np.clip(centre - half, 0, frequencies), np.clip(centre + half, frequencies, 1)


def histogram_distances(first: Floats, second: Floats) -> tuple[float, float]:
    """Return the total variation and the Jensen-Shannon distance (base 2), each from 0 to 1.

    Mass that `second` lacks lies on rows that are not listed, and that `first` does not have.
    """
    p, q = np.append(first, 0.0), np.append(second, max(round(1 - second.sum(), 13), 0.0))
    bits = sum((x[x > 0] * np.log2(2 * x[x > 0] / (p + q)[x > 0])).sum() for x in (p, q)) / 2
    return min(float(np.abs(p - q).sum() / 2), 1.0), math.sqrt(min(max(bits, 0.0), 1.0))


def simulated_p(observed: float, simulated: Floats) -> float:
    """Return the share of statistics at least as large, counting the observed one."""
    return (1 + int((simulated >= observed - 1e-9 * (1 + abs(observed))).sum())) / (
        1 + len(simulated)
    )


def p_text(p: float) -> str:
    """Spell a simulated p-value, whose smallest value is only a bound."""
    if math.isnan(p):
        return "no test"
    return f"p {'<=' if p in (1 / (REPLICATES + 1), 1 / (FEW_REPLICATES + 1)) else '='} {p:.2g}"


def most_tested(taxa: int) -> int:
    """Return how many trees of a set the permutation test looks at."""
    return max(400_000 // taxa, 20)


def _features(shapes: Ints, chunks: Ints) -> Floats:
    """Count the common topologies and clades in each chunk, scaled as in Pearson's statistic."""
    codes = np.column_stack([np.arange(1, len(shapes) + 1), clade_codes(as_combs(shapes))[0]])
    values, which = np.unique(codes, return_inverse=True)
    which = which.reshape(codes.shape)[chunks].reshape(len(chunks), -1)
    totals = np.bincount(which.ravel(), minlength=len(values)) * (values != 0)
    common = np.argsort(-totals, kind="stable")[: min(_FEATURES, int((totals > 1).sum()))]
    column = np.full(len(values), len(common))
    column[common] = np.arange(len(common))
    counts = np.array([np.bincount(column[row], minlength=len(common) + 1)[:-1] for row in which])
    variance = totals[common] * (1 - totals[common] / chunks.size)
    return np.asarray((counts - counts.mean(axis=0)) / np.sqrt(variance + 2))


def permutation_test(sets: Sequence[TopologyCounts], rng: Generator) -> float:
    """Return the p-value for sets of independent trees being draws from one distribution.

    The trees are dealt into equal chunks, and whole chunks are permuted among the sets. That is
    exact however sparse the table is, and its cost does not grow with the number of trees.
    """
    most = most_tested(len(sets[0].taxa))
    size = math.ceil(min(most, *map(len, sets)) / _CHUNKS)
    counts = [min(min(len(each), most) // size, _MOST_CHUNKS) for each in sets]
    taken = [
        each.subset(rng.permutation(spread_evenly(len(each), count * size)))
        for each, count in zip(sets, counts, strict=True)
    ]
    shapes, sequences = pooled(taken)
    features = _features(shapes, np.concatenate(sequences).reshape(-1, size))
    gram, groups = features @ features.T, np.repeat(np.arange(len(sets)), counts)
    labels = np.vstack([groups, rng.permuted(np.tile(groups, (REPLICATES, 1)), axis=1)])
    statistics = np.zeros(len(labels))
    for group, count in enumerate(counts):
        inside = (labels == group).astype(float)
        statistics += ((inside @ gram) * inside).sum(axis=1) / count
    return simulated_p(statistics[0], statistics[1:])
