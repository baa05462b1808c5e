"""The histogram of a tally or a comparison."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from phylohar._core.arrays import Ints
from phylohar._core.errors import counted, option
from phylohar.analysis.counting._rows import LONGEST_LABEL, Rows
from phylohar.analysis.tally._clade_figures import draw_members, members_height
from phylohar.report.figures._style import (
    COLOURS,
    GREY,
    INK,
    legend,
    new_figure,
    short,
)
from phylohar.report.figures._trees import LONGEST_NAME, MOST_LABELLED, clades_of, sketch_tree
from phylohar.report.figures.tree._picture import levels
from phylohar.trees.topology._shapes import as_combs, node_heights, opened_at_root

HULL_CAUTION = (
    "A hull frequency is a topology's share of the volume that the genes span. It is not a support "
    "value or a posterior probability, and one odd gene can move it."
)
_WIDTH, _WIDEST, _MOST_BARS = 11.0, 14.0, 25


def _bars(axes: Any, rows: Rows, upright: bool) -> None:
    # A fitted distribution is close to the genes, and gets a bar beside theirs; any other gets a
    # line.
    beside = rows.baseline == "fitted" and rows.expected is not None
    places, width, handles, labels = np.arange(len(rows)), 0.8 / (len(rows.names) + beside), [], []
    draw = axes.bar if upright else axes.barh
    for index, (shares, limits) in enumerate(zip(rows.frequencies, rows.intervals(), strict=True)):
        at = places - 0.4 + (index + 0.5 + (beside and index > 0)) * width
        errors = np.nan_to_num(np.abs(limits - shares))
        look = {
            "color": COLOURS[3 if rows.names[index] == "core" else index % 7],
            "error_kw": {"lw": 0.7, "ecolor": INK},
        }
        handles.append(draw(at, shares, width, **look, **{"yerr" if upright else "xerr": errors}))
        labels.append(
            f"{short(rows.names[index], 30) or 'observed'} ({counted(rows.totals[index], 'tree')})"
        )
    if beside and rows.expected is not None:
        handles.insert(
            1, draw(places - 0.4 + 1.5 * width, np.exp(rows.expected.logs), width, color=GREY)
        )
        labels.insert(1, "expected: fitted coalescent")
    elif rows.expected is not None and rows.baseline is not None:
        mark = axes.hlines if upright else axes.vlines
        line = mark(
            np.exp(rows.expected.logs),
            places - 0.45,
            places + 0.45,
            colors=INK,
            lw=1.8,
            clip_on=False,
            zorder=4,
        )
        handles.append(line)
        labels.append(f"expected: {rows.baseline.replace('kingman', 'Kingman')} coalescent")
    axis = axes.yaxis if upright else axes.xaxis
    axis.set_major_formatter(PercentFormatter(1))
    axis.set_label_text("share of trees, with 95% interval")
    legend(axes.figure, handles, labels, loc="outside upper right", ncols=min(len(labels), 4))


def topology_histogram(everything: Rows, note: str) -> Figure:
    """Draw the first few topologies, each over its tree."""
    taxa = everything.taxa
    size = 8 if len(taxa) <= 12 else 6.5
    letters = min(max(map(len, taxa)), LONGEST_NAME) * (len(taxa) <= MOST_LABELLED)
    drawing, text = min(0.15 + 0.04 * len(taxa), 1.1), 0.1 + letters * size * 0.0088
    whole = 0.7 + len(everything) * (drawing + text + 0.08)
    width = max(whole + 0.01, _WIDTH) if whole < _WIDEST and len(everything) <= 18 else _WIDTH
    rows = everything[: min(18, int((width - 0.7) / (drawing + text + 0.08)))]
    tall = 0.25 + min(len(taxa), MOST_LABELLED) * size * 0.0175
    figure = new_figure(width, 3.9 + tall)
    bars, trees = figure.subplots(2, 1, sharex=True, height_ratios=[2.8, tall])
    _bars(bars, rows, upright=True)
    columns = max(len(rows), 3)
    bars.set(xlim=(-0.5, columns - 0.5), xticks=[])
    bars.set_ylim(bottom=0)
    kind = ("ranked" if rows.ranked else "rooted" if rows.rooted else "unrooted") + " topologies"
    seen = int(everything.counts.any(axis=0).sum())
    bars.set_title(
        f"The {len(rows)} commonest of {seen:,} {kind} seen"
        if seen > len(rows)
        else f"All {kind} seen"
    )
    trees.axis("off")
    usual = None
    shapes = rows.keys if rows.rooted else opened_at_root(rows.keys)
    for index in range(len(rows) if len(taxa) <= 2000 else 0):
        nodes = as_combs(shapes[index : index + 1]).nodes()
        heights = node_heights(nodes) if rows.ranked else levels(nodes)
        reach = min(drawing / (drawing + text + 0.08), 0.75) * 0.92
        left = index - (0.46 if columns * (drawing + text) > 6 else 0.35)
        sketch_tree(trees, nodes, left + reach * (1 - heights / heights[0]), taxa, size, usual)
        usual = set(clades_of(nodes)) if usual is None and len(taxa) > 5 else usual
    notes = (
        ["Thick orange edges are clades that the first tree lacks."]
        if len(taxa) > 5 and len(rows) > 1
        else []
    )
    if rows.counts.max() < 0.02 * rows.totals.min() and len(taxa) > 8:
        notes.append(
            f"Nearly every topology is rare, so clade frequencies say more ({option('clades')})."
        )
    figure.supxlabel(
        "\n".join(filter(None, [" ".join(notes), note])), fontsize=8, x=0.01, ha="left"
    )
    return figure


def disputed(rows: Rows, most: int, sets: int | None = None) -> Rows:
    """Return the rows on which the first set's trees, or the first few `sets`, disagree most."""
    shares = np.nan_to_num(rows.frequencies[:sets])
    interest = (shares * (1 - shares))[0] * 4 + np.ptp(shares, axis=0)
    interest *= np.minimum(10 * rows.able[0] / max(rows.totals[0], 1), 1)  # few genes say little
    return rows[np.sort(np.argsort(-interest, kind="stable")[:most])]


