"""Runs of neighbouring windows that took the path of an event."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import PhyloharError, counted
from phylohar.io.tables._positions import Positions, Window

TRACT_COLUMNS = ("scaffold", "start", "end", "event", "windows", "probability")
# A window belongs to a tract if it more likely took the path than not.
_LIKELY = 0.5


class Tract(NamedTuple):
    """As in BED, `start` counts from 0 and `end` is past the last site."""

    scaffold: str
    start: int
    end: int
    event: int
    windows: int
    probability: float

    def as_bed(self) -> str:
        """Return the line, whose score is the windows' mean probability in thousandths."""
        score = round(1000 * self.probability)
        return f"{self.scaffold}\t{self.start}\t{self.end}\tevent{self.event}\t{score}"


def windows_of(positions: Positions, genes: Ints, read: int) -> list[Window]:
    """Return the window of each gene that is used. `read` trees were in the input.

    Lines that stand for a missing tree have a number and a row, and may be the last ones.
    """
    rows, least = len(positions.windows), max(int(genes.max()), read)
    if rows < least or (rows > least and rows - positions.failed != read):
        raise PhyloharError(
            f"{positions.name}: there are {counted(rows, 'row')} for {counted(least, 'tree')}. It "
            f"needs one row for each tree of the input, in the same order."
        )
    return [positions.windows[number - 1] for number in genes.tolist()]


def _adjoins(first: Window, second: Window) -> bool:
    """Windows adjoin if no other of their size would fit between them."""
    longer = max(first.end - first.start, second.end - second.start)
    return first.scaffold == second.scaffold and second.start - first.end < longer


def tracts_in(windows: Sequence[Window], chances: Floats) -> Iterator[Tract]:
    """Yield the tracts of each event in turn, along each scaffold."""
    order = sorted(range(len(windows)), key=windows.__getitem__)
    for event, own in enumerate(chances, 1):
        runs: list[list[int]] = []
        for before, row in zip([None, *order], order, strict=False):
            if not own[row] > _LIKELY:
                continue
            if runs and runs[-1][-1] == before and _adjoins(windows[before], windows[row]):
                runs[-1].append(row)
            else:
                runs.append([row])
        for run in runs:
            first, end = windows[run[0]], max(windows[row].end for row in run)
            yield Tract(first.scaffold, first.start, end, event, len(run), float(np.mean(own[run])))
