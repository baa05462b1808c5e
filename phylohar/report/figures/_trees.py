"""Sketch the small trees that label a histogram's bars."""

from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from phylohar._core.arrays import Floats
from phylohar.report.figures._style import ACCENT, INK, short
from phylohar.trees._flat import Nodes

MOST_LABELLED, LONGEST_NAME = 110, 40


def clades_of(nodes: Nodes) -> list[int]:
    """Return the taxa below each node of one tree, as bits."""
    below = [1 << taxon if taxon >= 0 else 0 for taxon in nodes.taxon.tolist()]
    for node in range(len(below) - 1, 0, -1):
        below[nodes.parent[node]] |= below[node]
    return below


def sketch_tree(
    axes: Axes, nodes: Nodes, x: Floats, taxa: tuple[str, ...], size: float,
    usual: Collection[int] | None,
) -> None:  # fmt: skip
    """Draw nodes at `x`, tips down the page. Clades not `usual` stand out."""
    tips = np.flatnonzero(nodes.taxon >= 0)
    y, low, high = np.zeros(len(x)), np.full(len(x), np.inf), np.full(len(x), -np.inf)
    y[tips] = np.arange(len(tips))
    lines, odd = [], []
    clades = [] if usual is None else clades_of(nodes)
    for node in range(len(x) - 1, -1, -1):
        pieces, above = [], nodes.parent[node]
        if nodes.taxon[node] < 0:
            y[node] = (low[node] + high[node]) / 2
            pieces.append([(x[node], low[node]), (x[node], high[node])])
        if above >= 0:
            low[above], high[above] = min(low[above], y[node]), max(high[above], y[node])
            pieces.append([(x[above], y[node]), (x[node], y[node])])
        lines += pieces
        odd += [usual is not None and clades[node] not in usual] * len(pieces)
    colours = [ACCENT if each else INK for each in odd]
    widths = [2.0 if each else 0.8 for each in odd]
    axes.add_collection(
        LineCollection(lines, colors=colours, linewidths=widths, capstyle="projecting")
    )
    for tip in tips if len(tips) <= MOST_LABELLED else ():
        name = "\xa0" + short(taxa[nodes.taxon[tip]], LONGEST_NAME)
        axes.text(x[tip], y[tip], name, fontsize=size, va="center")
    axes.set_ylim(len(tips) - 0.4, -0.6)
