"""The topologies and clades of a run: the genes beside every sample, and beside two baselines."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from phylohar._core.arrays import spans
from phylohar._core.workers import generator
from phylohar.analysis.counting._autocorrelation import CountedSet, Dependence, dependence_of
from phylohar.analysis.counting._census import of_sample
from phylohar.analysis.counting._comparison import Comparison
from phylohar.analysis.counting._counts import Basis
from phylohar.analysis.counting._gapped import study_of
from phylohar.analysis.counting._rows import Rows, clade_rows, expect_shapes
from phylohar.analysis.counting._shown import expect_clades
from phylohar.analysis.counting._study import Study
from phylohar.coalescent._given import GivenTree
from phylohar.sampling.driver._samples import Sample

MOST_CLADES = 2000
GENES, HULL, UPGMA, CORE = range(4)
_NAMES = ("genes", "hull", "upgma", "core")


@dataclass(frozen=True, eq=False)
class Tables:
    """`whole` counts the genes that have every taxon, and `genes` all that were used.

    `fitted` sets `genes` beside the coalescent that is fitted to them, if there is one. `between`
    has the samples at depths between the hull's and the core's.
    """

    whole: Study
    genes: CountedSet
    fitted: Study | None
    between: Mapping[int, CountedSet]

    @classmethod
    def of(
        cls,
        genes: CountedSet,
        samples: Sequence[Sample | None],
        between: Sequence[Sample],
        law: Basis,
        fitted: GivenTree | None,
        independent: bool,
        seed: int,
    ) -> "Tables":
        """Count the samples of the hull, of UPGMA and of the core."""
        whole = genes
        if genes.census.gapped:
            census = genes.census.whole()
            whole = CountedSet(
                census, replace(dependence_of(census, independent or len(census) < 8), notices=())
            )
        nothing = CountedSet(whole.census.subset(slice(0, 0)), Dependence())
        sets, dependence = zip(
            whole, *(nothing if each is None else _counted(each) for each in samples), strict=True
        )
        own = None
        if fitted is not None and len(genes.census.taxa) > 3:
            own = study_of([genes.census])(
                _NAMES[:1], [genes.census], [genes.dependence], fitted, seed, "clades"
            )
        return cls(
            Study(_NAMES, sets, dependence, law, seed),
            genes,
            own,
            {each.depth or 0: _counted(each) for each in between},
        )

    def comparison(self, notices: tuple[str, ...]) -> Comparison:
        """Return the genes, the hull and UPGMA side by side."""
        whole = self.whole
        return Comparison(
            Study(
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
        law, rng = self.whole.law, generator(self.whole.seed, 11)
        rows = clade_rows(sets, law, rng, most=MOST_CLADES, decisive=True)
        names = (*_NAMES, *(f"depth{depth}" for depth in self.between))
        return replace(
            rows,
            names=names,
            sizes=tuple(len(each) / d.inflation for each, d in zip(sets, dependence, strict=True)),
            baseline=law.name if law else None,
        )

    def _beside_fitted(self, rows: Rows) -> Rows:
        if self.fitted is None or (law := self.fitted.law) is None:
            return replace(rows, expected=None, baseline=None)
        if rows.baseline == "fitted":
            return rows
        rng = generator(self.whole.seed, 14)
        expected = (
            expect_shapes(law, rows.keys, False, rng)
            if rows.kind == "topologies"
            else expect_clades(law, rows.keys, self.genes.census, rng)
        )
        return replace(rows, expected=expected, baseline=law.name)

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
    census = of_sample(sample)
    return CountedSet(census, replace(dependence_of(census, False), notices=()))
