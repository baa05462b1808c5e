"""The geological periods and epochs along a time axis.

The boundaries, in Ma, and the periods' colours are those of the International Chronostratigraphic
Chart, version 2024/12 (Cohen et al. 2013, updated).
"""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from phylohar.report.figures._style import INK
from phylohar.report.figures.tree._frame import Frame, text_width

CREDIT = "Time scale: ICS chart 2024/12"
STRIP, _FONT = 9.5, 6.5


class Division(NamedTuple):
    """A span of time, which ends where the one before it in its list begins."""

    name: str
    abbreviation: str
    base: float
    colour: str = ""


# Before the Neoproterozoic, the eras and eons stand in for the periods.
PERIODS = (
    Division("Quaternary", "Q", 2.58, "#F9F97F"),
    Division("Neogene", "N", 23.04, "#FFE619"),
    Division("Paleogene", "Pg", 66.0, "#FD9A52"),
    Division("Cretaceous", "K", 143.1, "#7FC64E"),
    Division("Jurassic", "J", 201.4, "#34B2C9"),
    Division("Triassic", "Tr", 251.902, "#812B92"),
    Division("Permian", "P", 298.9, "#F04028"),
    Division("Carboniferous", "C", 358.86, "#67A599"),
    Division("Devonian", "D", 419.62, "#CB8C37"),
    Division("Silurian", "S", 443.1, "#B3E1B6"),
    Division("Ordovician", "O", 486.85, "#009270"),
    Division("Cambrian", "Cm", 538.8, "#7FA056"),
    Division("Ediacaran", "Ed", 635.0, "#FED96A"),
    Division("Cryogenian", "Cr", 720.0, "#FECC5C"),
    Division("Tonian", "To", 1000.0, "#FEBF4E"),
    Division("Mesoproterozoic", "MP", 1600.0, "#FDB462"),
    Division("Paleoproterozoic", "PP", 2500.0, "#F74370"),
    Division("Archean", "A", 4031.0, "#F0047F"),
    Division("Hadean", "H", 4567.0, "#AE027E"),
)
EPOCHS = (
    Division("Holocene", "H", 0.0117),
    Division("Pleistocene", "Ple", 2.58),
    Division("Pliocene", "Pli", 5.333),
    Division("Miocene", "Mio", 23.04),
    Division("Oligocene", "Oli", 33.9),
    Division("Eocene", "Eo", 56.0),
    Division("Paleocene", "Pal", 66.0),
    Division("Late", "L", 100.5),
    Division("Early", "E", 143.1),
    Division("Late", "L", 161.5),
    Division("Middle", "M", 174.7),
    Division("Early", "E", 201.4),
    Division("Late", "L", 237.0),
    Division("Middle", "M", 246.7),
    Division("Early", "E", 251.902),
)


def strips_for(unit: str | None, oldest: float) -> list[tuple[Division, ...]]:
    """Return the lists that an axis shows, the finest first; none unless its unit is Ma."""
    spellings = ("ma", "mya", "myr", "my", "million years", "millions of years")
    if (unit or "").lower() not in spellings:
        return []
    return [EPOCHS, PERIODS] if oldest <= EPOCHS[-1].base else [PERIODS]


def _tint(division: Division) -> tuple[float, ...]:
    """Pale the colour, so that black text can be read on it. An epoch has its period's, paler."""
    period = next(each for each in PERIODS if each.base >= division.base)
    strength = 0.55 if division.colour else 0.3
    return tuple(1 - strength * (1 - np.array(to_rgb(period.colour))))


def _box(young: float, old: float, top: float, bottom: float) -> list[tuple[float, float]]:
    return [(young, top), (old, top), (old, bottom), (young, bottom)]


def draw_geology(axes: Axes, frame: Frame, strips: list[tuple[Division, ...]], top: float) -> None:
    """Draw the strips from the row `top` down, and shade every other division behind the tree."""
    boxes, colours, shaded, tall = [], [], [], STRIP / frame.row
    for level, strip in enumerate(strips):
        upper, young = top + level * tall, 0.0
        for number, division in enumerate(strip):
            if young >= frame.oldest:
                break
            old = min(division.base, frame.oldest)
            boxes.append(_box(young, old, upper, upper + tall))
            colours.append(_tint(division))
            if level == 0 and number % 2:
                shaded.append(_box(young, old, axes.get_ylim()[1], top))
            room = (old - young) * frame.span / frame.oldest - 1.5
            fitting = (each for each in division[:2] if text_width([each], _FONT) <= room)
            if text := next(fitting, ""):
                middle = (young + old) / 2, upper + 0.54 * tall
                axes.text(*middle, text, fontsize=_FONT, ha="center", va="center", color=INK)
            young = old
    axes.add_collection(PolyCollection(shaded, facecolors="#F2F2F2", lw=0, zorder=-1))
    axes.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="#777777", lw=0.3))
