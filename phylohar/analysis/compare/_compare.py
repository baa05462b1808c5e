"""Compare the topologies of two or more sets of trees."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from phylohar._core.docstrings import documented
from phylohar._core.errors import Note, PhyloharError, UsageError, excerpt, listed, notify, option
from phylohar._core.options import (
    Baseline,
    Clock,
    CountOptions,
    Missing,
    Names,
    Paralogs,
    Renaming,
    Root,
    TreeOptions,
)
from phylohar._core.workers import choose_seed, generator
from phylohar.analysis.compare._ages import AgeTest
from phylohar.analysis.compare._comparison import Comparison
from phylohar.analysis.compare._saved import SavedRows, is_tally, read_tally
from phylohar.analysis.counting._autocorrelation import CountedSet, Dependence, dependence_of
from phylohar.analysis.counting._counts import BaselineChoice
from phylohar.analysis.counting._fitted import Fitting
from phylohar.analysis.counting._incomplete import check_keep, counts_class
from phylohar.analysis.counting._row_counts import RowCounts, side_by_side
from phylohar.analysis.counting._rows import clade_rows
from phylohar.analysis.counting._topologies import TopologyCounts, count_topologies, need_roots
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.analysis.counting._triplets import triplet_rows
from phylohar.analysis.tally._tally import Tally, baseline_of, counts_of
from phylohar.io._intake import Species, Trees
from phylohar.io._reader import TreeFiles, distinct_names, name_of
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees
from phylohar.trees._names import in_order, name_list, same_taxa
from phylohar.trees._origins import Origins
from phylohar.trees.topology._shapes import topology_nodes

_Given: TypeAlias = Trees | CountedSet | SavedRows


def _recount(
    tree_set: TopologyCounts, options: TreeOptions, counting: CountOptions, what: str
) -> TopologyCounts:
    """Apply the options to topologies that were counted before."""
    if counting.ranked:
        if not tree_set.ranked or replace(options, seed=None) != TreeOptions():
            raise PhyloharError(
                f"{what}: {option('ranked')} needs trees, or a ranked tally and no tree options"
            )
        return tree_set
    origins = Origins.numbered(np.arange(1, len(tree_set.shapes) + 1), what)
    trees = FlatTrees.exact(
        tree_set.taxa,
        topology_nodes(tree_set.shapes),
        origins,
        ROOTED if tree_set.rooted else UNROOTED,
    )
    kept = TreeOptions(outgroup=options.outgroup, taxa=options.taxa, rename=options.rename)
    again = count_topologies(trees, kept, not counting.unrooted, False)
    if len(again) < len(tree_set.shapes):
        raise PhyloharError(f"{what}: some topologies cannot be rooted on the outgroup")
    rerooted = again.rerooted or tree_set.rerooted
    return replace(
        again,
        sequence=again.sequence[tree_set.sequence],
        read=tree_set.read,
        rerooted=rerooted,
        weights=tree_set.weights,
    )


def _sets(given: Trees | Tally, number: int) -> Iterator[tuple[str, _Given]]:
    """Yield the name and content of each set in one argument."""
    if isinstance(given, TreeFiles):
        files = given.opened()
        saved = read_tally(source) if is_tally(source := next(files.sources())) else [("", files)]
        yield from ((column or name_of(files), content) for column, content in saved)
    elif isinstance(given, Tally) and type(tallies := counts_of(given)) is TreeCounts:
        yield f"set{number}", CountedSet(tallies.sets[0], tallies.dependence[0])
    elif isinstance(given, Tally):
        raise UsageError(f"set {number}: give the trees of this tally, or its saved table")
    else:
        yield f"set{number}", given


def _counted(
    name: str, given: Trees | CountedSet, options: TreeOptions, counting: CountOptions
) -> CountedSet:
    if isinstance(given, CountedSet):
        tree_set = _recount(given.tree_set, options, counting, name)
        return CountedSet(tree_set, Dependence() if counting.independent else given.dependence)
    tree_set = count_topologies(
        given, options, not counting.unrooted, counting.ranked, with_ages=True
    )
    return CountedSet(tree_set, dependence_of(tree_set, counting.independent))


def _inherited(sets: Mapping[str, CountedSet]) -> list[Note]:
    return [note.of_set(name) for name, each in sets.items() for note in each.tree_set.notices]


def _of_trees(
    sets: Mapping[str, CountedSet], model: BaselineChoice, counting: CountOptions
) -> Comparison:
    counted_sets, notices = [each.tree_set for each in sets.values()], []
    same_taxa([*sets], [each.taxa for each in counted_sets])
    if len({tree_set.rooted for tree_set in counted_sets}) > 1:
        counted_sets = [tree_set.without_roots() for tree_set in counted_sets]
        notices.append(
            Note(
                "compared_unrooted",
                "Compared unrooted topologies, since one of the sets is unrooted.",
            )
        )
    dependence, seed = [each.dependence for each in sets.values()], choose_seed(counting.seed)
    tallies = counts_class(counted_sets)(
        (*sets,), counted_sets, dependence, model, seed, counting.kind, counting.all
    )
    said = (*_inherited(sets), *notify(notices + tallies.own_notices()))
    ages, test = [each.ages for each in counted_sets if each.ages is not None], None
    if len(ages) == len(sets):
        test = AgeTest.of(ages, counted_sets[0].taxa, counting.independent)
    return Comparison(tallies, said, test)


def _of_rows(
    sets: Mapping[str, _Given], model: BaselineChoice, options: TreeOptions, counting: CountOptions
) -> Comparison:
    """Compare sets of which some are saved clades or triplets. The others are counted alike."""
    saved = {name: each for name, each in sets.items() if isinstance(each, SavedRows)}
    (kind, rooted), *others = {(each.kind, each.rooted) for each in saved.values()}
    if (
        others
        or counting.kind not in (kind, "topologies")
        or counting.ranked
        or (counting.unrooted and rooted)
    ):
        raise PhyloharError(
            f"{listed([*saved])}: saved clades, splits and triplets can be compared only with "
            f"their own kind, or with trees"
        )
    if options.taxa is not None or options.rename is not None:
        raise UsageError(
            f"{option('taxa')} and {option('rename')} cannot change a saved table of {kind}"
        )
    counting = replace(
        counting, unrooted=not rooted, clades=kind == "clades", triplets=kind != "clades"
    )
    trees = {
        name: _counted(name, each, options, counting)
        for name, each in sets.items()
        if not isinstance(each, SavedRows)
    }
    whole = {name: each.tree_set.taxa for name, each in trees.items()}
    whole |= {
        name: each.trees.taxa for name, each in saved.items() if (kind, rooted) != ("clades", True)
    }
    named = in_order(name for each in saved.values() for name in each.trees.taxa)
    taxa = next(iter(whole.values()), named)
    same_taxa(
        [*whole, *saved], [*whole.values(), *({*taxa, *each.trees.taxa} for each in saved.values())]
    )
    seed = choose_seed(counting.seed)
    rows = {name: each.on(taxa, counting.independent) for name, each in saved.items()}
    for name, (tree_set, dependence) in trees.items():
        if rooted:
            need_roots(tree_set, f"comparing {excerpt(name)} with saved {kind}")
        own = (
            triplet_rows([tree_set])
            if counting.triplets
            else clade_rows([tree_set], None, generator(seed))
        )
        size = len(tree_set) / dependence.inflation if tree_set.weights is None else math.nan
        rows[name] = replace(own, sizes=(size,))
    notices = [
        Note(
            "saved_rows",
            f"A saved table of {kind} has no whole trees. So the distances are between the {kind}' "
            f"frequencies, the p-value is that of the row that differs most, corrected for their "
            f"number, and there is no test of fit.",
        )
    ]
    if isinstance(model, Fitting):
        raise UsageError(f"{option('baseline', 'fitted')} needs trees, not a saved table of {kind}")
    if not whole and model:
        model = False
        notices.append(
            Note(
                "no_baseline",
                "Tables of clades need not name every taxon, so there is no baseline.",
            )
        )
    joined = side_by_side([rows[name] for name in sets], (*sets,))
    tallies = RowCounts(joined, model, seed, int(joined.totals.sum()), counting.all)
    return Comparison(
        tallies,
        (
            *_inherited(trees),
            *notify([*notices, *(tallies.model.notices if tallies.model else ())]),
        ),
    )


@documented
def compare(
    *sets: Trees | Tally,
    names: Names | None = None,
    baseline: Baseline | None = "kingman",
    species_tree: Species | None = None,
    unrooted: bool = False,
    ranked: bool = False,
    clades: bool = False,
    triplets: bool = False,
    all: bool = False,
    independent: bool = False,
    seed: int | None = None,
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
) -> Comparison:
    """Tally two or more sets side by side, and test whether they differ.

    Parameters
    ----------
    sets
        Each is any trees, a `Tally`, or `open_trees` of a saved tally table.
    names
        Names for the sets; by default those of their files, or set1, set2 ...

    Returns
    -------
    Comparison
        The table, and a `p_value` for no difference in the topologies. Dated sets have `ages` too.

    Raises
    ------
    UsageError
        There are under two sets.

    References
    ----------
    VEHTARI_2021

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> compare(parse_trees("((A,B),C);" * 9), parse_trees("((A,C),B);" * 7)).counts.tolist()
    [[9, 0], [0, 7]]
    """
    seed = choose_seed(seed)
    options, counting = TreeOptions.among(locals()), CountOptions.among(locals())
    check_keep(options, counting)
    model = baseline_of(counting, options)
    found = [each for number, given in enumerate(sets, 1) for each in _sets(given, number)]
    if len(found) < 2:
        raise UsageError(f"a comparison needs two or more sets of trees; got {len(found)}")
    titles = (
        distinct_names([name for name, _ in found]) if names is None else name_list(names, "names")
    )
    if len(titles) != len(found):
        raise UsageError(f"{option('names')} gives {len(titles)} names for {len(found)} sets")
    given = {title: each for title, (_, each) in zip(titles, found, strict=True)}
    trees = {name: each for name, each in given.items() if not isinstance(each, SavedRows)}
    if len(trees) < len(given):
        return _of_rows(given, model, options, counting)
    return _of_trees(
        {name: _counted(name, each, options, counting) for name, each in trees.items()},
        model,
        counting,
    )
