"""Figures with a mark for each gene: distances, outliers and clusters."""

import numpy as np
from matplotlib.figure import Figure

from phylohar._core.arrays import spread_evenly
from phylohar.analysis.genes._cluster import Clusters
from phylohar.analysis.genes._distances import Distances
from phylohar.analysis.outliers._outliers import Outliers
from phylohar.report.figures._style import ACCENT, COLOURS, INK, MARKERS, new_figure

_MOST_MARKS = 2000


def distance_figure(result: Distances) -> Figure:
    """Draw the histogram of the distances and, for all pairs, their matrix."""
    rows, among = spread_evenly(len(result), 600), result._among
    matrix = result.matrix[np.ix_(rows, rows)] if among else result.matrix
    figure = new_figure(10 if among else 6, 4.2)
    panels = figure.subplots(1, 1 + among, squeeze=False)[0]
    values = matrix[np.triu_indices(len(rows), 1)] if among else matrix.ravel()
    panels[0].hist(np.round(values, 9), 50, color=COLOURS[0])
    panels[0].set(xlabel="tropical distance", ylabel="pairs of trees")
    panels[0].set_title(
        f"Distances among {len(rows):,} trees{' (evenly spaced)' * (len(rows) < len(result))}"
        if among
        else "Distances to the given tree"
    )
    if among:
        image = panels[1].imshow(
            matrix,
            cmap="cividis",
            extent=(0.5, len(result) + 0.5, len(result) + 0.5, 0.5),
            interpolation="nearest",
        )
        panels[1].set(xlabel="row of the table", ylabel="row of the table")
        figure.colorbar(image, label="tropical distance")
    return figure


def outlier_figure(result: Outliers) -> Figure:
    """Draw each gene's score against its position, and name the first few odd genes."""
    figure = new_figure(8, 3.6)
    axes, positions, flagged = figure.subplots(), result.trees.positions, result.odd
    others = np.flatnonzero(~flagged)[spread_evenly(int((~flagged).sum()), _MOST_MARKS)]
    axes.plot(positions[others], result.scores[others], "o", ms=2.5, mew=0, color=COLOURS[0])
    axes.plot(
        positions[flagged],
        result.scores[flagged],
        "D",
        ms=3.5,
        mew=0,
        color=ACCENT,
        label=f"{flagged.sum():,} odd",
    )
    below = f"cut-off of the score, {result.cutoff:.3g}: {result.flagged.sum():,} below"
    axes.axhline(result.cutoff, color=INK, lw=0.8, ls="--", label=below)
    order = np.argsort(result.scores, kind="stable")
    for row in order[flagged[order]][:5]:
        axes.text(
            positions[row], result.scores[row], f"\xa0\xa0{positions[row]}", fontsize=7, va="center"
        )
    axes.set(
        xlabel="position in the input",
        ylabel="log density of the other genes"
        if result.method == "tropical"
        else "combined score",
    )
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def cluster_figure(result: Clusters) -> Figure:
    """Draw the genes by classical scaling of their distances, beside their silhouettes."""
    rows = spread_evenly(len(result), 1200)
    places, labels = result._plane(rows), result.labels[rows]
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
