"""The ages of a species tree, in plain words."""

import math
from typing import NamedTuple

from phylohar._core.errors import Note, option
from phylohar.analysis.dating._chronogram import Chronogram, posterior_of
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
def split_ages(
    root: float, lower: float, upper: float, oldest: Split, youngest: Split, calibrated: bool
) -> str:
    def dated(split: Split) -> str:
        low, high = _spelled(split.lower), _spelled(split.upper)
        is_set = calibrated and math.isclose(split.lower, split.upper)
        interval = "as the bounds set it" if is_set else f"{low} to {high}"
        return f"{brief_clade(split.taxa)} at {_spelled(split.age)} ({interval})"

    within = "" if math.isclose(lower, upper) else f" ({_spelled(lower)} to {_spelled(upper)})"
    scale = f"Your calibrations put the root at {_spelled(root)}{within}, and"
    if not calibrated:
        scale = f"With the root's age as {root:g} (for years, give {option('ages')}),"
    splits = f"the later splits run from {dated(oldest)} to {dated(youngest)}"
    if oldest == youngest:
        splits = f"the one later split is {dated(oldest)}"
    return f"{scale} {splits}, with 95% intervals."


@finding(Rank.WARNING)
def ages_in_doubt(doubt: Note) -> str:
    return str(doubt)


def age_findings(tree: Chronogram) -> list[Finding]:
    """Say when the first and the last lineages split."""
    own = posterior_of(tree)
    (ages, lower, upper, _), later = own.ages, own.tree.inner[1:]
    if len(later) == 0:
        return []
    ends = later[[ages[later].argmax(), ages[later].argmin()]]
    oldest, youngest = (Split(own.tree.names(n), ages[n], lower[n], upper[n]) for n in ends)
    return [split_ages(ages[0], lower[0], upper[0], oldest, youngest, bool(own.clock.calibrations))]
