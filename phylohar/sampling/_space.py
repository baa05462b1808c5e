"""Sample all of tree space, or a coalescent."""

import functools
from collections.abc import Callable, Iterable
from typing import Unpack

import numpy as np

from phylohar._core.arrays import Floats, Generator
from phylohar._core.errors import UsageError, check_choice, check_positive, notify
from phylohar.coalescent._kingman import Kingman
from phylohar.coalescent._law import Law
from phylohar.coalescent._species import SpeciesTree
from phylohar.io._intake import Trees
from phylohar.sampling._anchors import tree_density, trees_on
from phylohar.sampling._chains import ChainOptions, Sampler, check_chain_options, run_chains
from phylohar.sampling._comb_samplers import SpaceWalk, uniform_combs
from phylohar.sampling._sample import Sample
from phylohar.sampling._targets import UNIFORM, LogDensity
from phylohar.sampling._upgma import UpgmaSampler
from phylohar.trees._combs import Combs
from phylohar.trees._names import as_taxa
from phylohar.trees._ultrametrics import check_height


class _Independent(Sampler):
    independent, sweep = True, 1

    def __init__(
        self, method: str, taxa: int, top: float | None, draw: Callable[..., Combs]
    ) -> None:
        self.method, self.top, self.draw = method, top, draw
        self.dimension, self.width, self.cost = taxa - 1 - (top is not None), 2 * taxa, 50.0 * taxa

    def start(self, rng: Generator) -> None:
        return None

    def advance(self, state: None, rng: Generator, draws: int, thin: int) -> Floats:
        trees = self.draw(draws, rng=rng)
        gaps = trees.gaps
        if self.top is not None:
            gaps = gaps / gaps.max(axis=1, keepdims=True) * self.top
        return np.column_stack([trees.order, gaps, np.zeros(draws)])

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return np.zeros((1, len(records))), np.empty((0, len(records)))  # nothing needs to mix


def sample_space(
    taxa: int | str | Iterable[str],
    n: int = 10_000,
    *,
    method: str = "exact",
    height: float = 1.0,
    center: Trees | None = None,
    sigma: float | None = None,
    kernel: str = "gaussian",
    log_density: LogDensity | None = None,
    start: Trees | None = None,
    step_size: float | None = None,
    **options: Unpack[ChainOptions],
) -> Sample:
    """Draw `n` trees of one height on the given taxa, or on that many.

    The method 'exact' is uniform, or follows a density as in `sample_polytope`; `center` is a
    tree or a vector. 'upgma' is the paper's Algorithm 11, and is not uniform. Each chain begins
    at one of the trees or vectors of `start`.
    """
    check_choice("--method", method, ("exact", "upgma"))
    check_chain_options(n, options)
    check_height(height)
    if step_size is not None:
        check_positive("--step-size", step_size)
        check_choice("with --step-size, --method", method, ("upgma",))
    names, top = as_taxa(taxa), 2.0 * height
    density, order = tree_density(center, sigma, kernel, log_density, names, height, {})
    starts = None if start is None else trees_on(start, names, height, {}, "the start")
    sampler: Sampler
    if method == "upgma":
        sampler = UpgmaSampler(len(names), top, step_size or 1.0, density, starts)
    elif density.kind == UNIFORM:
        draw = functools.partial(uniform_combs, taxa=len(names), top=top)
        sampler = _Independent("exact", len(names), top, draw)
    else:
        sampler = SpaceWalk(len(names), top, density, order, starts)
    draws = run_chains(sampler, n, options, stream=1)
    return Sample(draws, draws.notices, names, sigma)


def sample_coalescent(
    taxa: int | str | Iterable[str] | None = None,
    n: int = 10_000,
    *,
    species_tree: Trees | None = None,
    outgroup: str | Iterable[str] | None = None,
    height: float | None = 1.0,
    **options: Unpack[ChainOptions],
) -> Sample:
    """Draw `n` independent trees from Kingman's coalescent, or from that in a species tree.

    With both, `taxa` chooses some of the species. With `height=None` the trees keep their
    coalescent units.
    """
    check_chain_options(n, options)
    if height is not None:
        check_height(height)
    if species_tree is None and (taxa is None or outgroup is not None):
        raise UsageError("give --taxa or --species-tree; --outgroup roots the species tree")
    names = None if taxa is None else as_taxa(taxa)
    law: Law = Kingman(names or ())
    if species_tree is not None:
        species = SpeciesTree.of(species_tree, outgroup)
        law = species.law(names or species.tree.taxa, rooted=True, timed=True)
        notify(law.notices)
    top = None if height is None else 2.0 * height
    draws = run_chains(_Independent("coalescent", len(law.taxa), top, law.simulate), n, options, 2)
    return Sample(draws, law.notices + draws.notices, law.taxa)
