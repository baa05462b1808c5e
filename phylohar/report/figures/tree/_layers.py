"""What is drawn on a tree's branches, and the legend's key to it."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from phylohar._core.arrays import Floats
from phylohar.report.figures._style import ACCENT, COLOURS, GREY, INK
from phylohar.report.figures.tree._frame import Box, Frame, one_line
from phylohar.report.figures.tree._picture import Look, Picture, Symbol
from phylohar.trees._flat import Nodes
from phylohar.trees.clades._ancestors import node_ages

PIE_COLOURS = (COLOURS[0], COLOURS[1], GREY)
NAME_GAP = 2.5
_PIE_NAMES = ("quartets for the branch", "for its commoner alternative", "for the other")
_GUESS, _PRIOR = "#767676", "#888888"
_BAR: dict[str, Any] = {"color": COLOURS[4], "alpha": 0.65}
_FOSSIL: dict[str, Any] = {"color": COLOURS[2], "marker": "^", "mew": 0}
_HEAD = [(0, 0), (-0.3, 0), (-0.3, 0.2), (-1, 0), (-0.3, -0.2), (-0.3, 0)]
_TWO_HEADS: dict[str, Any] = {
    "marker": [*_HEAD, *((-x, y) for x, y in _HEAD)],
    "ms": 11,
    "mew": 0.7,
}
# Each mark has a shape or a fill of its own, so that none is known by its colour alone.
_SYMBOLS: dict[Symbol, dict[str, Any]] = {
    Symbol.WEAK: {"marker": "o", "mfc": "white", "mec": INK, "zorder": 4},
    Symbol.MIDDLING: {"marker": "o", "mfc": GREY, "mec": INK, "zorder": 4},
    Symbol.ASYMMETRIC: {"marker": "D", "mfc": COLOURS[1], "mec": INK, "zorder": 3},
}


def keys_for(picture: Picture, look: Look) -> dict[str, Line2D]:
    """Return the legend's key to each thing that the picture has."""
    keys: dict[str, dict[str, Any]] = {}
    if (bars := picture.bars) is not None:
        keys[bars.meaning] = {"lw": 3.5, "solid_capstyle": "butt", **_BAR}
    if picture.fossils:
        keys["calibration"] = {"lw": 0.8, "ms": 4.5, **_FOSSIL}
        keys["prior, given all calibrations"] = {"lw": 0.8, "color": _PRIOR}
    for each in picture.marks:
        if len(each.nodes):
            keys[each.meaning] = {"ls": "", "ms": 3.8, "mew": 0.6, **_SYMBOLS[each.symbol]}
    for name, colour in zip(_PIE_NAMES, PIE_COLOURS, strict=True) if look.pies else ():
        keys[name] = {"ls": "", "marker": "o", "ms": 6, "mew": 0, "color": colour}
    if picture.arrows:
        keys["gene flow: share of the recipient's genes"] = {"color": ACCENT, "lw": 1.1}
    if any(arrow.is_ghost for arrow in picture.arrows):
        keys["from a ghost, a lineage not sampled"] = {"color": ACCENT, "lw": 1.1, "ls": "--"}
    if not all(arrow.has_direction for arrow in picture.arrows):
        keys["two heads: direction uncertain"] = {"color": ACCENT, "ls": "", **_TWO_HEADS}
    if any(not math.isnan(arrow.interval[0]) for arrow in picture.arrows):
        keys["95% interval of the flow's age"] = {"color": ACCENT, "lw": 3.5, "alpha": 0.4}
    if picture.guessed is not None:
        keys["grafted: a guess"] = {"color": _GUESS, "lw": 0.8, "ls": (0, (2, 1))}
    if picture.cloud:
        keys[f"{len(picture.cloud):,} sampled trees"] = {"color": COLOURS[0], "alpha": 0.4}
    return {meaning: Line2D([], [], **style) for meaning, style in keys.items()}


def draw_branches(axes: Axes, frame: Frame, picture: Picture) -> None:
    """Draw each branch as a corner, and the tips' names in one column."""
    ages, rows, above, tips = picture.ages, picture.rows, picture.nodes.parent[1:], picture.tips
    corners = np.stack(
        [ages[above], rows[above], ages[above], rows[1:], ages[1:], rows[1:]], axis=1
    ).reshape(-1, 3, 2)
    guessed = np.zeros(len(ages), np.bool_) if picture.guessed is None else picture.guessed
    width = float(np.clip(frame.row / 11, 0.25, 0.9))
    lines = LineCollection([*corners[~guessed[1:]]], colors=INK, lw=width, zorder=2.1)
    lines.set(capstyle="projecting", joinstyle="miter")
    axes.add_collection(lines)
    if guessed.any():
        dashed = [*corners[guessed[1:]]]
        axes.add_collection(LineCollection(dashed, colors=_GUESS, lw=width, ls=(0, (2, 1))))
    if not frame.font:
        return
    if len(short := tips[ages[tips] > -frame.age_at(NAME_GAP)]):
        axes.hlines(rows[short], ages[short], 0, colors=GREY, lw=0.4, ls=":", zorder=0.5)
    for row, (name, tip) in enumerate(zip(picture.names, tips, strict=True)):
        colour = _GUESS if guessed[tip] else INK
        place = frame.age_at(NAME_GAP), row
        axes.text(*place, one_line(name), fontsize=frame.font, va="center_baseline", color=colour)


