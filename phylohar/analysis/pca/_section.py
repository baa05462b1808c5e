"""A map of the genes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from phylohar._core.works import PAGE_2020
from phylohar.analysis._section import Run, Section, Sentence
from phylohar.analysis.centres._section import genes_for_centres, memory_for_centres
from phylohar.analysis.outliers._outliers import FEWEST_RANKED
from phylohar.analysis.outliers._section import ODD_GENES
from phylohar.analysis.pca._figure import GeneMap, map_figure
from phylohar.analysis.pca._pca import Components, fit_components
from phylohar.report._packing import shown_genes
from phylohar.report._page import asset, svg
from phylohar.report.figures._style import COLOURS, GREY


@dataclass(eq=False)
class MapSection(Section):
    """Each gene's place in the tropical triangle that lies closest to them all."""

    result: Components | None

    name, activity, question = "pca", "Mapping the genes", ODD_GENES
    template, script = asset(__package__, "section.html"), asset(__package__, "section.js")
    keys, needs_lengths = ("pca_explained",), True
    figure_names = {"gene_map": "map"}

    @classmethod
    def memory(cls, genes: int, taxa: int) -> float:
        return memory_for_centres(genes, taxa)

    @classmethod
    def compute(cls, run: Run) -> Self:
        if len(run.study.points) < FEWEST_RANKED:
            return cls(None)
        centred = genes_for_centres(run)
        return cls(
            fit_components(run.study, centred, components=3, starts=4, effort=0.5, seed=run.seed)
        )

    def summary(self) -> dict[str, Any]:
        return {} if self.result is None else {"pca_explained": self.result.explained}

    def methods(self) -> list[Sentence]:
        text = "The genes were mapped by tropical principal components (after Page et al. 2020)."
        return [] if self.result is None else [Sentence(text, (PAGE_2020,), is_tropical=True)]

    def page(self) -> dict[str, Any]:
        if self.result is None:
            return {}
        found, genes = GeneMap.of(self.result), self.result.trees
        rows = shown_genes(len(genes), len(genes.taxa))
        scale = 10_000 / (np.abs(np.vstack([found.places, found.corners])).max() or 1)
        data = {
            "positions": genes.positions[rows].tolist(),
            "all": len(genes),
            "places": np.rint(scale * found.places[rows]).astype(int).tolist(),
            "paths": [np.rint(scale * path).tolist() for path in found.paths],
            "groups": found.groups[rows].tolist(),
            "labels": [*found.labels, found.rest] if (found.groups < 0).any() else found.labels,
            "colours": [*COLOURS[: len(found.labels)], GREY],
        }
        drawn = svg(map_figure(self.result))
        return {"map": drawn, "explained": self.result.explained, "data": {"map": data}}
