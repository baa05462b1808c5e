"""The species tree, with a pie on each branch."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phylohar._core.arrays import Floats
from phylohar.analysis.species._branches import Branches, table_of
from phylohar.report.figures._style import ACCENT, COLOURS, GREY, INK, legend, new_figure
from phylohar.report.figures._trees import draw_tree, levels

PIE_COLOURS = (COLOURS[0], COLOURS[1], GREY)
PIE_NAMES = ("the branch", "its commoner alternative", "the other alternative")
_MOST_NAMED = 400


def _wedge(start: float, end: float) -> Floats:
    angles = 2 * np.pi * np.linspace(start, end, 40)
    return np.vstack([[0, 0], np.column_stack([np.sin(angles), np.cos(angles)]), [0, 0]])


def species_figure(result: Branches) -> Figure:
    """Draw the topology, with the shares of each branch's quartets and a ring if asymmetric."""
    table, taxa = table_of(result), result.species.taxa
    nodes, above = table.drawn()
    x = -levels(nodes)
    figure = new_figure(
        min(4.5 - 0.3 * x[0], 12),
        1.3 + min(len(taxa), _MOST_NAMED) * (0.34 if len(taxa) < 20 else 0.2),
    )
    axes = figure.subplots()
    y = draw_tree(axes, nodes, x, taxa, 9 if len(taxa) < 20 else 8, most=_MOST_NAMED, longest=40)
    size = 16 if len(taxa) < 20 else 11
    for node in np.flatnonzero(above >= 0):
        row, at = above[node], (x[node] - 0.5, y[node])
        edges = np.cumsum([0, *table.shares[row]])
        if np.isnan(edges[-1]):
            axes.plot(*at, "o", ms=size, mfc="white", mec=INK, mew=0.6)
        for start, end, colour in zip(edges, edges[1:], PIE_COLOURS, strict=False):
            if end > start:
                axes.plot(
                    *at,
                    marker=_wedge(start, end),
                    ms=size * np.abs(_wedge(start, end)).max(),
                    mew=0,
                    color=colour,
                )
        if table.tests.asymmetric[row]:
            axes.plot(*at, "o", ms=size + 3, mfc="none", mec=ACCENT, mew=1.8)
        # The report's script finds each pie by this.
        axes.plot(*at, "o", ms=size + 8, mfc=(0, 0, 0, 0), mew=0, gid=f"branch-{row}")
    axes.set_xlim(x[0] - 0.2, 0.2)
    axes.axis("off")
    marks = [Line2D([], [], marker="o", ls="", ms=8, mew=0, color=each) for each in PIE_COLOURS]
    marks.append(Line2D([], [], marker="o", ls="", ms=9, mfc="none", mec=ACCENT, mew=1.8))
    legend(
        figure,
        marks,
        [*PIE_NAMES, "asymmetric discordance (adjusted p ≤ 0.05)"],
        loc="outside lower left",
        ncols=2,
    )
    kind = "" if table.fitted.rooted else ", unrooted"
    axes.set_title(f"Quartets around each branch (not to scale{kind})")
    return figure
