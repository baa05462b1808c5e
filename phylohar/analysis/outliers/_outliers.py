"""Find the genes that lie far from the others."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from phylohar._core.arrays import Flags, Floats
from phylohar._core.docstrings import documented
from phylohar._core.errors import (
    PhyloharError,
    check_choice,
    check_count,
    check_positive,
    counted,
    excerpt,
    notify,
    option,
    suggestion,
)
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.progress import step
from phylohar._core.public import public
from phylohar.analysis._results import ByGene
from phylohar.analysis.discordance._conflict import Conflict
from phylohar.analysis.discordance._shared import conflict_in
from phylohar.analysis.outliers._scores import (
    clade_distances,
    earliest_meetings,
    log_densities,
    standardised,
    strangest_tips,
)
from phylohar.analysis.outliers._shared_taxa import SharedDistances
from phylohar.analysis.outliers._verdicts import Verdicts, judge
from phylohar.io._intake import Trees
from phylohar.preparation._prepare import Preparation
from phylohar.study._study import Study
from phylohar.trees._combs import Combs
from phylohar.trees._flat import ANNOTATIONS, ROOTED, FlatTrees
from phylohar.trees._incomplete import pruned, taxa_of
from phylohar.trees._names import outgroup_names, quoted
from phylohar.trees._public import TreeSet, Ultrametrics
from phylohar.trees.topology._shapes import only_taxa

FEWEST_RANKED = 4
OUTLIER_COLUMNS = ("tree", "name", "rank", "score", "outlier", "culprit", "odd", "reason", "tips")
# In the combined score: of the clades, the closest pair, and the tropical density.
_WEIGHTS = (1.0, 0.5, 0.3)


@dataclass(frozen=True, eq=False)
class Observed:
    """The genes without any guess: with their own edges, and as incomplete combs of one height."""

    trees: FlatTrees
    combs: Combs
    conflict: Conflict
    protected: tuple[str, ...]
    source: Preparation

    @classmethod
    def of(cls, study: Study, conflict: Conflict | None = None) -> "Observed":
        """Take the guessed tips from a study's genes. Their `conflict` may be known already."""
        points, own = study.points, study.rooted
        combs, present = points.combs, ~points.origins.guessed_among(points.taxa)
        if own.origins.guessed is not None:  # they were completed before they came here
            origins = replace(points.origins, guessed=None)
            own = FlatTrees.exact(points.taxa, only_taxa(own.nodes, present), origins, ROOTED)
        if not present.all():
            top, combs = combs.gaps.max(), pruned(combs, present)
            tops = np.where(np.isfinite(combs.gaps), combs.gaps, 0).max(axis=1, keepdims=True)
            # Rounding takes away what is left of the guesses in the scale.
            combs = Combs(combs.order, top * np.round(combs.gaps / np.maximum(tops, 1e-300), 10))
        work = study.preparation
        return cls(own, combs, conflict or conflict_in(study, own), work.outgroup, work)


@public
@dataclass(frozen=True, eq=False, repr=False)
class Outliers(ByGene):
    """Each gene's score, in the order of the input. Genes below `cutoff` are `flagged`.

    That flag is a convention. `odd` is calibrated: it marks at most 1% of ordinary genes.
    """

    scores: Floats
    cutoff: float
    neighbors: int
    method: str = "tropical"
    _given: Observed | None = None

    @functools.cached_property
    def _observed(self) -> Observed:
        return self._given or Observed.of(Study(self.trees, TreeOptions()))

    @functools.cached_property
    def _verdicts(self) -> Verdicts:
        genes = self._observed
        return judge(genes.trees, genes.conflict, np.isin(self.trees.taxa, genes.protected))

    @functools.cached_property
    def culprits(self) -> list[str]:
        """For each gene, the tip whose removal best restores it; '' if all are protected."""
        genes, suspects, taxa = self._observed, self._verdicts.suspects, self.trees.taxa
        others = taxa_of(genes.combs) & ~np.isin(taxa, genes.protected)
        eligible = np.where(suspects.any(axis=1, keepdims=True), suspects, others)
        tips = strangest_tips(genes.combs, eligible)
        return [taxa[tip] if row.any() else "" for tip, row in zip(tips, eligible, strict=True)]

    @property
    def flagged(self) -> Flags:
        """Which genes score below the cut-off."""
        return self.scores < self.cutoff

    @property
    def odd(self) -> Flags:
        """Which genes have a tip that is far too long, or conflict beyond lineage sorting."""
        return self._verdicts.odd

    @property
    def reasons(self) -> list[str | None]:
        """Why each gene is odd: 'long branch', 'misplaced tip' or 'topology'; else None."""
        return self._verdicts.reasons

    @functools.cached_property
    def odd_tips(self) -> list[tuple[str, ...]]:
        """For each gene, the tips that are far too long or clearly misplaced."""
        blamed = self._verdicts.long | self._verdicts.misplaced
        return [tuple(itertools.compress(self.trees.taxa, row)) for row in blamed]

    def pruned(self, *, drop_odd: bool = False) -> TreeSet:
        """Return every gene of the input without its `odd_tips`, with its lengths and supports.

        With `drop_odd`, an odd gene that has no tip to blame is left out.
        """
        source, positions = self._observed.source, self.trees.positions
        genes = source.without_tips(dict(zip(positions.tolist(), self.odd_tips, strict=True)))
        if drop_odd:
            blameless = self.odd & np.array([not tips for tips in self.odd_tips])
            genes = genes[np.flatnonzero(~np.isin(genes.positions, positions[blameless]))]
        return TreeSet(replace(genes, notices=genes.notices + notify(source.remarks(ANNOTATIONS))))

    def _blocks(self) -> Iterator[dict[str, Any]]:
        order = np.argsort(self.scores, kind="stable")
        columns = (
            *self._who(order).values(),
            np.arange(1, len(self) + 1),
            self.scores[order],
            self.flagged[order],
            [self.culprits[i] for i in order],
            self.odd[order],
            [self.reasons[i] for i in order],
            [",".join(map(quoted, self.odd_tips[i])) or None for i in order],
        )
        yield dict(zip(OUTLIER_COLUMNS, columns, strict=True))

    def _summary(self) -> dict[str, Any]:
        return self._points.summary() | {
            "cutoff": self.cutoff,
            "neighbors": self.neighbors,
            "method": self.method,
            "outliers": self.trees.positions[self.flagged],
            "odd": self.trees.positions[self.odd],
            "odd_tips": sum(map(len, self.odd_tips)),
        }


