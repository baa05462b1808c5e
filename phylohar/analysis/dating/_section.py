"""When did the species split?"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import IO, Any, Self

from matplotlib.figure import Figure

from phylohar._core.errors import Doubt, Note, PhyloharError, Unconverged, notify
from phylohar.analysis._results import blocks_of, by_row, summary_of
from phylohar.analysis._section import Run, Section, Sentence, shared
from phylohar.analysis.dating._chronogram import NODE_COLUMNS, posterior_of
from phylohar.analysis.dating._dated_tree import (
    DatedTree,
    dated_tree,
    notices_on_ages,
)
from phylohar.analysis.dating._findings import age_findings, ages_in_doubt
from phylohar.analysis.dating._methods import dating_methods
from phylohar.analysis.dating._picture import dated_picture
from phylohar.analysis.species._section import SpeciesSection, final_species
from phylohar.analysis.species._species_tree import species_summary
from phylohar.history._demes import as_yaml
from phylohar.inference._inference import possible
from phylohar.io._writers import dump_trees, to_newick
from phylohar.io.tables._writing import write_columns
from phylohar.report._findings import Finding
from phylohar.report._page import asset, svg
from phylohar.report.figures.tree._figure import tree_figure
from phylohar.report.figures.tree._picture import Look


@shared
def dated_species(run: Run) -> DatedTree | PhyloharError | None:
    """Return the dated tree, or why there is none; or None without a species tree."""
    species = final_species(run)
    return None if species is None else possible(lambda: dated_tree(run.inference, species))


@dataclass(eq=False)
class DatingSection(Section):
    """The history in time. The section on the species tree has its picture, if that is run."""

    result: DatedTree | None
    has_own_picture: bool = False
    look: Look = field(default_factory=Look)

    name, activity, quick = "dating", "Dating the species tree", True
    question, template = SpeciesSection.question, asset(__package__, "section.html")
    files = ("species_dated.nwk", "nodes.tsv", "history.yaml", "dated_draws.nwk")
    keys, large_files = ("dating",), ("dated_draws.nwk",)
    heading, figure_names = "Ages", {"species_tree": None}
    needs_lengths, needs_points = True, False

    @classmethod
    def compute(cls, run: Run) -> Self:
        if isinstance(result := dated_species(run), DatedTree):
            notify(notices_on_ages(result))
            return cls(result, SpeciesSection.name not in run.chosen, run.look)
        if result is not None:
            if run.inference.clock.calibrations:
                raise result
            notify([Note("not_dated", f"The species tree is not dated: {result}")])
        return cls(None)

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        if self.result is None:
            write_columns(files["nodes.tsv"], [dict.fromkeys(NODE_COLUMNS, ())])
        else:
            dump_trees(files["species_dated.nwk"], self.result, "newick")
            write_columns(files["nodes.tsv"], blocks_of(self.result.nodes))
            dump_trees(files["dated_draws.nwk"], self.result.draws, "newick")
            files["history.yaml"].write(as_yaml(self.result.to_demes()))

    def summary(self) -> dict[str, Any]:
        if self.result is None:
            return {}
        tree = species_summary(self.result)
        own = {key: tree[key] for key in ("tree", "absurd_branches") if key in tree}
        return {"dating": own | summary_of(self.result.nodes)}

    def findings(self) -> list[Finding]:
        if self.result is None:
            return []
        said = (*posterior_of(self.result).notices, *notices_on_ages(self.result))
        doubts = (each for each in said if isinstance(each, Doubt | Unconverged))
        return [*age_findings(self.result, self.look.unit), *map(ages_in_doubt, doubts)]

    def methods(self) -> list[Sentence]:
        return [] if self.result is None else dating_methods(self.result, self.look.unit)

    def figure(self) -> Figure | None:
        return None if self.result is None else tree_figure(dated_picture(self.result), self.look)

    def paper_figures(self) -> dict[str, Figure]:
        figure = self.figure() if self.has_own_picture else None
        return {} if figure is None else {"species_tree": figure}

    def page(self) -> dict[str, Any]:
        if self.result is None:
            return {}
        picture = dated_picture(self.result) if self.has_own_picture else None
        return {
            "tree": picture and svg(tree_figure(picture, self.look.for_page)),
            "newick": to_newick(self.result)[0],
            "nodes": by_row(self.result.nodes),
            "unit": self.look.unit,
            "is_relative": posterior_of(self.result).clock.is_relative,
        }
