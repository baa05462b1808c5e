"""When did the species split?"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO, Any, Self

from matplotlib.figure import Figure

from phylohar._core.errors import Doubt, Note, PhyloharError, counted, notify
from phylohar._core.works import TAMURA_2012
from phylohar.analysis._results import blocks_of
from phylohar.analysis._section import Run, Section, Sentence
from phylohar.analysis.dating._calibration import checked
from phylohar.analysis.dating._dated_tree import DatedTree, dated_tree, dates_of
from phylohar.analysis.dating._dates import NODE_COLUMNS, RESAMPLES, Dates, Substitutions
from phylohar.analysis.dating._figure import dated_figure
from phylohar.analysis.dating._findings import age_findings, ages_in_doubt
from phylohar.analysis.species._branches import table_of
from phylohar.analysis.species._section import SpeciesSection, tested_branches
from phylohar.analysis.species._species_tree import species_summary
from phylohar.io._writers import dump_trees, to_newick
from phylohar.io.tables._writing import write_columns
from phylohar.report._findings import Finding
from phylohar.report._page import asset, svg


@dataclass(eq=False)
class DatingSection(Section):
    """The species tree in time. Its picture takes the place of the plain tree's."""

    result: DatedTree | None
    has_own_picture: bool = False

    name, activity, quick = "dating", "Dating the species tree", True
    question, template = SpeciesSection.question, asset(__package__, "section.html")
    files, keys = ("species_dated.nwk", "nodes.tsv"), ("dating",)
    needs_lengths, needs_points = True, False

    @classmethod
    def before_all(cls, run: Run) -> None:
        if run.calibrations:
            run.calibrations = checked(run.calibrations, run.study.genes.taxa)

    @classmethod
    def compute(cls, run: Run) -> Self:
        if (branches := tested_branches(run)) is None:
            return cls(None)
        study, table = run.study, table_of(branches)
        try:
            lengths = Substitutions.of(study, table.fitted, branches.block)
        except PhyloharError as error:
            if run.calibrations:
                raise
            notify([Note("not_dated", f"The species tree is not dated: {error}")])
            return cls(None)
        dates = Dates.of(
            study, lengths, calibrations=run.calibrations, height=run.height, seed=run.seed
        )
        notify(dates.notices)
        result = dated_tree(dates, table, branches.species)
        if (plain := run.done(SpeciesSection)) is not None:
            plain.picture = functools.partial(dated_figure, result)
        return cls(result, has_own_picture=plain is None)

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        if self.result is None:
            write_columns(files["nodes.tsv"], [dict.fromkeys(NODE_COLUMNS, ())])
        else:
            dump_trees(files["species_dated.nwk"], self.result, "newick")
            write_columns(files["nodes.tsv"], blocks_of(self.result.nodes))

    def summary(self) -> dict[str, Any]:
        if self.result is None:
            return {}
        tree = species_summary(self.result)
        own = {key: tree[key] for key in ("tree", "absurd_branches") if key in tree}
        return {"dating": own | dates_of(self.result)[0].summary()}

    def findings(self) -> list[Finding]:
        if self.result is None:
            return []
        doubts = (each for each in dates_of(self.result)[0].notices if isinstance(each, Doubt))
        return [*age_findings(self.result), *map(ages_in_doubt, doubts)]

    def methods(self) -> list[Sentence]:
        if self.result is None:
            return []
        bounds = len(dates_of(self.result)[0].calibrations)
        scaled = f", and scaled to obey {counted(bounds, 'calibration')}" if bounds else ""
        text = (
            f"Branch lengths and ancestral population sizes were fitted to the genes' lengths "
            f"under the multispecies coalescent; the tree was made clock-like by relative rates "
            f"(Tamura et al. 2012){scaled}, with intervals from {RESAMPLES} resamples of the genes."
        )
        return [Sentence(text, (TAMURA_2012,))]

    def figure(self) -> Figure | None:
        return None if self.result is None else dated_figure(self.result)

    def page(self) -> dict[str, Any]:
        if self.result is None:
            return {}
        columns = self.result.nodes.columns()
        return {
            "tree": svg(dated_figure(self.result)) if self.has_own_picture else None,
            "newick": to_newick(self.result)[0],
            "nodes": [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ],
        }
