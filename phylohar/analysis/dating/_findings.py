"""The ages of a species tree, in plain words."""

import math
from typing import NamedTuple

from phylohar._core.errors import Note, option
from phylohar.analysis.dating._chronogram import Chronogram, posterior_of
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._words import brief_clade, spelled_age


class Split(NamedTuple):
    """A clade's age, and its interval."""

    taxa: list[str]
    age: float
    lower: float
    upper: float


@finding(Rank.HEADLINE)
def split_ages(
    root: float,
    lower: float,
    upper: float,
    oldest: Split,
    youngest: Split,
    calibrated: bool,
    unit: str | None,
) -> str:
    def interval(low: float, high: float) -> str:
        if calibrated and math.isclose(low, high):
            return "as the bounds set it"
        return f"with a 95% interval of {spelled_age(low)} to {spelled_age(high)}"

    def dated(split: Split) -> str:
        age = spelled_age(split.age, unit)
        return f"is that of {brief_clade(split.taxa)}, at {age}, {interval(*split[2:])}."

    scale = (
        f"Your calibrations put the root at {spelled_age(root, unit)}, {interval(lower, upper)}."
    )
    if not calibrated:
        remedy = "" if unit else f"; for years, give {option('ages')}"
        scale = f"The root's age is taken as {spelled_age(root, unit)}{remedy}."
    if oldest == youngest:
        return f"{scale} The one later split {dated(oldest)}"
    return f"{scale} The next split {dated(oldest)} The last {dated(youngest)}"


@finding(Rank.WARNING)
def ages_in_doubt(doubt: Note) -> str:
    return str(doubt)


def age_findings(tree: Chronogram, unit: str | None) -> list[Finding]:
    """Say when the first and the last lineages split."""
    own = posterior_of(tree)
    (ages, lower, upper, _), later = own.ages, own.tree.inner[1:]
    if len(later) == 0:
        return []
    ends = later[[ages[later].argmax(), ages[later].argmin()]]
    oldest, youngest = (Split(own.tree.names(n), ages[n], lower[n], upper[n]) for n in ends)
    calibrated = bool(own.clock.calibrations)
    return [split_ages(ages[0], lower[0], upper[0], oldest, youngest, calibrated, unit)]
