"""Sample the tropical hull of gene trees."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from phylohar._core.arrays import Ints
from phylohar._core.docstrings import documented
from phylohar._core.errors import Note, UsageError, check_count, notify, option
from phylohar._core.options import (
    ChainOptions,
    Clock,
    Depth,
    Kernel,
    Missing,
    Names,
    Paralogs,
    Progress,
    Renaming,
    Root,
    TreeOptions,
)
from phylohar._core.workers import Stream, choose_seed
from phylohar.io._intake import Trees
from phylohar.sampling._anchors import points_on, tree_density
from phylohar.sampling.depth._region import Regions
from phylohar.sampling.depth._sampler import RegionWalk, check_depth, full_hull, hull_walk, walk_at
from phylohar.sampling.driver._chains import run_chains
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.driver._samples import Sample
from phylohar.sampling.driver._targets import UNIFORM, Density, LogDensity, choose_density
from phylohar.sampling.driver._views import AsTrees
from phylohar.sampling.polytope._region import check_inside
from phylohar.sampling.published._segments import Method, PaperSampler, check_method
from phylohar.sampling.treespace._bandwidth import cross_validate
from phylohar.sampling.treespace._hull import Hull
from phylohar.study._study import Study
from phylohar.trees._points import TreePoints

NO_CORE = Note(
    "no_core",
    "The genes are too few, or too much alike, for a core that is deeper than their hull.",
)


def uniform_on_hull(points: TreePoints, regions: Regions | None = None) -> Sampler:
    """Return the fastest exact sampler of the uniform distribution on the hull."""
    return hull_walk(points, regions) or Hull.of(points).exact(Density(), None)


def draw_hull(
    sampler: Sampler, genes: TreePoints, n: int, options: ChainOptions, sigma: float | None = None
) -> Sample:
    """Run a sampler of the genes' hull, or of a region in it."""
    point = (
        [Note("one_point", "The trees are all one point, so every draw is that tree.")]
        if sampler.dimension == 0
        else []
    )
    depth = sampler.depth if isinstance(sampler, RegionWalk) else 1
    notices = genes.notices + notify(point)
    draws = run_chains(
        sampler, n, options, Stream.CHAINS if depth == 1 else Stream.DEPTH_CHAINS + depth
    )
    return Sample(draws, notices + draws.notices, genes.taxa, sigma, genes, depth)


@documented
def sample_hull(
    trees: Trees,
    n: int = 10_000,
    *,
    depth: Depth = 1,
    method: Method = "exact",
    height: float = 1.0,
    center: Trees | ArrayLike | None = None,
    sigma: float | None = None,
    kernel: Kernel = "gaussian",
    log_density: LogDensity | None = None,
    smooth: bool = False,
    start: Trees | ArrayLike | None = None,
    nu: int | None = None,
    stretch: float | None = None,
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
    chains: int | None = 4,
    thin: int | None = None,
    burn_in: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sample:
    """Draw trees from the tropical hull of gene trees, scaled to one height.

    The distribution is uniform unless a density is chosen. A topology's frequency is its share of
    the volume that the genes span, not its support.

    Parameters
    ----------
    method
        'exact', or one of the paper's Algorithms 3 to 8, which are not: 'vertex', 'extension',
        'extrapolation' or 'subset-extrapolation'.
    smooth
        Draw from the sum of kernels around all the genes. `sigma` is found by cross-validation
        unless it is given.
    start
        A tree or vector in the hull, at which the chains begin.

    Returns
    -------
    Sample
        The draws, with `diagnostics` that say whether the chains converged.

    Raises
    ------
    UsageError
        `depth` is given with a density, a start or one of the paper's methods.
    PhyloharError
        `depth` cannot be reached, `start` is outside the hull, or a tree lacks a branch length.

    References
    ----------
    YOSHIDA_2022
    VEHTARI_2021

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("((A:1,B:1):1,C:2); ((A:1,C:1):1,B:2); ((A:1,B:1):3,C:4);")
    >>> sample = sample_hull(genes, 100, seed=1)
    >>> sample.vectors.shape, sample.diagnostics.converged
    ((100, 3), True)
    """
    seed = choose_seed(seed)
    tree_options, chain_options = TreeOptions.among(locals()), ChainOptions.among(locals())
    check_method(method, nu, stretch)
    check_count("n", n)
    if smooth and (center is not None or log_density is not None or method != "exact"):
        raise UsageError(
            f"{option('smooth')} takes the exact method, and no {option('center')} or log_density"
        )
    plain = (
        method == "exact"
        and not smooth
        and all(each is None for each in (center, sigma, log_density, start))
    )
    if (wanted := check_depth(depth)) != 1 and not plain:
        raise UsageError(
            f"{option('depth')} takes the exact method and the uniform distribution, with no "
            f"{option('start')}"
        )
    points = Study(trees, tree_options, height).points
    if plain:
        choose_density(None, None, kernel, None)
        walk = None if wanted == 1 else walk_at(Regions.of(points), wanted)
        points = replace(
            points,
            notices=points.notices + notify([NO_CORE] if wanted != 1 and walk is None else []),
        )
        return draw_hull(walk or uniform_on_hull(points), points, n, chain_options)
    notices, names = points.notices, points.taxa
    if smooth:
        density = choose_density(points.vectors, 1.0 if sigma is None else sigma, kernel, None)
        orders: Ints | None = points.combs.order
    else:
        density, orders = tree_density(
            center, sigma, kernel, log_density, names, height, tree_options
        )
    merge = density.kind == UNIFORM or (orders is not None and not smooth)
    hull = full_hull(Hull.of(points, None if orders is None else density.centres, merge), points)
    if orders is not None:
        density = replace(density, centres=np.ascontiguousarray(density.centres[:, hull.kept]))
    if smooth and sigma is None and hull.region.dimension > 0:
        sigma = cross_validate(points.combs, density, lambda each: hull.exact(each, orders), seed)
        density = replace(density, sigma=sigma)
        notices += notify(
            [
                Note(
                    "bandwidth",
                    f"Cross-validation chose {option('sigma', sigma)} for the {kernel} kernel.",
                )
            ]
        )
    first = None
    if start is not None:
        vector = points_on(start, names, height, tree_options, "the start").combs[:1].vectors()[0]
        first = check_inside(vector, points.vectors, hull.region.vertices.tolerance)[hull.kept]
    if method == "exact":
        sampler = hull.exact(density, orders, first)
    else:
        paper = PaperSampler(method, hull.rows, hull.region, density, first, nu, stretch)
        sampler = AsTrees(paper, len(names), hull.top, hull.column_of)
    return draw_hull(sampler, replace(points, notices=notices), n, chain_options, sigma)
