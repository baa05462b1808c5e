"""Figures of clades: their taxa, their shares by depth, and those of one set against another's."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from phylohar._core.arrays import Ints
from phylohar.analysis.counting._rows import Rows
from phylohar.report.figures._style import COLOURS, GREY, INK, new_figure, short

_MOST_NAMED = 130


def draw_members(axes: Any, rows: Rows, order: Ints) -> None:
    """Fill a cell for each taxon of each clade, with the taxa down the page in some order."""
    for column, members in enumerate(rows.keys[:, order]):
        edges = np.flatnonzero(np.diff(members, prepend=False, append=False)).reshape(-1, 2)
        axes.bar(column, np.ptp(edges, axis=1), 0.55, edges[:, 0] - 0.5, color=INK)
    named = len(order) <= _MOST_NAMED
    axes.set_yticks(
        range(len(order) * named),
        [short(rows.taxa[i], 30) for i in order] * named,
        fontsize=8 if len(order) < 25 else 6.5,
    )
    axes.set(ylim=(len(order) - 0.5, -0.5), axisbelow=True)
    axes.grid(axis="y", color="#E4E4E4", lw=0.6)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def members_height(taxa: int) -> float:
    """Return the inches that `draw_members` needs."""
    return 0.2 + min(taxa, _MOST_NAMED) * (0.17 if taxa < 25 else 0.105)


def depth_figure(rows: Rows, depths: Sequence[int], sets: Sequence[int]) -> Figure:
    """Draw each common clade's share of the regions of some depths, and then of the genes."""
    known = 10 * rows.able[0] >= rows.totals[0]
    rows = rows[
        np.flatnonzero(known & (np.fmax.reduce(rows.frequencies[[0, *sets]]) >= 0.15))[:300]
    ]
    figure = new_figure(7.5, 4)
    axes, places, major = figure.subplots(), np.arange(len(depths)), rows.frequencies[0] > 0.5
    for chosen, colour, label in (
        (~major, COLOURS[1], "other clades"),
        (major, COLOURS[0], "clades of most genes"),
    ):
        shares = rows.frequencies[:, chosen]
        axes.plot(places, shares[[*sets]], color=colour, lw=0.9, alpha=0.7)
        axes.plot(
            [places[-1], len(depths)],
            shares[[sets[-1], 0]],
            color=colour,
            lw=0.7,
            ls=":",
            alpha=0.7,
        )
        axes.plot(
            np.full(chosen.sum(), len(depths)), shares[0], "o", color=colour, ms=3.5, label=label
        )
    names = [f"depth {each:,}" for each in depths]
    axes.set_xticks(range(len(depths) + 1), ["hull", *names[1:-1], f"core ({names[-1]})", "genes"])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(
        ylim=(-0.02, 1.02),
        ylabel="share of the region, or of the genes",
        title="Each clade's share as the depth rises",
    )
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def against_each_other(rows: Rows) -> Figure:
    """Draw each row's frequency in one set against that in another, for the first few pairs."""
    pairs = [*itertools.combinations(range(min(len(rows.names), 4)), 2)]
    columns = min(len(pairs), 3)
    figure = new_figure(
        4.4 if columns == 1 else 3.4 * columns,
        4.4 if columns == 1 else 3.5 * math.ceil(len(pairs) / 3),
    )
    for index, (a, b) in enumerate(pairs, 1):
        axes = figure.add_subplot(math.ceil(len(pairs) / 3), columns, index, aspect="equal")
        axes.plot([0, 1], [0, 1], color=GREY, lw=0.8)
        axes.plot(*rows.frequencies[[a, b], :2000], "o", ms=3.5, mew=0, alpha=0.7, color=COLOURS[0])
        axes.set(xlabel=short(rows.names[a], 40), ylabel=short(rows.names[b], 40))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
    figure.suptitle(f"Frequencies of {rows.kind if rows.rooted else 'splits'}", fontsize=10)
    return figure
