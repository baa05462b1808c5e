"""The dated species tree, to scale."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phylohar.analysis.species._figure import draw_branches, tree_canvas
from phylohar.inference._table import BranchTable
from phylohar.inference.dates._dates import Dates
from phylohar.report.figures._style import COLOURS


def dated_figure(dates: Dates, table: BranchTable) -> Figure:
    """Draw a time axis, a bar for each node's interval, and the pie of each branch."""
    taxa = len(table.fitted.taxa)
    table = replace(table, fitted=dates.lengths.fitted)
    # Every node is drawn, but for those that only resolve a given tree's polytomies.
    drawn = np.append(True, table.fitted.kept(collapsed=False))
    ages, lower, upper = (each[drawn] for each in (dates.ages, dates.lower, dates.upper))
    figure, axes = tree_canvas(taxa, 7 if taxa < 20 else 9)
    style = {"color": COLOURS[2], "alpha": 0.55}
    bar = Line2D([], [], lw=6, solid_capstyle="butt", **style)  # type: ignore[arg-type]
    y = draw_branches(axes, table, ages, {"95% interval of the age": bar})
    bars = np.isin(np.flatnonzero(drawn), dates.splits)
    axes.hlines(y[bars], lower[bars], upper[bars], lw=6, zorder=1, **style)  # type: ignore[arg-type]
    axes.set_xlim(1.02 * upper.max(), 0)
    axes.yaxis.set_visible(False)
    axes.spines[["left", "right", "top"]].set_visible(False)
    axes.grid(axis="x", alpha=0.3, lw=0.5)
    axes.set_axisbelow(True)
    unit = "in the unit of the calibrations" if dates.calibrations else f"the root is {ages[0]:g}"
    axes.set_xlabel(f"time before the present ({unit})")
    guessed = "" if dates.lengths.given.rooted else " (its root is a guess)"
    axes.set_title(f"The dated species tree, with the quartets around each branch{guessed}")
    return figure
