"""The intervals of a dated tree's ages, with each calibration and its prior beside them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phylohar._core.arrays import Floats
from phylohar.report.figures._style import ACCENT, COLOURS, GREY, legend, new_figure
from phylohar.report.figures._trees import draw_tree
from phylohar.sampling.clock._dating import Posterior

_MOST_NAMED = 200


def age_keys(posterior: Posterior) -> dict[str, Line2D]:
    """Return the legend's lines: the interval, and then what only calibrated nodes have."""
    whose = "prior" if posterior.is_prior else "age"
    keys = {f"95% interval of the {whose}": Line2D([], [], lw=6, color=COLOURS[2], alpha=0.55)}
    if posterior.clock.calibrations:
        keys["its calibration"] = Line2D([], [], lw=2, color=ACCENT)
        keys["its prior, given all calibrations"] = Line2D([], [], lw=2, color=GREY)
    return keys


def draw_ages(axes: Axes, posterior: Posterior, y: Floats) -> None:
    """Draw the time axis, and bars at the nodes, which stand at `y`."""
    inner, ages, prior = posterior.tree.inner, posterior.ages, posterior.prior
    bar, *others = age_keys(posterior).values()
    width, oldest = np.clip(6 * _MOST_NAMED / 2 / len(inner), 0.3, 6), ages.upper.max()
    style = {"color": bar.get_color(), "alpha": bar.get_alpha(), "lw": width, "zorder": 1}
    axes.hlines(y[inner], ages.lower[inner], ages.upper[inner], **style)
    apart = 0.24 * max(1, y.max() / _MOST_NAMED)
    for mark in posterior.calibrated.marks if others else ():
        node, (least, most) = mark.node, mark.stated
        end = most if most < np.inf else max(least, ages.upper[node]) + 0.03 * oldest
        ranges = (least, end), (prior.lower[node], prior.upper[node])
        for own, line, side in zip(ranges, others, (-1, 1), strict=True):
            axes.plot(own, [y[node] + side * apart] * 2, "|-", color=line.get_color(), ms=4)
        if most == np.inf:  # an arrow says that it has no greatest age
            axes.plot(end, y[node] - apart, "<", color=ACCENT, ms=5)
    axes.set_xlim(1.06 * oldest, 0)
    axes.yaxis.set_visible(False)
    axes.spines[["left", "right", "top"]].set_visible(False)
    axes.grid(axis="x", alpha=0.3, lw=0.5)
    axes.set_axisbelow(True)
    unit = "in the unit of the calibrations" if others else f"the root is {ages.mean[0]:g}"
    axes.set_xlabel(f"time before the present ({unit})")


def chronogram_figure(posterior: Posterior) -> Figure:
    """Draw the tree of the mean ages."""
    tree, ages, taxa = posterior.tree, posterior.ages.mean, len(posterior.tree.taxa)
    figure = new_figure(
        7 if taxa < 20 else 9, 1.8 + min(taxa, _MOST_NAMED) * (0.34 if taxa < 20 else 0.17)
    )
    axes, keys = figure.subplots(), age_keys(posterior)
    nodes = tree.dated(ages)
    draw_ages(axes, posterior, draw_tree(axes, nodes, ages, tree.taxa, 8, None, _MOST_NAMED, 40))
    model = f"Dated with {posterior.clock.rates} rates"
    axes.set_title("The prior alone, without the lengths" if posterior.is_prior else model)
    legend(figure, [*keys.values()], [*keys], loc="outside lower center", ncols=len(keys))
    return figure
