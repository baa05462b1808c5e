"""The species tree, with a pie on each branch."""

from collections.abc import Mapping
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phylohar._core.arrays import Floats
from phylohar.analysis.species._branches import Branches, table_of
from phylohar.inference._table import BranchTable
from phylohar.report.figures._style import ACCENT, COLOURS, GREY, INK, legend, new_figure
from phylohar.report.figures._trees import draw_tree, levels

PIE_COLOURS = (COLOURS[0], COLOURS[1], GREY)
PIE_NAMES = ("the branch", "its commoner alternative", "the other alternative")
_MOST_NAMED = 400


def _wedge(start: float, end: float) -> Floats:
    angles = 2 * np.pi * np.linspace(start, end, 40)
    return np.vstack([[0, 0], np.column_stack([np.sin(angles), np.cos(angles)]), [0, 0]])


def tree_canvas(taxa: int, width: float) -> tuple[Figure, Axes]:
    """Return a figure with room for the name of each taxon."""
    figure = new_figure(width, 1.5 + min(taxa, _MOST_NAMED) * (0.34 if taxa < 20 else 0.2))
    return figure, figure.subplots()


def draw_branches(axes: Axes, table: BranchTable, x: Floats, keys: Mapping[str, Line2D]) -> Floats:
    """Draw the nodes at `x`, each branch's quartets, and a ring if they are asymmetric.

    The legend also gets the `keys`. Return the nodes' y.
    """
    (nodes, above), taxa = table.drawn(), table.fitted.taxa
    y = draw_tree(axes, nodes, x, taxa, 9 if len(taxa) < 20 else 8, most=_MOST_NAMED, longest=40)
    size = 16 if len(taxa) < 20 else 11
    for node in np.flatnonzero(above >= 0):
        row, at = above[node], ((x[node] + x[nodes.parent[node]]) / 2, y[node])
        edges = np.cumsum([0, *table.shares[row]])
        if np.isnan(edges[-1]):
            axes.plot(*at, "o", ms=size, mfc="white", mec=INK, mew=0.6)
        for start, end, colour in zip(edges, edges[1:], PIE_COLOURS, strict=False):
            if end > start:
                wedge = _wedge(start, end)
                axes.plot(*at, marker=wedge, ms=size * np.abs(wedge).max(), mew=0, color=colour)
        if table.tests.asymmetric[row]:
            axes.plot(*at, "o", ms=size + 3, mfc="none", mec=ACCENT, mew=1.8)
        # The report's script finds each pie by this.
        axes.plot(*at, "o", ms=size + 8, mfc=(0, 0, 0, 0), mew=0, gid=f"branch-{row}")
    marks = [Line2D([], [], marker="o", ls="", ms=8, mew=0, color=each) for each in PIE_COLOURS]
    marks.append(Line2D([], [], marker="o", ls="", ms=9, mfc="none", mec=ACCENT, mew=1.8))
    names = [*PIE_NAMES, "asymmetric discordance (adjusted p ≤ 0.05)", *keys]
    figure = cast(Figure, axes.figure)
    legend(figure, [*marks, *keys.values()], names, loc="outside lower left", ncols=2)
    return y


def species_figure(result: Branches) -> Figure:
    """Draw the topology, with a pie on each branch."""
    table = table_of(result)
    x = -levels(table.drawn()[0])
    figure, axes = tree_canvas(len(result.species.taxa), min(4.5 - 0.3 * x[0], 12))
    draw_branches(axes, table, x, {})
    axes.set_xlim(x[0] - 0.2, 0.2)
    axes.axis("off")
    kind = "" if table.fitted.rooted else ", unrooted"
    axes.set_title(f"Quartets around each branch (not to scale{kind})")
    return figure
