"""Fit a species tree, with its lengths in any of three units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

from phylohar._core.docstrings import documented
from phylohar._core.errors import UsageError, check_choice, check_positive, notify, option
from phylohar._core.options import (
    ChainOptions,
    Clock,
    Missing,
    Names,
    Paralogs,
    Renaming,
    Root,
    TreeOptions,
)
from phylohar.analysis.dating._dated_tree import dated_tree, notices_on_ages
from phylohar.analysis.dating._notices import length_notices
from phylohar.analysis.species._species_tree import (
    Lengths,
    SpeciesTree,
    as_species_tree,
    tree_fields,
)
from phylohar.coalescent._given import GivenTree
from phylohar.inference._inference import Inference
from phylohar.inference.lengths._substitutions import need_gene_lengths
from phylohar.io._intake import Species, Trees
from phylohar.io.calibrations._ages import Ages, read_ages
from phylohar.sampling.clock import _dating as dating
from phylohar.sampling.clock._calibrated import checked
from phylohar.sampling.clock._dating import AgePriorName, RateModel
from phylohar.study._study import Study


def chosen_lengths(lengths: Lengths | None, of_time: str | None) -> Lengths:
    """Return the unit. `of_time` is an option that was given and needs time, if there is one."""
    if lengths is None:
        return "time" if of_time else "coalescent"
    check_choice("lengths", lengths, get_args(Lengths))
    if of_time and lengths != "time":
        raise UsageError(f"{option(of_time)} needs {option('lengths', 'time')}")
    return lengths


def clock_for(
    ages: Ages | None,
    height: float | None,
    soft: float,
    rates: RateModel,
    prior: AgePriorName,
    n: int,
    chains: ChainOptions,
) -> dating.Clock:
    """Read the calibrations, or check the height that stands for them."""
    if height is not None:
        check_positive("height", height)
        if ages is not None:
            raise UsageError(f"give {option('height')} or {option('ages')}, as each sets the scale")
    clock = dating.Clock((), height or 1.0, soft, rates, prior, n, chains)
    if soft and ages is None:
        raise UsageError(f"{option('soft')} needs {option('ages')}, whose bounds it softens")
    return clock if ages is None else replace(clock, calibrations=read_ages(ages))


def on_taxa(clock: dating.Clock, taxa: Sequence[str]) -> dating.Clock:
    """Keep the calibrations that are in force, and refuse any of other taxa."""
    return replace(clock, calibrations=checked(clock.calibrations, taxa))


@documented
def species_tree(
    trees: Trees,
    *,
    lengths: Lengths | None = None,
    ages: Ages | None = None,
    height: float | None = None,
    soft: float = 0.0,
    rates: RateModel = "mixed",
    prior: AgePriorName = "birth-death",
    n: int = 1000,
    species_tree: Species | None = None,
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
    seed: int = 0,
) -> SpeciesTree:
    """Fit a species tree to the genes, by their quartets.

    Every gene counts for what it has: taxa may be missing, and polytomies do no harm.
    The search is a heuristic, and the same genes always give the same tree.

    Parameters
    ----------
    lengths
        'coalescent' (default) units, on inner branches; 'substitutions', the genes' own unit, on
        every branch; or 'time', by a relaxed clock. The last two need the genes' lengths.
    ages
        Calibrations, as for `date`: a file of taxa, min and max, or a mapping such as
        {"A,B": (10, 15)}. It implies `lengths='time'`.
    height
        The root's age, for 'time' without `ages`; by default 1.
    n
        The number of trees in a dated tree's `draws`.
    species_tree
        Give lengths and posteriors to this tree, and not to a fitted one.
    outgroup
        Root the species tree on these tips. Without it the tree is unrooted.
    missing
        'keep' (default) uses genes that lack taxa; or 'skip', 'prune' or 'error'.

    Returns
    -------
    SpeciesTree
        One tree, which any function takes as trees, and in coalescent units as a baseline. With
        'time' it is a `DatedTree`.

    Raises
    ------
    PhyloharError
        There are under four taxa; no gene connects some taxa to the rest; lengths in time or
        substitutions are asked of genes that have none; or `ages` contradict each other.

    References
    ----------
    MIRARAB_2014
    VACHASPATI_2015
    SAYYARI_2016
    LARTILLOT_2016
    ZHANG_2020

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("((A,B),(C,D));" * 3 + "((A,C),(B,D));")
    >>> species_tree(genes, outgroup="D").quartet_share
    0.75
    """
    options = TreeOptions.among(locals())
    timed = {"ages": ages is not None, "rates": rates != "mixed", "prior": prior != "birth-death"}
    lengths = chosen_lengths(lengths, next(filter(timed.get, timed), None))
    height = height if lengths == "time" else None
    model = clock_for(ages, height, soft, rates, prior, n, ChainOptions(threads=threads))
    given = None if species_tree is None else GivenTree.of(species_tree, outgroup)
    study = Study.unrooted(trees, options, threads)
    if lengths != "coalescent":
        need_gene_lengths(study.genes)
    inference = Inference(
        study,
        seed,
        given=given,
        keeps_root=True,
        clock=on_taxa(model, study.genes.taxa),
    )
    notify((fitted := inference.topology).notices)
    tree = as_species_tree(study, fitted)
    if lengths == "coalescent":
        return tree
    if lengths == "substitutions":
        notices = notify(length_notices(inference.lengths))
        fields = tree_fields(tree, inference.lengths.nodes(), rooted=fitted.rooted, notices=notices)
        return SpeciesTree(**fields, lengths=lengths)
    notify(notices_on_ages(dated := dated_tree(inference, tree)))
    return dated
