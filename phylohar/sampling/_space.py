"""Sample all of tree space, or a coalescent."""

import functools
from concurrent.futures import Executor
from typing import Literal

from numpy.typing import ArrayLike

from phylohar._core.docstrings import documented
from phylohar._core.errors import UsageError, check_choice, check_positive, notify, option
from phylohar._core.options import ChainOptions, Kernel, Names, Progress, TreeOptions
from phylohar._core.workers import Stream
from phylohar.coalescent._given import GivenTree
from phylohar.coalescent._kingman import Kingman
from phylohar.coalescent._model import CoalescentModel
from phylohar.io._intake import Species, Trees
from phylohar.sampling._anchors import points_on, tree_density
from phylohar.sampling.driver._chains import run_chains
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.driver._samples import Sample
from phylohar.sampling.driver._targets import UNIFORM, LogDensity
from phylohar.sampling.published._upgma import UpgmaSampler
from phylohar.sampling.treespace._independent import IndependentTrees
from phylohar.sampling.treespace._samplers import SpaceWalk
from phylohar.trees._combs import uniform_combs
from phylohar.trees._names import as_taxa
from phylohar.trees._points import check_height


def draw_space(
    sampler: Sampler, taxa: tuple[str, ...], n: int, options: ChainOptions, sigma: float | None
) -> Sample:
    """Run a sampler of all tree space."""
    draws = run_chains(sampler, n, options, stream=Stream.SPACE_CHAINS)
    return Sample(draws, draws.notices, taxa, sigma)


@documented
def sample_space(
    taxa: int | Names,
    n: int = 10_000,
    *,
    method: Literal["exact", "upgma"] = "exact",
    height: float = 1.0,
    center: Trees | ArrayLike | None = None,
    sigma: float | None = None,
    kernel: Kernel = "gaussian",
    log_density: LogDensity | None = None,
    start: Trees | ArrayLike | None = None,
    step_size: float | None = None,
    seed: int | None = None,
    chains: int | None = 4,
    thin: int | None = None,
    burn_in: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sample:
    """Draw trees of one height from all of tree space: uniformly, unless a density is chosen.

    Parameters
    ----------
    taxa
        The number of taxa, which are then t1, t2 ..., or their names.
    method
        'exact', or the paper's 'upgma' (Algorithm 11), which is not.
    start
        Trees or vectors; each chain begins at one of them.
    step_size
        The length of a step of the method 'upgma'; default 1.

    Returns
    -------
    Sample
        The draws, with their `diagnostics`.

    Raises
    ------
    UsageError
        There is a `center` without a `sigma`.

    References
    ----------
    YOSHIDA_2022

    Examples
    --------
    >>> sample_space("A,B,C,D", 50, seed=1).vectors.shape
    (50, 6)
    """
    check_choice("method", method, ("exact", "upgma"))
    options = ChainOptions.among(locals())
    check_height(height)
    if step_size is not None:
        check_positive("step_size", step_size)
        check_choice(f"with {option('step_size')}, {option('method')}", method, ("upgma",))
    names, top, as_given = as_taxa(taxa), 2.0 * height, TreeOptions()
    density, order = tree_density(center, sigma, kernel, log_density, names, height, as_given)
    starts = None if start is None else points_on(start, names, height, as_given, "the start").combs
    sampler: Sampler
    if method == "upgma":
        sampler = UpgmaSampler(len(names), top, step_size or 1.0, density, starts)
    elif density.kind == UNIFORM:
        draw = functools.partial(uniform_combs, taxa=len(names), top=top)
        sampler = IndependentTrees("exact", len(names), top, draw)
    else:
        sampler = SpaceWalk(len(names), top, density, order, starts)
    return draw_space(sampler, names, n, options, sigma)


@documented
def sample_coalescent(
    taxa: int | Names | None = None,
    n: int = 10_000,
    *,
    species_tree: Species | None = None,
    outgroup: Names | None = None,
    height: float | None = 1.0,
    seed: int | None = None,
    chains: int | None = 4,
    thin: int | None = None,
    burn_in: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sample:
    """Draw independent trees from Kingman's coalescent, or from that in a species tree.

    Parameters
    ----------
    taxa
        The number of taxa, which are then t1, t2 ..., or their names. With a species tree, some of
        its species.
    outgroup
        Root the species tree on these tips.
    height
        Scale every tree to this height. With None they keep their coalescent units.

    Returns
    -------
    Sample
        The draws.

    Raises
    ------
    UsageError
        Neither `taxa` nor `species_tree` is given.

    Examples
    --------
    >>> sample_coalescent(3, 5, seed=1).taxa
    ('t1', 't2', 't3')
    """
    options = ChainOptions.among(locals())
    if height is not None:
        check_height(height)
    if species_tree is None and (taxa is None or outgroup is not None):
        raise UsageError(
            f"give {option('taxa')} or {option('species_tree')}; {option('outgroup')} roots the "
            f"species tree"
        )
    names = None if taxa is None else as_taxa(taxa)
    model: CoalescentModel = Kingman(names or ())
    if species_tree is not None:
        species = GivenTree.of(species_tree, outgroup)
        model = species.model(names or species.tree.taxa, rooted=True, timed=True)
        notify(model.notices)
    top = None if height is None else 2.0 * height
    draws = run_chains(
        IndependentTrees("coalescent", len(model.taxa), top, model.simulate),
        n,
        options,
        Stream.COALESCENT,
    )
    return Sample(draws, model.notices + draws.notices, model.taxa)