def _labelled_bars(everything: Rows, note: str) -> Figure:
    rows = disputed(everything, _MOST_BARS)
    figure = new_figure(_WIDTH, 1.6 + len(rows) * (0.16 + 0.08 * len(rows.names)))
    axes = figure.subplots()
    _bars(axes, rows, upright=False)
    labels = [short(label, LONGEST_LABEL) for label in rows.brief_labels()]
    axes.set_yticks(range(len(rows)), labels, fontsize=8)
    axes.set(ylim=(max(len(rows), 1) - 0.5, -0.5), xlim=(0, None))
    some = f"The {len(rows)} most disputed of " if len(rows) < len(everything) else ""
    axes.set_title(f"{some}{len(everything):,} {rows.kind}")
    figure.supxlabel(note, fontsize=8, x=0.01, ha="left")
    return figure


def histogram(everything: Rows, of_hull: bool = False) -> Figure:
    """Draw the commonest topologies over small trees, or the disputed clades or triplets."""
    return (topology_histogram if everything.kind == "topologies" else _labelled_bars)(
        everything, HULL_CAUTION * of_hull
    )


def clade_histogram(everything: Rows, order: Ints, note: str) -> Figure:
    """Draw the disputed clades over a chart of their taxa, which are in some order."""
    rows, tall = disputed(everything, _MOST_BARS, 1), members_height(len(order))
    rows = rows[np.argsort(-rows.frequencies[0], kind="stable")]
    figure = new_figure(_WIDTH, 3.7 + tall)
    bars, members = figure.subplots(2, 1, sharex=True, height_ratios=[2.8, tall])
    _bars(bars, rows, upright=True)
    bars.set(
        xlim=(-0.5, max(len(rows), 3) - 0.5),
        xticks=[],
        ylim=(0, None),
        title=f"The {len(rows)} clades that the genes dispute most, each over its taxa",
    )
    draw_members(members, rows, order)
    figure.supxlabel(note, fontsize=8, x=0.01, ha="left")
    return figure


def page_table(rows: Rows) -> dict[str, Any]:
    """Return some rows for the page's macro `frequencies`."""
    limits, expected = rows.intervals(), rows.expected_columns()["expected"]
    cells = [
        {
            "label": label,
            "cells": [*zip(rows.frequencies[:, i], limits[:, 0, i], limits[:, 1, i], strict=True)],
            "expected": float(expected[i]),
            "able": rows.able[0, i],
        }
        for i, label in enumerate(rows.labels())
    ]
    kinds = {"topologies": "topology", "triplets": "triplet"}
    return {
        "rows": cells,
        "kind": kinds.get(rows.kind, "clade" if rows.rooted else "split"),
        "names": rows.names,
        "baseline": rows.baseline,
        "incomplete": rows.shown is not None,
    }
