"""Sets that are known by their rows alone: saved clade and triplet tables."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.rows import distinct_rows
from phylohar._core.workers import Stream, generator
from phylohar.analysis.counting._counts import Counts, model_of
from phylohar.analysis.counting._rows import Rows
from phylohar.analysis.counting._significance import REPLICATES
from phylohar.analysis.counting._triplets import tested_triplets
from phylohar.coalescent._given import GivenTree
from phylohar.coalescent._model import CoalescentModel


@dataclass(frozen=True, eq=False)
class RowCounts(Counts):
    """The counts of clades or triplets. Which of them go together in one tree is not known."""

    given: Rows  # of triplets, all the `triplet_keys`
    baseline: GivenTree | bool
    seed: int
    trees_read: int
    everything: bool = False

    def __post_init__(self) -> None:
        vars(self).update(names=self.given.names, kind=self.given.kind)

    @functools.cached_property
    def model(self) -> CoalescentModel | None:
        return model_of(self.baseline, self.given.taxa, self.given.rooted)

    @property
    def read(self) -> int:
        return self.trees_read

    @functools.cached_property
    def _independent(self) -> list[tuple[Ints, Ints] | None]:
        """Each set's counts, and the trees that could show them, at its effective size."""
        rows = self.given
        return [
            None
            if math.isnan(scale)
            else (np.rint(counts * scale).astype(int), np.rint(able * scale).astype(int))
            for counts, able, scale in zip(
                rows.counts, rows.able, rows.sizes / rows.totals, strict=True
            )
        ]

    @functools.cached_property
    def tested_rows(self) -> tuple[Rows, Floats | None]:
        rows = replace(self.given, baseline=self.model.name if self.model else None)
        if self.kind == "triplets":
            counts = [each and each[0] for each in self._independent]
            return tested_triplets(rows, counts, self.model, self.everything)
        rows = rows[rows.ranking()]
        expected = (
            self.model.clades(rows.keys, generator(self.seed, Stream.EXPECTED))
            if self.model
            else None
        )
        return replace(rows, expected=expected), None

    @property
    def overview(self) -> dict[str, Rows]:
        return {self.kind: self.rows}

    @property
    def shares(self) -> Floats:
        frequencies = np.nan_to_num(self.given.frequencies)
        return np.asarray(frequencies / np.maximum(frequencies.sum(axis=1, keepdims=True), 1e-300))

    def test(self, *indices: int) -> float:
        """Take Fisher's exact test of each row and pair, with Bonferroni's correction."""
        from scipy.stats import hypergeom

        sets = [each for i in indices if (each := self._independent[i])]
        if len(sets) < len(indices):
            return math.nan
        found = [np.ones(0)]
        for (a, m), (b, n) in itertools.combinations(sets, 2):
            tables = np.unique(
                np.array([a, m + n, a + b, m])[:, (m > 0) & (n > 0) & (a + b > 0)],
                axis=1,
                return_counts=True,
            )
            (a, *model), times = tables
            found.append(
                np.repeat(
                    2 * np.minimum(hypergeom.cdf(a, *model), hypergeom.sf(a - 1, *model)), times
                )
            )
        p = np.concatenate(found)
        return min(max(float(p.min(initial=1)) * max(len(p), 1), 1 / (REPLICATES + 1)), 1.0)


def side_by_side(sets: Sequence[Rows], names: tuple[str, ...]) -> Rows:
    """Join tables of one set each. A row that a table lacks has count 0 there."""
    keys = np.vstack([each.keys for each in sets])
    first, labels = distinct_rows(keys.astype(np.int32))
    totals = np.concatenate([each.totals for each in sets])
    counts, masses = np.zeros((len(sets), len(first)), np.int64), np.zeros((len(sets), len(first)))
    shown = np.repeat(totals[:, None], len(first), axis=1)
    for i, own in enumerate(np.split(labels, np.cumsum([*map(len, sets)])[:-1])):
        rows = sets[i]
        shown[i] *= rows.shown is None  # or else it is not known
        counts[i, own], shown[i, own] = rows.counts[0], rows.able[0]
        masses[i, own] = rows.counts[0] if rows.masses is None else rows.masses[0]
    return replace(
        sets[0], keys=keys[first], counts=counts, totals=totals, expected=None, names=names,
        masses=masses if any(each.masses is not None for each in sets) else None,
        shown=shown if any(each.shown is not None for each in sets) else None,
        sizes=tuple(each.sizes[0] for each in sets),
    )  # fmt: skip
