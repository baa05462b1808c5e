"""Tropical polytopes, balls and hyperplanes in the plane and in space.

A point is drawn by its coordinates 2, 3 and 4, with the first set to 0.
"""

import itertools
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from phylohar._core.arrays import Floats
from phylohar._core.errors import PhyloharError, UsageError
from phylohar.report.figures._points import outline
from phylohar.report.figures._style import ACCENT, COLOURS, INK, new_figure
from phylohar.tropical._balls import Ball
from phylohar.tropical._geometry import normalize, oriented, tolerance_of

_MOST_CORNERS, _TICKS = 16, 5


def _axes(width: int) -> Any:
    if width not in (3, 4):
        raise UsageError(f"only points with 3 or 4 coordinates can be drawn; these have {width}")
    axes = new_figure(5.5, 5.5).add_subplot(projection="3d" if width == 4 else None)
    axes.set(**{f"{axis}label": f"x{i}" for i, axis in enumerate("xyz"[: width - 1], 2)})
    axes.locator_params(nbins=_TICKS)
    return axes


def _finished(axes: Any, title: str) -> Figure:
    axes.set_title(title)
    axes.set_aspect("equal")
    if axes.name == "3d":
        sides = axes.get_box_aspect()
        axes.set_box_aspect(sides, zoom=0.8)
        for axis, side in zip("xyz", sides, strict=True):  # a short side has room for few ticks
            axes.locator_params(axis, nbins=max(2, round(_TICKS * side / max(sides))))
    return cast(Figure, axes.figure)


def _cells(corners: Floats) -> Floats:
    """Return the bounds on x[i] - x[j] of convex cells whose union is the max-plus hull."""
    width, tolerance = corners.shape[1], tolerance_of(corners)
    givers = corners[np.array([*itertools.product(range(len(corners)), repeat=width)])]
    bounds = givers.diagonal(axis1=1, axis2=2)[:, :, None] - givers
    for k in range(width):
        bounds = np.minimum(bounds, bounds[:, :, [k]] + bounds[:, [k]])
    bounds = bounds[bounds.diagonal(axis1=1, axis2=2).min(axis=1) > -tolerance]
    return np.asarray(
        bounds[np.unique(np.round(bounds / tolerance / 100), axis=0, return_index=True)[1]]
    )


def _cell_corners(bounds: Floats, tolerance: float) -> Floats:
    """Return the points of a cell at which as many bounds are met as it has dimensions."""
    width = len(bounds)
    pairs = np.array([*itertools.permutations(range(width), 2)])
    normals = (np.eye(width)[pairs[:, 0]] - np.eye(width)[pairs[:, 1]])[:, 1:]
    limits = bounds[tuple(pairs.T)]
    chosen = np.array([*itertools.combinations(range(len(pairs)), width - 1)])
    chosen = chosen[np.abs(np.linalg.det(normals[chosen])) > 0.5]
    points = np.linalg.solve(normals[chosen], limits[chosen][:, :, None])[:, :, 0]
    return np.asarray(points[(points @ normals.T <= limits + 100 * tolerance).all(axis=1)])


def faces(corners: Floats) -> list[Floats]:
    """Return polygons that cover a max-plus hull in the plane, or its surface in space."""
    width, tolerance, found = corners.shape[1], tolerance_of(corners), dict[bytes, Floats]()
    for bounds in _cells(corners):
        points = _cell_corners(bounds, tolerance)
        whole = np.pad(points, ((0, 0), (1, 0)))
        sides = [
            np.abs(whole[:, i] - whole[:, j] - bounds[i, j]) <= 100 * tolerance
            for i, j in itertools.permutations(range(width), 2)
        ]
        for face in [points] if width == 3 else (points[side] for side in sides):
            _, sizes, plane = np.linalg.svd(
                centred := face - face.mean(axis=0), full_matrices=False
            )
            if len(sizes) > 1 and sizes[1] > 1000 * tolerance:
                key = (np.unique(np.round(face / tolerance / 1000), axis=0) + 0.0).tobytes()
                found[key] = face[np.argsort(np.arctan2(*(plane[:2] @ centred.T)))]
    return [*found.values()]


def _fill(axes: Any, polygons: Sequence[Floats], colours: Sequence[str] = COLOURS[4:5]) -> None:
    if axes.name == "3d" and polygons:
        most = max(map(len, polygons))  # ragged ones would upset matplotlib's limits
        polygons = [np.pad(each, ((0, most - len(each)), (0, 0)), "edge") for each in polygons]
        axes.add_collection3d(
            Poly3DCollection(
                polygons, facecolors=colours, alpha=0.22, edgecolors=COLOURS[0], linewidths=0.3
            )
        )
    elif polygons:
        axes.add_collection(PolyCollection(polygons, facecolors="#BBE1F6", edgecolors="#BBE1F6"))


def polytope_figure(vertices: Floats, min_plus: bool, title: str = "Tropical polytope") -> Figure:
    """Fill the hull, and draw the segments between its extreme vertices."""
    axes, (corners, paths) = _axes(vertices.shape[1]), outline(vertices, min_plus)
    if len(corners) > _MOST_CORNERS:
        raise PhyloharError(
            f"a drawing has at most {_MOST_CORNERS} extreme vertices, and there are "
            f"{len(corners):,}"
        )
    _fill(
        axes,
        [
            oriented(each, min_plus)
            for each in faces(oriented(np.pad(corners, ((0, 0), (1, 0))), min_plus))
        ],
    )
    for path in paths:
        axes.plot(*path.T, color=INK, lw=1.1)
    axes.plot(*corners.T, "o", color=ACCENT, ms=6)
    return _finished(axes, title)


def ball_figure(ball: Ball) -> Figure:
    """Draw a ball as the polytope that it is, with its centre."""
    figure = polytope_figure(ball.vertices(), False, f"Tropical ball of radius {ball.radius:g}")
    figure.axes[0].plot(*ball.center[1:, None], "+", color=INK, ms=8)
    return figure


def hyperplane_figure(normal: Floats, reach: float, min_plus: bool) -> Figure:
    """Draw the points at which the largest entry of normal + x, or the least, is there twice."""
    axes, apex = _axes(len(normal)), normalize(-normal)[1:]
    rays = oriented(-reach * normalize(np.eye(len(normal)))[:, 1:], min_plus)
    if len(normal) == 4:
        _fill(
            axes,
            [apex + np.array([0 * a, a, a + b, b]) for a, b in itertools.combinations(rays, 2)],
            COLOURS[:6],
        )
    for ray in rays:
        axes.plot(*np.array([apex, apex + ray]).T, color=INK, lw=1.4)
    axes.plot(*apex[:, None], "o", color=ACCENT, ms=6)
    return _finished(axes, "Tropical hyperplane")
