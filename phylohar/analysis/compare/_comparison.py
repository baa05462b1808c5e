"""The result of comparing sets."""

import functools
import itertools
from dataclasses import asdict, dataclass
from typing import Any

from phylohar._core.arrays import Floats, Ints
from phylohar._core.notebook import Record, facts_of
from phylohar._core.public import public
from phylohar.analysis.compare._agreement import Agreement, agreement_of
from phylohar.analysis.counting._fit import Fit
from phylohar.analysis.counting._significance import histogram_distances
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.analysis.tally._tally import Counted


@public
@dataclass(frozen=True)
class Pair(Record):
    """The distances between two sets' topology frequencies, and a p-value for no difference."""

    first: str
    second: str
    total_variation: float
    jensen_shannon: float
    p_value: float


@public
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Counted):
    """Several tallies side by side. `counts` and `frequencies` have a row for each set."""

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
            )
            for i, j in itertools.combinations(range(len(self.names)), 2)
        )

    @functools.cached_property
    def p_value(self) -> float:
        """The p-value for the sets having one distribution: 0.0005 or more, or NaN if untested."""
        if len(self.names) == 2:
            return self.pairs[0].p_value
        return self._counts.test(*range(len(self.names)))

    @functools.cached_property
    def fits(self) -> dict[str, Fit]:
        """Each set's test against the baseline, if there is one."""
        return {name: fit for i, name in enumerate(self.names) if (fit := self._counts.fit(i))}

    @functools.cached_property
    def agreement(self) -> Agreement | None:
        """Whether the sets agree as runs of one chain; None unless they are whole, plain trees."""
        return (
            agreement_of(self._counts, self.p_value)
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
            }
            for i, name in enumerate(self.names)
        }
        return super()._summary() | {
            "sets": sets,
            "p_value": self.p_value,
            "agreement": self.agreement and facts_of(self.agreement),
            "pairs": [*map(asdict, self.pairs)],
        }
