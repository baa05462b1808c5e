"""When did the species split?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO, Any, Self

from matplotlib.figure import Figure

from phylohar._core.errors import Doubt, Note, PhyloharError, counted, notify
from phylohar._core.works import TAMURA_2012
from phylohar.analysis._results import blocks_of, by_row, summary_of
from phylohar.analysis._section import Run, Section, Sentence, shared
from phylohar.analysis.dating._dated_tree import (
    NODE_COLUMNS,
    DatedTree,
    dated_tree,
    dates_of,
    notices_on_ages,
)
from phylohar.analysis.dating._findings import age_findings, ages_in_doubt
from phylohar.analysis.species._dated_figure import dated_figure
from phylohar.analysis.species._section import SpeciesSection, final_species
from phylohar.analysis.species._species_tree import species_summary
from phylohar.history._demes import as_yaml
from phylohar.inference._inference import possible
from phylohar.inference.dates._dates import RESAMPLES
from phylohar.io._writers import dump_trees, to_newick
from phylohar.io.tables._writing import write_columns
from phylohar.report._findings import Finding
from phylohar.report._page import asset, svg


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

    name, activity, quick = "dating", "Dating the species tree", True
    question, template = SpeciesSection.question, asset(__package__, "section.html")
    files, keys = ("species_dated.nwk", "nodes.tsv", "history.yaml"), ("dating",)
    needs_lengths, needs_points = True, False

    @classmethod
    def compute(cls, run: Run) -> Self:
        if isinstance(result := dated_species(run), DatedTree):
            notify(notices_on_ages(result))
            return cls(result, has_own_picture=SpeciesSection.name not in run.chosen)
        if result is not None:
            if run.inference.calibrations:
                raise result
            notify([Note("not_dated", f"The species tree is not dated: {result}")])
        return cls(None)

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        if self.result is None:
            write_columns(files["nodes.tsv"], [dict.fromkeys(NODE_COLUMNS, ())])
        else:
            dump_trees(files["species_dated.nwk"], self.result, "newick")
            write_columns(files["nodes.tsv"], blocks_of(self.result.nodes))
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
        doubts = (each for each in notices_on_ages(self.result) if isinstance(each, Doubt))
        return [*age_findings(self.result), *map(ages_in_doubt, doubts)]

    def methods(self) -> list[Sentence]:
        if self.result is None:
            return []
        bounds = len(dates_of(self.result)[0].calibrations)
        scaled = f", and scaled to obey {counted(bounds, 'calibration')}" if bounds else ""
        flow = " with the pulses of gene flow" if dates_of(self.result)[0].lengths.pulses else ""
        text = (
            f"Branch lengths and ancestral population sizes were fitted to the genes' lengths "
            f"under the multispecies coalescent{flow}; the tree was made clock-like by relative "
            f"rates (Tamura et al. 2012){scaled}, with intervals from {RESAMPLES} resamples."
        )
        return [Sentence(text, (TAMURA_2012,))]

    def figure(self) -> Figure | None:
        return None if self.result is None else dated_figure(*dates_of(self.result))

    def page(self) -> dict[str, Any]:
        if self.result is None:
            return {}
        return {
            "tree": svg(dated_figure(*dates_of(self.result))) if self.has_own_picture else None,
            "newick": to_newick(self.result)[0],
            "nodes": by_row(self.result.nodes),
        }
