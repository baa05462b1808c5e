"""Why do the genes disagree: lineage sorting, gene flow, or error in the gene trees?"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from phylohar._core.workers import Stream, generator
from phylohar.analysis._section import Run, Section, Sentence
from phylohar.analysis.counting._fit import Fit, multiqc_title
from phylohar.analysis.counting._rows import clade_rows, topology_rows
from phylohar.analysis.counting._shown import expect_clades
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.analysis.discordance._error_signs import (
    long_branch_discordance,
    short_gene_discordance,
)
from phylohar.analysis.discordance._findings import (
    Signs,
    error_suspected,
    gene_flow_explains,
    gene_flow_suspected,
    lineage_sorting_suffices,
    no_discordance,
    sign_findings,
)
from phylohar.analysis.discordance._shared import (
    fitted_counts,
    gene_conflict,
    network_fit,
    shows_clades,
    taxon_order,
)
from phylohar.analysis.introgression._section import IntrogressionSection
from phylohar.analysis.species._branches import Branches, table_of
from phylohar.analysis.species._findings import asymmetric_shares, asymmetry_findings
from phylohar.analysis.species._section import final_branches
from phylohar.analysis.tally._histogram import clade_histogram, disputed, topology_histogram
from phylohar.inference._branch_tests import LEVEL
from phylohar.inference._inference import possible
from phylohar.inference._table import BranchTable
from phylohar.inference.flow._flow import GeneFlow
from phylohar.inference.lengths._substitutions import Substitutions
from phylohar.report._findings import Finding
from phylohar.report._page import asset, svg

_MOST_CLADES, _DRAWN = 2000, 25


def signs_of_error_in(run: Run, table: BranchTable) -> Signs:
    """Look for both signs; for that of long branches only if the run fits lengths anyway."""
    lengths = possible(lambda: run.inference.lengths) if "dating" in run.chosen else None
    long = long_branch_discordance(table, lengths) if isinstance(lengths, Substitutions) else None
    return Signs(long, short_gene_discordance(table, run.study.genes))


@dataclass(eq=False)
class DiscordanceSection(Section):
    """The test of the fitted coalescent, with any gene flow and without, and signs of error."""

    branches: Branches | None
    counts: TreeCounts | None
    conflicting: float = 0.0  # the share of the genes beyond the coalescent's 95th percentile
    flow: GeneFlow | None = None
    network_fit: Fit | None = None
    signs: Signs = Signs()
    is_flow_chosen: bool = True  # as a section of the run

    name, activity, quick = "discordance", "Testing the coalescent", True
    question, template = IntrogressionSection.question, asset(__package__, "section.html")
    keys = ("species", "introgression")
    heading, figure_names = "Why the genes disagree", {"genes_and_coalescent": "histogram"}

    @classmethod
    def compute(cls, run: Run) -> Self:
        section = cls(final_branches(run), fitted_counts(run))
        section.is_flow_chosen = IntrogressionSection.name in run.chosen
        if section.counts is not None:
            section.flow = run.inference.flow
            if section.flow is not None and section.flow.events:
                section.network_fit = network_fit(run)
        fit = section.network_fit or section._fit
        if section.branches is not None and fit is not None and fit.p_value <= LEVEL:
            section.conflicting = gene_conflict(run).unusual
            section.signs = signs_of_error_in(run, table_of(section.branches))
        return section

    @property
    def _fit(self) -> Fit | None:
        return None if self.counts is None else self.counts.fit(0)

    def summary(self) -> dict[str, Any]:
        fits = {"species": self._fit, "introgression": self.network_fit}
        return {key: {"fit": asdict(fit)} for key, fit in fits.items() if fit is not None}

    def multiqc(self) -> dict[str, Any]:
        return {} if self._fit is None else {multiqc_title(self._fit): self._fit.p_value}

    def multiqc_headers(self) -> dict[str, dict[str, Any]]:
        return {key: {"format": "{:.4f}"} for key in self.multiqc()}

    def findings(self) -> list[Finding]:
        if self.branches is None:
            return []
        table, p = table_of(self.branches), math.nan if self._fit is None else self._fit.p_value
        untested = int(table.tests.too_few_blocks.sum())
        if self.flow is not None and self.flow.events:
            answer = gene_flow_explains(
                event=self.flow.events[0],
                events=len(self.flow.events),
                part=self.flow.part_of_discordance,
                p_without=p,
                p_with=math.nan if self.network_fit is None else self.network_fit.p_value,
                signs=self.signs,
            )
        # The test of the whole tree can miss what that of one branch finds.
        elif asymmetric := asymmetric_shares(table):
            answer = gene_flow_suspected(
                *asymmetric[0],
                branches=len(asymmetric),
                searched=self.flow is not None,
                excess=next(iter(self.flow.excesses), None) if self.flow else None,
            )
        elif not (table.shares[:, 1] > 0).any():
            answer = no_discordance()
        elif p <= LEVEL:
            answer = error_suspected(p, self.conflicting, untested, self.signs)
        else:
            answer = lineage_sorting_suffices(p, untested)
        verdicts = [] if self.counts is None else self.counts.verdicts(0, "The genes")
        return [answer, *sign_findings(self.signs), *asymmetry_findings(table), *verdicts]

    def methods(self) -> list[Sentence]:
        if self._fit is None or not self._fit.tested:
            return []
        text = f"The fit of the multispecies coalescent was judged by a {self._fit.method}"
        if self.network_fit is not None and self.network_fit.tested:
            text += f", and that of the network by a {self.network_fit.method}"
        return [Sentence(f"{text}.")]

    def page(self) -> dict[str, Any]:
        if self.counts is None or self.branches is None or (model := self.counts.model) is None:
            return {}
        genes, rng = self.counts.sets[0], generator(self.counts.seed, Stream.FIGURE)
        by_clades = shows_clades(genes)
        if by_clades:
            rows = clade_rows([genes], None, rng, most=_MOST_CLADES, decisive=True)
            rows = self.counts.described(disputed(rows, _DRAWN, 1))
            rows = replace(rows, expected=expect_clades(model, rows.keys, genes, rng))
            figure = clade_histogram(rows, taxon_order(self.branches.species, genes.taxa), "")
        else:
            whole = genes.whole()
            rows = self.counts.described(topology_rows([whole], model, rng))
            figure = topology_histogram(
                replace(rows, sizes=(rows.sizes[0] * len(whole) / len(genes),)), ""
            )
        return {
            "histogram": svg(figure),
            "is_flow_chosen": self.is_flow_chosen,
            "by_clades": by_clades,
            "incomplete": genes.incomplete,
            "folded": self.flow is not None and bool(self.flow.events),
        }
