"""Choose one tree for a sample of trees, and annotate it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from phylohar._core.arrays import Floats, spread_evenly
from phylohar._core.docstrings import documented
from phylohar._core.errors import (
    Doubt,
    Note,
    PhyloharError,
    UsageError,
    check_choice,
    check_count,
    counted,
    excerpt,
    notify,
    option,
    suggestion,
)
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.progress import step
from phylohar.analysis.summary._measures import Heights, Measures, Values, measured
from phylohar.analysis.summary._sample import Sample, on_first_taxon
from phylohar.analysis.summary._summary_tree import Summarised, SummaryTree, comments_of
from phylohar.io._intake import Trees, flat_trees
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees, Nodes
from phylohar.trees._names import lookup, name_list, same_taxa
from phylohar.trees._origins import Origins
from phylohar.trees.clades._ancestors import Sets
from phylohar.trees.clades._assembly import assembled, ladderised
from phylohar.trees.clades._best import Best, best_combination, best_sampled, by_frequency
from phylohar.trees.rooting import _reshape as event

Method: TypeAlias = Literal["ccd0", "hipstr", "mcc", "greedy", "majority"]

# Tips that are all younger than this share of the root's age differ only by rounding.
_ROUNDING = 1e-5


@step("Finding the best tree")
def _chosen(sample: Sample, method: Method) -> tuple[Nodes, Best | None]:
    graph = sample.graph
    if method in ("greedy", "majority"):
        return assembled(graph, by_frequency(graph, 0.5 if method == "majority" else 0.0)), None
    best = best_sampled(graph) if method == "mcc" else best_combination(graph, method == "ccd0")
    return assembled(graph, best.clades), best


def _given(tree: FlatTrees, sample: Sample, options: TreeOptions) -> Nodes:
    """Take the topology of the user's tree, rooted as the sample is."""
    where = tree.origins.where(0)
    if len(tree) > 1:
        raise PhyloharError(
            f"{where}: {option('tree')} takes one tree, and there are {len(tree):,}"
        )
    if not set(sample.taxa) <= set(tree.taxa):
        same_taxa(["the sample", where], [sample.taxa, tree.taxa])
    tree = replace(tree, nodes=replace(tree.nodes, length=np.ones(len(tree.nodes.parent))))
    outgroup = lookup(
        tree.taxa, name_list(options.outgroup, "outgroup") if options.outgroup else ()
    )
    how = event.OUTGROUP if (outgroup >= 0).any() else event.KEEP
    nodes = event.reshape(tree, how, outgroup >= 0, lookup(tree.taxa, sample.taxa))[0]
    if not sample.rooted:
        nodes = on_first_taxon(replace(tree, taxa=sample.taxa, nodes=nodes))
    return ladderised(nodes.parent, nodes.taxon)


def _named(clades: Names | Iterable[Names], taxa: tuple[str, ...]) -> list[tuple[str, ...]]:
    """Read one clade or several. A list of taxa alone is one clade."""
    given = [clades] if isinstance(clades, str) else [*clades]
    if given and all(isinstance(each, str) and each in taxa for each in given) and len(given) > 1:
        return [name_list(map(str, given), "clade")]
    named = [(each,) if each in taxa else name_list(each, "clade") for each in given]
    for name in (name for names in named for name in names if name not in taxa):
        raise PhyloharError(
            f"{option('clade')}: the trees have no taxon {excerpt(str(name))}. "
            f"{suggestion(str(name), taxa)}"
        )
    return [tuple(map(str, names)) for names in named]


def _set_of(names: tuple[str, ...], sample: Sample, sets: Sets) -> int:
    """Add some taxa to the sets; or in unrooted trees, the side that lacks the first taxon."""
    is_inside = np.isin(sample.taxa, names)
    if not sample.rooted and is_inside[0] and not is_inside.all():
        is_inside = ~is_inside
    return sets.joined(np.flatnonzero(is_inside).tolist())


def _opened(tree: Nodes, measures: list[Measures]) -> tuple[Nodes, list[Measures]]:
    """Undo the root on the first taxon, whose branch is in two halves. The root is then the clade
    of all the others, which is the third node."""
    tip, parent = measures[1], np.append([-1, 0], (tree.parent[3:] - 1) * (tree.parent[3:] > 2))
    whole = tip._replace(lengths=Values(*(2 * each for each in tip.lengths)))
    taxon = np.append([-1, 0], tree.taxon[3:]).astype(np.int32)
    nodes = Nodes(np.array([0, len(parent)]), parent.astype(np.int32), taxon, tree.length[1:])
    return nodes, [measures[0], whole, *measures[3:]]


def _ages(tree: Nodes, measures: list[Measures], heights: Heights) -> Floats:
    ages = np.array([m.ages.median if heights == "median" else m.ages.mean for m in measures])
    if ages[tree.taxon >= 0].max() < _ROUNDING * ages[0]:
        ages[tree.taxon >= 0] = 0
    return ages


def _cloud(sample: Sample, count: int) -> list[Nodes]:
    wanted, done, cloud = spread_evenly(len(sample), count), 0, []
    for nodes in sample.batches if count else ():
        ends = nodes.offsets
        for row in wanted[(wanted >= done) & (wanted < done + len(ends) - 1)] - done:
            own = (
                each[ends[row] : ends[row + 1]].copy()
                for each in (nodes.parent, nodes.taxon, nodes.length)
            )
            cloud.append(Nodes(ends[row : row + 2] - ends[row], *own))
        done += len(ends) - 1
    return cloud


