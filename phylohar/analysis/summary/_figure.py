"""A summary tree with bars for its ages, over the cloud of the sampled trees."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phylohar._core.arrays import Floats
from phylohar.analysis.summary._findings import TITLES, WELL_SUPPORTED
from phylohar.analysis.summary._summary_tree import Summarised, SummaryTree, summarised
from phylohar.report.figures._style import COLOURS, GREY, INK, legend, new_figure
from phylohar.report.figures._trees import draw_tree, levels
from phylohar.trees._flat import Nodes
from phylohar.trees.clades._ancestors import node_ages

_MOST_NAMED, _LONGEST_NAME = 300, 60


def _strokes(tree: Nodes, of_taxa: Floats) -> Floats:
    """Return a sampled tree's branches as straight lines, with its tips in the summary's order."""
    is_tip, ages = tree.taxon >= 0, node_ages(tree)
    sums, counts = np.where(is_tip, of_taxa[tree.taxon], 0.0), is_tip * 1.0
    for node in range(len(sums) - 1, 0, -1):
        sums[tree.parent[node]] += sums[node] / counts[node]
        counts[tree.parent[node]] += 1
    points = np.column_stack([ages, sums / counts])
    return np.stack([points[1:], points[tree.parent[1:]]], axis=1)


def _draw_ages(axes: Axes, found: Summarised, y: Floats, keys: dict[str, Line2D]) -> None:
    tree, tips = found.tree, found.tree.taxon >= 0
    lower, upper = np.array([(each.ages.lower, each.ages.upper) for each in found.measures]).T
    shown = ~tips | (upper - lower > 1e-3 * found.ages[0])
    width = float(np.clip(5 * _MOST_NAMED / tips.sum(), 0.3, 5))
    axes.hlines(
        y[shown], lower[shown], upper[shown], lw=width, color=COLOURS[2], alpha=0.55, zorder=1
    )
    keys["95% interval of the age"] = Line2D([], [], lw=5, color=COLOURS[2], alpha=0.55)
    if found.cloud:
        of_taxa = y[tips][np.argsort(tree.taxon[tips])]
        lines = np.vstack([_strokes(each, of_taxa) for each in found.cloud])
        alpha = float(np.clip(5 / len(found.cloud), 0.02, 0.4))
        cloud = LineCollection([*lines], colors=COLOURS[0], lw=0.6, alpha=alpha, zorder=0)
        cloud.set_rasterized(True)
        axes.add_collection(cloud)
        keys[f"{len(found.cloud):,} sampled trees"] = Line2D([], [], color=COLOURS[0], alpha=0.4)
    axes.set(xlim=(1.04 * max(upper.max(), found.ages.max()) or 1, 0))
    axes.set_xlabel("time before the youngest tip, in the unit of the trees")


def _places(found: Summarised) -> Floats:
    """Return each node's age; or else its distance from the root, by lengths or by forks."""
    tree = found.tree
    if found.is_dated:
        return found.ages
    back = levels(tree) if np.isnan(tree.length[1:]).any() else node_ages(tree)
    return np.asarray(back[0] - back)


def summary_figure(result: SummaryTree) -> Figure:
    """Draw the tree, with a mark on each clade that is not well supported."""
    found, keys = summarised(result), dict[str, Line2D]()
    tree, x, taxa = found.tree, _places(found), len(found.taxa)
    figure = new_figure(
        7 if taxa < 20 else 9, 1.8 + min(taxa, _MOST_NAMED) * (0.3 if taxa < 20 else 0.15)
    )
    axes = figure.subplots()
    y = draw_tree(axes, tree, x, found.taxa, 8, None, _MOST_NAMED, _LONGEST_NAME)
    if found.is_dated:
        _draw_ages(axes, found, y, keys)
    else:
        axes.set(xlim=(-0.02 * x.max(), x.max() or 1), xlabel="mean branch length")
        axes.xaxis.set_visible(not np.isnan(tree.length[1:]).any())
    shares, size = tree.supports(), 4.5 if taxa <= _MOST_NAMED else 1.5
    for label, chosen, fill in (
        (f"probability 0.5 to {WELL_SUPPORTED}", (shares >= 0.5) & (shares < WELL_SUPPORTED), GREY),
        ("under 0.5", shares < 0.5, "white"),
    ):
        (keys[label],) = axes.plot(x[chosen], y[chosen], "o", ms=size, mfc=fill, mec=INK, mew=0.6)
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
    axes.spines["bottom"].set_visible(axes.xaxis.get_visible())
    rooting = "" if found.rooted else ", unrooted"
    axes.set_title(f"The {TITLES[found.method]} of {found.spread.trees:,} trees{rooting}")
    legend(figure, [*keys.values()], [*keys], loc="outside lower center", ncols=len(keys))
    return figure
