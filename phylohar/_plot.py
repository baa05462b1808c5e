"""The figure of any result."""

import warnings
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from phylohar._core.arrays import finite
from phylohar._core.docstrings import documented
from phylohar._core.errors import Notice, check_positive
from phylohar._core.options import CountOptions, PathLike
from phylohar.analysis.cluster._cluster import Clusters
from phylohar.analysis.cluster._figure import cluster_figure
from phylohar.analysis.compare._agreement import Agreement, clades_behind
from phylohar.analysis.counting._topologies import of_sample
from phylohar.analysis.dating._chronogram import Chronogram, posterior_of
from phylohar.analysis.dating._dated_tree import DatedTree, dates_of
from phylohar.analysis.distances._distances import Distances
from phylohar.analysis.distances._figure import distance_figure
from phylohar.analysis.grafting._figure import lineage_figure
from phylohar.analysis.grafting._grafted import Grafted
from phylohar.analysis.introgression._figure import fits_figure, flow_figure
from phylohar.analysis.introgression._fits import FlowFits
from phylohar.analysis.introgression._introgression import Introgression
from phylohar.analysis.outliers._figure import outlier_figure
from phylohar.analysis.outliers._outliers import Outliers
from phylohar.analysis.pca._figure import map_figure
from phylohar.analysis.pca._pca import Components
from phylohar.analysis.species._branches import Branches
from phylohar.analysis.species._dated_figure import dated_figure
from phylohar.analysis.species._figure import species_figure
from phylohar.analysis.summary._figure import summary_figure
from phylohar.analysis.summary._summary_tree import SummaryTree
from phylohar.analysis.tally._clade_figures import against_each_other
from phylohar.analysis.tally._histogram import histogram
from phylohar.analysis.tally._tally import Counted, counts_of, tally_of
from phylohar.analysis.weights._figure import weights_figure
from phylohar.analysis.weights._weights import Weights
from phylohar.io._outputs import Outputs, picture_format
from phylohar.pipeline._report import Report
from phylohar.pipeline._result import RunResult, run_of
from phylohar.report.figures._ages import chronogram_figure
from phylohar.report.figures._calibrations import calibration_figure
from phylohar.report.figures._geometry import ball_figure, hyperplane_figure, polytope_figure
from phylohar.report.figures._points import points_figure
from phylohar.report.figures._style import house_style, save
from phylohar.report.figures._trees import tree_figure
from phylohar.sampling.constrained._calibrated import ConstrainedSample, calibrated_ages
from phylohar.sampling.driver._samples import PointSample, Sample, genes_behind
from phylohar.trees._public import Ultrametrics
from phylohar.tropical._balls import Ball


def _drawn(draw: Callable[[], Figure], path: PathLike | None) -> Figure:
    with house_style():
        figure = draw()
    if path is not None:
        with Outputs() as outputs:
            save(figure, outputs.open(path), picture_format(path))
    return figure


def _sample_figure(sample: Sample) -> Figure:
    if isinstance(sample, ConstrainedSample) and (ages := calibrated_ages(sample)):
        return calibration_figure(ages, sample.taxa)
    with warnings.catch_warnings(action="ignore", category=Notice):
        table = tally_of(of_sample(sample), True, CountOptions(seed=sample.seed))
    return histogram(counts_of(table).rows, of_hull=genes_behind(sample) is not None)


_FIGURES: dict[type, Any] = {
    Counted: lambda result: histogram(counts_of(result).telling_rows),
    RunResult: lambda result: Report(run_of(result)).figure(),
    Grafted: lineage_figure,
    Sample: _sample_figure,
    PointSample: points_figure,
    Ultrametrics: tree_figure,
    Distances: distance_figure,
    Outliers: outlier_figure,
    Components: map_figure,
    Clusters: cluster_figure,
    Branches: species_figure,
    DatedTree: lambda result: dated_figure(*dates_of(result)),
    Chronogram: lambda result: chronogram_figure(posterior_of(result)),
    Introgression: flow_figure,
    FlowFits: fits_figure,
    SummaryTree: summary_figure,
    Weights: weights_figure,
    Agreement: lambda result: against_each_other(clades_behind(result)),
    Ball: ball_figure,
}


@documented
def plot(result: object, path: PathLike | None = None) -> Figure:
    """Draw a result.

    Parameters
    ----------
    result
        A sample, `Ultrametrics`, a `Ball`, or the result of an analysis.
    path
        Also save it here, as PNG, SVG or PDF.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which needs no screen.

    Raises
    ------
    TypeError
        That kind of result has no picture.
    """
    draw = next((draw for kind, draw in _FIGURES.items() if isinstance(result, kind)), None)
    if draw is None:
        raise TypeError(f"there is no figure of a {type(result).__name__}")
    return _drawn(lambda: draw(result), path)


@documented
def plot_polytope(
    vertices: ArrayLike, path: PathLike | None = None, *, min_plus: bool = False
) -> Figure:
    """Draw a tropical polytope whose vertices have 3 or 4 coordinates.

    Parameters
    ----------
    path
        Also save it here, as PNG, SVG or PDF.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, whose axes are the coordinates after the first, which is 0.
    """
    return _drawn(lambda: polytope_figure(finite(vertices, "vertices", (2,)), min_plus), path)


@documented
def plot_hyperplane(
    normal: ArrayLike, path: PathLike | None = None, *, reach: float = 1.0, min_plus: bool = False
) -> Figure:
    """Draw a tropical hyperplane: the points at which the maximum of normal + x is there twice.

    Parameters
    ----------
    normal
        3 or 4 coordinates, as `hyperplane_distance` takes them.
    path
        Also save it here, as PNG, SVG or PDF.
    reach
        How far from the apex to draw it.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, whose axes are the coordinates after the first, which is 0.
    """
    check_positive("reach", reach)
    return _drawn(
        lambda: hyperplane_figure(finite(normal, "the normal", (1,)), reach, min_plus), path
    )
