"""Who gave genes to whom?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO, Any, Self

from phylohar._core.errors import Doubt, Note, PhyloharError, notify
from phylohar._core.works import MALINSKY_2018
from phylohar.analysis._results import by_row
from phylohar.analysis._section import Question, Run, Section, Sentence
from phylohar.analysis.dating._dated_tree import DatedTree
from phylohar.analysis.dating._section import dated_species
from phylohar.analysis.introgression._figure import fits_figure, flow_figure
from phylohar.analysis.introgression._findings import (
    event_findings,
    events_in_doubt,
    gene_flow,
    species_tree_in_doubt,
    tree_doubts,
)
from phylohar.analysis.introgression._introgression import (
    Introgression,
    flow_of,
    history_of,
    introgression_of,
)
from phylohar.analysis.introgression._notices import search_notices
from phylohar.analysis.introgression._table import (
    EVENT_COLUMNS,
    EXCESS_COLUMNS,
    FIT_COLUMNS,
    GENE_COLUMNS,
    event_columns,
    excess_columns,
    fit_columns,
    flow_summary,
    gene_columns,
)
from phylohar.analysis.species._section import tested_branches
from phylohar.inference.flow._flow import GeneFlow
from phylohar.io.tables._writing import write_columns, write_lines
from phylohar.report._findings import Finding
from phylohar.report._page import asset, svg

_TABLES = {
    "introgression.tsv": (EVENT_COLUMNS, event_columns),
    "excess.tsv": (EXCESS_COLUMNS, excess_columns),
    "introgression_fits.tsv": (FIT_COLUMNS, fit_columns),
    "introgressed_genes.tsv": (GENE_COLUMNS, lambda flow: gene_columns(flow, only_likely=True)),
}


@dataclass(eq=False)
class IntrogressionSection(Section):
    """The events of gene flow. The section on discordance may tell of them in its own headline."""

    result: Introgression | None
    has_own_headline: bool = True

    name, activity, quick = "introgression", "Searching for gene flow", True
    question = Question("coalescent", "Why do the genes disagree?")
    template = asset(__package__, "section.html")
    files = (*_TABLES, "network.nwk")
    keys = ("introgression",)

    @classmethod
    def compute(cls, run: Run) -> Self:
        if tested_branches(run) is None:
            return cls(None)
        try:
            dated = dated_species(run) if run.inference.search.has_lengths else None
            result = introgression_of(
                run.inference, dated if isinstance(dated, DatedTree) else None, ()
            )
        except PhyloharError as error:
            notify([Note("flow_not_searched", f"There is no search for events: {error}")])
            return cls(None)
        return cls(result, has_own_headline="discordance" not in run.chosen)

    @property
    def flow(self) -> GeneFlow | None:
        """What was found, if there was a search."""
        return None if self.result is None else flow_of(self.result)

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        for name, (header, columns_of) in _TABLES.items():
            table = dict.fromkeys(header, ()) if self.flow is None else columns_of(self.flow)
            write_columns(files[name], [table])
        if self.result is not None:
            write_lines(files["network.nwk"], [self.result.network])

    def summary(self) -> dict[str, Any]:
        # The section on discordance fills in the fit.
        if self.result is None:
            return {}
        return {
            "introgression": flow_summary(flow_of(self.result), self.result.network) | {"fit": None}
        }

    def findings(self) -> list[Finding]:
        if self.result is None:
            return []
        flow = flow_of(self.result)
        leading = [gene_flow(e, len(flow.events)) for e in flow.events[:1] if self.has_own_headline]
        doubts = [species_tree_in_doubt(d) for d in tree_doubts(flow) if isinstance(d, Doubt)]
        doubts += [events_in_doubt(d) for d in search_notices(flow) if isinstance(d, Doubt)]
        return [*leading, *doubts, *event_findings(flow, history_of(self.result))]

    def methods(self) -> list[Sentence]:
        if self.flow is None:
            return []
        used = "frequencies and heights" if self.flow.has_lengths else "frequencies"
        text = (
            f"Gene flow was tested by the largest excess of triplets that a branch shares with "
            f"another, against its sister (after the f-branch statistic, Malinsky et al. 2018), "
            f"with signs flipped by {'gene' if self.flow.block == 1 else 'block of genes'}; events "
            f"were added one at a time, and fitted to the {used} of rooted triplets by least "
            f"squares."
        )
        checks = "exceeded what a bias in the gene trees could add to the rarer topology"
        if self.flow.has_lengths:
            checks = (
                "held in the genes with long internal edges, was alike in slow and fast genes, and "
                "joined branches that coexisted in the dated trees"
            )
        kept = f"An excess was reported as an event only if it {checks}."
        return [Sentence(text, (MALINSKY_2018,)), Sentence(kept)]

    def page(self) -> dict[str, Any]:
        if self.result is None:
            return {}
        return {
            "picture": svg(flow_figure(self.result)),
            "events": by_row(self.result),
            "network": self.result.network,
            "excesses": flow_summary(flow_of(self.result), "")["excesses"],
            "fits": svg(fits_figure(self.result.fits)) if len(self.result.fits) else None,
        }
