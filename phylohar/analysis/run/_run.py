"""The main job: from gene trees to a species tree, samples, tallies and statistics."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Ints, spread_evenly
from phylohar._core.docstrings import documented
from phylohar._core.errors import PhyloharError, check_count, counted, listed, notify, option
from phylohar._core.limits import require_vector_taxa
from phylohar._core.options import (
    Baseline,
    BaselineOptions,
    ChainOptions,
    Clock,
    Missing,
    Names,
    Paralogs,
    Progress,
    Renaming,
    Root,
    TreeOptions,
)
from phylohar._core.workers import choose_seed, workers
from phylohar.analysis.counting._autocorrelation import CountedSet, dependence_of
from phylohar.analysis.counting._census import Census, of_trees
from phylohar.analysis.counting._counts import Basis
from phylohar.analysis.counting._fitted import Fitting, as_baseline
from phylohar.analysis.counting._tally import baseline_of
from phylohar.analysis.genes._apart import MOST_HELD, Apart
from phylohar.analysis.genes._depth import deepest_of
from phylohar.analysis.genes._median import median_of
from phylohar.analysis.genes._pca import fit_components
from phylohar.analysis.outliers._outliers import FEWEST_RANKED, Observed, Outliers, score_outliers
from phylohar.analysis.run._result import RunResult
from phylohar.analysis.run._tables import Tables
from phylohar.analysis.species._branches import Branches, branches_of
from phylohar.coalescent._given import GivenTree
from phylohar.io._intake import Trees, batches_of, preparation, resolve, with_points
from phylohar.preparation._prepare import Preparation
from phylohar.sampling._hull import NO_CORE, draw_hull, uniform_on_hull
from phylohar.sampling._space import draw_space
from phylohar.sampling.depth._region import Regions
from phylohar.sampling.depth._sampler import RegionWalk, walk_at
from phylohar.sampling.driver._samples import Sample
from phylohar.sampling.driver._targets import Density
from phylohar.sampling.published._upgma import UpgmaSampler
from phylohar.species._fit import fit_species, need_four
from phylohar.trees._treeset import TreeSet
from phylohar.trees._ultrametrics import Ultrametrics, check_height, numbered

# Outlier scores compare every pair of genes.
_MOST_RANKED = 20_000
# Past either, a centre takes more time or memory than all the rest of a run.
_MOST_CENTRED, _MOST_DISTANCES = 50_000, 10**7


def _read(
    trees: Trees, options: TreeOptions, law: Basis, height: float
) -> tuple[Preparation, TreeSet, Ultrametrics, Census]:
    """Return the input, the genes with their own edges, as points, and as topologies."""
    given = resolve(trees, options)
    batches = batches_of(given) if isinstance(given, Ultrametrics) else given
    work = preparation(batches, options, completing=True)
    require_vector_taxa(len(work.taxa))
    if isinstance(law, GivenTree):  # one that does not fit is refused before the long part
        law.law(work.taxa, rooted=True)
    elif isinstance(law, Fitting):
        need_four(work.taxa)
    own_edges, points = with_points(work, height)
    census = of_trees([own_edges], work.taxa, work.gapped)
    return (
        work,
        own_edges,
        points,
        replace(census, rerooted=work.rerooted, read=work.read, sorted_as_text=work.sorted_as_text),
    )


def _dropped(odd: Outliers) -> str:
    positions = odd.trees.positions[odd.flagged].tolist()
    which = f", at positions {listed([*map(str, positions)], spell=str)}" if positions else ""
    return f"Dropped {counted(len(positions), 'outlier gene')} ({option('drop_outliers')}){which}."


def _species(work: Preparation, dropped: Ints, independent: bool, threads: int | None) -> Branches:
    every = work.every_gene()
    with workers(threads) as pool:
        if len(dropped):
            every = every[~np.isin(every.positions, dropped)]
        found = fit_species(every, work.outgroup, pool) if len(dropped) else work.species(pool)
        return branches_of(found, every, work, 1 if independent else None, pool)


def _for_centres(apart: Apart) -> tuple[Apart, tuple[str, ...]]:
    """Return the genes from which the median and the map's centre are found."""
    count, taxa = apart.genes.order.shape
    if count <= MOST_HELD or count <= min(_MOST_CENTRED, _MOST_DISTANCES // math.comb(taxa, 2)):
        return apart, ()
    notice = (
        f"The median, and the centre by which the map's fit is judged, are those of {MOST_HELD:,} "
        f"evenly spaced genes. `median` and `pca` use all {count:,}, which is slow."
    )
    return Apart.of(apart.genes[spread_evenly(count, MOST_HELD)]), notify([notice])


def _deeper(regions: Regions, genes: Ultrametrics, n: int, options: ChainOptions) -> list[Sample]:
    """Sample the core, and then a depth or two on the way there."""
    if (walk := walk_at(regions, None)) is None:
        return []
    core = draw_hull(walk, genes, n, options)
    quick = core.diagnostics.steps * walk.cost < 5e9
    depths = set(np.geomspace(1, walk.depth, 3 + quick).round().astype(int).tolist()) - {
        1,
        walk.depth,
    }
    walks = (RegionWalk(regions, depth, walk.known) for depth in sorted(depths))
    return [core, *(draw_hull(each, genes, min(n, 4000), options) for each in walks)]


@documented
def run(
    trees: Trees,
    n: int = 10_000,
    *,
    height: float = 1.0,
    baseline: Baseline | None = "kingman",
    species_tree: Trees | None = None,
    drop_outliers: bool = False,
    independent: bool = False,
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
) -> RunResult:
    """Do the main job: find what the genes agree on, where they disagree, and if by chance.

    It fits a species tree, samples the genes' core, their hull and tree space, and tallies them
    all. If over half of the genes lack taxa, they are completed for the samplers.

    Parameters
    ----------
    n
        The number of draws from each sampler.
    drop_outliers
        Leave the genes that `outliers` flags out of everything else.

    Returns
    -------
    RunResult
        Everything that was found. `write_run` saves it.

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("((A:1,B:1):1,C:2); ((A:1,C:1):1,B:2); ((A:1,B:1):3,C:4);")
    >>> run(genes, 100, seed=1).comparison.names
    ('genes', 'hull', 'upgma')
    """
    given = locals()
    options, against = TreeOptions.among(given), BaselineOptions.among(given)
    return run_job(trees, n, height, drop_outliers, options, against, ChainOptions.among(given))


def run_job(
    trees: Trees,
    n: int,
    height: float,
    drop_outliers: bool,
    options: TreeOptions,
    against: BaselineOptions,
    chains: ChainOptions,
    on_branches: Callable[[Branches | None], None] = lambda _: None,
) -> RunResult:
    """Do the job under `chains.seed`. `on_branches` is called before the long part."""
    law, seed, threads = baseline_of(against, options), choose_seed(chains.seed), chains.threads
    options, chains = replace(options, seed=seed), replace(chains, seed=seed)
    check_count("n", n)
    check_height(height)
    work, own_edges, genes, census = _read(trees, options, law, height)
    notices, genes, apart = genes.notices, replace(genes, notices=()), Apart.of(genes._combs)

    odd, dropped = None, np.empty(0, np.int64)
    if drop_outliers or FEWEST_RANKED <= len(genes) <= _MOST_RANKED:
        observed = Observed.of(genes, own_edges, work)
        odd = score_outliers(genes, observed, apart=apart, threads=threads)
    if drop_outliers and odd is not None:
        kept, dropped = np.flatnonzero(~odd.flagged), genes.positions[odd.flagged]
        genes, census, apart = genes[kept], census.subset(kept), apart[kept]
        notices += notify([_dropped(odd)])
    genes = replace(genes, _left_out=census.read - len(genes))

    branches, fitted = None, None
    try:
        branches = _species(work, dropped, against.independent, threads)
    except PhyloharError as error:
        if isinstance(law, Fitting):
            raise
        notices += notify([f"There is no species tree: {error}"])
    else:
        notices += tuple(text for text in branches.notices if text not in notices)
        fitted = as_baseline(branches._fitted, census, work.outgroup)
        law = fitted if isinstance(law, Fitting) else law
    on_branches(branches)

    regions = Regions.of(genes)
    hull = draw_hull(uniform_on_hull(genes, regions), genes, n, chains)
    deeper = _deeper(regions, genes, n, chains)
    core, between = deeper[0] if deeper else None, tuple(deeper[1:])
    published = UpgmaSampler(len(genes.taxa), 2.0 * height, 1.0, Density(), genes._combs)
    space = draw_space(published, genes.taxa, n, chains, None)
    for each in (hull, core, *between, space):
        notices += notify([NO_CORE]) if each is None else each.notices
    counted_genes = CountedSet(census, dependence_of(census, against.independent))
    tables = Tables.of(
        counted_genes, [hull, space, core], between, law, fitted, against.independent, seed
    )
    comparison = tables.comparison(notify(tables.whole.own_notices()))
    apart, thinned = _for_centres(apart)
    components = (
        fit_components(genes, apart, 3, 4, 0.5, seed, threads)
        if len(genes) >= FEWEST_RANKED
        else None
    )
    notices += comparison.notices + thinned + (() if components is None else components.notices)
    with workers(threads) as pool:
        deepest = deepest_of(regions, genes.taxa, seed, pool)
    centre = numbered(genes.taxa, median_of(apart.genes))
    return RunResult(
        genes,
        hull,
        space,
        comparison,
        centre,
        odd,
        components,
        seed,
        notices,
        branches,
        core,
        deepest,
        between,
        tables,
        options,
    )
