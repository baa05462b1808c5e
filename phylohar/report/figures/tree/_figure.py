"""Lay a tree out in a figure of its own, or in any axes."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from phylohar._core.errors import Note, UsageError, notify, option
from phylohar.report.figures._style import new_figure
from phylohar.report.figures.tree import _layers as layers
from phylohar.report.figures.tree._arrows import draw_arrows
from phylohar.report.figures.tree._clades import Bracket, brackets_for, draw_brackets, named_nodes
from phylohar.report.figures.tree._frame import (
    FONT,
    LEAST_FONT,
    MOST_FONT,
    Frame,
    one_line,
    text_width,
)
from phylohar.report.figures.tree._geology import CREDIT, STRIP, Division, draw_geology, strips_for
from phylohar.report.figures.tree._picture import Look, Picture, Scale

# Beyond this, the tips have no names, and the tree is fitted to a page.
MOST_NAMED = 1200
_FEW_TIPS = 20
# In points. Up to 100 tips fit a page, and more make the figure longer, so that names can be read.
_PAGE, _TIGHTEST, _LOOSEST, _TIGHTEST_ON_SCREEN = 600.0, 6.0, 17.0, 10.5
_MARGIN, _AXIS, _KEY_ROW, _KEY_HANDLE, _LEAST_SPAN = 6.0, 26.0, 9.6, 27.0, 70.0
_FONT_IN_ROW, _NAMES_SHARE, _KEY_FONT = 0.86, 0.45, 6.5
_PER_MILLIMETRE = 72 / 25.4


def _strips(picture: Picture, look: Look) -> list[tuple[Division, ...]]:
    return strips_for(look.unit, 1.02 * picture.oldest) if picture.scale is Scale.TIME else []


def _padding(picture: Picture, look: Look) -> float:
    """Return the height within the axes that is not the tips' rows."""
    return 2 * _MARGIN + STRIP * len(_strips(picture, look))


def _keys(picture: Picture, look: Look) -> dict[str, Line2D]:
    credit = {CREDIT: Line2D([], [], ls="")} if _strips(picture, look) else {}
    return layers.keys_for(picture, look) | credit


def _key_columns(meanings: Sequence[str], width: float) -> int:
    """Return the most columns in which a legend fits a width."""
    widths = np.array([text_width([each], _KEY_FONT) + _KEY_HANDLE for each in meanings])
    for columns in range(len(widths), 1, -1):
        if sum(part.max() for part in np.array_split(widths, columns)) <= width:
            return columns
    return 1


def _caveat_lines(picture: Picture, width: float) -> list[str]:
    return textwrap.wrap(picture.caveat, int(width / (0.56 * FONT)))


class _Margin:
    """The names and the brackets, right of the tree, in a given width and rows."""

    def __init__(self, picture: Picture, look: Look, width: float, row: float) -> None:
        self.font = self.names = 0.0
        if len(picture.tips) <= MOST_NAMED:
            unit, self.font = text_width(picture.names, 10) / 10, min(_FONT_IN_ROW * row, MOST_FONT)
            if not look.is_for_page:
                self.font = min(self.font, max(_NAMES_SHARE * width / max(unit, 1), LEAST_FONT))
            self.names = layers.NAME_GAP + 1.02 * unit * self.font
        self.clade_font = max(self.font, LEAST_FONT + 1)
        nodes = named_nodes(picture, look.clades)
        self.brackets: list[Bracket] = brackets_for(picture, nodes, row, self.clade_font)
        self.width = self.names + max((b.offset + b.width for b in self.brackets), default=0.0)


def _axis_title(picture: Picture, look: Look) -> str:
    unit = "" if look.unit is None else f" ({one_line(look.unit)})"
    if picture.scale is Scale.RELATIVE_TIME:
        return f"Relative time (the root is {picture.ages[0]:.3g})"
    if picture.scale is not Scale.TIME:
        return f"{'Height' if picture.scale is Scale.HEIGHT else 'Branch length'}{unit}"
    is_level = picture.ages[picture.tips].max() <= 1e-3 * picture.ages[0]
    return f"Time before {'present' if is_level else 'the youngest tip'}{unit}"