def draw_ages(axes: Axes, frame: Frame, picture: Picture) -> None:
    """Draw the bars; and at a calibrated node its bounds above the bar, and its prior below."""
    width, rows = float(np.clip(0.55 * frame.row, 0.3, 4.5)), picture.rows
    if (bars := picture.bars) is not None:
        shown = bars.upper > bars.lower
        axes.hlines(rows[shown], bars.lower[shown], bars.upper[shown], lw=width, zorder=1, **_BAR)
    apart = (width / 2 + 1) / frame.row
    for node, least, most, prior in picture.fossils:
        end = most if most < math.inf else max(least, prior[1])
        look: dict[str, Any] = {
            "lw": min(frame.row / 18, 0.7),
            "solid_capstyle": "butt",
            "zorder": 1.5,
        }
        style = "-" if most < math.inf else ":"
        axes.plot([least, end], [rows[node] - apart] * 2, color=COLOURS[2], ls=style, **look)
        axes.plot(prior, [rows[node] + apart] * 2, color=_PRIOR, **look)
        axes.plot(picture.ages[node], rows[node], ms=width + 2.5, zorder=2.5, **_FOSSIL)


def draw_marks(axes: Axes, frame: Frame, picture: Picture, look: Look) -> None:
    """Mark the nodes. A mark of the branch itself stands on it, just before its node."""
    size, ages, rows = float(np.clip(0.45 * frame.row, 1.5, 4.5)), picture.ages, picture.rows
    for symbol, nodes, _ in picture.marks:
        across = ages[nodes]
        if symbol is Symbol.ASYMMETRIC:
            middles = (across + ages[picture.nodes.parent[nodes]]) / 2
            across = np.minimum(across - frame.age_at(1.5 * size), middles)
        axes.plot(across, rows[nodes], ls="", ms=size, mew=0.5, **_SYMBOLS[symbol])
    for node in np.flatnonzero(picture.nodes.taxon < 0) if look.has_targets else ():
        unseen: dict[str, Any] = {
            "ms": 10,
            "mfc": (0, 0, 0, 0),
            "mew": 0,
            "zorder": 9,
            "clip_on": False,
        }
        axes.plot(ages[node], rows[node], "o", gid=f"split-{node}", **unseen)


def _wedge(start: float, end: float) -> Floats:
    angles = 2 * np.pi * np.linspace(start, end, 40)
    return np.vstack([[0, 0], np.column_stack([np.sin(angles), np.cos(angles)]), [0, 0]])


def draw_pies(axes: Axes, frame: Frame, picture: Picture, shares: Floats) -> list[Box]:
    """Draw the quartets around each branch, halfway along it. Return the room that they take."""
    size, boxes = float(np.clip(0.9 * frame.row, 4, 13)), []
    for node in np.flatnonzero(~np.isnan(shares).any(axis=1)):
        at = picture.ages[[node, picture.nodes.parent[node]]].mean(), picture.rows[node]
        boxes.append([*frame.points(*at), size / 2, size / 2])
        edges = np.cumsum([0, *shares[node]])
        for start, end, colour in zip(edges, edges[1:], PIE_COLOURS, strict=False):
            if end > start:
                wedge = _wedge(start, end)
                scaled = size * np.abs(wedge).max()
                axes.plot(*at, marker=wedge, ms=scaled, mew=0, color=colour, zorder=2.8)
    return boxes


def _strokes(tree: Nodes, of_taxa: Floats) -> Floats:
    """Return a sampled tree's branches as straight lines, with its tips in the picture's order."""
    is_tip, ages = tree.taxon >= 0, node_ages(tree)
    sums, counts = np.where(is_tip, of_taxa[tree.taxon], 0.0), is_tip * 1.0
    for node in range(len(sums) - 1, 0, -1):
        sums[tree.parent[node]] += sums[node] / counts[node]
        counts[tree.parent[node]] += 1
    points = np.column_stack([ages, sums / counts])
    return np.stack([points[1:], points[tree.parent[1:]]], axis=1)


def draw_cloud(axes: Axes, picture: Picture) -> None:
    """Draw the sampled trees behind the others, as pixels."""
    of_taxa = np.argsort(picture.nodes.taxon[picture.tips]).astype(float)
    lines = np.vstack([_strokes(each, of_taxa) for each in picture.cloud])
    alpha = float(np.clip(5 / len(picture.cloud), 0.02, 0.4))
    cloud = LineCollection([*lines], colors=COLOURS[0], lw=0.5, alpha=alpha, zorder=0)
    cloud.set_rasterized(True)
    axes.add_collection(cloud)
