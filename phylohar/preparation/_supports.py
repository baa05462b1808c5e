"""Tell supports that run to 1 from those that run to 100, so that a threshold means one thing."""

import numpy as np

from phylohar._core.arrays import Flags, Floats
from phylohar._core.errors import Doubt, Note, PhyloharError, option
from phylohar.trees._flat import FlatTrees


def _highest(trees: FlatTrees) -> Floats:
    nodes = trees.nodes
    return np.fmax.reduceat(
        np.where(nodes.parent >= 0, nodes.supports(), np.nan), nodes.offsets[:-1]
    )


class SupportScales:
    """The scales of an input's supports. Show it every tree before asking for thresholds."""

    def __init__(self, least: float) -> None:
        self._least = least
        self._percent_files: set[str] = set()
        self._fraction_files: set[str] = set()
        self._low = self._high = ""  # the place of the first tree on each scale

    def see(self, trees: FlatTrees) -> None:
        """Note which files have supports above 1, and which have fractions alone."""
        highest, origins, supports = _highest(trees), trees.origins, trees.nodes.supports()
        fractions = trees.nodes.count_by_tree((supports > 0) & (supports < 1)) > 0
        self._percent_files.update(origins.files[i] for i in np.unique(origins.file[highest > 1]))
        self._fraction_files.update(
            origins.files[i] for i in np.unique(origins.file[fractions & (highest <= 1)])
        )
        for row in np.flatnonzero(highest > 1)[:1]:
            self._high = self._high or origins.where(row)
        for row in np.flatnonzero(self._to_one(trees))[:1]:
            self._low = self._low or origins.where(row)

    def _to_one(self, trees: FlatTrees) -> Flags:
        # Among percentages, a tree with nothing but 0 and 1 is only weakly supported.
        percent_only = self._percent_files - self._fraction_files
        weak = np.array([file in percent_only for file in trees.origins.files])
        return np.asarray((_highest(trees) <= 1) & ~weak[trees.origins.file])

    def notices(self) -> list[Note]:
        """Refuse a threshold that no support could meet, and remark on one that is in doubt."""
        least, given = self._least, option("min_support", self._least)
        if self._low and not self._high and least > 1:
            raise PhyloharError(
                f"{self._low}: every support in the input is at most 1, so {given} would collapse "
                f"them all. Was {option('min_support', least / 100)} meant?"
            )
        if self._low and self._high and least not in (0, 1):
            share = least / 100 if least > 1 else least
            return [
                Doubt(
                    "two_support_scales",
                    f"Supports are on two scales: up to 1 as in {self._low}, and up to 100 as in "
                    f"{self._high}. Took {given} as {share:g} on the first and {100 * share:g} on "
                    f"the second.",
                )
            ]
        if self._high and 0 < least < 1:
            return [
                Doubt(
                    "support_scale",
                    f"Supports run above 1, as in {self._high}, so {given} collapses next to "
                    f"nothing. Was {option('min_support', 100 * least)} meant?",
                )
            ]
        return []

    def thresholds(self, trees: FlatTrees) -> Floats | float:
        """Return the least support that each tree's edges may have."""
        if not (self._low and self._high) or self._least == 1:
            return self._least
        share, percent = (
            (self._least / 100, self._least)
            if self._least > 1
            else (self._least, round(100 * self._least, 9))
        )
        return np.where(self._to_one(trees), share, percent)
