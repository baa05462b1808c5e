"""Compare the topologies of two or more sets of trees."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from phylohar._core.docstrings import documented
from phylohar._core.errors import PhyloharError, UsageError, excerpt, listed, notify, option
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
from phylohar.analysis.counting._autocorrelation import CountedSet, Dependence, dependence_of
from phylohar.analysis.counting._census import Census, need_roots, take_census
from phylohar.analysis.counting._comparison import Comparison
from phylohar.analysis.counting._counts import Basis
from phylohar.analysis.counting._fitted import Fitting
from phylohar.analysis.counting._gapped import check_keep, study_of
from phylohar.analysis.counting._row_study import RowStudy, side_by_side
from phylohar.analysis.counting._rows import clade_rows
from phylohar.analysis.counting._saved import SavedRows, is_tally, read_tally
from phylohar.analysis.counting._study import Study
from phylohar.analysis.counting._tally import Tally, baseline_of
from phylohar.analysis.counting._triplets import triplet_rows
from phylohar.io._intake import Trees
from phylohar.io._reader import TreeFiles, distinct_names, name_of
from phylohar.trees._names import in_order, name_list, same_taxa
from phylohar.trees._origins import Origins
from phylohar.trees._treeset import ROOTED, UNROOTED, TreeSet
from phylohar.trees.topology._shapes import topology_nodes

_Given: TypeAlias = Trees | CountedSet | SavedRows


def _recount(census: Census, options: TreeOptions, counting: CountOptions, what: str) -> Census:
    """Apply the options to topologies that were counted before."""
    if counting.ranked:
        if not census.ranked or replace(options, seed=None) != TreeOptions():
            raise PhyloharError(
                f"{what}: {option('ranked')} needs trees, or a ranked tally and no tree options"
            )
        return census
    origins = Origins.numbered(np.arange(1, len(census.shapes) + 1), what)
    trees = TreeSet._exact(
        census.taxa, topology_nodes(census.shapes), origins, ROOTED if census.rooted else UNROOTED
    )
    kept = TreeOptions(outgroup=options.outgroup, taxa=options.taxa, rename=options.rename)
    again = take_census(trees, kept, not counting.unrooted, False)
    if len(again) < len(census.shapes):
        raise PhyloharError(f"{what}: some topologies cannot be rooted on the outgroup")
    rerooted = again.rerooted or census.rerooted
    return replace(
        again,
        sequence=again.sequence[census.sequence],
        read=census.read,
        rerooted=rerooted,
        weights=census.weights,
    )


def _sets(given: Trees | Tally, number: int) -> Iterator[tuple[str, _Given]]:
    """Yield the name and content of each set in one argument."""
    if isinstance(given, TreeFiles):
        files = given._opened()
        saved = read_tally(source) if is_tally(source := next(files._sources())) else [("", files)]
        yield from ((column or name_of(files), content) for column, content in saved)
    elif isinstance(given, Tally) and type(study := given._study) is Study:
        yield f"set{number}", CountedSet(study.sets[0], study.dependence[0])
    elif isinstance(given, Tally):
        raise UsageError(f"set {number}: give the trees of this tally, or its saved table")
    else:
        yield f"set{number}", given


def _counted(
    name: str, given: Trees | CountedSet, options: TreeOptions, counting: CountOptions
) -> CountedSet:
    if isinstance(given, CountedSet):
        census = _recount(given.census, options, counting, name)
        return CountedSet(census, Dependence() if counting.independent else given.dependence)
    census = take_census(given, options, not counting.unrooted, counting.ranked)
    return CountedSet(census, dependence_of(census, counting.independent))


def _inherited(sets: Mapping[str, CountedSet]) -> list[str]:
    return [
        type(text)(f"{name}: {text}") for name, each in sets.items() for text in each.census.notices
    ]


def _of_trees(sets: Mapping[str, CountedSet], law: Basis, counting: CountOptions) -> Comparison:
    censuses, notices = [each.census for each in sets.values()], []
    same_taxa([*sets], [each.taxa for each in censuses])
    if len({census.rooted for census in censuses}) > 1:
        censuses = [census.without_roots() for census in censuses]
        notices.append("Compared unrooted topologies, since one of the sets is unrooted.")
    dependence, seed = [each.dependence for each in sets.values()], choose_seed(counting.seed)
    study = study_of(censuses)(
        (*sets,), censuses, dependence, law, seed, counting.kind, counting.all
    )
    return Comparison(study, (*_inherited(sets), *notify(notices + study.own_notices())))


def _of_rows(
    sets: Mapping[str, _Given], law: Basis, options: TreeOptions, counting: CountOptions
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
    whole = {name: each.census.taxa for name, each in trees.items()}
    whole |= {
        name: each.trees.taxa for name, each in saved.items() if (kind, rooted) != ("clades", True)
    }
    named = in_order(name for each in saved.values() for name in each.trees.taxa)
    taxa = next(iter(whole.values()), named)
    same_taxa(
        [*whole, *saved], [*whole.values(), *({*taxa, *each.trees.taxa} for each in saved.values())]
    )
    seed, rows = (
        choose_seed(counting.seed),
        {name: each.on(taxa, counting.independent) for name, each in saved.items()},
    )
    for name, (census, dependence) in trees.items():
        if rooted:
            need_roots(census, f"comparing {excerpt(name)} with saved {kind}")
        own = (
            triplet_rows([census])
            if counting.triplets
            else clade_rows([census], None, generator(seed))
        )
        size = len(census) / dependence.inflation if census.weights is None else math.nan
        rows[name] = replace(own, sizes=(size,))
    notices = [
        f"A saved table of {kind} has no whole trees. So the distances are between the {kind}' "
        f"frequencies, the p-value is that of the row that differs most, corrected for their "
        f"number, and there is no test of fit."
    ]
    if isinstance(law, Fitting):
        raise UsageError(f"{option('baseline', 'fitted')} needs trees, not a saved table of {kind}")
    if not whole and law:
        law = False
        notices.append("Tables of clades need not name every taxon, so there is no baseline.")
    joined = side_by_side([rows[name] for name in sets], (*sets,))
    study = RowStudy(joined, law, seed, int(joined.totals.sum()), counting.all)
    return Comparison(
        study, (*_inherited(trees), *notify([*notices, *(study.law.notices if study.law else ())]))
    )


@documented
def compare(
    *sets: Trees | Tally,
    names: Names | None = None,
    baseline: Baseline | None = "kingman",
    species_tree: Trees | None = None,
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
        The table, and a `p_value` for no difference.

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> compare(parse_trees("((A,B),C);" * 9), parse_trees("((A,C),B);" * 7)).counts.tolist()
    [[9, 0], [0, 7]]
    """
    seed = choose_seed(seed)
    options, counting = TreeOptions.among(locals()), CountOptions.among(locals())
    check_keep(options, counting)
    law = baseline_of(counting, options)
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
        return _of_rows(given, law, options, counting)
    return _of_trees(
        {name: _counted(name, each, options, counting) for name, each in trees.items()},
        law,
        counting,
    )
