"""The result of comparing sets."""

import functools
import itertools
import math
from dataclasses import asdict, dataclass
from typing import Any

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import PhyloharError
from phylohar._core.notebook import Record, facts_of
from phylohar._core.public import public
from phylohar.analysis.compare._ages import AgeTest
from phylohar.analysis.compare._agreement import Agreement, agreement_of
from phylohar.analysis.counting._counts import Counts
from phylohar.analysis.counting._fit import Fit
from phylohar.analysis.counting._significance import histogram_distances
from phylohar.analysis.counting._spread import clade_distance, distance_between, spread_summary
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.analysis.tally._tally import Counted


@public
@dataclass(frozen=True)
class Pair(Record):
    """The distances between two sets' topology frequencies, and a p-value for no difference.

    Where most topologies occur once, the first two distances are near 1 for any sets. The
    `clade_distance` is not: it is the share of the common clades' frequencies that differs.
    """

    first: str
    second: str
    total_variation: float
    jensen_shannon: float
    p_value: float
    clade_distance: float = math.nan


def _clade_distance(counts: Counts, first: int, second: int) -> float:
    one, other = counts.graphed(first), counts.graphed(second)
    if one is not None and other is not None:
        return distance_between(one.graph, other.graph)
    if (rows := counts.overview.get("clades")) is None:
        return math.nan
    return clade_distance(rows.frequencies[first], rows.frequencies[second])


@public
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Counted):
    """Several tallies side by side. `counts` and `frequencies` have a row for each set."""

    _ages: AgeTest | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each set."""
        return self._counts.names

    @property
    def counts(self) -> Ints:
        """How many trees of each set have each topology."""
        return self._counts.rows.counts

    @property
    def frequencies(self) -> Floats:
        """The counts as shares of each set's trees."""
        return self._counts.rows.frequencies

    @functools.cached_property
    def pairs(self) -> tuple[Pair, ...]:
        """Every two sets compared. The p-values are not adjusted for their number."""
        tallies = self._counts
        return tuple(
            Pair(
                self.names[i],
                self.names[j],
                *histogram_distances(tallies.shares[i], tallies.shares[j]),
                tallies.test(i, j),
                _clade_distance(tallies, i, j),
            )
            for i, j in itertools.combinations(range(len(self.names)), 2)
        )

    @functools.cached_property
    def p_value(self) -> float:
        """The p-value for the sets having one distribution: 0.0005 or more, or NaN if untested."""
        if len(self.names) == 2:
            return self.pairs[0].p_value
        return self._counts.test(*range(len(self.names)))

    def ages(self) -> dict[str, list[Any]]:
        """Return, by column, each common clade's mean age in each set, and an adjusted p-value."""
        if self._ages is None:
            raise PhyloharError(
                "there are no ages to compare. That needs eight or more dated trees in every set, "
                "counted as rooted and not ranked. A saved tally has no ages."
            )
        return self._ages.columns(self.names)

    @functools.cached_property
    def fits(self) -> dict[str, Fit]:
        """Each set's test against the baseline, if there is one."""
        return {name: fit for i, name in enumerate(self.names) if (fit := self._counts.fit(i))}

    @functools.cached_property
    def agreement(self) -> Agreement | None:
        """Whether the sets agree as runs of one chain; None unless they are whole, plain trees."""
        return (
            agreement_of(self._counts, self.p_value, self._ages)
            if isinstance(self._counts, TreeCounts)
            else None
        )

    def _summary(self) -> dict[str, Any]:
        tallies, fits = self._counts, self.fits
        sets = {
            name: {
                "trees": tallies.rows.totals[i],
                "effective_trees": tallies.rows.sizes[i],
                "topologies": tallies.topologies(i),
                "fit": asdict(fits[name]) if fits else None,
                "spread": spread_summary((graphed := tallies.graphed(i)) and graphed.spread),
            }
            for i, name in enumerate(self.names)
        }
        return super()._summary() | {
            "sets": sets,
            "p_value": self.p_value,
            "agreement": self.agreement and facts_of(self.agreement),
            "ages_p_value": self._ages and float(self._ages.p_adjusted.min()),
            "pairs": [*map(asdict, self.pairs)],
        }


def age_test_of(result: Comparison) -> AgeTest | None:
    """Return the test of the ages, if every set is dated."""
    return result._ages
