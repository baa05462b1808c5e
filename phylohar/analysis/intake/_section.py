"""What a run read, and what it did to the genes."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from phylohar._core.arrays import Flags
from phylohar._core.errors import counted
from phylohar._core.version import __version__
from phylohar._core.works import PARKS_2018, WILLSON_2022, ZHANG_2020
from phylohar.analysis._section import Question, Run, Section, Sentence
from phylohar.preparation._changes import ROOTED_BY_SPECIES
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._packing import gene_names
from phylohar.report._page import asset
from phylohar.report._words import percent
from phylohar.trees._flat import ROOTED

_MOST_LISTED = 2000
_CLOCKS = {
    "relative": "relative evolutionary divergence (Parks et al. 2018)",
    "upgma": "UPGMA",
    "extend": "extending their tips",
    "nearest": "the nearest ultrametric in the maximum norm",
}


@finding(Rank.DETAIL)
def guessed_tips(tips: int, share: float, genes: int) -> str:
    return (
        f"For the samplers and the map, {counted(tips, 'absent tip')} ({percent(share)} of all) "
        f"were guessed in {counted(genes, 'gene')}. No count of genes, and no test, uses them."
    )


@dataclass(eq=False)
class IntakeSection(Section):
    """The counts of the input, the tips that were guessed, and the first methods sentences."""

    run: Run

    name, activity, quick, always = "intake", "Reading the genes", True, True
    question = Question("guesses", "Guessed tips", folded=True)
    template = asset(__package__, "section.html")
    keys = ("trees_read", "trees_used", "taxa", "tips_completed", "completed_by_taxon")

    @classmethod
    def compute(cls, run: Run) -> Self:
        run.study.notices  # noqa: B018 - asking for them issues them, now that all is prepared
        return cls(run)

    @functools.cached_property
    def _guessed(self) -> Flags:
        study = self.run.study
        genes = study.points if self.run.has_points else study.rooted
        return genes.origins.guessed_among(genes.taxa)

    def summary(self) -> dict[str, Any]:
        study = self.run.study
        return {
            "trees_read": study.preparation.read,
            "trees_used": len(study.rooted),
            "taxa": study.rooted.taxa,
            "tips_completed": self._guessed.sum(),
            "completed_by_taxon": dict(
                zip(study.rooted.taxa, self._guessed.sum(axis=0), strict=True)
            ),
        }

    def multiqc(self) -> dict[str, Any]:
        return {"Genes": len(self.run.study.rooted), "Taxa": len(self.run.study.rooted.taxa)}

    def findings(self) -> list[Finding]:
        guessed = self._guessed
        if not guessed.any():
            return []
        return [guessed_tips(int(guessed.sum()), guessed.mean(), int(guessed.any(axis=1).sum()))]

    def _preparation(self) -> Iterator[str]:
        study, options = self.run.study, self.run.study.options
        yield (
            f"We analysed {counted(study.preparation.read, 'gene tree')} on "
            f"{len(study.rooted.taxa):,} taxa with phylohar {__version__} (seed {self.run.seed})."
        )
        if options.skip:
            yield f"The first trees of each file ({options.skip}) were left out."
        if options.taxa is not None:
            yield "The trees were pruned to those taxa."
        if options.paralogs == "skip":
            yield "Trees with paralogs were left out."
        if study.preparation.has_samples:
            yield "Branch counts used every sample of a species, and all else one a gene."
        if options.min_support is not None:
            yield f"Edges with support below {options.min_support:g} were collapsed."
        if options.collapse is not None:
            yield f"Edges up to length {options.collapse:g} were collapsed."
        if study.preparation.outgroup:
            yield f"Trees were rooted on {', '.join(study.preparation.outgroup)}."
        elif study.preparation.rerooted and (study.rooted.marks == ROOTED).all():
            which = "" if options.root == "midpoint" else " that were unrooted"
            yield f"Trees{which} were rooted at the midpoint."
        if any(note.kind == ROOTED_BY_SPECIES for note in study.notices):
            yield "Where the outgroup could not root a gene, the species tree did."
        if len(study.dropped):
            yield f"{counted(len(study.dropped), 'outlier gene')} were left out."
        if study.preparation.split is None and len(study.genes) < study.preparation.read:
            yield f"In all, {counted(len(study.genes), 'tree')} could be used."

    def _geometry(self) -> Iterator[Sentence]:
        study = self.run.study
        if self.run.has_points:
            clock = study.options.clock or "relative"
            text = (
                f"For the analyses in tropical geometry, {counted(len(study.points), 'gene')} "
                f"were made ultrametric by {_CLOCKS[clock]} where they were not, and scaled to one "
                f"height."
            )
            yield Sentence(text, (PARKS_2018,) if clock == "relative" else (), is_tropical=True)
        if self._guessed.any():
            yield Sentence(
                f"Their {counted(int(self._guessed.sum()), 'absent tip')} were placed as in "
                f"similar genes, and entered no count of genes and no test.",
                is_tropical=True,
            )

    def methods(self) -> list[Sentence]:
        sentences = [*map(Sentence, self._preparation()), *self._geometry()]
        if (split := self.run.study.preparation.split) is not None:
            text = (
                f"They were taken as gene families, each rooted to need the fewest duplications "
                f"and losses, and the species tree was sought from their orthologous quartets "
                f"(Zhang et al. 2020). Cutting them at their duplications (Willson et al. 2022) "
                f"gave {counted(split.counts.parts, 'single-copy part')}. Branch support, ages and "
                f"gene flow are from all the parts, with the family as the unit of tests and "
                f"resampling, and all else from the largest part of each family."
            )
            sentences.insert(1, Sentence(text, (ZHANG_2020, WILLSON_2022)))
        return sentences

    def page(self) -> dict[str, Any]:
        genes, guessed = self.run.study.rooted, self._guessed
        counts = guessed.sum(axis=1)
        most = np.argsort(-counts, kind="stable")[: min(_MOST_LISTED, np.count_nonzero(counts))]
        by_taxon = zip(genes.taxa, guessed.sum(axis=0), guessed.mean(axis=0), strict=True)
        names = gene_names(genes.origins[most])
        return {
            "by_taxon": sorted(by_taxon, key=lambda row: -row[1]),
            "by_gene": [*zip(genes.positions[most], names, counts[most], strict=True)],
            "genes": np.count_nonzero(counts),
        }
