"""The dimension and volume of a tropical polytope, or of the hull of gene trees."""

import math
from concurrent.futures import Executor
from dataclasses import replace

from numpy.typing import ArrayLike

from phylohar._core.docstrings import documented
from phylohar._core.errors import check_positive, notify
from phylohar._core.options import (
    BudgetOptions,
    Clock,
    Depth,
    Missing,
    Names,
    Paralogs,
    Progress,
    Renaming,
    Root,
    TreeOptions,
)
from phylohar._core.workers import choose_seed
from phylohar.io._intake import Trees
from phylohar.sampling._hull import NO_CORE
from phylohar.sampling.depth._region import Regions
from phylohar.sampling.depth._sampler import check_depth, full_hull, hull_walk, walk_at
from phylohar.sampling.polytope._region import near_origin, region_of
from phylohar.sampling.treespace._hull import Hull
from phylohar.study._study import Study
from phylohar.tropical._polytope import as_vertices
from phylohar.volume._estimate import Volume, estimate_volume, region_volume
from phylohar.volume._softened_importance import log_space


@documented
def polytope_volume(
    vertices: ArrayLike,
    *,
    error: float = 0.02,
    min_plus: bool = False,
    seed: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Volume:
    """Estimate the dimension and volume of a tropical polytope.

    Returns
    -------
    Volume
        The estimate and its standard error.

    Raises
    ------
    PhyloharError
        The vertices are not a table of finite numbers.

    Examples
    --------
    >>> polytope_volume([[0, 0, 0], [0, 3, 1], [0, 2, 5]], seed=1).dimension
    2
    """
    budget = BudgetOptions.among(locals())
    check_positive("error", error)
    rows, _, tolerance = near_origin(as_vertices(vertices, min_plus))
    return estimate_volume(region_of(rows, tolerance), error, budget)


@documented
def hull_volume(
    trees: Trees,
    *,
    depth: Depth = 1,
    error: float = 0.1,
    height: float = 1.0,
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
    seed: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Volume:
    """Estimate the volume of the hull of gene trees, and its share of tree space.

    Returns
    -------
    Volume
        The estimate, its standard error, and `log10_share`.

    Raises
    ------
    PhyloharError
        `depth` cannot be reached, or a tree lacks a branch length.
    """
    seed = choose_seed(seed)
    tree_options, budget = TreeOptions.among(locals()), BudgetOptions.among(locals())
    check_positive("error", error)
    wanted, points = check_depth(depth), Study(trees, tree_options, height).points
    walk, m = None if wanted == 1 else walk_at(Regions.of(points), wanted), len(points.taxa)
    notices = points.notices + notify([NO_CORE] if wanted != 1 and walk is None else [])
    if walk := walk or hull_walk(points):
        result = region_volume(walk, error, budget)
    else:
        hull = full_hull(Hull.of(points), points)
        result = estimate_volume(hull.region, error, budget, hull)
    share = (
        result.log10_volume - log_space(m, height) / math.log(10)
        if result.dimension == m - 2
        else -math.inf
    )
    return replace(
        result, log10_share=share, notices=notices + result.notices, depth=walk.depth if walk else 1
    )
