"""The figure of any result."""

import warnings
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from phylohar._core.arrays import finite
from phylohar._core.docstrings import documented
from phylohar._core.errors import Notice, UsageError, check_positive, option
from phylohar._core.options import CountOptions, PathLike
from phylohar.analysis.cluster._cluster import Clusters
from phylohar.analysis.cluster._figure import cluster_figure
from phylohar.analysis.compare._agreement import Agreement, clades_behind
from phylohar.analysis.counting._topologies import of_sample
from phylohar.analysis.dating._chronogram import Chronogram
from phylohar.analysis.dating._picture import dated_picture
from phylohar.analysis.distances._distances import Distances
from phylohar.analysis.distances._figure import distance_figure
from phylohar.analysis.grafting._figure import lineage_figure
from phylohar.analysis.grafting._grafted import Grafted
from phylohar.analysis.grafting._picture import grafted_picture
from phylohar.analysis.introgression._figure import fits_figure, sharing_figure
from phylohar.analysis.introgression._fits import FlowFits, Sharing
from phylohar.analysis.introgression._introgression import Introgression
from phylohar.analysis.introgression._picture import flow_picture
from phylohar.analysis.outliers._figure import outlier_figure
from phylohar.analysis.outliers._outliers import Outliers
from phylohar.analysis.pca._figure import map_figure
from phylohar.analysis.pca._pca import Components
from phylohar.analysis.species._branches import Branches, table_of
from phylohar.analysis.species._picture import species_picture
from phylohar.analysis.summary._picture import summary_picture
from phylohar.analysis.summary._summary_tree import SummaryTree
from phylohar.analysis.tally._clade_figures import against_each_other
from phylohar.analysis.tally._histogram import histogram
from phylohar.analysis.tally._tally import Counted, counts_of, tally_of
from phylohar.analysis.weights._figure import weights_figure
from phylohar.analysis.weights._weights import Weights
from phylohar.io._outputs import Outputs, picture_format
from phylohar.io.tables._clade_names import CladeNames
from phylohar.pipeline._report import Report
from phylohar.pipeline._result import RunResult, run_of
from phylohar.report.figures._calibrations import calibration_figure
from phylohar.report.figures._geometry import ball_figure, hyperplane_figure, polytope_figure
from phylohar.report.figures._points import points_figure
from phylohar.report.figures._style import house_style, save
from phylohar.report.figures.tree._dated import comb_picture
from phylohar.report.figures.tree._figure import draw_into, side_by_side, tree_axes, tree_figure
from phylohar.report.figures.tree._picture import Look, Picture, Scale
from phylohar.sampling.constrained._calibrated import ConstrainedSample, calibrated_ages
from phylohar.sampling.driver._samples import PointSample, Sample, genes_behind
from phylohar.trees._public import Ultrametrics, unwrapped
from phylohar.tropical._balls import Ball


def _save(figure: Figure, path: PathLike | None) -> None:
    if path is not None:
        with Outputs() as outputs:
            save(figure, outputs.open(path), picture_format(path))


def _drawn(draw: Callable[[], Figure], path: PathLike | None) -> Figure:
    with house_style():
        figure = draw()
    _save(figure, path)
    return figure


def _sample_figure(sample: Sample) -> Figure:
    if isinstance(sample, ConstrainedSample) and (ages := calibrated_ages(sample)):
        return calibration_figure(ages, sample.taxa)
    with warnings.catch_warnings(action="ignore", category=Notice):
        table = tally_of(of_sample(sample), True, CountOptions(seed=sample.seed))
    return histogram(counts_of(table).rows, of_hull=genes_behind(sample) is not None)


def _first_pictures(trees: Ultrametrics, count: int) -> list[Picture]:
    combs = unwrapped(trees)[:count].combs
    return [comb_picture(combs[i : i + 1], trees.taxa, Scale.HEIGHT) for i in range(len(combs))]


_PICTURES: dict[type, Callable[[Any], Picture]] = {
    Chronogram: dated_picture,
    Introgression: flow_picture,
    SummaryTree: summary_picture,
    Grafted: grafted_picture,
    Branches: lambda result: species_picture(table_of(result), None),
    Ultrametrics: lambda result: _first_pictures(result, 1)[0],
}


def picture_of(result: object) -> Picture:
    """Return what the figure of a result's tree shows."""
    for kind, picture in _PICTURES.items():
        if isinstance(result, kind):
            return picture(result)
    raise TypeError(f"there is no figure of the tree of a {type(result).__name__}")


def figure_of_tree(result: object, look: Look) -> Figure:
    """Draw a result's tree in a figure of its own."""
    with house_style():
        return tree_figure(picture_of(result), look)


_FIGURES: dict[type, Any] = {
    Counted: lambda result: histogram(counts_of(result).telling_rows),
    RunResult: lambda result: Report(run_of(result)).figure(),
    Grafted: lineage_figure,
    Sample: _sample_figure,
    PointSample: points_figure,
    Ultrametrics: lambda result: side_by_side(_first_pictures(result, 4)),
    Distances: distance_figure,
    Outliers: outlier_figure,
    Components: map_figure,
    Clusters: cluster_figure,
    Branches: lambda result: figure_of_tree(result, Look(pies=True)),
    Chronogram: lambda result: figure_of_tree(result, Look()),
    Introgression: lambda result: figure_of_tree(result, Look()),
    SummaryTree: lambda result: figure_of_tree(result, Look()),
    FlowFits: fits_figure,
    Sharing: lambda result: sharing_figure(result.flow),
    Weights: weights_figure,
    Agreement: lambda result: against_each_other(clades_behind(result)),
    Ball: ball_figure,
}


@documented
def plot(result: object, path: PathLike | None = None) -> Figure:
    """Draw a result. `plot_tree` has more options for one that is a tree.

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
def plot_tree(
    result: object,
    path: PathLike | None = None,
    *,
    ax: Axes | None = None,
    unit: str | None = None,
    clade_names: CladeNames | None = None,
    pies: bool = False,
    figure_width: str | float | None = None,
) -> Axes:
    """Draw a tree for a paper, with its ages, weak branches, calibrations and gene flow.

    The axes have the age as x, and as y the tip's row from the top, so more can be drawn on them.

    Parameters
    ----------
    result
        A dated `species_tree`, or what `date`, `introgression`, `summarize`, `branches`, `median`
        or `graft` returned. Of several trees, the first is drawn.
    path
        Also save the whole figure here, as PNG, or as SVG or PDF with real text.
    ax
        Draw in these axes. The names are fitted to their present size. By default a new figure is
        made, which needs no screen.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    TypeError
        That kind of result is not such a tree.
    UsageError
        The ages are only relative and have no `unit`, or there are no quartets for `pies`.

    References
    ----------
    COHEN_2013

    Examples
    --------
    >>> from phylohar import parse_trees, summarize
    >>> trees = parse_trees("((A:10,B:10):20,C:30); ((A:12,B:12):22,C:34);")
    >>> plot_tree(summarize(trees), unit="Ma", clade_names={"Pair": "A,B"}).get_xlabel()
    'Time before present (Ma)'
    """
    if ax is not None and figure_width is not None:
        raise UsageError(
            f"{option('figure_width')} is for a new figure; {option('ax')} has its own"
        )
    look, picture = Look.of(unit, clade_names, pies, figure_width), picture_of(result)
    with house_style():
        axes = tree_axes(picture, look) if ax is None else draw_into(ax, picture, look)
    _save(axes.figure.figure, path)
    return axes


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
