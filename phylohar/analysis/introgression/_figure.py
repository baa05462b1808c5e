"""The evidence for gene flow: the excess sharing of the branches, and the fit of each event."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from phylohar._core.arrays import Ints
from phylohar.analysis.introgression._fits import FlowFits
from phylohar.inference.flow._flow import GeneFlow
from phylohar.report.figures._style import ACCENT, GREY, INK, new_figure
from phylohar.report.figures.tree._frame import one_line, text_width

# Beyond these numbers of branches, the inner ones have no name, and then the tips have none.
_MOST_WITH_CLADES, _MOST_NAMED = 50, 300
# The scale reaches at least this far, so that chance alone looks pale.
_LEAST_TOP, _FONT = 0.2, 8


def _in_order(flow: GeneFlow) -> Ints:
    """Return the nodes so that each stands between its two children."""
    tree = flow.best.tree
    before: Ints = np.cumsum(tree.taxon >= 0) - (tree.taxon >= 0)
    return np.argsort(np.where(tree.taxon >= 0, 2 * before, 2 * before[tree.children[:, 1]] - 1))


def _label(flow: GeneFlow, node: int) -> str:
    tree = flow.best.tree
    if tree.taxon[node] >= 0:
        names = flow.ingroup.below(tree, node)
        return one_line(names[0]) if len(names) == 1 else "the outgroup"
    if len(tree) > _MOST_WITH_CLADES or node == 0:
        return ""
    within = tree.taxon[tree.below(node)]
    ends = (one_line(flow.ingroup.names([each])[0]) for each in within[within >= 0][[0, -1]])
    return f"({(', ' if len(within) == 3 else ' … ').join(ends)})"


def sharing_figure(flow: GeneFlow) -> Figure:
    """Draw the excess of each pair of branches."""
    tree, order = flow.best.tree, _in_order(flow)
    labels = {row: _label(flow, node) for row, node in enumerate(order) if len(tree) <= _MOST_NAMED}
    side = float(np.clip(len(tree) * (0.16 if len(tree) <= _MOST_WITH_CLADES else 0.065), 2.8, 20))
    names = text_width(labels.values(), _FONT) / 72
    figure = new_figure(side + names + 1.2, side + names + 0.6)
    axes, excess = figure.subplots(), flow.excess[np.ix_(order, order)].clip(0)
    image = axes.imshow(
        excess, cmap=colormaps["Blues"].with_extremes(bad="#E4E4E4"), vmin=0,
        vmax=max(np.nan_to_num(excess).max(), _LEAST_TOP), aspect="auto", interpolation="none",
    )  # fmt: skip
    named = [row for row, text in labels.items() if text]
    for axis, turn in ((axes.yaxis, 0), (axes.xaxis, 90)):
        axis.set_ticks(named, [labels[row] for row in named], fontsize=_FONT, rotation=turn)
        for row, text in zip(named, axis.get_ticklabels(), strict=True):
            text.set_color(INK if tree.taxon[order[row]] >= 0 else "#666666")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.set_title("How much more a row shares with a\ncolumn than the row's sister does")
    bar = figure.colorbar(
        image, ax=axes, shrink=min(2.5 / side, 0.9), format=PercentFormatter(1, 0)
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
