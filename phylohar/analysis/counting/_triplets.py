"""Rooted triplets, and the test that their two minor resolutions are equally common."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import PhyloharError, option
from phylohar.analysis.counting._rows import Rows, pooled_counts, rows_for, some_silent
from phylohar.analysis.counting._topologies import TopologyCounts, need_roots
from phylohar.coalescent._model import CoalescentModel, Expected
from phylohar.inference._holm import holm
from phylohar.trees.topology._enumeration import MOST_ROWS
from phylohar.trees.topology._triplets import resolutions

# For a triple a < b < c: ab|c, ac|b, bc|a, and unresolved.
_ARRANGEMENTS = [[0, 1, 2], [0, 2, 1], [1, 2, 0], [0, 1, 2]]


def _minor_test(counts: Ints, expected: Floats) -> tuple[Floats, Floats]:
    """Return mid-p binomial values and Holm's adjustment; NaN where no tree has a minor triplet.

    The major resolution is the baseline's, or the commonest where the baseline favours none.
    """
    from scipy.special import bdtr

    major = np.where(
        np.ptp(expected, axis=1) > 1e-12, expected.argmax(axis=1), counts.argmax(axis=1)
    )
    minor = np.take_along_axis(counts, (major[:, None] + [1, 2]) % 3, axis=1)
    tested = minor.any(axis=1)
    fewer, both = minor[tested].min(axis=1), minor[tested].sum(axis=1)
    p, adjusted = np.full((2, len(counts)), np.nan)
    p[tested] = np.minimum(
        bdtr(fewer, both, 0.5) + (fewer > 0) * bdtr(np.maximum(fewer - 1, 0), both, 0.5), 1
    )
    adjusted[tested] = holm(p[tested])
    return p, adjusted


def triplet_keys(taxa: int) -> Ints:
    """Return four keys for each triple: its three arrangements, and then the star."""
    if not 0 < 3 * math.comb(taxa, 3) <= MOST_ROWS:
        raise PhyloharError(
            f"{option('triplets')} serves 3 to 162 taxa, and there are {taxa:,}. See "
            f"{option('taxa')}."
        )
    triples = np.array(list(itertools.combinations(range(taxa), 3)))
    return np.column_stack(
        [triples[:, _ARRANGEMENTS].reshape(-1, 3), np.tile([0, 0, 0, 1], len(triples))]
    )


def tested_triplets(
    rows: Rows, independent: Sequence[Ints | None], model: CoalescentModel | None, everything: bool
) -> tuple[Rows, Floats]:
    """Rank the rows of all `triplet_keys`, and test the counts of each set's independent trees.

    The p-values have shape (set, plain or adjusted, row).
    """
    keys = rows.keys
    chances = np.full(len(keys), 1 / 3) if model is None else model.triplets(keys[:, :3])
    chances = np.where(keys[:, 3], 0.0, chances)
    rows = replace(rows, expected=None if model is None else Expected.exact(chances))
    tests = np.full((len(independent), 2, len(keys) // 4), np.nan)
    for index, counts in enumerate(independent):
        if counts is not None:
            tests[index] = _minor_test(counts.reshape(-1, 4)[:, :3], chances.reshape(-1, 4)[:, :3])
    order = rows.ranking()
    order = order[rows.counts[:, order].any(axis=0) | (everything & (keys[order, 3] == 0))]
    return rows[order], tests[:, :, order // 4]


def triplet_rows(sets: Sequence[TopologyCounts], decisive: bool = False) -> Rows:
    """Count every one of the `triplet_keys`. For `decisive`, see `clade_rows`."""
    need_roots(sets[0], option("triplets"))
    keys, (shapes, weights) = triplet_keys(len(sets[0].taxa)), pooled_counts(sets)
    tallied = [resolutions(shapes[each > 0], each[each > 0]).ravel() for each in weights]
    able = None
    if some_silent(sets, decisive):
        # The star is a share of the trees that have the taxa, and the others of those without it.
        running = np.cumsum(np.reshape(tallied, (len(tallied), -1, 4)), axis=2)
        able = running[:, :, [2, 2, 2, 3]].reshape(len(tallied), -1)
    return rows_for("triplets", sets, keys, np.array(tallied), able)
