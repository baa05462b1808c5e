"""The scores of the genes, with the odd ones marked."""

import numpy as np
from matplotlib.figure import Figure

from phylohar._core.arrays import spread_evenly
from phylohar.analysis.outliers._outliers import Outliers
from phylohar.report.figures._style import ACCENT, COLOURS, INK, new_figure

_MOST_MARKS = 2000


def outlier_figure(result: Outliers) -> Figure:
    """Draw each gene's score against its position, and name the first few odd genes."""
    figure = new_figure(8, 3.6)
    axes, positions, flagged = figure.subplots(), result.trees.positions, result.odd
    others = np.flatnonzero(~flagged)[spread_evenly(int((~flagged).sum()), _MOST_MARKS)]
    axes.plot(positions[others], result.scores[others], "o", ms=2.5, mew=0, color=COLOURS[0])
    axes.plot(
        positions[flagged],
        result.scores[flagged],
        "D",
        ms=3.5,
        mew=0,
        color=ACCENT,
        label=f"{flagged.sum():,} odd",
    )
    below = "cut-off of the column outlier, a looser rule that has no part in being odd"
    axes.axhline(result.cutoff, color=INK, lw=0.8, ls="--", label=below)
    order = np.argsort(result.scores, kind="stable")
    for row in order[flagged[order]][:5]:
        axes.text(
            positions[row], result.scores[row], f"\xa0\xa0{positions[row]}", fontsize=7, va="center"
        )
    axes.set(
        xlabel="position in the input",
        ylabel="log density of the other genes"
        if result.method == "tropical"
        else "combined score",
    )
    figure.legend(loc="outside upper right", ncols=2)
    return figure
