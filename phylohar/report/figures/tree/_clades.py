"""Brackets for the clades that a user has named."""

from typing import NamedTuple

from matplotlib.axes import Axes

from phylohar._core.errors import Note, counted, excerpt, listed, notify
from phylohar.io.tables._clade_names import NamedClades
from phylohar.report.figures._style import INK
from phylohar.report.figures.tree._frame import Frame, one_line, text_width
from phylohar.report.figures.tree._picture import Picture

_GAP = 3.0


class Bracket(NamedTuple):
    """A name beside some rows. Its line stands `offset` points beyond the tips' names."""

    name: str
    first: int
    last: int
    offset: float
    width: float
    is_upright: bool


def named_nodes(picture: Picture, clades: NamedClades | None) -> dict[str, int]:
    """Return the node of each name, and tell of a list of taxa that is not the whole clade."""
    nodes = {}
    for name, taxa in (clades.among(picture.names) if clades else {}).items():
        nodes[name] = picture.ancestor(taxa)
        others = sorted({*picture.names_below(nodes[name])} - {*taxa})
        if len(taxa) > 2 and others:
            text = (
                f"The clade {excerpt(name)} also has {counted(len(others), 'taxon', 'taxa')} that "
                f"its list lacks: {listed(others, 4)}. The name stands for them all."
            )
            notify([Note("named_clade_is_larger", text, name=name)])
    return nodes


def brackets_for(picture: Picture, nodes: dict[str, int], row: float, font: float) -> list[Bracket]:
    """Put each bracket beyond those within it. A name runs along its line if there is room."""
    brackets: list[Bracket] = []
    for name, node in sorted(nodes.items(), key=lambda each: picture.sizes[each[1]]):
        first, size = int(picture.first_rows[node]), int(picture.sizes[node])
        within = (each for each in brackets if first <= each.first < first + size)
        offset = max((each.offset + each.width for each in within), default=0.0) + _GAP
        length = text_width([name], font)
        is_upright = length + _GAP <= size * row
        width = _GAP + (1.1 * font if is_upright else length)
        brackets.append(Bracket(name, first, first + size - 1, offset, width, is_upright))
    return brackets


def draw_brackets(
    axes: Axes, frame: Frame, brackets: list[Bracket], start: float, font: float
) -> None:
    """Draw them from `start` points right of the present."""
    for each in brackets:
        line, text = (frame.age_at(start + each.offset + gap) for gap in (0, _GAP))
        ends = [each.first - 0.35, each.last + 0.35]
        axes.plot([line, line], ends, color=INK, lw=1, solid_capstyle="butt", clip_on=False)
        axes.text(
            text,
            sum(ends) / 2,
            one_line(each.name),
            fontsize=font,
            rotation=270 if each.is_upright else 0,
            ha="left",
            va="center",
        )
