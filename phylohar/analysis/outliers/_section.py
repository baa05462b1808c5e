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
    score_outliers,
)
from phylohar.io.tables._writing import write_columns
from phylohar.report._findings import Finding
from phylohar.report._packing import gene_names, listing, packed, shown_genes
from phylohar.report._page import asset, svg
from phylohar.study._study import Study
from phylohar.trees._combs import lay_out
from phylohar.trees._names import lookup
from phylohar.trees._points import TreePoints
from phylohar.trees._public import unwrapped
from phylohar.trees.topology._shapes import node_heights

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
    genes: TreePoints  # all of them, with any that were dropped

    name, activity, question = "outliers", "Finding the odd genes", ODD_GENES
    template, script = asset(__package__, "section.html"), asset(__package__, "section.js")
    files, keys = ("outliers.tsv",), ("outliers", "odd")
    needs_lengths = quick = True

    @classmethod
    def compute(cls, run: Run) -> Self:
        result = scored_genes(run)
        return cls(result, run.study.points if result is None else unwrapped(result.trees))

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
        """Return the genes' trees, with heights in 255 steps."""
        genes, taxa = self.genes, self.genes.taxa
        rows, data = shown_genes(len(genes), len(taxa)), dict[str, Any]()
        if self.result is not None:
            rows = np.union1d(rows, np.flatnonzero(self.result.odd)[: len(rows) // 10])
            data["culprits"] = np.where(
                self.result.odd, lookup(self.result.culprits, taxa)[:-1], -1
            )[rows].tolist()
        nodes = genes.combs[rows].nodes()
        layout = lay_out(nodes, len(taxa))
        heights = node_heights(nodes)[layout.fork]
        guessed = np.take_along_axis(genes.origins[rows].guessed_among(taxa), layout.order, axis=1)
        word = np.dtype("<u1" if len(taxa) <= 128 else "<u2")
        steps = np.rint(255 * heights / heights.max(axis=1, keepdims=True))
        return data | {
            "taxa": taxa,
            "listing": listing(genes.origins[rows]),
            "word": word.itemsize,
            "order": packed((2 * layout.order + guessed).astype(word)),
            "sizes": packed(layout.tips[layout.fork].astype(word)),
            "heights": packed(steps.astype(np.uint8)),
        }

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
