"""Cluster gene trees by tropical distance."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints, spans, spread_evenly
from phylohar._core.docstrings import documented
from phylohar._core.errors import (
    Note,
    PhyloharError,
    check_choice,
    check_count,
    counted,
    notify,
    option,
)
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.public import public
from phylohar._core.workers import Stream, Workers, choose_seed, generator, workers
from phylohar.analysis._results import ByGene
from phylohar.analysis.centres._median import fermat_weber_of, median_of
from phylohar.io._intake import Trees
from phylohar.io._writers import to_newick
from phylohar.study._study import Study
from phylohar.trees._combs import Combs
from phylohar.trees._distances import PairwiseDistances, distances
from phylohar.trees._points import numbered
from phylohar.trees._public import Ultrametrics

_STARTS, _SCOUTED, _ROUNDS, _MOST_TRIED = 10, 400, 30, 8
# Kaufman and Rousseeuw (1990) see no structure below this mean silhouette.
_WEAK = 0.25


@public
@dataclass(frozen=True, eq=False, repr=False)
class Clusters(ByGene):
    """Each gene's cluster in `labels`, from 1 for the largest, and each cluster's median tree.

    `indices` has the mean `silhouette`, the mean distances `within` and `between` clusters, their
    `ratio`, and Dunn's index. `tried` has the mean silhouette of each number of clusters.
    """

    labels: Ints
    silhouettes: Floats
    medians: Ultrametrics
    seed: int
    indices: Mapping[str, float] = field(default_factory=dict)
    tried: Mapping[int, float] = field(default_factory=dict)

    def _blocks(self) -> Iterator[dict[str, Any]]:
        yield self._who() | {"cluster": self.labels, "silhouette": self.silhouettes}

    def _summary(self) -> dict[str, Any]:
        clusters = [
            {
                "cluster": k,
                "trees": (own := self.labels == k).sum(),
                "silhouette": self.silhouettes[own].mean(),
                "median": tree,
            }
            for k, tree in enumerate(to_newick(self.medians), 1)
        ]
        found = {
            "silhouette": self.silhouettes.mean(),
            "clusters": clusters,
            "indices": self.indices,
            "tried": {str(k): mean for k, mean in self.tried.items()},
        }
        return {"seed": self.seed} | self._points.summary() | found


def _spread_seeds(genes: Combs, count: int, dust: float, rng: Generator) -> Combs:
    """Choose centres as k-means++ does; fewer than `count` if the trees run out."""
    chosen, nearest = [int(rng.integers(len(genes)))], np.full(len(genes), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, distances(genes[np.array(chosen[-1:])], genes)[0])
        weights = np.where(nearest > dust, nearest, 0)
        if not weights.any():
            break
        chosen.append(int(rng.choice(len(genes), p=weights / weights.sum())))
    return genes[np.array(chosen)]


def _centres(genes: Combs, labels: Ints, centre_of: Callable[[Combs], Combs]) -> Combs:
    return Combs.join(
        [centre_of(genes[np.flatnonzero(labels == k)]) for k in range(labels.max() + 1)]
    )


def _k_means(genes: Combs, centres: Combs) -> tuple[float, Ints, Combs]:
    """Alternate until the summed distance stops falling, or a cluster would be left empty."""
    best = np.inf, np.arange(len(genes)) % len(centres), centres
    for _ in range(_ROUNDS):
        apart = distances(centres, genes)
        total, labels = float(apart.min(axis=0).sum()), apart.argmin(axis=0)
        if total >= best[0] * (1 - 1e-6) or len(np.unique(labels)) < len(centres):
            break
        best = total, labels, centres
        centres = _centres(genes, labels, lambda own: fermat_weber_of(PairwiseDistances.of(own)))
    return best


def _dust(genes: Combs) -> float:
    return 5e-10 * float(genes.gaps[0].max())


def _labels(genes: Combs, k: int, linkage: str | None, seed: int, pool: Workers) -> Ints:
    """Return each gene's cluster, from 0 for the largest: by k-means, or else by a linkage."""
    if linkage is None:
        seeds = _spread_seeds(genes, k, _dust(genes), generator(seed, Stream.CLUSTERS))
        scouts = (
            Combs.join([seeds, genes[spread_evenly(len(genes), _SCOUTED)]])
            if len(genes) > _SCOUTED
            else genes
        )
        tasks = [
            (scouts, _spread_seeds(scouts, k, _dust(genes), generator(seed, Stream.CLUSTERS, i)))
            for i in range(_STARTS)
        ]
        labels = _k_means(genes, min(pool.map(_k_means, tasks), key=lambda found: found[0])[2])[1]
    else:
        from scipy.cluster import hierarchy
        from scipy.spatial.distance import squareform

        merges = hierarchy.linkage(squareform(distances(genes, genes), checks=False), linkage)
        merges[:, 2] = np.arange(len(merges))  # tied merges would give fewer clusters than k
        labels = hierarchy.fcluster(merges, k, "maxclust") - 1
    _, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    return np.asarray(np.argsort(np.lexsort((first, -sizes)))[labels])


