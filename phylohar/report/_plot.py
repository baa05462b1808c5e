"""The figure of any result."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from phylohar._core.arrays import spread_evenly
from phylohar._core.errors import Notice
from phylohar.analysis._cluster import Clusters
from phylohar.analysis._distances import Distances
from phylohar.analysis._outliers import Outliers
from phylohar.analysis._pca import Components
from phylohar.analysis._run import RunResult
from phylohar.analysis._tally import Counted, tally
from phylohar.io._outputs import Outputs, picture_format
from phylohar.io._text import PathLike
from phylohar.report._genes import cluster_figure, distance_figure, map_figure, outlier_figure
from phylohar.report._histogram import histogram
from phylohar.report._points import points_figure
from phylohar.report._style import COLOURS, house_style, new_figure, save
from phylohar.report._trees import tree_figure
from phylohar.sampling._diagnostics import Diagnostics
from phylohar.sampling._sample import PointSample, Sample
from phylohar.trees._ultrametrics import Ultrametrics


def trace_figure(chains: dict[str, Diagnostics]) -> Figure:
    """Draw the slowest quantity of each sampler, chain by chain."""
    figure = new_figure(11, 2.6)
    for axes, (name, each) in zip(
        figure.subplots(1, len(chains), squeeze=False)[0], chains.items(), strict=True
    ):
        shown = spread_evenly(each._trace.shape[1], 300)
        for index, trace in enumerate(each._trace[:7]):
            axes.plot(
                100 * shown / np.max([shown[-1], 1]),
                trace[shown],
                lw=0.6,
                alpha=0.8,
                color=COLOURS[index],
            )
        axes.set(
            title=f"{name}: the slowest distance, one colour a chain", xlabel="% of the kept draws"
        )
    return figure


def _sample_figure(sample: Sample) -> Figure:
    with warnings.catch_warnings(action="ignore", category=Notice):
        return histogram(
            tally(sample, seed=sample.diagnostics.seed)._study, sample._genes is not None
        )


_FIGURES: dict[type, Any] = {
    Counted: lambda result: histogram(result._study),
    RunResult: lambda result: histogram(result.comparison._study, of_hull=True),
    Sample: _sample_figure,
    PointSample: points_figure,
    Ultrametrics: tree_figure,
    Distances: distance_figure,
    Outliers: outlier_figure,
    Components: map_figure,
    Clusters: cluster_figure,
}


def plot(result: object, path: PathLike | None = None) -> Figure:
    """Return the matplotlib figure of a result, and save it if `path` names a PNG, SVG or PDF."""
    draw = next((draw for kind, draw in _FIGURES.items() if isinstance(result, kind)), None)
    if draw is None:
        raise TypeError(f"there is no figure of a {type(result).__name__}")
    with house_style():
        figure: Figure = draw(result)
    if path is not None:
        with Outputs() as outputs:
            save(figure, outputs.open(path), picture_format(path))
    return figure