def _draw_axis(axes: Axes, frame: Frame, picture: Picture, look: Look, width: float) -> None:
    axes.yaxis.set_visible(False)
    axes.spines[:].set_visible(False)
    if picture.scale is Scale.NONE:
        axes.xaxis.set_visible(False)
        return
    reach = picture.ages[0] if picture.scale is Scale.LENGTH else frame.oldest
    locator = MaxNLocator(int(np.clip(frame.span / 32, 2, 10)), steps=[1, 2, 5, 10])
    ticks = np.array([each for each in locator.tick_values(0, reach) if 0 <= each <= reach])
    places = reach - ticks if picture.scale is Scale.LENGTH else ticks
    axes.set_xticks(places, [f"{each:,.10g}" for each in ticks])
    is_long = frame.tips * frame.row > 1.1 * _PAGE
    axes.tick_params(labelsize=FONT, length=2.5, width=0.6, pad=2, top=is_long, labeltop=is_long)
    for side in ("bottom", "top") if is_long else ("bottom",):
        axes.spines[side].set(visible=True, bounds=(0, frame.oldest), lw=0.6)
    title = _axis_title(picture, look)
    middle = max(frame.span, text_width([title], FONT)) / 2 / width
    axes.set_xlabel(title, fontsize=FONT, labelpad=2.5, x=middle)
    if not _strips(picture, look):
        axes.grid(axis="x", color="#E8E8E8", lw=0.4)
        axes.set_axisbelow(True)


def _draw_legend(axes: Axes, picture: Picture, look: Look, width: float) -> None:
    if keys := _keys(picture, look):
        below = 0.0 if picture.scale is Scale.NONE else _AXIS
        shift = ScaledTranslation(0, -below / 72, axes.figure.dpi_scale_trans)
        axes.legend(
            [*keys.values()],
            [*keys],
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=axes.transAxes + shift,
            ncols=_key_columns([*keys], width),
            fontsize=_KEY_FONT,
            frameon=False,
            borderpad=0,
            borderaxespad=0.2,
            handlelength=1.8,
            handletextpad=0.6,
            columnspacing=1.4,
            labelspacing=0.4,
        )


def _check(picture: Picture, look: Look) -> None:
    if picture.scale is Scale.RELATIVE_TIME:
        look.refuse_unit()
    if look.pies and picture.quartets is None:
        raise UsageError(f"{option('pies')} needs a species tree that was fitted to genes")


def _draw(axes: Axes, picture: Picture, look: Look, margin: _Margin, row: float) -> None:
    width, tips = axes.bbox.width * 72 / axes.figure.dpi, len(picture.tips)
    span = max(width - margin.width, _LEAST_SPAN / 2)
    frame = Frame(1.02 * picture.oldest, span, row, margin.font, tips)
    strips, foot = _strips(picture, look), tips - 0.5 + _MARGIN / row
    axes.set_autoscale_on(False)
    axes.set_ylim(foot + len(strips) * STRIP / row, -0.5 - _MARGIN / row)
    _draw_axis(axes, frame, picture, look, width)
    axes.set_xlim(frame.oldest, frame.age_at(width - span))
    if strips:
        draw_geology(axes, frame, strips, foot)
    if picture.cloud:
        layers.draw_cloud(axes, picture)
    layers.draw_branches(axes, frame, picture)
    layers.draw_ages(axes, frame, picture)
    layers.draw_marks(axes, frame, picture, look)
    pies = []
    if look.pies and picture.quartets is not None:
        pies = layers.draw_pies(axes, frame, picture, picture.quartets)
    if picture.arrows:
        draw_arrows(axes, frame, picture, pies)
    draw_brackets(axes, frame, margin.brackets, margin.names, margin.clade_font)
    _draw_legend(axes, picture, look, width)
    if lines := _caveat_lines(picture, width):
        axes.set_title("\n".join(lines), fontsize=FONT, loc="left", pad=3)


