"""Everything that a run finds."""

import functools
from dataclasses import asdict, dataclass, field
from typing import Any, cast

import numpy as np

from phylohar._core.arrays import Flags
from phylohar._core.notebook import card
from phylohar._core.options import TreeOptions
from phylohar._core.public import public
from phylohar.analysis.counting._autocorrelation import CountedSet
from phylohar.analysis.counting._comparison import Comparison
from phylohar.analysis.counting._study import Study
from phylohar.analysis.genes._depth import Deepest
from phylohar.analysis.genes._pca import Components
from phylohar.analysis.outliers._outliers import Outliers
from phylohar.analysis.run._tables import CORE, GENES, HULL, Tables
from phylohar.analysis.species._branches import Branches
from phylohar.analysis.species._species_tree import SpeciesTree
from phylohar.io._writers import to_newick
from phylohar.sampling.driver._diagnostics import Diagnostics
from phylohar.sampling.driver._samples import Sample
from phylohar.trees._ultrametrics import Ultrametrics


@public
@dataclass(frozen=True, eq=False, repr=False)
class RunResult:
    """Everything that `run` finds. `outliers` and `components` are None for too few genes.

    `branches` is None if the genes have no species tree, and `core` if they have no core; a
    notice says why. `comparison` counts only the genes that have every taxon.
    """

    genes: Ultrametrics
    hull: Sample
    upgma: Sample
    comparison: Comparison
    median: Ultrametrics
    outliers: Outliers | None
    components: Components | None
    seed: int
    notices: tuple[str, ...]
    branches: Branches | None = None
    core: Sample | None = None
    deepest: Deepest | None = None
    _between: tuple[Sample, ...] = ()  # at depths between the hull's and the core's
    _counted: Tables | None = None
    _options: TreeOptions = field(default_factory=TreeOptions)

    @property
    def species(self) -> SpeciesTree | None:
        """The species tree of every gene."""
        return None if self.branches is None else self.branches.species

    @functools.cached_property
    def _tables(self) -> Tables:
        if self._counted is not None:
            return self._counted
        study = cast(Study, self.comparison._study)  # the result was put together by hand
        return Tables.of(
            CountedSet(study.sets[0], study.dependence[0]),
            [self.hull, self.upgma, self.core],
            (),
            study.baseline,
            None,
            False,
            self.seed,
        )

    @functools.cached_property
    def _guessed(self) -> Flags:
        """Which of each gene's tips were completed."""
        return self.genes._origins.guessed_among(self.genes.taxa)

    @property
    def _chains(self) -> dict[str, Diagnostics]:
        samples = {"hull": self.hull, "upgma": self.upgma, "core": self.core} | {
            f"depth{each.depth}": each for each in self._between
        }
        return {name: each.diagnostics for name, each in samples.items() if each is not None}

    def __repr__(self) -> str:
        return f"<RunResult: {len(self.genes):,} genes, {len(self.genes.taxa):,} taxa>"

    def _repr_html_(self) -> str:
        facts = {
            key: value for key, value in self._summary().items() if not isinstance(value, dict)
        }
        return card(repr(self), facts, next(self._tables.blocks(False)), self.notices)

    def _summary(self) -> dict[str, Any]:
        tables, rows, deepest = self._tables, self._tables.topologies, self.deepest
        fit, fitted = tables.whole.fit(GENES), tables.fitted and tables.fitted.fit(GENES)
        samplers: dict[str, Any] = {name: each._facts() for name, each in self._chains.items()}
        for name, sample in (("hull", self.hull), ("core", self.core)):
            samplers |= {} if sample is None else {name: samplers[name] | {"depth": sample.depth}}
        return {
            "seed": self.seed,
            **self.genes._summary(),
            "samplers": samplers,
            "topologies": dict(zip(rows.names, np.count_nonzero(rows.counts, axis=1), strict=True)),
            "hull_share_unseen": tables.unseen_share(HULL),
            "core_share_unseen": tables.unseen_share(CORE),
            "fit": fit and asdict(fit),
            "median": to_newick(self.median)[0],
            "deepest": None
            if deepest is None
            else {"tree": to_newick(deepest)[0], "depth": deepest.depth, "bound": deepest.bound},
            "outliers": None if self.outliers is None else self.outliers._summary()["outliers"],
            "odd": None if self.outliers is None else self.outliers._summary()["odd"],
            "pca_explained": None if self.components is None else self.components.explained,
            "tips_completed": int(self._guessed.sum()),
            "completed_by_taxon": dict(
                zip(self.genes.taxa, self._guessed.sum(axis=0), strict=True)
            ),
            "species": None
            if self.branches is None
            else self.branches._summary() | {"fit": fitted and asdict(fitted)},
        }
