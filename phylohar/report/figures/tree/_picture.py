"""What a figure of a tree shows, and how its user wants it to look."""

import enum
import functools
import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.errors import UsageError, option
from phylohar.io.tables._clade_names import CladeNames, NamedClades, read_clade_names
from phylohar.trees._flat import Nodes
from phylohar.trees._hierarchy import Hierarchy

# In millimetres: the columns of most journals, and the range that can be drawn.
_COLUMNS, _NARROWEST, _WIDEST = {"single": 89.0, "double": 183.0}, 50, 1000


class Scale(enum.Enum):
    """What the horizontal axis measures."""

    TIME = enum.auto()
    RELATIVE_TIME = enum.auto()
    HEIGHT = enum.auto()  # of a point of tree space
    LENGTH = enum.auto()
    NONE = enum.auto()


class Symbol(enum.Enum):
    """The kinds of mark on a node."""

    WEAK = enum.auto()
    MIDDLING = enum.auto()
    ASYMMETRIC = enum.auto()


class Marks(NamedTuple):
    """Some nodes, and what the legend says of them."""

    symbol: Symbol
    nodes: Ints
    meaning: str


class Bars(NamedTuple):
    """Each node's interval, which is NaN if it has none."""

    lower: Floats
    upper: Floats
    meaning: str = "95% interval of the age"


class Fossil(NamedTuple):
    """A calibrated node, with the 95% interval of the prior that all calibrations give it."""

    node: int
    least: float
    most: float
    prior: tuple[float, float]


class Arrow(NamedTuple):
    """An event of gene flow. It starts earlier than it ends only if it is a ghost's."""

    donor: int
    recipient: int
    start: float
    end: float
    interval: tuple[float, float]
    label: str
    is_ghost: bool
    has_direction: bool


@dataclass(frozen=True, eq=False)
class Picture:
    """One tree. `ages` count back from the furthest tip, whatever the `scale` is."""

    taxa: tuple[str, ...]
    nodes: Nodes
    ages: Floats
    scale: Scale
    bars: Bars | None = None
    marks: Sequence[Marks] = ()
    fossils: Sequence[Fossil] = ()
    arrows: Sequence[Arrow] = ()
    quartets: Floats | None = None  # (node, arrangement): the shares around the branch above
    guessed: Flags | None = None  # the nodes that have only guessed tips below them
    cloud: Sequence[Nodes] = ()
    caveat: str = ""

    def with_caveat(self, sentence: str) -> Self:
        """Add to what is written above the tree, which is only what a reader must know."""
        return replace(self, caveat=f"{self.caveat} {sentence}".strip())

    @functools.cached_property
    def sizes(self) -> Ints:
        """The number of tips below each node."""
        sizes, parent = (self.nodes.taxon >= 0).astype(int).tolist(), self.nodes.parent.tolist()
        for node in range(len(sizes) - 1, 0, -1):
            sizes[parent[node]] += sizes[node]
        return np.array(sizes)

    @functools.cached_property
    def first_rows(self) -> Ints:
        """The row of each node's topmost tip. The smaller of two sisters stands above."""
        parent, sizes = self.nodes.parent.tolist(), self.sizes.tolist()
        first, taken = [0] * len(parent), [0] * len(parent)
        for node in np.argsort(self.sizes[1:], kind="stable") + 1:
            first[node] = taken[parent[node]]
            taken[parent[node]] += sizes[node]
        for node in range(1, len(parent)):
            first[node] += first[parent[node]]
        return np.array(first)

    @functools.cached_property
    def rows(self) -> Floats:
        """Where each node stands down the page: halfway between its outermost children."""
        rows, parent = self.first_rows.astype(float).tolist(), self.nodes.parent.tolist()
        top, bottom = [math.inf] * len(rows), [-math.inf] * len(rows)
        for node in range(len(rows) - 1, -1, -1):
            if top[node] < math.inf:
                rows[node] = (top[node] + bottom[node]) / 2
            if (above := parent[node]) >= 0:
                top[above] = min(top[above], rows[node])
                bottom[above] = max(bottom[above], rows[node])
        return np.array(rows)

    @functools.cached_property
    def tips(self) -> Ints:
        """The tips, from the top down."""
        tips = np.flatnonzero(self.nodes.taxon >= 0)
        return tips[np.argsort(self.first_rows[tips])]

    @functools.cached_property
    def names(self) -> list[str]:
        """Their names."""
        return [self.taxa[each] for each in self.nodes.taxon[self.tips]]

    def names_below(self, node: int) -> list[str]:
        """Return the tips of a node, from the top down."""
        return self.names[self.first_rows[node] : self.first_rows[node] + self.sizes[node]]

    @functools.cached_property
    def _ordered(self) -> tuple[Hierarchy, dict[str, int]]:
        tree = Hierarchy(self.nodes.parent.tolist())
        taxon = self.nodes.taxon[tree.source].tolist()
        return tree, {self.taxa[each]: node for node, each in enumerate(taxon) if each >= 0}

    def ancestor(self, names: Iterable[str]) -> int:
        """Return the last common ancestor of some taxa."""
        tree, tips = self._ordered
        own = [tips[name] for name in names]
        return tree.source[tree.common_ancestor(min(own), max(own))]

    @property
    def oldest(self) -> float:
        """How far back the axis must reach."""
        upper = self.ages if self.bars is None else np.fmax(self.ages, self.bars.upper)
        return float(max([upper.max(), *(arrow.start for arrow in self.arrows)])) or 1.0


def levels(nodes: Nodes) -> Floats:
    """Return heights that draw a topology with evenly spaced forks."""
    heights = np.zeros(len(nodes.parent))
    for node in range(len(heights) - 1, 0, -1):
        heights[nodes.parent[node]] = max(heights[nodes.parent[node]], heights[node] + 1)
    return heights


def _millimetres(width: str | float | None) -> float | None:
    if width is None or isinstance(width, str) and width in _COLUMNS:
        return None if width is None else _COLUMNS[width]
    try:
        value = float(width if isinstance(width, numbers.Real) else str(width).removesuffix("mm"))
    except ValueError:
        value = math.nan
    if not _NARROWEST <= value <= _WIDEST:
        raise UsageError(
            f"{option('figure_width')} must be single, double, or {_NARROWEST} to {_WIDEST:,} "
            f"millimetres; got {width!r}"
        )
    return value


@dataclass(frozen=True)
class Look:
    """The user's wishes. On a page, the names are larger."""

    unit: str | None = None
    clades: NamedClades | None = None
    pies: bool = False
    width: float | None = None  # in millimetres
    is_for_page: bool = False
    has_targets: bool = False  # by which the page's script finds each split

    @classmethod
    def of(
        cls,
        unit: str | None,
        clade_names: CladeNames | None,
        pies: bool,
        figure_width: str | float | None,
    ) -> Self:
        """Check the options, and read the names."""
        clades = None if clade_names is None else read_clade_names(clade_names)
        return cls((unit or "").strip() or None, clades, pies, _millimetres(figure_width))

    @property
    def for_page(self) -> Self:
        """The same in the report."""
        return replace(self, is_for_page=True)

    def refuse_unit(self) -> None:
        """Call this for ages that are only relative."""
        if self.unit is not None:
            raise UsageError(
                f"{option('unit')} needs {option('ages')} or {option('height')}: without them the "
                f"root's age is 1, which is not in any unit"
            )
