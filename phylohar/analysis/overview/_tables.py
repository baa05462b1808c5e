"""The topologies and clades of a run: the genes beside every sample, and beside two baselines."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phylohar._core.arrays import spans
from phylohar._core.errors import Notes
from phylohar._core.workers import Stream, generator
from phylohar.analysis.compare._comparison import Comparison
from phylohar.analysis.counting._autocorrelation import CountedSet, Dependence, dependence_of
from phylohar.analysis.counting._counts import BaselineChoice
from phylohar.analysis.counting._rows import Rows, clade_rows, expect_shapes
from phylohar.analysis.counting._shown import expect_clades
from phylohar.analysis.counting._spread import clade_distance, is_sparse
from phylohar.analysis.counting._topologies import of_sample
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.sampling.driver._samples import Sample
from phylohar.trees.clades._graph import Spread

MOST_CLADES = 2000
GENES, HULL, UPGMA, CORE = range(4)
_NAMES = ("genes", "hull", "upgma", "core")


@dataclass(frozen=True, eq=False)
class Tables:
    """`whole` counts the genes that have every taxon, and `genes` all that were used.

    `fitted` sets `genes` beside the coalescent that is fitted to them, if there is one. `between`
    has the samples at depths between the hull's and the core's.
    """

    whole: TreeCounts
    genes: CountedSet
    fitted: TreeCounts | None
    between: Mapping[int, CountedSet]

    @classmethod
    def of(
        cls,
        genes: CountedSet,
        samples: Mapping[str, Sample],
        baseline: BaselineChoice,
        fitted: TreeCounts | None,
        independent: bool,
        seed: int,
    ) -> "Tables":
        """Count the samples of the hull, of UPGMA, of the core and of the depths before it."""
        whole = genes
        if genes.tree_set.incomplete:
            tree_set = genes.tree_set.whole()
            whole = CountedSet(
                tree_set,
                replace(dependence_of(tree_set, independent or len(tree_set) < 8), notices=()),
            )
        nothing = CountedSet(whole.tree_set.subset(slice(0, 0)), Dependence())
        drawn = {name: _counted(each) for name, each in samples.items()}
        sets, dependence = zip(
            whole, *(drawn.pop(name, nothing) for name in _NAMES[1:]), strict=True
        )
        between = {depth: each for name, each in drawn.items() if (depth := samples[name].depth)}
        return cls(TreeCounts(_NAMES, sets, dependence, baseline, seed), genes, fitted, between)

    def comparison(self, notices: Notes) -> Comparison:
        """Return the genes, the hull and UPGMA side by side."""
        whole = self.whole
        return Comparison(
            TreeCounts(
                _NAMES[:CORE],
                whole.sets[:CORE],
                whole.dependence[:CORE],
                whole.baseline,
                whole.seed,
            ),
            notices,
        )

    @property
    def topologies(self) -> Rows:
        """Every topology that any set has."""
        return self.whole.rows

    @functools.cached_property
    def clades(self) -> Rows:
        """The commonest clades, over all the genes that can show them."""
        others = zip(self.whole.sets[HULL:], self.whole.dependence[HULL:], strict=True)
        sets, dependence = zip(self.genes, *others, *self.between.values(), strict=True)
        model, rng = self.whole.model, generator(self.whole.seed, Stream.OVERVIEW)
        rows = clade_rows(sets, model, rng, most=MOST_CLADES, decisive=True)
        names = (*_NAMES, *(f"depth{depth}" for depth in self.between))
        return replace(
            rows,
            names=names,
            sizes=tuple(len(each) / d.inflation for each, d in zip(sets, dependence, strict=True)),
            baseline=model.name if model else None,
        )

    def _beside_fitted(self, rows: Rows) -> Rows:
        if self.fitted is None or (model := self.fitted.model) is None:
            return replace(rows, expected=None, baseline=None)
        if rows.baseline == "fitted":
            return rows
        rng = generator(self.whole.seed, Stream.EXPECTED_FITTED)
        expected = (
            expect_shapes(model, rows.keys, False, rng)
            if rows.kind == "topologies"
            else expect_clades(model, rows.keys, self.genes.tree_set, rng)
        )
        return replace(rows, expected=expected, baseline=model.name)

    @functools.cached_property
    def fitted_topologies(self) -> Rows:
        """The topologies with what the fitted coalescent expects."""
        return self._beside_fitted(self.topologies)

    @functools.cached_property
    def fitted_clades(self) -> Rows:
        """The clades with what the fitted coalescent expects."""
        return self._beside_fitted(self.clades)

    def unseen_share(self, index: int) -> float:
        """Return a sample's share in topologies that no whole gene has; NaN if there is none."""
        rows = self.topologies
        return (
            float(rows.frequencies[index][rows.counts[GENES] == 0].sum())
            if rows.totals[[GENES, index]].all()
            else math.nan
        )

    @property
    def shows_clades(self) -> bool:
        """Whether few genes are whole, or most have a topology of their own."""
        whole = self.whole.sets[GENES]
        return 2 * len(whole) < len(self.genes.tree_set) or is_sparse(whole)

    def clade_distances(self) -> dict[str, float]:
        """Return how far the genes' clades are from those of each sample, and of the coalescent."""
        rows, drawn = self.fitted_clades, (HULL, UPGMA, CORE)
        others = {rows.names[i]: rows.frequencies[i] for i in drawn if rows.totals[i]}
        if rows.expected is not None:
            others["coalescent"] = np.exp(rows.expected.logs)
        known = 10 * rows.able[GENES] >= rows.totals[GENES]
        genes = rows.frequencies[GENES][known]
        return {name: clade_distance(genes, own[known]) for name, own in others.items()}

    def spreads(self) -> dict[str, Spread]:
        """Return that of the whole genes, and of each sample."""
        graphed = ((name, self.whole.graphed(i)) for i, name in enumerate(_NAMES))
        return {name: each.spread for name, each in graphed if each is not None}

    def majority_kept(self, index: int) -> tuple[int, int]:
        """Count the genes' majority clades: those in over half of a sample, and all."""
        rows = self.clades
        majority = (rows.frequencies[GENES] > 0.5) & (10 * rows.able[GENES] >= rows.totals[GENES])
        return int((majority & (rows.frequencies[index] > 0.5)).sum()), int(majority.sum())

    def blocks(self, clades: bool) -> Iterator[dict[str, Any]]:
        """Yield topologies.tsv or clades.tsv."""
        rows, fitted = (
            (self.clades, self.fitted_clades)
            if clades
            else (self.topologies, self.fitted_topologies)
        )
        for span in spans(len(rows), 500_000 // len(rows.taxa)) or [slice(0, 0)]:
            part = rows[span]
            block = {"topology": part.labels()} | part.expected_columns()
            for index, name in enumerate(rows.names):
                if index == CORE:
                    block |= {
                        key.replace("expected", "expected_fitted"): value
                        for key, value in fitted[span].expected_columns().items()
                    }
                block |= {
                    f"count_{name}": part.counts[index],
                    f"frequency_{name}": part.frequencies[index],
                }
            yield block | ({"genes": part.able[GENES]} if clades else {})


def _counted(sample: Sample) -> CountedSet:
    tree_set = of_sample(sample)
    return CountedSet(tree_set, replace(dependence_of(tree_set, False), notices=()))
