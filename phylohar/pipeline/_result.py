"""Everything that a run finds, as its caller sees it."""

import warnings
from dataclasses import dataclass
from typing import Any, cast

from phylohar._core.errors import Notes, Notice
from phylohar._core.notebook import card
from phylohar._core.options import TreeOptions
from phylohar._core.public import public
from phylohar.analysis._section import Run, Section
from phylohar.analysis.centres._depth import Deepest
from phylohar.analysis.centres._section import MedianSection
from phylohar.analysis.compare._comparison import Comparison
from phylohar.analysis.counting._autocorrelation import CountedSet
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.analysis.dating._dated_tree import DatedTree
from phylohar.analysis.dating._section import DatingSection
from phylohar.analysis.discordance._shared import fitted_counts, gene_counts
from phylohar.analysis.draws._core import CoreSection
from phylohar.analysis.draws._diagnostics import DiagnosticsSection
from phylohar.analysis.draws._sections import HullSection, UpgmaSection, regions_of
from phylohar.analysis.intake._section import IntakeSection
from phylohar.analysis.introgression._introgression import Introgression
from phylohar.analysis.introgression._section import IntrogressionSection
from phylohar.analysis.outliers._outliers import Outliers
from phylohar.analysis.outliers._section import OutlierSection
from phylohar.analysis.overview._section import TallySection
from phylohar.analysis.pca._pca import Components
from phylohar.analysis.pca._section import MapSection
from phylohar.analysis.species._branches import Branches
from phylohar.analysis.species._section import SpeciesSection
from phylohar.analysis.species._species_tree import SpeciesTree
from phylohar.analysis.tally._tally import counts_of
from phylohar.inference._inference import Inference
from phylohar.pipeline._report import Report
from phylohar.sampling.driver._samples import Sample
from phylohar.study._study import Study
from phylohar.trees._public import Ultrametrics


@public
@dataclass(frozen=True, eq=False, repr=False)
class RunResult:
    """Everything that `run` finds. `outliers` and `components` are None for too few genes.

    `branches` is None if the genes have no species tree, `introgression` without an outgroup, and
    `core` if they have no core; a notice says why. `comparison` counts only the genes that have
    every taxon. Whatever belongs to a section that was left out is None too, and so is `genes` if
    none that needs lengths was run.
    """

    genes: Ultrametrics
    hull: Sample
    upgma: Sample
    comparison: Comparison
    median: Ultrametrics
    outliers: Outliers | None
    components: Components | None
    seed: int
    notices: Notes
    branches: Branches | None = None
    core: Sample | None = None
    deepest: Deepest | None = None
    dated: DatedTree | None = None
    introgression: Introgression | None = None
    _run: Run | None = None

    @property
    def species(self) -> SpeciesTree | None:
        """The species tree of every gene."""
        return None if self.branches is None else self.branches.species

    def __repr__(self) -> str:
        genes = run_of(self).study.rooted
        return f"<RunResult: {len(genes):,} genes, {len(genes.taxa):,} taxa>"

    def _repr_html_(self) -> str:
        report = Report(run_of(self))
        facts = {key: report.summary()[key] for key in ("seed", "taxa")}
        facts |= {heading: " ".join(texts) for _, heading, texts in report.answers()}
        return card(repr(self), facts, notices=self.notices)


def result_of(run: Run, notices: Notes) -> RunResult:
    """Give the sections' results their public names."""

    def of(kind: type[Section], attribute: str) -> Any:
        return getattr(run.done(kind), attribute, None)

    return RunResult(
        genes=cast(Ultrametrics, Ultrametrics(run.study.points) if run.has_points else None),
        hull=of(HullSection, "sample"),
        upgma=of(UpgmaSection, "sample"),
        comparison=of(TallySection, "comparison"),
        median=of(MedianSection, "tree"),
        outliers=of(OutlierSection, "result"),
        components=of(MapSection, "result"),
        seed=run.seed,
        notices=notices,
        branches=of(SpeciesSection, "result"),
        core=of(CoreSection, "sample"),
        deepest=of(CoreSection, "deepest"),
        dated=of(DatingSection, "result"),
        introgression=of(IntrogressionSection, "result"),
        _run=run,
    )


def run_of(result: RunResult) -> Run:
    """Return the run behind a result, or make one up for a result that its user put together."""
    if result._run is not None:
        return result._run
    counts = cast(TreeCounts, counts_of(result.comparison))
    genes, inference = counts.sets[0], Inference(Study(result.genes, TreeOptions()), result.seed)
    known = {gene_counts: CountedSet(genes, counts.dependence[0]), fitted_counts: None}
    run = Run(inference, baseline=counts.baseline, results=known)
    run.sections[:] = [
        IntakeSection(run),
        SpeciesSection(result.branches, result.branches),
        DatingSection(result.dated, has_own_picture=True),
        IntrogressionSection(result.introgression),
        OutlierSection(result.outliers, run.study.rooted),
        MapSection(result.components),
        HullSection(result.hull, regions_of(run)),
        UpgmaSection(result.upgma),
        CoreSection(result.core, (), result.deepest, result.species, regions_of(run)),
        MedianSection(result.median),
    ]
    with warnings.catch_warnings(action="ignore", category=Notice):  # they were given before
        for kind in (TallySection, DiagnosticsSection):
            run.sections.append(kind.compute(run))
    return run
