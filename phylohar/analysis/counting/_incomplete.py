"""Sets whose trees may lack taxa. Only their clades and triplets can be counted."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from phylohar._core.arrays import Floats
from phylohar._core.errors import Note, UsageError, option
from phylohar._core.options import CountOptions, TreeOptions
from phylohar.analysis.counting._row_counts import RowCounts
from phylohar.analysis.counting._rows import Rows
from phylohar.analysis.counting._topologies import TopologyCounts
from phylohar.analysis.counting._tree_counts import TreeCounts


@dataclass(frozen=True, eq=False)
class IncompleteCounts(TreeCounts):
    """Each tree counts for the rows that it can show. Sets are compared row by row."""

    @functools.cached_property
    def _by_rows(self) -> RowCounts:
        return RowCounts(self.rows, False, self.seed, self.read)

    @functools.cached_property
    def overview(self) -> dict[str, Rows]:
        return {self.kind: self.rows}

    @functools.cached_property
    def shares(self) -> Floats:
        return self._by_rows.shares

    def test(self, *indices: int) -> float:
        return self._by_rows.test(*indices)

    def own_notices(self) -> list[Note]:
        several = Note(
            "row_p_value",
            "With missing taxa, the p-value is that of the row that differs most, corrected for "
            "their number. The expected values of clades are for the gaps of the first set.",
        )
        return super().own_notices() + ([several] if len(self.sets) > 1 else [])


def counts_class(sets: Sequence[TopologyCounts]) -> type[TreeCounts]:
    """Return the kind of tallies that serves some sets."""
    return IncompleteCounts if any(each.incomplete for each in sets) else TreeCounts


def check_keep(options: TreeOptions, counting: CountOptions) -> None:
    """Refuse to count what a tree that lacks taxa cannot show."""
    if options.missing == "keep" and counting.kind == "topologies":
        raise UsageError(
            f"a tree that lacks taxa has no whole topology, so {option('missing', 'keep')} goes "
            f"with {option('clades')} or {option('triplets')}"
        )
