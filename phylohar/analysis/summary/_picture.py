"""The picture of a summary tree."""

import numpy as np

from phylohar.analysis.summary._findings import WELL_SUPPORTED
from phylohar.analysis.summary._summary_tree import SummaryTree, summarised
from phylohar.report.figures.tree._picture import Bars, Marks, Picture, Scale, Symbol, levels
from phylohar.trees.clades._ancestors import node_ages


def summary_picture(result: SummaryTree) -> Picture:
    """Return the tree in time, by its lengths or by its forks, with its weak clades marked."""
    found = summarised(result)
    tree, shares = found.tree, found.tree.supports()
    middling = np.flatnonzero((shares >= 0.5) & (shares < WELL_SUPPORTED))
    marks = [
        Marks(Symbol.MIDDLING, middling, f"probability 0.5 to {WELL_SUPPORTED}"),
        Marks(Symbol.WEAK, np.flatnonzero(shares < 0.5), "probability under 0.5"),
    ]
    if found.is_dated:
        lower, upper = np.array([(each.ages.lower, each.ages.upper) for each in found.measures]).T
        is_rounding = (tree.taxon >= 0) & (upper - lower <= 1e-3 * found.ages[0])
        bars = Bars(np.where(is_rounding, np.nan, lower), upper)
        return Picture(found.taxa, tree, found.ages, Scale.TIME, bars, marks, cloud=found.cloud)
    if np.isnan(tree.length[1:]).any():
        picture = Picture(found.taxa, tree, levels(tree), Scale.NONE, marks=marks)
    else:
        picture = Picture(found.taxa, tree, node_ages(tree), Scale.LENGTH, marks=marks)
    return picture if found.rooted else picture.with_caveat("The tree is unrooted.")
