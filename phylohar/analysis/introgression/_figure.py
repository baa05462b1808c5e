"""The dated tree with an arrow for each event, beside the excess sharing of its branches."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from phylohar._core.arrays import Floats, Ints
from phylohar.analysis.dating._dated_tree import dates_of
from phylohar.analysis.introgression._findings import WELL_SUPPORTED
from phylohar.analysis.introgression._fits import FlowFits
from phylohar.analysis.introgression._introgression import Introgression, flow_of, history_of
from phylohar.history._tree import RootedTree
from phylohar.inference.flow._flow import GeneFlow
from phylohar.report.figures._style import ACCENT, GREY, INK, new_figure, short
from phylohar.report.figures._trees import levels
from phylohar.trees._flat import Nodes

# Beyond these numbers of branches, the inner ones have no name, and then the tips have none.
_MOST_WITH_CLADES, _MOST_NAMED = 50, 300
# The scale reaches at least this far, so that chance alone looks pale.
_LEAST_TOP = 0.2


def _rows(tree: RootedTree) -> Ints:
    """Give each node a row of its own, between those of its two children."""
    before: Ints = np.cumsum(tree.taxon >= 0) - (tree.taxon >= 0)
    return np.where(tree.taxon >= 0, 2 * before, 2 * before[tree.children[:, 1]] - 1)


def _label(flow: GeneFlow, node: int) -> str:
    tree = flow.best.tree
    if tree.taxon[node] >= 0:
        names = flow.ingroup.below(tree, node)
        return short(names[0], 28) if len(names) == 1 else "the outgroup"
    if len(tree) > _MOST_WITH_CLADES or node == 0:
        return ""
    within = tree.taxon[tree.below(node)]
    ends = (short(flow.ingroup.names([each])[0], 13) for each in within[within >= 0][[0, -1]])
    return f"({(', ' if len(within) == 3 else ' … ').join(ends)})"


def _undated(flow: GeneFlow) -> tuple[Floats, Floats]:
    """Return each node's level, and one for both ends of each event, where both had one."""
    tree = flow.best.tree
    ages = levels(Nodes(np.array([0, len(tree)]), tree.parent, tree.taxon, np.empty(0)))
    ends = np.array([flow.best.events[index] for index in flow.rows], np.int64).reshape(-1, 2)
    tops, bottoms = ages[tree.parent[ends]], ages[ends]
    last, first = bottoms.max(axis=1, keepdims=True), tops.min(axis=1, keepdims=True)
    return ages, np.where(last < first, (last + first) / 2, (tops + bottoms) / 2)


def _ages(result: Introgression) -> tuple[Floats, Floats]:
    """Return the age of each node of the search's tree, and of each event's two ends."""
    flow, history = flow_of(result), history_of(result)
    if history.ages is None:
        return _undated(flow)
    nodes = flow.nodes_in(dates_of(result.dated)[0].lengths.tree)
    ends = np.column_stack([history.parent[history.hybrids, 1], history.hybrids]).astype(np.int64)
    return np.where(flow.best.tree.taxon < 0, history.ages[nodes], 0), history.ages[ends]


