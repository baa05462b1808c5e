"""Runs of neighbouring windows that took the path of an event."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import Notes, PhyloharError, counted, notify
from phylohar.io.tables._positions import Positions, Window
from phylohar.io.tables._side_table import commented_out

TRACT_COLUMNS = ("scaffold", "start", "end", "event", "windows", "probability")
# A window belongs to a tract if it more likely took the path than not.
LIKELY = 0.5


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


def _by_position(rows: list[Window], failed: Ints, lines: int) -> list[Window | None] | None:
    """Return the window of each line of trees, or None if the rows are too few or too many.

    Either file may have the windows that gave no tree, or have lost them.
    """
    sound = [each for each in rows if not each.has_failed]
    if len(rows) == lines:
        return [*rows]
    for candidates in (sound, rows):
        if len(candidates) == lines - len(failed):
            remaining, gaps = iter(candidates), set(failed.tolist())
            return [None if at in gaps else next(remaining) for at in range(1, lines + 1)]
    return None


def windows_of(positions: Positions, genes: Ints, read: int, gaps: Notes) -> list[Window]:
    """Return the window of each gene that is used.

    `read` trees were in the input, and `gaps` tell of the lines that stood for a missing tree.
    """
    failed = np.array([at for note in gaps for at in note.values["positions"]], np.int64)
    least = max(int(genes.max()), read)
    lines = max([least, *(note.values["lines"] for note in gaps)])
    name, rows = positions.name, positions.windows
    found = _by_position(rows, failed, lines) or _by_position(rows, failed[failed < least], least)
    if found is None:
        found = _by_position([each for each in rows if not each.is_marked], failed, lines)
        notify(commented_out(name, [each.line for each in rows if each.is_marked and found]))
    if found is None:
        raise PhyloharError(
            f"{name}: there are {counted(len(rows), 'row')} for {counted(lines, 'tree')}. It "
            f"needs one row for each tree of the input, in the same order. If trees were left out "
            f"before, as `prepare` does with NA, give the trees as they were first written."
        )
    windows = [window for at in genes.tolist() if (window := found[at - 1]) is not None]
    # A program that gives no likelihoods has NA in every row.
    if not all(each.has_failed for each in rows):
        for window in (each for each in windows if each.has_failed):
            raise PhyloharError(
                f"{name}, line {window.line}: this window gave no tree, but the trees have one in "
                f"its place. The two files are not in step."
            )
    return windows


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
            if not own[row] > LIKELY:
                continue
            if runs and runs[-1][-1] == before and _adjoins(windows[before], windows[row]):
                runs[-1].append(row)
            else:
                runs.append([row])
        for run in runs:
            first, end = windows[run[0]], max(windows[row].end for row in run)
            yield Tract(first.scaffold, first.start, end, event, len(run), float(np.mean(own[run])))
