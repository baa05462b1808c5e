"""The traces of chains."""

import numpy as np
from matplotlib.figure import Figure

from phylohar._core.arrays import spread_evenly
from phylohar.report.figures._style import COLOURS, new_figure
from phylohar.sampling.driver._diagnostics import Diagnostics, trace_of


def trace_figure(chains: dict[str, Diagnostics]) -> Figure:
    """Draw the slowest quantity of each sampler, chain by chain."""
    figure = new_figure(11, 2.6)
    for axes, (name, each) in zip(
        figure.subplots(1, len(chains), squeeze=False)[0], chains.items(), strict=True
    ):
        shown = spread_evenly(trace_of(each).shape[1], 300)
        for index, trace in enumerate(trace_of(each)[:7]):
            axes.plot(
                100 * shown / np.max([shown[-1], 1]),
                trace[shown],
                lw=0.6,
                alpha=0.8,
                color=COLOURS[index],
            )
        axes.set(title=f"{name}: the slowest distance", xlabel="% of the kept draws")
    return figure
