"""The ages of a species tree, in plain words."""

import math
from typing import NamedTuple

from phylohar._core.errors import Note, option
from phylohar.analysis.dating._dated_tree import DatedTree, dates_of
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._words import brief_clade


class Split(NamedTuple):
    """A clade's age, and its interval."""

    taxa: list[str]
    age: float
    lower: float
    upper: float


def _spelled(age: float) -> str:
    return f"{age:,.0f}" if age >= 100 else f"{age:.3g}"


@finding(Rank.HEADLINE)
def split_ages(root: float, oldest: Split, youngest: Split, calibrated: bool) -> str:
    def dated(split: Split) -> str:
        low, high = _spelled(split.lower), _spelled(split.upper)
        is_set = calibrated and math.isclose(split.lower, split.upper)
        interval = "as the bounds set it" if is_set else f"{low} to {high}"
        return f"{brief_clade(split.taxa)} at {_spelled(split.age)} ({interval})"

    scale = f"Your bounds put the root at {_spelled(root)}, and"
    if not calibrated:
        scale = f"With the root's age as {root:g} (for years, give {option('ages')}),"
    splits = f"the later splits run from {dated(oldest)} to {dated(youngest)}"
    if oldest == youngest:
        splits = f"the one later split is {dated(oldest)}"
    unknown = "the clock model and the calibrations" if calibrated else "the clock model"
    return f"{scale} {splits}; these 95% intervals leave out error in {unknown}."


@finding(Rank.WARNING)
def ages_in_doubt(doubt: Note) -> str:
    return str(doubt)


def age_findings(tree: DatedTree) -> list[Finding]:
    """Say when the first and the last lineages split."""
    dates = dates_of(tree)[0]
    splits = [
        Split(dates.lengths.names(node), dates.ages[node], dates.lower[node], dates.upper[node])
        for node in sorted(dates.splits[1:], key=lambda node: -dates.ages[node])
    ]
    if not splits:
        return []
    return [split_ages(dates.ages[0], splits[0], splits[-1], bool(dates.calibrations))]
