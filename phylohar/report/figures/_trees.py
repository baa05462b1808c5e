"""Draw one tree."""

from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from phylohar._core.arrays import Floats
from phylohar.report.figures._style import ACCENT, INK, new_figure, short
from phylohar.trees._combs import Combs
from phylohar.trees._flat import Nodes
from phylohar.trees._public import Ultrametrics, unwrapped
from phylohar.trees.topology._shapes import node_heights

MOST_LABELLED, LONGEST_NAME = 110, 24


def clades_of(nodes: Nodes) -> list[int]:
    """Return the taxa below each node of one tree, as bits."""
    below = [1 << taxon if taxon >= 0 else 0 for taxon in nodes.taxon.tolist()]
    for node in range(len(below) - 1, 0, -1):
        below[nodes.parent[node]] |= below[node]
    return below


def levels(nodes: Nodes) -> Floats:
    """Return heights that draw a topology with evenly spaced forks."""
    heights = np.zeros(len(nodes.parent))
    for node in range(len(heights) - 1, 0, -1):
        heights[nodes.parent[node]] = max(heights[nodes.parent[node]], heights[node] + 1)
    return heights


def draw_tree(
    axes: Axes, nodes: Nodes, x: Floats, taxa: tuple[str, ...], size: float,
    usual: Collection[int] | None = None, most: int = MOST_LABELLED, longest: int = LONGEST_NAME,
) -> Floats:  # fmt: skip
    """Draw nodes at `x`, tips down the page; return their y. Clades not `usual` stand out."""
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
    for tip in tips if len(tips) <= most else ():
        name = "\xa0" + short(taxa[nodes.taxon[tip]], longest)
        axes.text(x[tip], y[tip], name, fontsize=size, va="center")
    axes.set_ylim(len(tips) - 0.4, -0.6)
    return y


def tree_figure(trees: Ultrametrics, title: str = "") -> Figure:
    """Draw the first few trees side by side, with their node heights."""
    shown = unwrapped(trees)[:4]
    figure = new_figure(
        max(6.0, 3.2 * len(shown)), 1.1 + 0.17 * min(len(trees.taxa), MOST_LABELLED)
    )
    for index, axes in enumerate(figure.subplots(1, len(shown), squeeze=False)[0]):
        comb: Combs = shown.combs[index : index + 1]
        nodes = comb.nodes()
        heights = node_heights(nodes)
        draw_tree(axes, nodes, heights, trees.taxa, 8)
        axes.set(xlim=(1.02 * heights[0] or 1, 0), yticks=[], xlabel="height")
        axes.set_title(f"{title or 'Tree'} {index + 1}" if len(trees) > 1 else title)
        axes.spines["left"].set_visible(False)
    return figure