def _notices(found: Summarised, sample: Sample) -> list[Note]:
    notices, lengths = list[Note](), found.tree.length[1:]
    if sample.rooted and not found.is_dated and not np.isnan(lengths).all():
        text = (
            "These are not dated trees: their tips have other ages in each. So the summary has "
            "mean branch lengths, and no ages."
        )
        notices.append(Note("not_dated", text))
    if negative := int((lengths < 0).sum()):
        text = (
            f"With {option('heights', found.heights)}, the summary has "
            f"{counted(negative, 'branch', 'branches')} of negative length. The default has none."
        )
        notices.append(Doubt("negative_branches", text, branches=negative))
    if unseen := int((found.probabilities == 0).sum()):
        text = f"No tree of the sample has {unseen:,} of the given tree's clades."
        notices.append(Note("unseen_clades", text, clades=unseen))
    if found.best is not None and found.best.rarest:
        text = (
            f"There are too many clades to try every pair. Those in at most "
            f"{found.best.rarest:.2%} of the trees were only split as some tree splits them."
        )
        notices.append(Note("rare_clades", text))
    return notices


@documented
def summarize(
    trees: Trees,
    *,
    method: Method = "ccd0",
    tree: Trees | None = None,
    heights: Heights = "ancestor",
    clade: Names | Iterable[Names] = (),
    cloud: int = 0,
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
) -> SummaryTree:
    """Give a posterior sample, or bootstraps, one tree with each clade's probability and age.

    Unrooted trees are summarised by their splits, with mean lengths. Give files by `open_trees`:
    they are then read as a stream, and numbers such as [&rate=0.5] are summarised too.

    Parameters
    ----------
    method
        The tree with the greatest product of clade probabilities: 'ccd0' among all that the
        sampled clades can make, 'hipstr' among those of sampled splits, or 'mcc' among the sampled
        trees. Or the consensus, 'greedy' or 'majority'.
    tree
        Annotate this tree instead.
    heights
        'ancestor' takes the mean age of a clade's last common ancestor in all the trees, so that
        no branch is negative. 'median' and 'mean' take only the trees that have the clade.
    clade
        Some taxa, or a list of such sets, for the result's `clades`.
    cloud
        Keep so many of the dated trees, which `plot` then draws behind the summary.

    Returns
    -------
    SummaryTree
        One tree, with the table `nodes`, the named `clades` and the `rogues`.

    Raises
    ------
    PhyloharError
        There are under three taxa, or `tree` or `clade` does not fit the sample.

    References
    ----------
    BERLING_2025
    BAELE_2025
    HELED_2013
    KLAWITTER_2024
    LARGET_2013

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> sample = parse_trees("((A:1,B:1):2,C:3);" * 3 + "((A:2,C:2):3,B:5);")
    >>> table = summarize(sample).nodes.columns()
    >>> table["clade"][1], table["probability"][1], table["age"][1]
    ('(A,B)', 0.75, 2.0)
    """
    options = TreeOptions.among(locals())
    check_choice("method", method, get_args(Method))
    check_choice("heights", heights, get_args(Heights))
    check_count("cloud", cloud, 0)
    if tree is not None and method != "ccd0":
        raise UsageError(f"give {option('tree')} or {option('method')}, as each chooses the tree")
    given = None if tree is None else flat_trees(tree)
    sample = Sample.of(trees, options)
    named, sets = _named(clade, sample.taxa), Sets(len(sample.taxa))
    nodes, best = (
        _chosen(sample, method) if given is None else (_given(given, sample, options), None)
    )
    measures = measured(sample, sets, sets.of_nodes(nodes), heights)
    of_named = measured(sample, sets, [_set_of(each, sample, sets) for each in named], "ancestor")
    if not sample.rooted:
        nodes, measures = _opened(nodes, measures)
    ages, lengths = _ages(nodes, measures, heights), np.array([m.lengths.mean for m in measures])
    if sample.is_dated:
        lengths = ages[nodes.parent] - ages
        lengths = np.where(lengths > -1e-9 * ages[0], lengths.clip(0), lengths)
    elif not np.isnan(lengths[nodes.taxon >= 0]).any():
        lengths = np.nan_to_num(lengths)  # of a given clade that no tree has
    supports = np.where(nodes.taxon < 0, [each.probability for each in measures], np.nan)
    lengths[0] = supports[0] = np.nan
    found = Summarised(
        method=method if given is None else "given",
        heights=heights,
        taxa=sample.taxa,
        tree=replace(nodes, length=lengths, support=supports),
        rooted=sample.rooted,
        measures=measures,
        ages=ages,
        named=[*zip(named, of_named, strict=True)],
        graph=sample.graph,
        best=best,
        spread=sample.graph.spread(),
        read=sample.read,
        cloud=_cloud(sample, cloud * sample.is_dated),
    )
    origins, mark = Origins.numbered(np.ones(1, np.int64)), ROOTED if sample.rooted else UNROOTED
    said = sample.notices + notify(_notices(found, sample))
    return SummaryTree(
        replace(FlatTrees.exact(sample.taxa, found.tree, origins, mark), notices=said),
        _comments=comments_of(found),
        _found=found,
    )