def _quality(genes: Combs, labels: Ints) -> tuple[Floats, dict[str, float]]:
    """Return each gene's silhouette, and the indices of the whole split."""
    inside = np.eye(labels.max() + 1)[labels]
    sizes = inside.sum(axis=0)
    rows = np.arange(len(genes))
    sums = np.empty(inside.shape)
    widest = 0.0
    nearest = np.inf
    for span in spans(len(genes), 2_000_000 // len(genes)):
        apart, same = distances(genes[span], genes), labels[span, None] == labels
        sums[span] = apart @ inside
        widest = max(widest, apart[same].max())
        nearest = min(nearest, apart[~same].min())
    own = sums[rows, labels]
    within = own.sum() / max(sizes @ (sizes - 1), 1)
    between = (sums.sum() - own.sum()) / (sizes @ (len(genes) - sizes))
    own /= np.maximum(sizes[labels] - 1, 1)
    sums[rows, labels] = np.inf
    other = (sums / sizes).min(axis=1)
    silhouettes = np.where(
        sizes[labels] > 1, (other - own) / np.maximum(np.maximum(own, other), 1e-300), 0.0
    )
    indices = {
        "silhouette": silhouettes.mean(),
        "within": within,
        "between": between,
        "ratio": within / between,
        "dunn": nearest / widest if widest else np.inf,
    }
    return silhouettes, {key: float(value) for key, value in indices.items()}


@documented
def cluster(
    trees: Trees,
    k: int | Literal["auto"] = 2,
    *,
    method: Literal["kmeans", "hierarchical"] = "kmeans",
    linkage: Literal["ward", "average", "complete", "single"] | None = None,
    height: float = 1.0,
    seed: int | None = None,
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
) -> Clusters:
    """Split the genes into clusters by tropical distance.

    Parameters
    ----------
    k
        The number of clusters; 'auto' takes that, up to 8, with the highest mean silhouette.
    method
        'kmeans' gathers them around Fermat-Weber points, from several starts. 'hierarchical' cuts
        SciPy's tree of their distances.
    linkage
        For 'hierarchical': 'ward' (default), 'average', 'complete' or 'single'.

    Returns
    -------
    Clusters
        Each gene's label and silhouette, and each cluster's median tree.

    Raises
    ------
    PhyloharError
        There are fewer trees than clusters, or a tree lacks a branch length.

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("((A:1,B:1):1,C:2); ((A:1,C:1):1,B:2); ((A:1,B:1):3,C:4);")
    >>> cluster(genes, 2, seed=1).labels.tolist()
    [1, 2, 1]
    """
    seed = choose_seed(seed)
    options = TreeOptions.among(locals())
    if k != "auto":
        check_count("k", k, 2)
    check_choice("method", method, ("kmeans", "hierarchical"))
    if linkage is not None:
        check_choice("linkage", linkage, ("ward", "average", "complete", "single"))
        check_choice(f"with {option('linkage')}, {option('method')}", method, ("hierarchical",))
    points = Study(trees, options, height).points
    genes, how = points.combs, None if method == "kmeans" else linkage or "ward"
    most = _MOST_TRIED if k == "auto" else int(k)
    distinct = len(_spread_seeds(genes, most, _dust(genes), generator(seed, Stream.CLUSTERS)))
    if distinct < (least := 2 if k == "auto" else most):
        raise PhyloharError(
            f"{least:,} clusters were asked for, and the input has only "
            f"{counted(distinct, 'distinct tree')}"
        )
    with workers(threads) as pool:
        found = {
            count: _labels(genes, count, how, seed, pool) for count in range(least, distinct + 1)
        }
    quality = {count: _quality(genes, labels) for count, labels in found.items()}
    means = {count: float(each[0].mean()) for count, each in quality.items()}
    best, notices = max(means, key=means.__getitem__), []
    if k == "auto":
        weak = (
            " That is so low that the genes may well be one group." if means[best] < _WEAK else ""
        )
        notices.append(
            Note(
                "clusters_chosen",
                f"Of 2 to {distinct} clusters, {best} have the highest mean silhouette, "
                f"{means[best]:.2f}.{weak}",
            )
        )
    medians = numbered(points.taxa, _centres(genes, found[best], median_of))
    return Clusters(
        trees=Ultrametrics(points),
        notices=points.notices + notify(notices),
        labels=found[best] + 1,
        silhouettes=quality[best][0],
        medians=Ultrametrics(medians),
        seed=seed,
        indices=quality[best][1],
        tried=means,
    )
