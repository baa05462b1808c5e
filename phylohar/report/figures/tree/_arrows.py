"""Arrows of gene flow that keep off the tree's lines, with labels that keep off each other."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from phylohar._core.arrays import Floats
from phylohar.report.figures._style import ACCENT
from phylohar.report.figures.tree._frame import FONT, Box, Frame, text_width
from phylohar.report.figures.tree._picture import Arrow, Picture

# In points: how far an arrow may bow, the room around its head, and the steps of a label's search.
_BOWS, _HEAD, _STEP = (5.0, -5.0, 10.0, -10.0, 16.0, -16.0, 24.0, -24.0), 5.0, 3.0
_ALONG = np.linspace(0, 1, 41)[:, None]
_LABEL_COLOUR = "#A84300"  # darker than the arrows, so that small text can be read


def _branch_points(picture: Picture, frame: Frame, upright_only: bool) -> Floats:
    """Return points at even steps along the tree's lines."""
    own, pieces = frame.points(picture.ages, picture.rows), []
    for node, above in enumerate(picture.nodes.parent[1:], 1):
        corner = np.array([own[above, 0], own[node, 1]])
        for start, end in ((own[above], corner), (corner, own[node]))[: 1 if upright_only else 2]:
            pieces.append(np.linspace(start, end, int(np.abs(end - start).sum() / _STEP) + 2))
    return np.vstack(pieces)


def _curve(controls: Floats) -> Floats:
    weights = np.hstack([(1 - _ALONG) ** 2, 2 * _ALONG * (1 - _ALONG), _ALONG**2])
    return np.asarray(weights @ controls)


def _controls(ends: Floats, avoided: Floats, frame: Frame) -> Floats:
    """Bow an arrow by the least that keeps it off other lines, and within the time axis."""
    near = avoided[np.abs(avoided[:, 0] - ends[:, 0].mean()) < np.ptp(ends[:, 0]) + max(_BOWS) + 5]
    options = []
    for rank, bow in enumerate(_BOWS):
        controls = np.array([ends[0], ends.mean(axis=0) + [2 * bow, 0], ends[1]])
        curve = _curve(controls)
        apart = np.linalg.norm(curve[:, None] - near, axis=2).min(axis=1, initial=np.inf)
        outside = (curve[:, 0] > 0) | (curve[:, 0] < -frame.span)
        options.append(((apart < _STEP).sum() + 2 * outside.sum() + 0.6 * rank, rank, controls))
    return min(options)[2]


def _count_within(centres: Floats, half: Floats, points: Floats) -> Floats:
    return np.array([(np.abs(points - each) <= half).all(axis=1).sum() for each in centres], float)


def _label_place(
    curve: Floats, half: Floats, boxes: Floats, lines: Floats, curves: Floats, frame: Frame
) -> Floats:
    """Return the centre of a label: off all `boxes`, near its curve, and over few lines.

    The search widens until some place is free.
    """
    middle = curve[len(curve) // 2]
    for reach in (np.ptp(curve, axis=0) / 2 + half + 25 * turn for turn in itertools.count(1)):
        across, down = (np.arange(-each, each, max(_STEP, each / 25)) for each in reach)
        centres = middle + np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2)
        centres[:, 0] = np.minimum(centres[:, 0].clip(half[0] - frame.span), -half[0])
        centres[:, 1] = centres[:, 1].clip(half[1] - frame.row / 2)
        is_apart = np.abs(centres[:, None] - boxes[:, :2]) >= boxes[:, 2:] + half
        if len(centres := centres[is_apart.any(axis=2).all(axis=1)]):
            break
    near = lines[(np.abs(lines - middle) <= reach + half).all(axis=1)]
    gaps = np.linalg.norm((np.abs(centres[:, None] - curve) - half).clip(0), axis=2).min(axis=1)
    costs = gaps + 0.1 * np.linalg.norm(centres - middle, axis=1)
    costs += 2 * _count_within(centres, half, near) + 15 * _count_within(centres, half, curves)
    return np.asarray(centres[costs.argmin()])


def _draw_arrow(axes: Axes, frame: Frame, arrow: Arrow, controls: Floats) -> None:
    places = frame.places(controls)
    patch = FancyArrowPatch(
        path=Path(places, [Path.MOVETO, Path.CURVE3, Path.CURVE3]),
        arrowstyle="-|>" if arrow.has_direction else "<|-|>",
    )
    patch.set(color=ACCENT, lw=1.1, mutation_scale=8, zorder=5, clip_on=False)
    patch.set_linestyle((0, (2.5, 1.2)) if arrow.is_ghost else "-")
    axes.add_patch(patch)
    width = min(4.0, 0.6 * frame.row)
    rows = [places[2, 1]] * 2
    axes.plot(
        arrow.interval, rows, color=ACCENT, lw=width, alpha=0.4, solid_capstyle="butt", zorder=1
    )


def draw_arrows(axes: Axes, frame: Frame, picture: Picture, taken: list[Box]) -> None:
    """Draw each event from the donor's branch to the recipient's, at its age."""
    avoided, curves = _branch_points(picture, frame, upright_only=True), list[Floats]()
    for arrow in picture.arrows:
        rows = picture.rows[[arrow.donor, arrow.recipient]]
        ends = frame.points(np.array([arrow.start, arrow.end]), rows)
        controls = _controls(ends, np.vstack([avoided, *curves]), frame)
        _draw_arrow(axes, frame, arrow, controls)
        curves.append(_curve(controls))
    lines = _branch_points(picture, frame, upright_only=False)
    boxes = taken + [[*curve[end], _HEAD, _HEAD] for curve in curves for end in (0, -1)]
    for arrow, curve in zip(picture.arrows, curves, strict=True):
        half = np.array([text_width([arrow.label], FONT) / 2 + 1.5, 0.6 * FONT + 0.5])
        centre = _label_place(curve, half, np.array(boxes), lines, np.vstack(curves), frame)
        boxes.append([*centre, *half])
        gaps = np.linalg.norm((np.abs(curve - centre) - half).clip(0), axis=1)
        if gaps.min() > _STEP:  # a thin line says whose label it is
            leader = frame.places(np.array([centre, curve[gaps.argmin()]]))
            axes.plot(*leader.T, color=ACCENT, lw=0.4, zorder=4)
        age, row = frame.places(centre)
        axes.text(
            age,
            row,
            arrow.label,
            fontsize=FONT,
            color=_LABEL_COLOUR,
            ha="center",
            va="center",
            zorder=6,
            bbox={"fc": "white", "ec": "none", "pad": 0.6, "alpha": 0.9},
        )