def _draw_arrows(axes: Axes, flow: GeneFlow, ages: Floats, times: Floats, rows: Ints) -> None:
    """An arrow stands at its age. A ghost's starts where it split."""
    for number, (event, index, x) in enumerate(zip(flow.events, flow.rows, times, strict=True), 1):
        ends = np.array(flow.best.events[index])
        start, end = zip(x.tolist(), rows[ends].tolist(), strict=True)
        is_sure = event.is_ghost or event.direction >= WELL_SUPPORTED
        style = "-|>" if is_sure else "<|-|>"
        arrow = FancyArrowPatch(start, end, arrowstyle=style, shrinkA=0, shrinkB=0, zorder=3)
        arrow.set(color=ACCENT, lw=1.6, ls="--" if event.is_ghost else "-", mutation_scale=11)
        axes.add_patch(arrow)
        axes.plot(event.ages[1:], [rows[ends[1]]] * 2, color=ACCENT, lw=5, alpha=0.3)
        side = -1 if event.is_ghost or x[1] < 0.15 * ages[0] else 1
        axes.annotate(
            f"{number}: {'ghost, ' if event.is_ghost else ''}{event.share:.0%}",
            (x.mean(), rows[ends].mean()),
            xytext=(5 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            color=ACCENT,
            fontsize=8,
            bbox={"fc": "white", "ec": "none", "pad": 1, "alpha": 0.85},
        )


def _draw_tree(axes: Axes, result: Introgression, rows: Ints) -> None:
    flow, (ages, times) = flow_of(result), _ages(result)
    tree = flow.best.tree
    corners = [
        [(ages[above], rows[above]), (ages[above], rows[node]), (ages[node], rows[node])]
        for node, above in enumerate(tree.parent[1:], 1)
    ]
    axes.add_collection(LineCollection(corners, colors=INK, linewidths=1, capstyle="projecting"))
    axes.hlines(rows[tree.inner[2:]], ages[tree.inner[2:]], 0, colors=GREY, lw=0.5, ls=":")
    _draw_arrows(axes, flow, ages, times, rows)
    axes.set(xlim=(1.03 * ages[0], 0), ylim=(len(tree) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    if flow.has_lengths:
        axes.set_xlabel(f"time before the present (the root is {ages[0]:.3g})")
    else:
        axes.set(xticks=[], xlabel="not to scale")
        axes.spines["bottom"].set_visible(False)
    unsure = any(not e.is_ghost and not e.direction >= WELL_SUPPORTED for e in flow.events)
    title = "Gene flow, from donor to recipient" if flow.events else "No gene flow was found"
    if flow.events and flow.has_lengths:
        title += "\n(bars: 95% intervals of the events' ages)"
    axes.set_title(title + ("\n(two heads: the direction is uncertain)" if unsure else ""))


def flow_figure(result: Introgression) -> Figure:
    """Draw the events."""
    flow = flow_of(result)
    tree, rows = flow.best.tree, _rows(flow.best.tree)
    side = float(np.clip(len(tree) * (0.17 if len(tree) <= _MOST_WITH_CLADES else 0.07), 2.5, 21))
    figure, order = new_figure(side + 6.5, side + 2.2), np.argsort(rows)
    left, right = figure.subplots(1, 2, width_ratios=[3.6, side])
    _draw_tree(left, result, rows)
    excess = flow.excess[np.ix_(order, order)].clip(0)
    image = right.imshow(
        excess, cmap=colormaps["Blues"].with_extremes(bad="#E4E4E4"), vmin=0,
        vmax=max(np.nan_to_num(excess).max(), _LEAST_TOP), aspect="auto", interpolation="none",
    )  # fmt: skip
    labels = {row: _label(flow, node) for row, node in enumerate(order) if len(tree) <= _MOST_NAMED}
    named = [row for row, text in labels.items() if text]
    for axis, turn in ((right.yaxis, 0), (right.xaxis, 90)):
        axis.set_ticks(named, [labels[row] for row in named], fontsize=8, rotation=turn)
        for row, text in zip(named, axis.get_ticklabels(), strict=True):
            text.set_color(INK if tree.taxon[order[row]] >= 0 else "#777777")
    right.tick_params(length=0)
    right.spines[:].set_visible(False)
    right.set_title("How much more a row shares with a\ncolumn than the row's sister does")
    bar = figure.colorbar(
        image, ax=right, shrink=min(2.5 / side, 0.8), format=PercentFormatter(1, 0)
    )
    bar.locator = MaxNLocator(6, steps=[1, 2, 5, 10])
    bar.set_label("of the triplets (grey: not measured)")
    return figure


def fits_figure(fits: FlowFits) -> Figure:
    """Draw how the misfit falls with each event."""
    table, figure = fits.columns(), new_figure(5.2, 3.2)
    axes, reported = figure.subplots(), np.array(table["reported"], np.bool_)
    events, misfits = np.array(table["events"]), np.array(table["misfit"])
    axes.axhline(1, color=GREY, lw=1, ls=":", label="chance alone")
    axes.plot(events, misfits, color=GREY, lw=1)
    axes.plot(events[reported], misfits[reported], "o", color=ACCENT, label="reported")
    if not reported.all():
        label = "one more, which is not reported"
        axes.plot(events[~reported], misfits[~reported], "o", color=INK, mfc="white", label=label)
    axes.set(xticks=events, xlabel="events of gene flow", xlim=(-0.3, max(len(events), 2) - 0.7))
    axes.set_ylim(0, 1.35 * misfits.max(initial=1))
    axes.set_ylabel("misfit (root mean square z)")
    axes.set_title("The excess sharing that is left")
    axes.legend(loc="upper right")
    return figure
