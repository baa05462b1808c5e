"""Anneal the vertices of a polytope of trees towards the genes, with the samplers' own steps."""

import numpy as np

from phylohar._core.arrays import Floats, Generator
from phylohar._core.compiler.intrinsics import greater, lesser
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.random import log_uniform, pick
from phylohar.sampling.treespace._gap_step import space_interval
from phylohar.sampling.treespace._state import GapState, mirror
from phylohar.trees._combs import fill_vector, link_nearest
from phylohar.tropical._polytope import copy, fill, gap_range, least_gap, raise_to


@helper
def _propose(
    vertex: Floats,
    genes: Floats,
    rest: Floats,
    top: float,
    state: GapState,
    rng: Generator,
    out: Floats,
) -> None:
    """Take a step in tree space, a step towards a gene, or a step to cover what others leave."""
    gaps, choice, gene = state.gaps, rng.random(), pick(len(genes), rng)
    copy(vertex, out)
    if choice < 0.15:
        least, most = gap_range(vertex, genes[gene])
        raise_to(out, genes[gene], least + min(1.5 * rng.random() ** 2, 1.0) * (most - least))
    elif choice < 0.3:
        # The highest vertex that can supply one coordinate to the genes that lack it.
        column, most = 0, -np.inf
        for j in range(len(out)):
            lack = (genes[gene, j] - rest[gene, j]) * rng.random()
            column, most = j if lack > most else column, max(most, lack)
        share = 2 * rng.random() ** 3
        for j in range(len(out)):
            out[j] = genes[gene, j] - genes[gene, column]
        for i in range(len(genes)):
            if genes[i, column] - rest[i, column] > 1e-9 * top and rng.random() < share:
                for j in range(len(out)):
                    out[j] = lesser(out[j], genes[i, j] - genes[i, column])
    link_nearest(out, state.order, gaps)
    if choice >= 0.3:
        for _ in range(len(gaps)):
            mirror(state, state.holder, state.vector, pick(len(gaps), rng))
        k = pick(len(gaps), rng)
        low, high = space_interval(gaps, k, top)
        step = (low + rng.random() * (high - low) - gaps[k]) * 0.01 ** (rng.random() ** 2)
        level = gaps[k]
        for j in range(len(gaps)):  # one node, or it and all that are higher
            gaps[j] += step if j == k or (choice < 0.4 and gaps[j] >= level) else 0.0
    highest = -np.inf
    for k in range(len(gaps)):
        highest = greater(highest, gaps[k])
    for k in range(len(gaps)):
        gaps[k] = greater(gaps[k] - highest + top, 0.0)
    fill_vector(state.order, gaps, out)


@helper
def _misfit(vertex: Floats, genes: Floats, rest: Floats, limit: float) -> float:
    """Return the summed distance from the genes to their projections; stop once past `limit`."""
    total = 0.0
    for i in range(len(genes)):
        gene, others, worst = genes[i], rest[i], 0.0
        shift = least_gap(gene, vertex)
        for j in range(len(gene)):
            worst = greater(worst, gene[j] - greater(others[j], shift + vertex[j]))
        total += worst
        if total > limit:
            break
    return total


@kernel
def search_vertices(
    vertices: Floats, genes: Floats, temperatures: Floats, top: float, state: GapState,
    rest: Floats, trial: Floats, best: Floats, rng: Generator,
) -> float:  # fmt: skip
    """Move one vertex at each temperature; keep the `best` set, and return its misfit."""
    lowest = np.inf
    for turn in range(len(temperatures)):
        vertex = vertices[turn % len(vertices)]
        for i in range(len(genes)):
            fill(rest[i], -1e3 * top)
            for a in range(len(vertices)):
                if a != turn % len(vertices):
                    raise_to(rest[i], vertices[a], least_gap(genes[i], vertices[a]))
        misfit = _misfit(vertex, genes, rest, np.inf)
        for _ in range(20):
            if misfit < lowest:
                lowest = misfit
                for a in range(len(vertices)):
                    copy(vertices[a], best[a])
            _propose(vertex, genes, rest, top, state, rng, trial)
            limit = misfit * (1 - temperatures[turn] * log_uniform(rng))
            value = _misfit(trial, genes, rest, limit)
            if value <= limit:
                misfit = value
                copy(trial, vertex)
    return lowest
