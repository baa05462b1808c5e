"""Graft the species of a taxonomy onto a dated backbone."""

from concurrent.futures import Executor

import numpy as np

from phylohar._core.docstrings import documented
from phylohar._core.errors import (
    PhyloharError,
    check_count,
    collecting_notices,
    listed,
    notify,
    option,
)
from phylohar._core.options import ChainOptions, PathLike, Progress, TreeOptions
from phylohar._core.progress import step
from phylohar._core.workers import Stream
from phylohar.analysis.grafting._backbone import Backbone
from phylohar.analysis.grafting._grafted import Grafted, Grafting, Treatment
from phylohar.analysis.grafting._groups import Groups
from phylohar.analysis.grafting._notices import grafting_notices
from phylohar.analysis.grafting._rates import FittedRates, fitted_rates
from phylohar.analysis.grafting._species import Species
from phylohar.io._intake import Trees, flat_trees
from phylohar.io._taxonomy import read_taxonomy
from phylohar.sampling.constrained._prior import given_rates
from phylohar.sampling.constrained._sampler import ConstrainedSampler
from phylohar.sampling.driver._turns import run_in_turn
from phylohar.trees._flat import FlatTrees


def _after_skip(trees: FlatTrees, options: TreeOptions) -> FlatTrees:
    files = [np.flatnonzero(trees.origins.file == each) for each in np.unique(trees.origins.file)]
    kept = np.concatenate([rows[options.trees_to_skip(len(rows)) :] for rows in files])
    if len(kept) == 0:
        raise PhyloharError(f"{option('skip', options.skip)} leaves no backbone")
    return trees[np.sort(kept)]


def _check_tips(trees: FlatTrees) -> None:
    tips = trees.nodes.count_by_tree(trees.nodes.taxon >= 0)
    if tips[row := int(tips.argmin())] < len(trees.taxa):
        lacked = sorted(set(trees.taxa) - set(trees[row].taxa))
        raise PhyloharError(
            f"{trees.origins.where(row)}: the backbones must have the same tips, and this one "
            f"lacks {listed(lacked)}"
        )


@documented
def graft(
    backbone: Trees,
    taxonomy: PathLike | Trees,
    n: int = 100,
    *,
    birth: float | None = None,
    death: float | None = None,
    skip: int | str | None = None,
    seed: int | None = None,
    chains: int | None = 4,
    thin: int | None = None,
    burn_in: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Grafted:
    """Draw dated trees on every species of a taxonomy, each of which contains the backbone.

    Parameters
    ----------
    backbone
        A dated tree of some of the species; or several, as from a posterior, to use in turn.
    taxonomy
        A tree whose inner nodes are the groups, or a file with that, or with a table that has a
        row a species and a column a rank.
    n
        The number of trees.
    birth
        The birth rate of the birth-death prior, for all groups. By default each tree draws
        rates from their posterior.
    death
        Its death rate; default 0. Given as 0 alone, birth rates are fitted without extinction.

    Returns
    -------
    Grafted
        The trees, with the tables `groups` and `guesses`.

    Raises
    ------
    PhyloharError
        The backbone is not a dated tree, or the taxonomy has none of its tips.

    References
    ----------
    LAMBERT_2013
    STADLER_2009
    RABOSKY_2015

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> taxonomy = parse_trees("((A1,A2,A3)A,(B1,B2)B);")
    >>> graft(parse_trees("((A1:1,A2:1):2,B1:3);"), taxonomy, seed=1).guesses.columns()["taxon"]
    ['A3', 'B2']
    """
    options, rates = ChainOptions.among(locals()), given_rates(birth, death)
    check_count("n", n)
    with collecting_notices() as read:
        trees = _after_skip(flat_trees(backbone), TreeOptions(skip=skip))
        _check_tips(used := trees[:n])
        used.origins.need_observed()
        backbones = [Backbone.of(used[row]) for row in range(len(used))]
        species = Species.of(read_taxonomy(taxonomy, used.taxa), used.taxa, used.origins.where(0))
        notify(species.notices())
    treatments: dict[int, Treatment] = {}

    @step("Matching the groups, and fitting rates")
    def sampler_at(row: int) -> ConstrainedSampler:
        groups = Groups(species, backbones[row])
        if rates is None:
            fit = fitted_rates(groups, with_extinction=death is None)
        else:
            rates.check_scale(groups.root_ages[0])
            fit = FittedRates([rates] * len(groups.above), [0] * len(groups.above))
        treatments[row] = Treatment.of(int(used.positions[row]), groups, fit)
        drawn = fit.posterior.drawn if fit.posterior and species.unsampled else None
        return ConstrainedSampler(groups, fit.rates, groups.root_ages, drawn_rates=drawn)

    draws = run_in_turn(sampler_at, len(used), n, options, Stream.GRAFTING)
    grafting = Grafting(species, [treatments[row] for row in sorted(treatments)], rates is None)
    notices = [
        *trees.notices,
        *read,
        *draws.notices,
        *notify(grafting_notices(grafting, len(trees))),
    ]
    return Grafted(draws, tuple(dict.fromkeys(notices)), species.taxa, _grafting=grafting)
