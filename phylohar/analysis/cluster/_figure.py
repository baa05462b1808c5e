"""The clusters in a plane, beside their silhouettes."""

import numpy as np
from matplotlib.figure import Figure

from phylohar._core.arrays import Floats, spread_evenly
from phylohar.analysis.cluster._cluster import Clusters
from phylohar.report.figures._style import COLOURS, MARKERS, new_figure
from phylohar.trees._combs import Combs
from phylohar.trees._distances import distances
from phylohar.trees._public import unwrapped


def _plane(genes: Combs) -> Floats:
    """Return places for some genes, by classical scaling of their distances."""
    squares = distances(genes, genes) ** 2
    squares -= squares.mean(axis=0)
    values, axes = np.linalg.eigh((squares.mean(axis=1, keepdims=True) - squares) / 2)
    return np.asarray(axes[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0)))


def cluster_figure(result: Clusters) -> Figure:
    """Draw the genes by classical scaling of their distances, beside their silhouettes."""
    rows = spread_evenly(len(result), 1200)
    places, labels = _plane(unwrapped(result.trees).combs[rows]), result.labels[rows]
    figure = new_figure(10, 4.6)
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    start = 0
    for k in range(len(result.medians)):
        scores = np.sort(result.silhouettes[result.labels == k + 1])[::-1]
        colour, name = COLOURS[k % 7], f"cluster {k + 1} ({len(scores):,})" if k < 14 else None
        left.scatter(
            *places[labels == k + 1].T,
            s=12,
            lw=0,
            color=colour,
            marker=MARKERS[(k + k // 7) % 7],
            label=name,
        )
        right.stairs(scores, start + np.arange(len(scores) + 1), fill=True, color=colour)
        start += len(scores)
    left.set(title="Classical scaling of tropical distances", xlabel="axis 1", ylabel="axis 2")
    right.set(
        title=f"Mean silhouette {result.silhouettes.mean():.2f}",
        xlabel="genes, by cluster",
        ylabel="silhouette",
    )
    figure.legend(loc="outside lower center", ncols=7)
    return figure
