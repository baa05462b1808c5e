"""Topology weights along the genes."""

import math

import numpy as np
from matplotlib.figure import Figure

from phylohar.analysis.weights._weights import Weights
from phylohar.report.figures._style import COLOURS, GREY, legend, new_figure, short

_MOST_POINTS = 250


def weights_figure(result: Weights) -> Figure:
    """Stack the weights of the commonest topologies, averaged over neighbours if there are many."""
    means = np.nanmean(result.shares, axis=0)
    top = np.sort(np.argsort(-means, kind="stable")[: len(COLOURS)])
    width = math.ceil(len(result) / _MOST_POINTS)
    starts, known = np.arange(0, len(result), width), ~np.isnan(result.shares[:, 0])
    sums = np.add.reduceat(np.nan_to_num(result.shares[:, top]), starts)
    genes = np.add.reduceat(known, starts)[:, None]
    layers = np.hstack([sums, np.maximum(genes - sums.sum(axis=1, keepdims=True), 0)]) / np.maximum(
        genes, 1
    )
    figure = new_figure(11, 3.6 + 0.2 * len(top))
    axes = figure.subplots()
    edges = np.append(result.positions[starts], result.positions[-1] + 1) - 0.5
    bands = axes.stackplot(
        edges,
        np.vstack([layers, layers[-1]]).T,
        colors=[*COLOURS[: len(top)], GREY],
        step="post",
        lw=0,
    )
    labels = [f"{short(result.topologies[i], 110)}  (mean {means[i]:.3f})" for i in top]
    if layers[:, -1].max() > 1e-9:
        labels.append("other topologies, and polytomies")
    axes.set(xlim=edges[[0, -1]], ylim=(0, 1), xlabel="tree", ylabel="weight")
    averaged = f", averaged over {width} neighbours" if width > 1 else ""
    axes.set_title(f"Topology weights{averaged}")
    legend(figure, bands[: len(labels)], labels, loc="outside lower left")
    return figure
