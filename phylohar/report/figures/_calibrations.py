"""The ages of calibrated nodes against their bounds."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from phylohar._core.arrays import Floats
from phylohar.report.figures._style import COLOURS, GREY, INK, legend, new_figure, short
from phylohar.sampling.constrained._sampler import Bound

_MOST_PANELS, _COLUMNS = 60, 3


def _title(bound: Bound, taxa: tuple[str, ...]) -> str:
    names = "root" if len(bound.taxa) == len(taxa) else ", ".join(taxa[i] for i in bound.taxa)
    if math.isinf(bound.most):
        return f"{short(names, 34)}\nat least {bound.least:g}"
    bounds = f"{bound.least:g} to {bound.most:g}" if bound.least else f"at most {bound.most:g}"
    return (
        f"{short(names, 34)}\n{f'exactly {bound.most:g}' if bound.least == bound.most else bounds}"
    )


def calibration_figure(ages: list[tuple[Bound, Floats]], taxa: tuple[str, ...]) -> Figure:
    """Draw a histogram for each calibration, over the range that its own bounds allow."""
    shown = ages[:_MOST_PANELS]
    columns, rows = min(len(shown), _COLUMNS), math.ceil(len(shown) / _COLUMNS)
    figure = new_figure(max(3.3 * columns, 6), 2.1 * rows + 0.7)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, (bound, drawn) in zip(panels, shown, strict=False):
        most = bound.most if bound.most < math.inf else drawn.max()
        margin = 0.08 * (most - bound.least or most)
        axes.axvspan(bound.least, min(bound.most, most + margin), color=GREY, alpha=0.3, lw=0)
        for edge in {bound.least, bound.most} - {0.0, math.inf}:
            axes.axvline(edge, color=INK, lw=1, ls="--")
        thinnest = margin / 8  # so that an exact age shows
        bins = int(np.clip(np.ptp(drawn) / thinnest, 1, 40))
        pad = thinnest / 2 if bins == 1 else 0
        axes.hist(drawn, bins, (drawn.min() - pad, drawn.max() + pad), color=COLOURS[0])
        axes.set(xlim=(most + margin, max(bound.least - margin, 0)), yticks=[], xlabel="age")
        axes.locator_params("x", nbins=5)
        axes.set_title(_title(bound, taxa), fontsize=9)
        axes.spines["left"].set_visible(False)
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
    some = f": the first {len(shown)} of {len(ages):,}" if len(shown) < len(ages) else ""
    figure.suptitle(f"The prior that all the constraints imply for each calibrated age{some}")
    handles = [Patch(color=COLOURS[0]), Patch(color=GREY, alpha=0.3)]
    legend(figure, handles, ["draws", "its own bounds"], loc="outside lower center", ncols=2)
    return figure
