"""Which genes and tips are odd?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO, Any, Self

import numpy as np

from phylohar._core.errors import Note, counted, listed, notify, option
from phylohar._core.works import YOSHIDA_2022_DENSITY
from phylohar.analysis._results import blocks_of, summary_of
from phylohar.analysis._section import Question, Run, Section, Sentence, shared
from phylohar.analysis.discordance._shared import gene_conflict
from phylohar.analysis.outliers._figure import outlier_figure
from phylohar.analysis.outliers._findings import odd_finding
from phylohar.analysis.outliers._outliers import (
    FEWEST_RANKED,
    OUTLIER_COLUMNS,
    Observed,
    Outliers,
    observed_genes,
    score_outliers,
)
from phylohar.io.tables._writing import write_columns
from phylohar.report._findings import Finding
from phylohar.report._packing import gene_names, listing, packed_trees, shown_genes
from phylohar.report._page import asset, svg
from phylohar.study._study import Study
from phylohar.trees._flat import FlatTrees

ODD_GENES = Question("odd", "Which genes and tips are odd?")
# Outlier scores compare every pair of genes.
_MOST_RANKED, _MOST_LISTED = 20_000, 500


@shared
def scored_genes(run: Run) -> Outliers | None:
    """Return the scores of all the genes, unless they are too few or too many."""
    if not FEWEST_RANKED <= len(run.study.points) <= _MOST_RANKED:
        return None
    return score_outliers(run.study, Observed.of(run.study, gene_conflict(run)))


def without_outliers(study: Study) -> tuple[Study, Outliers]:
    """Return a study of the genes that are neither outliers nor odd, and the scores of all."""
    scores = score_outliers(study, Observed.of(study))
    study = study.without(scores.flagged | scores.odd)
    positions = [*map(str, study.dropped.tolist())]
    which = f", at positions {listed(positions, spell=str)}" if positions else ""
    text = f"Dropped {counted(len(positions), 'outlier gene')} ({option('drop_outliers')}){which}."
    notify([Note("outliers_dropped", text, positions=study.dropped)])
    return study, scores


@dataclass(eq=False)
class OutlierSection(Section):
    """The odd genes, and a panel that draws any gene."""

    result: Outliers | None
    genes: FlatTrees  # all of them, with their own lengths, and any that were dropped

    name, activity, question = "outliers", "Finding the odd genes", ODD_GENES
    template, script = asset(__package__, "section.html"), asset(__package__, "section.js")
    files, keys = ("outliers.tsv",), ("outliers", "odd")
    heading, figure_names = "Odd genes", {"odd_genes": "scores"}
    needs_lengths = quick = True

    @classmethod
    def compute(cls, run: Run) -> Self:
        result = scored_genes(run)
        return cls(result, run.study.rooted if result is None else observed_genes(result))

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        empty = [dict.fromkeys(OUTLIER_COLUMNS, ())]
        write_columns(
            files["outliers.tsv"], empty if self.result is None else blocks_of(self.result)
        )

    def summary(self) -> dict[str, Any]:
        return {} if self.result is None else {k: summary_of(self.result)[k] for k in self.keys}

    def multiqc(self) -> dict[str, Any]:
        if self.result is None:
            return {"Outliers": None}
        return {"Outliers": self.result.flagged.sum(), "Odd genes": self.result.odd.sum()}

    def findings(self) -> list[Finding]:
        return [] if self.result is None else [odd_finding(self.result)]

    def methods(self) -> list[Sentence]:
        text = (
            "Genes were ranked by a tropical kernel density (after Yoshida, Barnhill et al. 2022), "
            "and called odd for a tip on a far too long branch, or for more conflict with the "
            "species tree than genes simulated in it have."
        )
        return [] if self.result is None else [Sentence(text, (YOSHIDA_2022_DENSITY,))]

    def _script_data(self) -> dict[str, Any]:
        """Return the genes' trees, and for each odd one its reason, culprit and bad tips."""
        genes, result, odd = self.genes, self.result, {}
        rows = shown_genes(len(genes), len(genes.taxa))
        if result is not None:
            rows = np.union1d(
                rows, np.flatnonzero(result.odd)[: max(len(rows) // 10, _MOST_LISTED)]
            )
            for row in rows[result.odd[rows]].tolist():
                verdict = result.reasons[row], result.culprits[row], result.odd_tips[row]
                odd[str(genes.positions[row])] = verdict
        return packed_trees(genes[rows]) | {"listing": listing(genes.origins[rows]), "odd": odd}

    def page(self) -> dict[str, Any]:
        values: dict[str, Any] = {"data": {"genes": self._script_data()}}
        if (result := self.result) is not None:
            order = np.argsort(result.scores, kind="stable")
            worst = order[result.odd[order]][:_MOST_LISTED]
            names = gene_names(self.genes.origins[worst])
            rows = [
                (
                    self.genes.positions[i],
                    name,
                    result.reasons[i],
                    result.culprits[i],
                    result.scores[i],
                )
                for i, name in zip(worst, names, strict=True)
            ]
            values |= {
                "scores": svg(outlier_figure(result)),
                "rows": rows,
                "count": result.odd.sum(),
            }
        return values
