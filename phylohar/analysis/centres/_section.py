"""The tropical median of the genes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO, Any, Self

from phylohar._core.arrays import spread_evenly
from phylohar._core.errors import Note, notify
from phylohar._core.works import COMANECI_2024
from phylohar.analysis._section import Question, Run, Section, Sentence, shared
from phylohar.analysis.centres._median import median_of
from phylohar.io._writers import dump_trees, to_newick
from phylohar.report._page import svg
from phylohar.report.figures.tree._dated import comb_picture
from phylohar.report.figures.tree._figure import side_by_side
from phylohar.report.figures.tree._picture import Scale
from phylohar.trees._distances import MOST_HELD, PairwiseDistances
from phylohar.trees._points import numbered
from phylohar.trees._public import Ultrametrics, unwrapped

# Past either, a centre takes more time or memory than all the rest of a run.
_MOST_CENTRED, _MOST_DISTANCES = 50_000, 10**7


def _centred(genes: int, taxa: int) -> int:
    most = max(MOST_HELD, min(_MOST_CENTRED, _MOST_DISTANCES // math.comb(taxa, 2)))
    return genes if genes <= most else MOST_HELD


def memory_for_centres(genes: int, taxa: int) -> float:
    """Return the bytes for the median or the map, each of which holds the vectors five times."""
    return 40.0 * _centred(genes, taxa) * math.comb(taxa, 2)


@shared
def genes_for_centres(run: Run) -> PairwiseDistances:
    """Return the genes from which the median and the map's centre are found."""
    every = run.study.distances
    count, taxa = every.genes.order.shape
    if _centred(count, taxa) == count:
        return every
    text = (
        f"The median, and the centre by which the map's fit is judged, are those of {MOST_HELD:,} "
        f"evenly spaced genes. `median` and `pca` use all {count:,}, which is slow."
    )
    notify([Note("centres_of_some", text, genes=MOST_HELD)])
    return PairwiseDistances.of(every.genes[spread_evenly(count, MOST_HELD)])


@dataclass(eq=False)
class MedianSection(Section):
    """A cautious consensus, which has polytomies where the genes conflict."""

    tree: Ultrametrics

    name, activity, needs_lengths = "median", "Finding the median", True
    question = Question("median", "The tropical median", folded=True)
    template = (
        "<p>It has polytomies where the genes conflict.</p>"
        '{{ figure("median-tree", tree, "The tropical median") }}<pre>{{ newick }}</pre>'
    )
    files, keys = ("median.nwk",), ("median",)

    @classmethod
    def memory(cls, genes: int, taxa: int) -> float:
        return memory_for_centres(genes, taxa)

    @classmethod
    def compute(cls, run: Run) -> Self:
        centre = median_of(genes_for_centres(run).genes)
        return cls(Ultrametrics(numbered(run.study.points.taxa, centre)))

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        dump_trees(files["median.nwk"], self.tree, "newick")

    def summary(self) -> dict[str, Any]:
        return {"median": to_newick(self.tree)[0]}

    def methods(self) -> list[Sentence]:
        text = "The tropical median (Comăneci and Joswig 2024) was taken as a consensus."
        return [Sentence(text, (COMANECI_2024,), is_tropical=True)]

    def page(self) -> dict[str, Any]:
        picture = comb_picture(unwrapped(self.tree).combs, self.tree.taxa, Scale.HEIGHT)
        return {"tree": svg(side_by_side([picture])), "newick": to_newick(self.tree)[0]}
