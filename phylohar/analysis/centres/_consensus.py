"""One tree that stands for all the genes."""

from dataclasses import replace
from typing import Literal

from phylohar._core.docstrings import documented
from phylohar._core.errors import check_choice
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.workers import workers
from phylohar.analysis.centres._depth import deepest_of
from phylohar.analysis.centres._median import fermat_weber_of, median_of
from phylohar.io._intake import Trees
from phylohar.sampling.depth._region import Regions
from phylohar.study._study import Study
from phylohar.trees._points import numbered
from phylohar.trees._public import Ultrametrics


@documented
def median(
    trees: Trees,
    *,
    method: Literal["median", "fermat-weber", "deepest"] = "median",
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
) -> Ultrametrics:
    """Find one consensus tree, which lies in the genes' hull and may have polytomies.

    Parameters
    ----------
    method
        'median' is the tropical median of Comăneci and Joswig. 'fermat-weber' has the least summed
        tropical distance to the genes. 'deepest' searches for the tree of greatest `depth`, which
        keeps more of the genes' clades, and which odd genes cannot move.
    seed
        The seed of that search, and of what is drawn for a gene.

    Returns
    -------
    Ultrametrics
        One tree; for 'deepest' a `Deepest`.

    Raises
    ------
    PhyloharError
        A tree lacks a branch length, or over half of the trees lack taxa and `missing` is not
        given.

    References
    ----------
    COMANECI_2024

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("((A:1,B:1):1,C:2); ((A:1,C:1):1,B:2); ((A:1,B:1):3,C:4);")
    >>> median(genes).vectors.round(6)
    array([[1.5, 2. , 2. ]])
    """
    options = TreeOptions.among(locals())
    check_choice("method", method, ("median", "fermat-weber", "deepest"))
    study = Study(trees, options, height)
    points = study.points
    if method == "deepest":
        with workers(threads) as pool:
            return deepest_of(Regions.of(points), points, seed, pool)
    centre = median_of(points.combs) if method == "median" else fermat_weber_of(study.distances)
    return Ultrametrics(replace(numbered(points.taxa, centre), notices=points.notices))
