"""Sample the dated trees that have given clades, and ages within given bounds."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor

from phylohar._core.docstrings import documented
from phylohar._core.errors import (
    Doubt,
    Note,
    PhyloharError,
    UsageError,
    counted,
    notify,
    option,
)
from phylohar._core.options import ChainOptions, Names, Progress
from phylohar._core.workers import Stream
from phylohar.io._intake import Trees, flat_trees
from phylohar.io.calibrations._ages import Ages, read_ages
from phylohar.io.calibrations._calibration import as_hard_bounds, in_force
from phylohar.sampling.constrained._calibrated import ConstrainedSample
from phylohar.sampling.constrained._conflict import conflict_message
from phylohar.sampling.constrained._greatest import Clades, Greatest, greatest_tree
from phylohar.sampling.constrained._prior import UNIFORM_AGES, given_rates
from phylohar.sampling.constrained._sampler import Bound, ConstrainedSampler
from phylohar.sampling.driver._chains import run_chains
from phylohar.sampling.driver._samples import Sample
from phylohar.trees._flat import UNROOTED, FlatTrees, with_taxa
from phylohar.trees._names import as_taxa, in_order, lookalikes, name_list
from phylohar.trees._points import check_height


def _one_tree(constraint: Trees) -> FlatTrees:
    tree = flat_trees(constraint)
    if len(tree) > 1:
        raise PhyloharError(
            f"{tree.origins.where(1)}: a constraint is one tree, and there are {len(tree):,}"
        )
    return tree


def _all_taxa(taxa: int | Names | None, tree: FlatTrees | None) -> tuple[str, ...]:
    if tree is None:
        if taxa is None:
            raise UsageError(f"give {option('taxa')} or {option('constraint')}")
        return as_taxa(taxa)
    if taxa is None:
        return as_taxa(tree.taxa)
    counts = isinstance(taxa, int) or (isinstance(taxa, str) and taxa.strip().isdecimal())
    return as_taxa(in_order([*tree.taxa, *(as_taxa(taxa) if counts else name_list(taxa, "taxa"))]))  # type: ignore[arg-type]


def _remarks(tree: FlatTrees, taxa: Sequence[str]) -> list[Note]:
    """Say how the constraint was read, where its user may have meant something else."""
    notes, where, own = list[Note](), tree.origins.where(0), set(tree.taxa)
    if floating := len(taxa) - len(own):
        text = f"The constraint lacks {counted(floating, 'taxon', 'taxa')}, which may go anywhere."
        notes.append(Note("floating_taxa", text))
    if alike := [pair for pair in lookalikes(taxa) if not own.issuperset(pair)]:
        text = f"{alike[0][0]!r} and {alike[0][1]!r} count as two taxa. Spell one taxon one way."
        notes.append(Doubt("lookalikes", text))
    if tree.marks[0] == UNROOTED:
        text = f"{where}: it is marked as unrooted, and was taken as rooted where it is written."
        notes.append(Doubt("unrooted_constraint", text))
    if (tree.nodes.length > 0).any():
        text = f"{where}: only its clades count, and not its lengths. {option('ages')} bounds ages."
        notes.append(Note("constraint_lengths", text))
    return notes


def _greatest(clades: Clades, bounds: list[Bound], taxa: Sequence[str], name: str) -> Greatest:
    if (found := greatest_tree(clades, bounds)) is None:
        raise PhyloharError(conflict_message(clades, bounds, taxa, name))
    return found


def _assumed_root(clades: Clades, bounds: list[Bound], taxa: int, given: bool) -> Bound:
    """Take the bound that was probably meant for the root, though other taxa may lie outside."""
    meant = [each for each in bounds if each.most < math.inf and clades.spans_root(each.taxa)]
    if not (given and meant):
        raise PhyloharError(
            f"{bounds[0].where.rpartition(', ')[0]}: nothing gives the root a greatest age. Give "
            f"{option('height')}, or add a line with a max whose taxa are the word root."
        )
    oldest = max(meant, key=lambda each: each.most)
    return Bound(tuple(range(taxa)), 0.0, oldest.most, oldest.where)


@documented
def sample_constrained(
    taxa: int | Names | None = None,
    n: int = 10_000,
    *,
    constraint: Trees | None = None,
    ages: Ages | None = None,
    height: float | None = None,
    birth: float | None = None,
    death: float | None = None,
    seed: int | None = None,
    chains: int | None = 4,
    thin: int | None = None,
    burn_in: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sample:
    """Draw dated trees that have given clades, and ages within given bounds.

    Parameters
    ----------
    taxa
        The number of taxa, which are then t1, t2 ..., or their names. They are added to those of
        the constraint, and any that it lacks may go anywhere.
    constraint
        A rooted tree, with polytomies, whose clades every draw has.
    ages
        Bounds on the age of the last common ancestor of some taxa: a table of taxa, min and max,
        or a mapping such as {"A,B": (10, None), "root": (50, 60)}.
    height
        The root's age. Without it, that is uniform within its bounds in `ages`, or else is 1.
    birth
        The birth rate of a birth-death prior. Without it, trees are uniform on tree space.
    death
        Its death rate; default 0.

    Returns
    -------
    Sample
        The draws, with their `diagnostics`.

    Raises
    ------
    PhyloharError
        No tree obeys all the clades and bounds. The message names the fewest that conflict.

    References
    ----------
    LAMBERT_2013

    Examples
    --------
    >>> sample = sample_constrained("A,B,C", 50, ages={"A,B": (2, 3)}, height=10, seed=1)
    >>> bool(((4 <= sample.vectors[:, 0]) & (sample.vectors[:, 0] <= 6)).all())
    True
    """
    options, rates = ChainOptions.among(locals()), given_rates(birth, death)
    if rates is None and death is not None:
        raise UsageError(f"{option('death')} needs {option('birth')}")
    if height is not None:
        check_height(height)
    tree = None if constraint is None else _one_tree(constraint)
    names, name, notes = _all_taxa(taxa, tree), "the constraint", list[Note]()
    clades, number = Clades.none(len(names)), {each: i for i, each in enumerate(names)}
    if tree is not None:
        name = tree.origins.files[0] if tree.origins.files[0] != "the text" else name
        notes += _remarks(tree, names)
        clades = Clades.of(with_taxa(tree, tree.taxa, names).nodes, len(names))
    calibrations = [
        Bound(tuple(map(number.__getitem__, each.among(names, "the trees"))), *each[1:4])
        for each in ([] if ages is None else as_hard_bounds(in_force(read_ages(ages), names)))
    ]
    bounds = calibrations.copy()
    if height is not None or not bounds:
        height = float(height or 1)
        bounds.append(Bound(tuple(range(len(names))), height, height, option("height")))
    if math.isinf((greatest := _greatest(clades, bounds, names, name)).root):
        bounds.append(root := _assumed_root(clades, bounds, len(names), tree is not None))
        text = (
            f"{root.where}: these taxa need not meet at the root, and no other line bounds it. It "
            f"was taken to be at most {root.most:g} old. A line for the word root says so outright."
        )
        notes.append(Doubt("assumed_root", text))
        greatest = _greatest(clades, bounds, names, name)
    check_height(greatest.root)
    (rates := rates or UNIFORM_AGES).check_scale(greatest.root)
    said = (() if tree is None else tree.notices) + notify(notes)
    sampler = ConstrainedSampler(
        greatest,
        [rates] * len(clades.tree),
        root=(max(each.least for each in bounds), greatest.root),
        bounds=[each for each in bounds if len(each.taxa) < len(names)],
    )
    draws = run_chains(sampler, n, options, Stream.CONSTRAINED)
    return ConstrainedSample(draws, said + draws.notices, names, _bounds=tuple(calibrations))
