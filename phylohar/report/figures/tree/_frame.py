"""The measures of a tree's figure, in points, so that its text fits and never overlaps."""

import unicodedata
import warnings
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from phylohar._core.arrays import Floats

# Journals ask for text of 5 to 8 points.
LEAST_FONT, MOST_FONT, FONT = 5.0, 8.0, 7.0
_MEASURED = 25
Box: TypeAlias = list[float]  # its centre, and half of its sides


def one_line(text: str) -> str:
    """Return a user's text whole, with blanks for its control characters."""
    return "".join(char if char.isprintable() else " " for char in text)


def text_width(texts: Iterable[str], size: float) -> float:
    """Return the width of the widest of some lines. Only the longest few are measured."""
    font, widths = FontProperties(size=size), [0.0]
    for text in sorted(map(one_line, texts), key=len)[-_MEASURED:]:
        narrow = "".join(char for char in text if unicodedata.east_asian_width(char) != "W")
        with warnings.catch_warnings(action="ignore"):  # of letters that the font lacks
            width = text_to_path.get_text_width_height_descent(narrow, font, False)[0]
        widths.append(width + size * (len(text) - len(narrow)))
    return max(widths)


class Frame(NamedTuple):
    """Points count from the present, to the right; and from the first tip, down the page."""

    oldest: float  # the age at the left edge
    span: float  # the points from there to the present
    row: float  # and from one tip to the next
    font: float  # of the names; 0 if they are left out
    tips: int

    def age_at(self, points: float) -> float:
        """Return the place on the axis that is so many points right of the present."""
        return -points * self.oldest / self.span

    def points(self, ages: Floats | float, rows: Floats | float) -> Floats:
        """Return some places as pairs of points."""
        across, down = np.broadcast_arrays(-ages * self.span / self.oldest, rows * self.row)
        return np.stack([across, down], axis=-1)

    def places(self, points: Floats) -> Floats:
        """Undo `points`."""
        return np.asarray(points * [self.age_at(1), 1 / self.row])
