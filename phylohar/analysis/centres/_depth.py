"""The depth of trees among the genes, and the deepest tree."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans
from phylohar._core.compiler.intrinsics import lesser
from phylohar._core.compiler.jit import kernel
from phylohar._core.docstrings import documented
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.progress import step
from phylohar._core.public import public
from phylohar._core.rows import distinct_rows
from phylohar._core.workers import Stream, Workers, generator
from phylohar.analysis._results import ByGene
from phylohar.analysis.centres._median import median_of
from phylohar.io._intake import Trees
from phylohar.report._findings import Rank, finding
from phylohar.sampling._anchors import points_on
from phylohar.sampling.depth._region import Regions
from phylohar.sampling.depth._sampler import RegionWalk
from phylohar.sampling.depth._walk import Genes
from phylohar.sampling.driver._records import record_combs
from phylohar.study._study import Study
from phylohar.trees._combs import Combs, pair_index
from phylohar.trees._distances import distances
from phylohar.trees._points import TreePoints, numbered
from phylohar.trees._public import Ultrametrics
from phylohar.trees.topology._clades import clade_codes

# Slacks closer than this share of the root's distance are tied.
_TIE = 1e-9
_SEARCHES, _DRAWS = 8, 100


@kernel
def _depths(
    order: Ints, gaps: Floats, columns: Floats, tolerance: float, least: Floats, out: Ints
) -> None:
    """All the pairs across two children of a node are held by the same genes, so one stands for
    them. In a polytomy, a gene that holds any pair holds one of two neighbouring children."""
    taxa, genes = order.shape[1], columns.shape[1]
    holders, holding = np.empty(genes, np.int64), np.empty(genes, np.bool_)
    firsts = np.empty(taxa, np.int64)
    for t in range(len(order)):
        leaves, own = order[t], gaps[t]
        for v in range(genes):
            least[v] = np.inf
        for k in range(taxa - 1):
            column = columns[pair_index(leaves[k], leaves[k + 1], taxa)]
            for v in range(genes):
                least[v] = lesser(least[v], own[k] - column[v])
        depth = genes
        for k in range(taxa - 1):
            left = k - 1
            while left >= 0 and own[left] < own[k] - tolerance:
                left -= 1
            if depth == 0 or left >= 0 and own[left] <= own[k] + tolerance:
                continue  # this node was met at an earlier gap
            children, right = 1, k
            firsts[0] = k
            while right < taxa - 1 and own[right] <= own[k] + tolerance:
                if own[right] >= own[k] - tolerance:
                    firsts[children], children = right + 1, children + 1
                right += 1
            height, count = own[k] - tolerance, 0
            if children == 2:
                column = columns[pair_index(leaves[k], leaves[k + 1], taxa)]
                for v in range(genes):
                    count += height - column[v] <= least[v]
                depth = min(depth, count)
                continue
            for v in range(genes):
                holding[v] = False
            for i in range(1, children):
                column = columns[pair_index(leaves[firsts[i] - 1], leaves[firsts[i]], taxa)]
                for v in range(genes):
                    holding[v] |= own[firsts[i] - 1] - tolerance - column[v] <= least[v]
            for v in range(genes):
                holders[count], count = v, count + holding[v]
            for i in range(1, children):
                for j in range(i):
                    column = columns[pair_index(leaves[firsts[j]], leaves[firsts[i]], taxa)]
                    held = at = 0
                    while held < depth and at < count:
                        held = held + (height - column[holders[at]] <= least[holders[at]])
                        at = at + 1
                    depth = held
        out[t] = depth


@step("Measuring depths")
def depths_among(trees: Combs, genes: Genes) -> Ints:
    """Return, for each tree, the fewest genes that have their least slack at any one pair."""
    found, least = np.empty(len(trees), np.int64), np.empty(genes.columns.shape[1])
    for span in spans(len(trees), 200_000_000 // (len(least) * trees.order.shape[1])):
        some = trees[span]
        _depths(some.order, some.gaps, genes.columns, _TIE * genes.top, least, found[span])
    return found


@public
@dataclass(frozen=True, eq=False, repr=False)
class TreeDepths(ByGene):
    """The `depths` of `trees`: how many genes must be removed to leave each outside the hull."""

    depths: Ints
    _genes: TreePoints

    def _blocks(self) -> Iterator[dict[str, Any]]:
        yield self._who() | {"depth": self.depths}

    def _summary(self) -> dict[str, Any]:
        return self._genes.summary() | {
            "deepest": self.depths.max(),
            "in_hull": np.count_nonzero(self.depths),
        }


@public
@dataclass(frozen=True, eq=False, repr=False)
class Deepest(Ultrametrics):
    """One tree: the deepest that a search found. It has `depth`, and `bound` is the most there is.

    The bound is that for trees without ties, unless ties have made this tree deeper.
    """

    depth: int = 0
    bound: int = 0
    seed: int = 0


def _central(trees: Combs) -> Combs:
    """Return the tree with the commonest clades; of several, that nearest to the others."""
    codes = clade_codes(trees)[0]
    _, which, counts = np.unique(codes, return_inverse=True, return_counts=True)
    scores = counts[which.reshape(codes.shape)].sum(axis=1)
    best = trees[np.flatnonzero(scores == scores.max())]
    return best[distances(best, trees).sum(axis=1).argmin(keepdims=True)]


def _visit(walk: RegionWalk, seed: int, search: int) -> Floats:
    rng = generator(seed, Stream.DEEPEST_DRAWS, search)
    thin = int(np.clip(2e6 / walk.cost, walk.width, 2 * walk.sweep))
    return walk.advance(walk.start(rng, 0.3), rng, _DRAWS, thin)[_DRAWS // 5 :]


@step("Searching for the deepest tree")
def deepest_of(regions: Regions, points: TreePoints, seed: int, pool: Workers) -> Deepest:
    """Search for the deepest region, and take a central tree of some draws from it."""
    genes, (reached, known) = (
        regions.trees,
        regions.reach(regions.bound, generator(seed, Stream.DEEPEST_REGION), 0.5),
    )
    first, labels = distinct_rows(regions.genes.columns.T)
    repeated = first[np.argsort(-np.bincount(labels), kind="stable")]
    if known is None:
        found = Combs.join([median_of(genes), genes[repeated[:100]]])
    else:
        visits = pool.map(
            _visit, [(RegionWalk(regions, reached, known), seed, i) for i in range(_SEARCHES)]
        )
        found = Combs.join(
            [
                _central(record_combs(np.concatenate(visits))),
                genes[repeated[: int(len(first) < len(genes))]],
            ]
        )
    depths = depths_among(found, regions.genes)
    tree = replace(
        numbered(points.taxa, found[depths.argmax(0, keepdims=True)]), notices=points.notices
    )
    most = int(depths.max())
    bound = regions.bound if most <= regions.bound else len(genes)
    return Deepest(tree, depth=most, bound=bound, seed=seed)


@finding(Rank.DETAIL)
def deepest_found(depth: int, bound: int) -> str:
    return (
        f"The deepest tree that a search found has depth {depth:,}; the upper bound is {bound:,}."
    )


@documented
def depth(
    trees: Trees,
    of: Trees | None = None,
    *,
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
) -> TreeDepths:
    """Find how deep trees lie among the genes, with all scaled to one height.

    A tree's depth is the fewest genes whose removal leaves it outside their hull; 0 if it is
    outside.

    Parameters
    ----------
    of
        The trees to measure; by default the genes themselves.

    Returns
    -------
    TreeDepths
        A depth for each tree.

    Raises
    ------
    PhyloharError
        A tree lacks a branch length, or over half of the trees lack taxa and `missing` is not
        given.

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("((A:1,B:1):3,C:4); ((A:2,B:2):2,C:4); ((A:3,B:3):1,C:4);")
    >>> depth(genes).depths.tolist()
    [1, 2, 1]
    """
    chosen = TreeOptions.among(locals())
    genes = Study(trees, chosen, 1.0).points
    asked = genes if of is None else points_on(of, genes.taxa, 1.0, chosen, "the tree")
    notices = tuple(dict.fromkeys(genes.notices + asked.notices))
    return TreeDepths(
        Ultrametrics(asked), notices, depths_among(asked.combs, Regions.of(genes).genes), genes
    )
