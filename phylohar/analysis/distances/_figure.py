"""The histogram and the matrix of distances."""

import numpy as np
from matplotlib.figure import Figure

from phylohar._core.arrays import spread_evenly
from phylohar.analysis.distances._distances import Distances, among_themselves
from phylohar.report.figures._style import COLOURS, new_figure


def distance_figure(result: Distances) -> Figure:
    """Draw the histogram of the distances and, for all pairs, their matrix."""
    rows, among = spread_evenly(len(result), 600), among_themselves(result)
    matrix = result.matrix[np.ix_(rows, rows)] if among else result.matrix
    figure = new_figure(10 if among else 6, 4.2)
    panels = figure.subplots(1, 1 + among, squeeze=False)[0]
    values = matrix[np.triu_indices(len(rows), 1)] if among else matrix.ravel()
    panels[0].hist(np.round(values, 9), 50, color=COLOURS[0])
    panels[0].set(xlabel="tropical distance", ylabel="pairs of trees")
    panels[0].set_title(
        f"Distances among {len(rows):,} "
        f"trees{(' (evenly spaced)' if len(rows) < len(result) else '')}"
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