def draw_into(axes: Axes, picture: Picture, look: Look) -> Axes:
    """Fit a tree, with its names, to the present size of some axes."""
    _check(picture, look)
    width, height = np.array(axes.bbox.size) * 72 / axes.figure.dpi
    tips, padding = len(picture.tips), _padding(picture, look)
    row = max(height - padding, height / 2) / tips
    margin = _Margin(picture, look, width, row)
    if 0 < margin.font < LEAST_FONT:
        inches = (tips * _TIGHTEST + padding) / 72
        text = (
            f"The names of {tips:,} tips are only {margin.font:.1f} points high in these axes. "
            f"They can be read in axes that are {inches:.1f} inches high."
        )
        notify([Note("small_names", text)])
    _draw(axes, picture, look, margin, row)
    return axes


def tree_axes(picture: Picture, look: Look) -> Axes:
    """Draw a tree in a new figure, which is as long as its names need."""
    _check(picture, look)
    tips = len(picture.tips)
    millimetres = look.width or (183.0 if tips > _FEW_TIPS else 120.0)
    if look.is_for_page:  # which fits a laptop's column, or with few tips a phone
        millimetres = 160.0 if tips > _FEW_TIPS else 91.0
    width = millimetres * _PER_MILLIMETRE - 2 * _MARGIN
    row = min(max(_PAGE / tips, _TIGHTEST_ON_SCREEN if look.is_for_page else _TIGHTEST), _LOOSEST)
    if tips > MOST_NAMED:
        row = _PAGE / tips
    margin = _Margin(picture, look, width, row)
    # Names are never cut, so the figure grows if they leave the tree no room.
    width = max(width, margin.width + _LEAST_SPAN * (2 if look.is_for_page else 1))
    height, keys = tips * row + _padding(picture, look), _keys(picture, look)
    below = _MARGIN + _KEY_ROW * math.ceil(len(keys) / _key_columns([*keys], width))
    above = _MARGIN / 2 + 1.3 * FONT * len(_caveat_lines(picture, width))
    if picture.scale is not Scale.NONE:
        below += _AXIS
        above += 2 * FONT if tips * row > 1.1 * _PAGE else 0
    whole = np.array([width + 2 * _MARGIN, below + height + above])
    figure = Figure((whole[0] / 72, whole[1] / 72), dpi=220 if tips <= 500 else 150)
    left, bottom, across, up = np.array([_MARGIN, below, width, height]) / np.tile(whole, 2)
    axes = figure.add_axes((left, bottom, across, up))
    _draw(axes, picture, look, margin, row)
    return axes


def tree_figure(picture: Picture, look: Look) -> Figure:
    """Return the figure of `tree_axes`."""
    figure = tree_axes(picture, look).figure
    assert isinstance(figure, Figure)
    return figure


def side_by_side(pictures: Sequence[Picture]) -> Figure:
    """Draw a few trees on the same taxa."""
    if len(pictures) == 1:
        return tree_figure(pictures[0], Look(is_for_page=True))
    tips, names = len(pictures[0].tips), text_width(pictures[0].names, MOST_FONT)
    height = _PAGE if tips > MOST_NAMED else max(tips * _TIGHTEST_ON_SCREEN, _PAGE / 5)
    figure = new_figure(len(pictures) * (names + 180) / 72, (height + 80) / 72)
    panels = figure.subplots(1, len(pictures))
    figure.draw_without_rendering()  # which gives the axes their sizes
    for number, (axes, picture) in enumerate(zip(panels, pictures, strict=True), 1):
        draw_into(axes, picture.with_caveat(f"Tree {number}"), Look())
    return figure
