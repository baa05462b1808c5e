"""The public functions that give the prepared genes back."""

from dataclasses import replace

from phylohar._core.docstrings import documented
from phylohar._core.errors import Note, counted, notify, option
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar.io._intake import Trees, batches_of, preparation
from phylohar.io._reader import gather
from phylohar.study._study import Study
from phylohar.trees._flat import ANNOTATIONS, UNROOTED
from phylohar.trees._public import TreeSet, Ultrametrics


@documented
def prepare_trees(
    trees: Trees,
    *,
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
) -> TreeSet:
    """Root, prune and collapse trees, in that order, and keep their own branch lengths.

    Parameters
    ----------
    clock
        Has no effect here.

    Returns
    -------
    TreeSet
        The trees that have the taxa, with `notices` of what was changed.

    Raises
    ------
    PhyloharError
        A name in `outgroup` or `taxa` is in no tree.

    Examples
    --------
    >>> from phylohar import parse_trees, to_newick
    >>> to_newick(prepare_trees(parse_trees("(A:1,B:1,C:4);"), outgroup="C"))
    ['((A:1.0,B:1.0):2.0,C:2.0);']
    """
    return _prepared(trees, TreeOptions.among(locals()), labels=False)


@documented
def prepare(
    trees: Trees,
    *,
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
) -> TreeSet:
    """Return the genes after the tree options, with their own lengths and support labels.

    No clock is applied, and no tip is guessed. Unlike `prepare_trees`, it keeps the genes that lack
    taxa, and the whole of a label such as 81.5/97.

    Parameters
    ----------
    missing
        'keep' (default) keeps genes that lack taxa; or 'skip', 'prune' or 'error'.
    clock
        Has no effect here.

    Returns
    -------
    TreeSet
        The genes, with `notices` of what was changed.

    Raises
    ------
    PhyloharError
        A name in `outgroup` or `taxa` is in no tree.

    Examples
    --------
    >>> from phylohar import parse_trees, to_newick
    >>> to_newick(prepare(parse_trees("((A:1,B:1)81.5/97:2,C:1,D:4);"), outgroup="D"))
    ['(((A:1.0,B:1.0)81.5/97:2.0,C:1.0):2.0,D:2.0);']
    """
    options = TreeOptions.among(locals())
    return _prepared(trees, replace(options, missing=missing or "keep"), labels=True)


def _prepared(trees: Trees, options: TreeOptions, labels: bool) -> TreeSet:
    work = preparation(batches_of(trees, options), options, weighed=True, every_part=True)
    rooted, notices = gather(work.trees(labels=labels)), [*work.remarks(ANNOTATIONS)]
    if left := int((rooted.marks == UNROOTED).sum()):
        notices.append(
            Note(
                "left_unrooted",
                f"Left {counted(left, 'tree')} unrooted: no lengths, and no {option('outgroup')}.",
            )
        )
    return TreeSet(replace(rooted, notices=work.finish() + notify(notices)))


@documented
def to_ultrametrics(
    trees: Trees,
    *,
    height: float | None = None,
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
) -> Ultrametrics:
    """Root gene trees and make them ultrametric.

    Parameters
    ----------
    height
        Scale every tree to this height; by default each keeps its own.

    Returns
    -------
    Ultrametrics
        The trees that have the taxa, with `notices` of what was changed.

    Raises
    ------
    PhyloharError
        A tree lacks a branch length, or over half of the trees lack taxa and `missing` is not
        given.

    References
    ----------
    PARKS_2018

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> to_ultrametrics(parse_trees("((A:1,B:1):2,C:3);")).vectors
    array([[2., 6., 6.]])
    """
    return Ultrametrics(Study(trees, TreeOptions.among(locals()), height, every_part=True).points)
