"""Why do the genes disagree: lineage sorting, gene flow, or error in the gene trees?"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from phylohar._core.errors import counted, option
from phylohar._core.workers import Stream, generator
from phylohar.analysis._section import Question, Run, Section, Sentence
from phylohar.analysis.counting._rows import clade_rows, topology_rows
from phylohar.analysis.counting._shown import expect_clades
from phylohar.analysis.counting._significance import p_text
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.analysis.discordance._shared import (
    fitted_counts,
    gene_conflict,
    shows_clades,
    taxon_order,
)
from phylohar.analysis.fit._fit import Fit, multiqc_title
from phylohar.analysis.species._branch_tests import LEVEL
from phylohar.analysis.species._branches import Branches, table_of
from phylohar.analysis.species._findings import Share, asymmetric_shares, asymmetry_findings
from phylohar.analysis.species._section import tested_branches
from phylohar.analysis.tally._histogram import clade_histogram, disputed, topology_histogram
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._page import asset, svg
from phylohar.report._words import percent

_MOST_CLADES, _DRAWN = 2000, 25
# One gene in twenty is beyond the coalescent's 95th percentile; twice that points to error.
_MANY_CONFLICTING = 0.1
_BEYOND = "The genes disagree more than incomplete lineage sorting explains"


@finding(Rank.HEADLINE)
def gene_flow_suspected(shares: list[Share], p: float, branches: int) -> str:
    first, second, third = shares
    others = counted(branches - 1, "more such branch", "more such branches")
    return (
        f"{_BEYOND}: where {percent(first.share)} give {first.named(second)}, "
        f"{percent(second.share)} give {second.named(first)} and only {percent(third.share)} the "
        f"third grouping (adjusted p = {p:.1g}), which suggests gene flow or a bias in the gene "
        f"trees{f'; branches.tsv has {others}' if branches > 1 else ''}."
    )


@finding(Rank.HEADLINE)
def error_suspected(p: float, conflicting: float, untested: int) -> str:
    flow = "without the one-sided conflict that gene flow leaves"
    if untested:
        flow = "though they are too closely linked to test every branch for gene flow"
    why = "error in the gene trees is the commonest cause"
    if conflicting > _MANY_CONFLICTING:
        why = (
            f"{conflicting:.0%} of them stray further from the species tree than 95% should, "
            f"which points to error in those gene trees"
        )
    return (
        f"{_BEYOND} ({p_text(p)}), {flow}: {why}, so try collapsing weak branches with "
        f"{option('min_support')}."
    )


@finding(Rank.HEADLINE)
def lineage_sorting_suffices(p: float, untested: int) -> str:
    flow = "no branch shows the one-sided conflict that gene flow leaves"
    if untested:
        flow = (
            f"at {counted(untested, 'branch', 'branches')} there are too few blocks of linked "
            f"genes to test for gene flow"
        )
    if math.isnan(p):
        return f"The genes' fit to incomplete lineage sorting cannot be tested, and {flow}."
    return (
        f"Incomplete lineage sorting can explain how the genes disagree ({p_text(p)}), and {flow}."
    )


@finding(Rank.HEADLINE)
def no_discordance() -> str:
    return "No gene contradicts the species tree."


@dataclass(eq=False)
class DiscordanceSection(Section):
    """The test of the fitted coalescent, beside those of the branches."""

    branches: Branches | None
    counts: TreeCounts | None
    conflicting: float = 0.0  # the share of the genes beyond the coalescent's 95th percentile

    name, activity, quick = "discordance", "Testing the coalescent", True
    question = Question("coalescent", "Why do the genes disagree?")
    template, keys = asset(__package__, "section.html"), ("species",)

    @classmethod
    def compute(cls, run: Run) -> Self:
        section = cls(tested_branches(run), fitted_counts(run))
        if section._fit is not None and section._fit.p_value <= LEVEL:
            section.conflicting = gene_conflict(run).unusual
        return section

    @property
    def _fit(self) -> Fit | None:
        return None if self.counts is None else self.counts.fit(0)

    def summary(self) -> dict[str, Any]:
        return {} if self._fit is None else {"species": {"fit": asdict(self._fit)}}

    def multiqc(self) -> dict[str, Any]:
        return {} if self._fit is None else {multiqc_title(self._fit): self._fit.p_value}

    def multiqc_headers(self) -> dict[str, dict[str, Any]]:
        return {key: {"format": "{:.4f}"} for key in self.multiqc()}

    def findings(self) -> list[Finding]:
        if self.branches is None:
            return []
        table, p = table_of(self.branches), math.nan if self._fit is None else self._fit.p_value
        untested = int(table.tests.too_few_blocks.sum())
        # The test of the whole tree can miss what that of one branch finds.
        if asymmetric := asymmetric_shares(table):
            answer = gene_flow_suspected(*asymmetric[0], len(asymmetric))
        elif not (table.shares[:, 1] > 0).any():
            answer = no_discordance()
        elif p <= LEVEL:
            answer = error_suspected(p, self.conflicting, untested)
        else:
            answer = lineage_sorting_suffices(p, untested)
        verdicts = [] if self.counts is None else self.counts.verdicts(0, "The genes")
        return [answer, *asymmetry_findings(table), *verdicts]

    def methods(self) -> list[Sentence]:
        if self._fit is None or not self._fit.tested:
            return []
        return [
            Sentence(f"The fit of the multispecies coalescent was judged by a {self._fit.method}.")
        ]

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
        return {"histogram": svg(figure), "by_clades": by_clades, "incomplete": genes.incomplete}
