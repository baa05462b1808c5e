"""What is the species tree, and which of its branches are uncertain?"""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import IO, Any, Self

from matplotlib.figure import Figure

from phylohar._core.arrays import Floats
from phylohar._core.errors import Note, counted, notify
from phylohar._core.works import (
    HOLM_1979,
    MINH_2020,
    MIRARAB_2014,
    SAYYARI_2016,
    SAYYARI_2018,
    VACHASPATI_2015,
)
from phylohar.analysis._results import blocks_of, by_row, summary_of
from phylohar.analysis._section import Question, Run, Section, Sentence, shared
from phylohar.analysis.counting._fitted import Fitting
from phylohar.analysis.species._branches import Branches, branches_of, table_notices, table_of
from phylohar.analysis.species._findings import (
    agreement_finding,
    anomaly_findings,
    dispute_findings,
    duplication_findings,
    flow_changes_tree,
    support_finding,
)
from phylohar.analysis.species._panel import branch_data, split_data
from phylohar.analysis.species._picture import UNCERTAIN_IF, species_picture
from phylohar.analysis.species._species_tree import SpeciesTree
from phylohar.inference._inference import possible
from phylohar.inference._table import BRANCH_COLUMNS, BranchTable
from phylohar.inference.dates._dates import Dates
from phylohar.io._writers import dump_trees, to_newick
from phylohar.io.tables._writing import write_columns
from phylohar.report._findings import Finding
from phylohar.report._page import asset, svg
from phylohar.report._words import naming_clades
from phylohar.report.figures.tree._clades import named_nodes
from phylohar.report.figures.tree._figure import tree_figure
from phylohar.report.figures.tree._layers import PIE_COLOURS
from phylohar.report.figures.tree._picture import Look, Picture
from phylohar.trees._flat import MCMC_SAMPLE


@shared
def tested_branches(run: Run) -> Branches | None:
    """Return the species tree with its tests, or None with a notice of why there is none."""
    notify(run.study.preparation.remarks(MCMC_SAMPLE))
    table = possible(lambda: run.inference.quartets)
    if isinstance(table, BranchTable):
        notify(table_notices(table))
        return branches_of(run.study, table)
    if isinstance(run.baseline, Fitting):
        raise table
    notify([Note("no_species_tree", f"There is no species tree: {table}")])
    return None


@shared
def final_branches(run: Run) -> Branches | None:
    """Return the same for the species tree after gene flow is allowed for."""
    first = tested_branches(run)
    if first is None or run.inference.table is table_of(first):
        return first
    return branches_of(run.study, run.inference.table)


def final_species(run: Run) -> SpeciesTree | None:
    """Return that tree alone."""
    return None if (branches := final_branches(run)) is None else branches.species


def naming_its_clades(run: Run) -> contextlib.AbstractContextManager[None]:
    """Return a context in which clades are named as they stand in the species tree's figure."""
    section = run.done(SpeciesSection)
    if section is None or section.final is None:
        return contextlib.nullcontext()
    return naming_clades(section.picture, section.named)


@dataclass(eq=False)
class SpeciesSection(Section):
    """The quartets' tree is the `result`. All that is shown and said is of the `final` tree."""

    result: Branches | None
    final: Branches | None
    units: Floats | None = None  # of its branches
    changes: tuple[list[list[str]], list[list[str]]] = ([], [])  # the clades lost, and gained
    dates: Dates | None = None
    look: Look = field(default_factory=Look)

    name, activity, quick = "species", "Fitting the species tree", True
    question = Question(
        "species", "What is the species tree, when did it split, and what is uncertain?"
    )
    template, script = asset(__package__, "section.html"), asset(__package__, "section.js")
    files, keys = ("species.nwk", "branches.tsv"), ("species",)
    heading, figure_names = "Species tree", {"species_tree": None}

    @classmethod
    def compute(cls, run: Run) -> Self:
        if (final := final_branches(run)) is None:
            return cls(None, None)
        fit = run.inference
        dates = possible(lambda: fit.dates) if "dating" in run.chosen else None
        return cls(
            result=tested_branches(run),
            final=final,
            units=fit.branch_units,
            changes=([], []) if fit.flow is None else fit.flow.changes,
            dates=dates if isinstance(dates, Dates) else None,
            look=run.look,
        )

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        if self.result is None:
            write_columns(files["branches.tsv"], [dict.fromkeys(BRANCH_COLUMNS, ())])
        else:
            dump_trees(files["species.nwk"], self.result.species, "newick")
            write_columns(files["branches.tsv"], blocks_of(self.result))

    def summary(self) -> dict[str, Any]:
        # The section on discordance fills in the fit.
        return {} if self.result is None else {"species": summary_of(self.result) | {"fit": None}}

    def findings(self) -> list[Finding]:
        if self.final is None:
            return []
        table, (lost, gained) = table_of(self.final), self.changes
        return [
            *map(flow_changes_tree, lost[:1], gained[:1]),
            support_finding(table),
            agreement_finding(self.final.species),
            *dispute_findings(table),
            *(() if self.units is None else anomaly_findings(table, self.units)),
            *duplication_findings(table),
        ]

    def methods(self) -> list[Sentence]:
        if self.result is None:
            return []
        genes = counted(len(table_of(self.result).genes.position), "gene")
        block = self.result.block
        blocks = f", in blocks of up to {block:,} neighbouring genes" if block > 1 else ""
        return [
            Sentence(
                f"A species tree was fitted to {genes} by a heuristic search for the most shared "
                f"quartets (Mirarab et al. 2014) from a tree of internode distances (Vachaspati "
                f"and Warnow 2015), with branch lengths and local posteriors from "
                f"quartet frequencies (Sayyari and Mirarab 2016) and gene concordance factors "
                f"(Minh et al. 2020).",
                (MIRARAB_2014, VACHASPATI_2015, SAYYARI_2016, MINH_2020),
            ),
            Sentence(
                f"Each branch was tested against a polytomy (Sayyari and Mirarab 2018), and for "
                f"equal frequencies of its two alternatives{blocks}, with correction for the "
                f"number of branches (Holm 1979).",
                (SAYYARI_2018, HOLM_1979),
            ),
            Sentence(f"A branch was called uncertain for a {UNCERTAIN_IF} at the 5% level."),
        ]

    @functools.cached_property
    def picture(self) -> Picture:
        """The final tree, which must be there."""
        assert self.final is not None
        return species_picture(table_of(self.final), self.dates)

    @functools.cached_property
    def named(self) -> dict[str, int]:
        """Its node for each name of a clade that the user gave."""
        return named_nodes(self.picture, self.look.clades)

    def figure(self) -> Figure | None:
        return None if self.final is None else tree_figure(self.picture, self.look)

    def paper_figures(self) -> dict[str, Figure]:
        return {} if (figure := self.figure()) is None else {"species_tree": figure}

    def page(self) -> dict[str, Any]:
        if self.final is None:
            return {}
        table = table_of(self.final)
        branches = branch_data(table) | {
            "splits": split_data(self.picture, table, self.dates, self.look.unit),
            "rule": UNCERTAIN_IF,
            "colours": PIE_COLOURS,
        }
        return {
            "tree": svg(tree_figure(self.picture, replace(self.look.for_page, has_targets=True))),
            "is_changed": bool(self.changes[0]),
            "rule": UNCERTAIN_IF,
            "newick": to_newick(self.final.species)[0],
            "branches": by_row(self.final),
            "uncertain": table.uncertain,
            "data": {"branches": branches},
        }
