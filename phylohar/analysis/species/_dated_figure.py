"""The dated species tree, to scale."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from phylohar.analysis.species._figure import draw_branches, tree_canvas
from phylohar.inference._table import BranchTable
from phylohar.inference.dates._dates import Dates
from phylohar.report.figures._ages import age_keys, draw_ages


def dated_figure(dates: Dates, table: BranchTable) -> Figure:
    """Draw a time axis, a bar for each node's interval, and the pie of each branch."""
    taxa = len(table.fitted.taxa)
    table = replace(table, fitted=dates.lengths.fitted)
    # Every node is drawn, but for those that only resolve a given tree's polytomies.
    drawn = np.append(True, table.fitted.kept(collapsed=False))
    figure, axes = tree_canvas(taxa, 7 if taxa < 20 else 9)
    y = draw_branches(axes, table, dates.ages[drawn], age_keys(dates.posterior))
    draw_ages(axes, dates.posterior, y[dates.lengths.kept[drawn]])
    guessed = "" if dates.lengths.given.rooted else " (its root is a guess)"
    axes.set_title(f"The dated species tree, with the quartets around each branch{guessed}")
    return figure
