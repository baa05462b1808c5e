"""Genes with their absent tips placed."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phylohar._core.arrays import Flags
from phylohar._core.docstrings import documented
from phylohar._core.errors import check_choice
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.public import public
from phylohar.io._intake import Trees
from phylohar.study._study import Study
from phylohar.trees._public import Ultrametrics, unwrapped


@public
@dataclass(frozen=True, eq=False, repr=False)
class Completed(Ultrametrics):
    """Every gene on all the taxa. `guessed[gene, taxon]` marks the tips that were placed."""

    seed: int = 0

    @functools.cached_property
    def guessed(self) -> Flags:
        """A row for each gene, and a column for each taxon."""
        return unwrapped(self).origins.guessed_among(self.taxa)


def guess_table(result: Completed) -> dict[str, Any]:
    """Return a row for each tip that was placed."""
    genes, taxa = np.nonzero(result.guessed)
    origins = unwrapped(result).origins[genes]
    return {
        "tree": origins.position,
        "name": origins.titles(),
        "taxon": [result.taxa[i] for i in taxa],
    }


def completion_summary(result: Completed) -> dict[str, Any]:
    """Return what a summary says of the guesses."""
    by_taxon = dict(zip(result.taxa, result.guessed.sum(axis=0).tolist(), strict=True))
    counts = {"tips_completed": result.guessed.sum(), "completed_by_taxon": by_taxon}
    return unwrapped(result).summary() | counts


@documented
def complete(
    trees: Trees,
    *,
    height: float | None = None,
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
) -> Completed:
    """Place the tips that each gene lacks, as other genes that resemble it have them.

    A gene keeps its own topology and heights on the tips that it has. A placed tip is a guess,
    which serves geometry and is never counted.

    Parameters
    ----------
    height
        Scale every tree to this height; by default each keeps its own.
    missing
        It can only be 'complete'.

    Returns
    -------
    Completed
        Every gene, in order, as a clock-like tree on all the taxa.

    Raises
    ------
    PhyloharError
        A tree lacks a branch length, or no gene has an absent tip together with a tip of the gene
        that lacks it.

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("(((A:1,B:1):1,C:2):1,D:3); ((A:2,C:2):1,D:3);")
    >>> complete(genes).vectors[1]
    array([2., 4., 6., 4., 6., 6.])
    """
    chosen = TreeOptions.among(locals())
    check_choice("missing", missing or "complete", ["complete"])
    points = Study(trees, replace(chosen, missing="complete"), height, every_part=True).points
    return Completed(points, seed)
