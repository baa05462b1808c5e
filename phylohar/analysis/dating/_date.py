"""Date one tree under a relaxed clock."""

from concurrent.futures import Executor
from dataclasses import replace

from phylohar._core.docstrings import documented
from phylohar._core.errors import check_positive, collecting_notices, notify
from phylohar._core.options import ChainOptions, Names, Progress
from phylohar.analysis.dating._chronogram import Chronogram, node_comments_of
from phylohar.analysis.dating._notices import calibration_notices
from phylohar.analysis.dating._phylogram import Phylogram
from phylohar.analysis.dating._species import clock_for, on_taxa
from phylohar.io._intake import Trees, flat_trees
from phylohar.io.calibrations._ages import Ages
from phylohar.sampling.clock._dating import AgePriorName, Posterior, RateModel
from phylohar.trees._flat import ROOTED, FlatTrees
from phylohar.trees._names import outgroup_names


@documented
def date(
    tree: Trees,
    *,
    ages: Ages | None = None,
    height: float | None = None,
    soft: float = 0.0,
    outgroup: Names | None = None,
    sites: float | None = None,
    rates: RateModel = "mixed",
    prior: AgePriorName = "birth-death",
    prior_only: bool = False,
    n: int = 1000,
    seed: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Chronogram:
    """Date a tree whose lengths are substitutions, with intervals that allow for unequal rates.

    Four chains run until they converge. The tree's topology is taken as true.

    Parameters
    ----------
    tree
        One tree. Bootstrap trees of the same topology may follow it, to give its lengths' errors.
    ages
        Calibrations: a file of ours, MCMCTree's, treePL's, r8s's or LSD2's; or a mapping such as
        {"A,B": (10, 15), "A,C": "lognormal(20, 1.5, 0.5)"}.
    height
        The root's age without them; by default 1.
    outgroup
        Root the tree on these tips. An unrooted tree needs it.
    sites
        The alignment's length. By default it is guessed, cautiously, from the shortest branches.
    prior_only
        Ignore the lengths, to see what the calibrations alone imply.
    n
        The number of trees in the result's `draws`.

    Returns
    -------
    Chronogram
        The tree of the mean ages, with the table `nodes`, the `draws` and the `diagnostics`.

    Raises
    ------
    PhyloharError
        The tree lacks lengths or a root; or `ages` name a taxon that it lacks, or contradict each
        other.

    References
    ----------
    YANG_2006
    LARTILLOT_2016
    VOLZ_2017

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> tree = parse_trees("((A:0.1,B:0.12):0.1,(C:0.05,D:0.04):0.15);")
    >>> table = date(tree, ages={"A,B": (10, 12)}, sites=5000, seed=1).nodes.columns()
    >>> table["clade"][1], round(table["age"][1])
    ('(A,B)', 11)
    """
    chains = ChainOptions.among(locals())
    if sites is not None:
        check_positive("sites", sites)
    with collecting_notices() as said:
        clock = clock_for(ages, height, soft, rates, prior, n, chains)
        trees = flat_trees(tree)
        given = Phylogram.of(trees, outgroup_names(outgroup, trees.taxa), sites)
        clock = on_taxa(clock, trees.taxa)
        notify(each for each in given.notices if not (prior_only and each.kind == "sites_guessed"))
        posterior = Posterior.of(given.lengths, clock, prior_only)
        notify(calibration_notices(posterior))
    nodes = replace(posterior.tree.dated(posterior.ages.mean), support=given.supports)
    dated = FlatTrees.exact(trees.taxa, nodes, trees.origins[:1], ROOTED)
    return Chronogram(
        replace(dated, notices=tuple(dict.fromkeys([*trees.notices, *said]))),
        _comments=node_comments_of(posterior),
        _posterior=posterior,
    )
