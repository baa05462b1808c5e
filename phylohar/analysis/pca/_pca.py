"""Tropical principal components: the polytope of a few trees that lies closest to the genes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats, Generator, spans, spread_evenly
from phylohar._core.docstrings import documented
from phylohar._core.errors import Note, PhyloharError, check_count, check_positive, counted, notify
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.progress import step
from phylohar._core.public import public
from phylohar._core.rows import distinct_rows
from phylohar._core.workers import Stream, choose_seed, generator, workers
from phylohar.analysis._results import ByGene
from phylohar.analysis.centres._median import fermat_weber_of
from phylohar.analysis.pca._search import search_vertices
from phylohar.io._intake import Trees
from phylohar.io._writers import to_newick
from phylohar.io.newick._spelling import spell_shapes
from phylohar.sampling.treespace._state import gap_state
from phylohar.study._study import Study
from phylohar.trees._combs import Combs, single_linkage
from phylohar.trees._distances import PairwiseDistances, distances, least_gaps
from phylohar.trees._points import numbered
from phylohar.trees._public import Ultrametrics
from phylohar.trees.topology._shapes import shapes_of

_MOST_SEARCHED, _WORK, _MOST_TURNS = 2000, 4e9, 4000


@public
@dataclass(frozen=True, eq=False, repr=False)
class Components(ByGene):
    """The `vertices` found, and each gene's `coordinates` and distance (`residuals`) from them.

    A gene projects to the maximum over the vertices of coordinate + vertex; the first coordinate
    is 0. `explained` is 1 - sum(residuals) / (summed distance to the Fermat-Weber point).
    """

    vertices: Ultrametrics
    coordinates: Floats
    residuals: Floats
    explained: float
    seed: int

    def _topologies(self) -> list[str]:
        taxa = self.trees.taxa
        return spell_shapes(shapes_of(self._points.combs.nodes(), len(taxa)), taxa)

    def _blocks(self) -> Iterator[dict[str, Any]]:
        axes = {f"x{a + 1}": column for a, column in enumerate(self.coordinates.T)}
        yield self._who() | axes | {"residual": self.residuals, "topology": self._topologies()}

    def _summary(self) -> dict[str, Any]:
        found = {"explained": self.explained, "vertices": to_newick(self.vertices)}
        return {"seed": self.seed} | self._points.summary() | found


def _placed(genes: Combs, vertices: Combs) -> tuple[Floats, Floats]:
    shifts, corners = least_gaps(vertices, genes).T, vertices.vectors()
    residuals = np.empty(len(genes))
    for span in spans(len(genes), 2_000_000 // corners.size):
        nearest = (shifts[span, :, None] + corners).max(axis=1)
        residuals[span] = np.ptp(genes[span].vectors() - nearest, axis=1)
    return shifts - shifts[:, :1], residuals


def _search(
    genes: Floats, start: Floats, taxa: int, turns: int, heat: float, rng: Generator
) -> tuple[float, Floats]:
    best, state, rest = start.copy(), gap_state(taxa, 0, 0), np.empty_like(genes)
    temperatures, vertices = np.geomspace(heat, 1e-3 * heat, turns), start.copy()
    misfit = search_vertices(
        vertices, genes, temperatures, genes.max(), state, rest, np.empty(genes.shape[1]), best, rng
    )
    return misfit, best


@step("Searching for the map of the genes")
def fit_components(
    study: Study,
    apart: PairwiseDistances,
    *,
    components: int,
    starts: int,
    effort: float,
    seed: int,
) -> Components:
    """Search for the vertices. The fit is judged by the centre of the genes in `apart`."""
    points = study.points
    if len(points) < components:
        raise PhyloharError(
            f"{components} components need at least {components} trees, and the input has "
            f"{counted(len(points), 'tree')}"
        )
    taxa, notices = len(points.taxa), []
    genes = points.combs[spread_evenly(len(points), _MOST_SEARCHED)].vectors()
    centre, distinct = fermat_weber_of(apart), genes[distinct_rows(genes)[0]]
    corners = distinct[np.arange(components) % len(distinct)]
    if len(distinct) <= components:
        notices.append(
            Note(
                "trivial_map",
                f"Found only {counted(len(distinct), 'distinct tree')}, so the fit is trivial.",
            )
        )
    else:
        cost = 20 * (genes.size + 40 * len(genes) + 3000)
        turns, tasks = int(max(effort * min(_WORK / cost, _MOST_TURNS), 5 * components)), []
        for index in range(starts):
            rng = generator(seed, Stream.PCA, index)
            start = rng.choice(distinct, components, replace=False)
            if index == 0:  # so that the fit is never worse than the centre alone
                start[0] = centre.vectors()[0]
            tasks.append((genes, start, taxa, turns, 0.003 * 4.0 ** (index % 3), rng))
        with workers(study.threads) as pool:
            corners = min(pool.map(_search, tasks), key=lambda found: found[0])[1]
    vertices = single_linkage(corners, taxa)
    coordinates, residuals = _placed(points.combs, vertices)
    total = distances(centre, points.combs).sum()
    explained = float(1 - residuals.sum() / total) if total > 0 else 1.0
    return Components(
        trees=Ultrametrics(points),
        notices=points.notices + notify(notices),
        vertices=Ultrametrics(numbered(points.taxa, vertices)),
        coordinates=coordinates,
        residuals=residuals,
        explained=explained,
        seed=seed,
    )


@documented
def pca(
    trees: Trees,
    *,
    components: int = 3,
    starts: int = 6,
    effort: float = 1.0,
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
) -> Components:
    """Search for the few trees whose hull is closest to the genes in summed distance.

    This is annealing, so the result is the best found and not a proven optimum.

    Parameters
    ----------
    components
        The number of vertex trees.
    starts
        The number of searches.
    effort
        Multiply the steps of each search by this.

    Returns
    -------
    Components
        The `vertices`, each gene's `coordinates`, and the share `explained`.

    Raises
    ------
    PhyloharError
        There are fewer trees than `components`, or a tree lacks a branch length.

    References
    ----------
    PAGE_2020
    """
    seed = choose_seed(seed)
    options = TreeOptions.among(locals())
    check_count("components", components, 2)
    check_count("starts", starts)
    check_positive("effort", effort)
    study = Study(trees, options, height, threads=threads)
    return fit_components(
        study, study.distances, components=components, starts=starts, effort=effort, seed=seed
    )
