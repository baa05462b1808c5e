"""Who gave genes to whom?"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import IO, Any, Self

from matplotlib.figure import Figure

from phylohar._core.errors import Doubt, Note, PhyloharError, counted, notify
from phylohar._core.works import MALINSKY_2018
from phylohar.analysis._results import by_row
from phylohar.analysis._section import Question, Run, Section, Sentence
from phylohar.analysis.dating._dated_tree import DatedTree
from phylohar.analysis.dating._section import dated_species
from phylohar.analysis.introgression._figure import fits_figure, sharing_figure
from phylohar.analysis.introgression._findings import (
    event_findings,
    events_in_doubt,
    flow_not_sought,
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
from phylohar.analysis.introgression._picture import flow_picture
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
from phylohar.report._page import asset, svg, table_link
from phylohar.report._words import brief_clade
from phylohar.report.figures.tree._figure import tree_figure
from phylohar.report.figures.tree._picture import Look

_TABLES = {
    "introgression.tsv": (EVENT_COLUMNS, event_columns),
    "excess.tsv": (EXCESS_COLUMNS, excess_columns),
    "introgression_fits.tsv": (FIT_COLUMNS, fit_columns),
    "introgressed_genes.tsv": (GENE_COLUMNS, lambda flow: gene_columns(flow, only_likely=True)),
}


def _cautions(flow: GeneFlow, row: int) -> list[str]:
    """Return what an event's support does not allow for."""
    event = flow.events[row - 1]
    reasons = {
        "it crosses another event": row in flow.limits.tangled,
        "long branches may attract": event.long_branches,
        "its edges are short": event.short_edges,
        "unchecked, without lengths": not flow.has_lengths,
        "the outgroup has exchanged genes": flow.limits.joins_outgroup,
    }
    return [text for text, holds in reasons.items() if holds]


def _gene_files(flow: GeneFlow) -> list[tuple[int, str]]:
    """Return, for each event, the number of genes that probably crossed, and their table."""
    table, files = gene_columns(flow, only_likely=True), []
    for row in range(1, len(flow.events) + 1):
        own = [each == row for each in table["event"]]
        part = {key: [*itertools.compress(column, own)] for key, column in table.items()}
        files.append((sum(own), table_link(part)))
    return files


@dataclass(eq=False)
class IntrogressionSection(Section):
    """The events of gene flow, or the `reason` why there was no search."""

    result: Introgression | None
    look: Look = field(default_factory=Look)
    reason: str = ""

    name, activity, quick = "introgression", "Searching for gene flow", True
    question = Question("coalescent", "Why do the genes disagree?")
    template = asset(__package__, "section.html")
    files = (*_TABLES, "network.nwk")
    keys, heading = ("introgression",), "Gene flow"
    figure_names = {"gene_flow": None, "excess_sharing": "sharing", "gene_flow_fits": "fits"}

    @classmethod
    def compute(cls, run: Run) -> Self:
        if tested_branches(run) is None:
            return cls(None, reason="there is no species tree.")
        try:
            dated = dated_species(run) if run.inference.search.has_lengths else None
            result = introgression_of(
                run.inference, dated if isinstance(dated, DatedTree) else None, ()
            )
        except PhyloharError as error:
            notify([Note("flow_not_searched", f"There is no search for events: {error}")])
            return cls(None, reason=f"{str(error).removesuffix('.')}.")
        return cls(result, run.look)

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
            return [flow_not_sought(self.reason)] if self.reason else []
        flow = flow_of(self.result)
        leading = [gene_flow(e, len(flow.events)) for e in flow.events[:1]]
        doubts = [species_tree_in_doubt(d) for d in tree_doubts(flow) if isinstance(d, Doubt)]
        doubts += [events_in_doubt(d) for d in search_notices(flow) if isinstance(d, Doubt)]
        return [*leading, *doubts, *event_findings(flow, history_of(self.result), self.look.unit)]

    def methods(self) -> list[Sentence]:
        if self.flow is None:
            return [Sentence("No search for gene flow was run.")]
        used = "frequencies and heights" if self.flow.has_lengths else "frequencies"
        text = (
            f"Gene flow was tested by the largest excess of triplets that a branch shares with "
            f"another, against its sister (after the f-branch statistic, Malinsky et al. 2018), "
            f"with signs flipped by {'gene' if self.flow.block == 1 else 'block of genes'}. Events "
            f"were added one at a time, and fitted to the {used} of rooted triplets by least "
            f"squares, with weak normal priors on the logarithms of lengths and populations and on "
            f"the log odds of the inheritance probability γ."
        )
        checks = "exceeded what a bias in the gene trees could add to the rarer topology"
        if self.flow.has_lengths:
            checks = (
                "held in the genes with long internal edges, was alike in slow and fast genes, and "
                "joined branches that coexisted in the dated trees"
            )
        kept = f"An excess was reported as an event only if it {checks}."
        sentences = [Sentence(text, (MALINSKY_2018,)), Sentence(kept)]
        if excesses := len(self.flow.excesses):
            failed = counted(excesses, "significant excess", "significant excesses")
            sentences.append(Sentence(f"That left out {failed}."))
        for lost, gained in zip(*(each[:1] for each in self.flow.changes), strict=False):
            changed = (
                f"Allowing for gene flow changed the species tree, which has "
                f"{brief_clade(gained, lost)} where the quartets had {brief_clade(lost, gained)}."
            )
            sentences.append(Sentence(changed))
        return sentences

    def paper_figures(self) -> dict[str, Figure]:
        if self.result is None or not len(self.result):
            return {}
        return {"gene_flow": tree_figure(flow_picture(self.result), self.look)}

    def page(self) -> dict[str, Any]:
        if self.result is None:
            return {}
        flow, fits = flow_of(self.result), self.result.fits
        arrows = tree_figure(flow_picture(self.result), self.look.for_page) if flow.events else None
        return {
            "tree": arrows and svg(arrows),
            "sharing": svg(sharing_figure(flow)),
            "events": by_row(self.result),
            "cautions": [_cautions(flow, row + 1) for row in range(len(flow.events))],
            "gene_files": _gene_files(flow),
            "unit": self.look.unit,
            "network": self.result.network,
            "excesses": flow_summary(flow, "")["excesses"],
            "fits": svg(fits_figure(fits)) if len(fits) else None,
        }
