"""The picture of a species tree, with the evidence for each branch."""

from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Flags, Ints
from phylohar.inference._table import WELL_SUPPORTED, BranchTable
from phylohar.inference.dates._dates import Dates
from phylohar.report.figures.tree._dated import with_posterior
from phylohar.report.figures.tree._picture import Marks, Picture, Scale, Symbol, levels

UNCERTAIN_IF = f"posterior under {WELL_SUPPORTED}, or polytomy not rejected"


def _as_drawn(table: BranchTable, dates: Dates | None) -> BranchTable:
    """A dated tree has a root, even if the genes gave it none."""
    return table if dates is None else replace(table, fitted=dates.lengths.fitted)


def branch_rows(table: BranchTable, dates: Dates | None) -> Ints:
    """Return the table's row for the branch above each node of the picture, or -1."""
    return _as_drawn(table, dates).drawn()[1]


def species_picture(table: BranchTable, dates: Dates | None) -> Picture:
    """Return the tree in time, or else with evenly spaced forks."""
    nodes, rows = _as_drawn(table, dates).drawn()

    def marked(flags: Flags) -> Ints:
        return np.flatnonzero(np.append(flags, False)[rows])

    marks = [
        Marks(Symbol.WEAK, marked(table.uncertain), f"uncertain: {UNCERTAIN_IF}"),
        Marks(Symbol.ASYMMETRIC, marked(table.tests.asymmetric), "asymmetric discordance"),
    ]
    quartets = np.vstack([table.shares, np.full(3, np.nan)])[rows]
    picture = Picture(
        table.fitted.taxa, nodes, levels(nodes), Scale.NONE, marks=marks, quartets=quartets
    )
    if dates is None:
        rooting = "" if table.fitted.rooted else ", and unrooted"
        return picture.with_caveat(f"The tree is not to scale{rooting}.")
    # Every node is drawn, but for those that only resolve a given tree's polytomies.
    drawn = np.append(True, dates.lengths.fitted.kept(collapsed=False))
    picture = replace(picture, ages=dates.ages[drawn])
    if not dates.lengths.given.rooted:
        picture = picture.with_caveat("The root is a guess.")
    return with_posterior(picture, dates.posterior, np.flatnonzero(dates.lengths.kept[drawn]))
