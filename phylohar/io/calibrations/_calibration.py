"""A calibration: what is known of the age of the last common ancestor of some taxa."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from phylohar._core.errors import (
    Note,
    PhyloharError,
    UsageError,
    counted,
    excerpt,
    notify,
    suggestion,
)
from phylohar.io.calibrations._densities import Density
from phylohar.trees._names import name_list


class Calibration(NamedTuple):
    """Bounds on the age of a node, and perhaps a density, whose own bounds may be soft."""

    taxa: tuple[str, ...]  # none for the root
    least: float
    most: float
    where: str
    sides: tuple[tuple[str, ...], ...] = ()  # of its node, if it was read from a tree
    is_marked: bool = False  # its line begins with #, and so may be commented out
    density: Density | None = None

    def among(self, taxa: Sequence[str], whose: str) -> Sequence[str]:
        """Return its taxa, which must be some of these.

        A node of another tree is known as long as two of its sides are.
        """
        known = set(taxa)
        if sum(not known.isdisjoint(side) for side in self.sides) > 1:
            return [name for name in self.taxa if name in known]
        if unknown := [name for name in self.taxa if name not in known]:
            raise PhyloharError(
                f"{self.where}: {excerpt(unknown[0])} is not a taxon of {whose}. "
                + suggestion(unknown[0], taxa)
            )
        return self.taxa or taxa


def calibration(
    taxa: str | Iterable[str],
    least: float | None,
    most: float | None,
    where: str,
    density: Density | None = None,
) -> Calibration:
    """Check the taxa and the bounds of one line. An absent bound is None."""
    if density is not None and density.bounds is not None and (least, most) == (None, None):
        least, most = density.bounds
        density = density if least < most else None
    try:
        bare = re.sub(r"(?i)^(?:mrca\s*)?\((.*)\)$", r"\1", taxa) if isinstance(taxa, str) else taxa
        names = name_list(bare, "ages")
    except UsageError as error:
        raise PhyloharError(f"{where}: {error if taxa else 'the row names no taxa'}") from None
    if [name.lower() for name in names] in (["root"], ["#root"]):
        names = ()
    elif len(names) < 2:
        raise PhyloharError(
            f"{where}: {excerpt(names[0])} is one taxon, and every tip has age 0: tips of "
            f"different ages cannot be dated. Name two or more, with commas between them."
        )
    if least is None and most is None and density is None:
        raise PhyloharError(f"{where}: there is neither a least age nor a greatest")
    least, most = least or 0.0, math.inf if most is None else most
    if not (0 <= least < math.inf and most > 0):
        raise PhyloharError(f"{where}: an age is a finite time before the present, above 0")
    if least > most:
        raise PhyloharError(f"{where}: the least age, {least:g}, is above the greatest, {most:g}")
    if density is not None and not (density.support[0] < most and least < density.support[1]):
        raise PhyloharError(f"{where}: {density} lies outside the bounds")
    return Calibration(names, float(least), float(most), where, density=density)


def as_hard_bounds(calibrations: Sequence[Calibration]) -> list[Calibration]:
    """For work that has only hard bounds: drop the soft tails, and refuse other densities."""
    soft = [(each.where, each.density) for each in calibrations if each.density is not None]
    for where, density in soft:
        if density.bounds is None:
            raise PhyloharError(f"{where}: {density} is a density, and only bounds serve here")
    if soft:
        text = f"Took {counted(len(soft), 'calibration')} as hard bounds, without their soft tails."
        notify([Note("hard_bounds", text)])
    return [each._replace(density=None) for each in calibrations]


def in_force(calibrations: Sequence[Calibration], taxa: Sequence[str]) -> list[Calibration]:
    """Leave out the rows that are commented out: their # is no part of a taxon's name."""
    known = set(taxa)
    idle = [
        each
        for each in calibrations
        if each.is_marked and known.isdisjoint(name for name in each.taxa if name.startswith("#"))
    ]
    notify(Note("commented_out", f"{each.where}: taken as commented out.") for each in idle)
    if calibrations and len(idle) == len(calibrations):
        raise PhyloharError(f"{idle[0].where}: every calibration is commented out")
    return [each for each in calibrations if each not in idle]
