"""Draws over the outline of their polytope."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from phylohar._core.arrays import Floats, spread_evenly
from phylohar.report.figures._style import ACCENT, COLOURS, INK, new_figure
from phylohar.sampling.driver._samples import PointSample, point_blocks, polytope_behind
from phylohar.tropical._geometry import segment
from phylohar.tropical._polytope import extreme_vertices

_MOST_POINTS, _MOST_CORNERS, _MOST_AXES = 5000, 40, 5


def outline(vertices: Floats, min_plus: bool = False) -> tuple[Floats, list[Floats]]:
    """Return the extreme vertices and the tropical segments between them, without coordinate 1."""
    corners = extreme_vertices(vertices, min_plus=min_plus)
    pairs = itertools.combinations(corners[spread_evenly(len(corners), _MOST_CORNERS)], 2)
    return corners[:, 1:], [segment(*pair, min_plus=min_plus)[:, 1:] for pair in pairs]


def _panel(axes: Any, sample: PointSample, points: Floats, columns: list[int]) -> None:
    axes.scatter(*points[:, columns].T, s=4, lw=0, alpha=0.45, color=COLOURS[0], rasterized=True)
    vertices, min_plus = polytope_behind(sample)
    if vertices is not None:
        corners, paths = outline(vertices[:, [0, *columns]], min_plus)
        for path in paths:
            axes.plot(*path.T, color=INK, lw=0.8)
        axes.plot(*corners.T, "o", color=ACCENT, ms=5)
    axes.locator_params(nbins=5)
    axes.set(
        **{f"{axis}label": f"x{column + 1}" for axis, column in zip("xyz", columns, strict=False)}
    )


def points_figure(sample: PointSample) -> Figure:
    """Draw the plane for R^3/R1, space for R^4/R1, and pairs of coordinates beyond."""
    step = max(len(sample) // _MOST_POINTS, 1)
    points = np.concatenate([block[::step].copy() for block in point_blocks(sample)])
    free = list(range(0 if polytope_behind(sample)[0] is None else 1, points.shape[1])) or [0]
    figure = new_figure(*((5.5, 5.5) if len(free) <= 3 else (9, 9)))
    if len(free) == 1:
        axes = figure.subplots()
        axes.hist(points[:, free[0]], 40, color=COLOURS[0])
        axes.set(xlabel=f"x{free[0] + 1}", ylabel="draws")
    elif len(free) <= 3:
        _panel(
            figure.add_subplot(projection="3d" if len(free) == 3 else None), sample, points, free
        )
        if len(free) == 3:
            figure.axes[0].set_box_aspect(None, zoom=0.88)  # type: ignore[call-arg]
    else:
        shown = free[:_MOST_AXES]
        grid = figure.add_gridspec(len(shown) - 1, len(shown) - 1)
        for i, j in itertools.combinations(range(len(shown)), 2):
            _panel(figure.add_subplot(grid[j - 1, i]), sample, points, [shown[i], shown[j]])
    chain = sample.diagnostics
    part = f"; {_MOST_AXES} of {len(free)} free coordinates" if len(free) > _MOST_AXES else ""
    figure.suptitle(
        f"{len(sample):,} draws, {chain.method} "
        f"sampler{'' if chain.exact else ' (not exact)'}{part}"
    )
    return figure