def score_outliers(
    study: Study,
    observed: Observed,
    *,
    neighbors: int | None = None,
    fence: float = 1.5,
    method: str = "tropical",
) -> Outliers:
    """Score genes that have one height, each on the tips that it has."""
    points, genes, count = study.points, observed.combs, len(study.points)
    neighbors = neighbors or math.ceil(count / 5)
    if count < max(FEWEST_RANKED, neighbors + 1):
        raise PhyloharError(
            f"finding outliers needs at least {max(FEWEST_RANKED, neighbors + 1):,} trees, and the "
            f"input has {counted(count, 'tree')}"
        )
    whole, top = np.isfinite(genes.gaps).all(), float(points.combs.gaps[0].max())
    with step("Scoring the genes as outliers"):
        measured = study.distances if whole else SharedDistances.of(genes)
        scores = log_densities(measured, neighbors, top, study.threads)
        if method == "combined":
            # Clades cannot be compared across gaps, but each gene can be with the species tree.
            if whole:
                clades = clade_distances(genes, neighbors)
            else:
                clades = observed.conflict.conflicts(observed.trees.nodes, taxa_of(genes))[0]
            signs = (clades, earliest_meetings(genes), -scores)
            scores = np.round(-np.dot(_WEIGHTS, [*map(standardised, signs)]), 12) + 0.0
    low, high = np.quantile(scores, [0.25, 0.75])
    cutoff = float(low - fence * (high - low))
    return Outliers(
        Ultrametrics(points), points.notices, scores, cutoff, neighbors, method, observed
    )


def observed_genes(result: Outliers) -> FlatTrees:
    """Return the genes as they were judged: with their own lengths, and no guessed tip."""
    return result._observed.trees


@documented
def outliers(
    trees: Trees,
    *,
    method: Literal["tropical", "combined"] = "tropical",
    neighbors: int | None = None,
    fence: float = 1.5,
    protect: Names | None = None,
    height: float = 1.0,
    threads: int | None = None,
    outgroup: Names | None = None,
    root: Root | None = None,
    taxa: Names | None = None,
    missing: Missing | None = None,
    clock: Clock | None = None,
    skip: int | str | None = None,
    collapse: float | None = None,
    min_support: float | None = None,
    rename: Renaming | None = None,
    species_map: Renaming | None = None,
    species_pattern: str | None = None,
    paralogs: Paralogs | None = None,
    seed: int = 0,
) -> Outliers:
    """Find the odd genes, and the tips that make them so.

    A gene is `odd` if a tip is far too long, or if it conflicts with the species tree more than
    lineage sorting allows. Its score is the log of its leave-one-out kernel density: each other
    gene has a kernel exp(-(d/h)²), scaled to mass 1 as if tree space were flat around it.

    Parameters
    ----------
    method
        'combined' adds signs from the topology to that score, and finds more odd genes among
        shallow trees.
    neighbors
        A gene's h is its distance to this nearest neighbour; by default a fifth of the genes.
    fence
        The cut-off lies this many interquartile ranges below the first quartile.
    protect
        Never blame these taxa. The outgroup is always protected.
    missing
        With 'keep' or 'complete', a gene that lacks taxa is judged on those that it has.

    Returns
    -------
    Outliers
        The `scores` in the order of the input, which genes are `odd`, and the genes `pruned()`.

    Raises
    ------
    PhyloharError
        There are under four trees, or a tree lacks a branch length.

    References
    ----------
    YOSHIDA_2022_DENSITY

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("((A:1,B:1):1,C:2);" * 8 + "((A:1,C:1):1,B:2);")
    >>> genes.positions[outliers(genes).flagged].tolist()
    [9]
    """
    options = TreeOptions.among(locals())
    check_choice("method", method, ("tropical", "combined"))
    check_positive("fence", fence)
    if neighbors is not None:
        check_count("neighbors", neighbors)
    if missing == "keep":
        options = replace(options, missing="complete")
    study = Study(trees, options, height, threads=threads, with_edges=True)
    points, observed = study.points, Observed.of(study)
    names = outgroup_names(protect, points.taxa, "protect")
    for name in sorted(set(names) - {*points.taxa, *observed.protected}):
        raise PhyloharError(
            f"{option('protect')} names {excerpt(name)}, which is not among the taxa. "
            + suggestion(name, points.taxa)
        )
    observed = replace(observed, protected=(*observed.protected, *names))
    return score_outliers(study, observed, neighbors=neighbors, fence=fence, method=method)
