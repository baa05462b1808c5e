"""Sample the tropical hull of gene trees."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import UsageError, notify
from phylohar._core.rows import distinct_rows
from phylohar._core.workers import choose_seed
from phylohar.io._intake import Trees, to_ultrametrics
from phylohar.sampling._anchors import tree_density, trees_on
from phylohar.sampling._bandwidth import cross_validate
from phylohar.sampling._chains import ChainOptions, Sampler, check_chain_options, run_chains
from phylohar.sampling._comb_samplers import HullWalk
from phylohar.sampling._exact import ExactSampler, Region, check_inside, region_of
from phylohar.sampling._paper import PaperSampler, check_method
from phylohar.sampling._sample import Sample
from phylohar.sampling._targets import UNIFORM, Density, LogDensity, choose_density
from phylohar.sampling._views import AsTrees
from phylohar.trees._options import TreeOptions
from phylohar.trees._ultrametrics import Ultrametrics, check_height
from phylohar.tropical._geometry import tolerance_of


class HullOptions(TreeOptions, ChainOptions, total=False):
    """The keywords for gene trees and those for chains."""


def split_options(options: Mapping[str, Any]) -> tuple[TreeOptions, ChainOptions]:
    """Separate the keywords for gene trees from those for chains."""
    trees: Any = {k: v for k, v in options.items() if k in TreeOptions.__annotations__}
    chains: Any = {k: v for k, v in options.items() if k not in trees}
    return trees, chains


@dataclass(frozen=True, eq=False)
class Hull:
    """Trees as a polytope. Of pairs that have equal distances in every tree, one is kept."""

    taxa: int
    top: float
    rows: Floats
    kept: Ints
    column_of: Ints
    region: Region

    @classmethod
    def of(cls, points: Ultrametrics, centres: Floats | None = None, merge: bool = True) -> "Hull":
        """Find the hull of trees that have one height."""
        vectors = points.vectors
        kept = column_of = np.arange(vectors.shape[1])
        if merge:
            both = vectors if centres is None else np.vstack([vectors, centres])
            kept, column_of = distinct_rows(both.T.copy())
        rows, taxa = np.ascontiguousarray(vectors[:, kept]), len(points.taxa)
        region = region_of(rows, tolerance_of(rows), taxa - 1)
        return cls(taxa, float(rows.max()), rows, kept, column_of.astype(np.int64), region)

    def exact(self, density: Density, orders: Ints | None, start: Floats | None = None) -> Sampler:
        """Return the fastest exact sampler that serves this hull."""
        sampler = ExactSampler(self.region, density, start)
        if self.region.dimension == self.taxa - 2 > 0:
            return HullWalk(sampler, self.taxa, self.top, orders, self.column_of)
        return AsTrees(sampler, self.taxa, self.top, self.column_of)


def sample_hull(
    trees: Trees,
    n: int = 10_000,
    *,
    method: str = "exact",
    height: float = 1.0,
    center: Trees | None = None,
    sigma: float | None = None,
    kernel: str = "gaussian",
    log_density: LogDensity | None = None,
    smooth: bool = False,
    start: Trees | None = None,
    nu: int | None = None,
    stretch: float | None = None,
    **options: Unpack[HullOptions],
) -> Sample:
    """Draw `n` trees from the tropical hull of gene trees, scaled to one height.

    A topology's frequency is its share of the volume that the genes span, not its support.
    Methods and densities are those of `sample_polytope`. With `smooth`, the density is the sum of
    kernels around all the genes, and `sigma` is found by cross-validation unless it is given.
    """
    tree_options, chain_options = split_options(options)
    check_method(method, nu, stretch)
    check_chain_options(n, chain_options)
    check_height(height)
    if smooth and (center is not None or log_density is not None or method != "exact"):
        raise UsageError("--smooth takes the exact method, and no --center or log_density")
    chain_options["seed"] = seed = choose_seed(chain_options.get("seed"))
    points = to_ultrametrics(trees, height=height, **tree_options)
    notices, taxa = points.notices, points.taxa
    if smooth:
        density = choose_density(points.vectors, 1.0 if sigma is None else sigma, kernel, None)
        orders: Ints | None = points._combs.order
    else:
        density, orders = tree_density(
            center, sigma, kernel, log_density, taxa, height, tree_options
        )
    merge = density.kind == UNIFORM or (orders is not None and not smooth)
    hull = Hull.of(points, None if orders is None else density.centres, merge)
    if orders is not None:
        density = replace(density, centres=np.ascontiguousarray(density.centres[:, hull.kept]))
    if smooth and sigma is None and hull.region.dimension > 0:
        sigma = cross_validate(points._combs, density, lambda each: hull.exact(each, orders), seed)
        density = replace(density, sigma=sigma)
        notices += notify([f"Cross-validation chose --sigma {sigma:g} for the {kernel} kernel."])
    first = None
    if start is not None:
        vector = trees_on(start, taxa, height, tree_options, "the start")[:1].vectors()[0]
        first = check_inside(vector, points.vectors, hull.region.vertices.tolerance)[hull.kept]
    if method == "exact":
        sampler = hull.exact(density, orders, first)
    else:
        paper = PaperSampler(method, hull.rows, hull.region, density, first, nu, stretch)
        sampler = AsTrees(paper, len(taxa), hull.top, hull.column_of)
    if hull.region.dimension == 0:
        notices += notify(["The trees are all one point, so every draw is that tree."])
    draws = run_chains(sampler, n, chain_options)
    return Sample(draws, notices + draws.notices, taxa, sigma, points)
