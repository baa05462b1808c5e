"""A dated species tree, as users hold it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from phylohar._core.errors import Notes
from phylohar._core.public import public
from phylohar.analysis._results import Tabular
from phylohar.analysis.dating._dates import Dates
from phylohar.analysis.species._species_tree import SpeciesTree, tree_fields
from phylohar.analysis.species._table import BranchTable


@public
@dataclass(frozen=True, eq=False, repr=False)
class NodeAges(Tabular):
    """A row for each split of a dated species tree, the root first."""

    notices: Notes
    _dates: Dates

    def __len__(self) -> int:
        return len(self._dates.splits)

    def __repr__(self) -> str:
        return f"<NodeAges: {len(self):,} nodes>"

    def _blocks(self) -> Iterator[dict[str, Any]]:
        yield self._dates.columns()

    def _summary(self) -> dict[str, Any]:
        return self._dates.summary()


@public
@dataclass(frozen=True, eq=False, repr=False)
class DatedTree(SpeciesTree):
    """A clock-like species tree. `nodes` has its ages, whose intervals NEXUS holds as node bars.

    The intervals leave out error in the clock model and in the calibrations.
    """

    _dates: Dates = field(kw_only=True)
    _table: BranchTable = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<DatedTree: {len(self.taxa):,} taxa, root age {self._dates.ages[0]:.4g}>"

    @property
    def nodes(self) -> NodeAges:
        """Each split's age, its 95% interval, and the population above it."""
        return NodeAges(self.notices, self._dates)

    @property
    def seed(self) -> int:
        """The seed that gives these intervals again."""
        return self._dates.seed


def dates_of(tree: DatedTree) -> tuple[Dates, BranchTable]:
    """Return the ages and the branches' evidence behind a tree."""
    return tree._dates, tree._table


def dated_tree(dates: Dates, table: BranchTable, scored: SpeciesTree) -> DatedTree:
    """Give a species tree its ages, as lengths and as comments in the manner of BEAST."""
    nodes, comments = dates.nodes(), {}
    for row, node in enumerate(dates.lengths.kept.nonzero()[0]):
        if nodes.taxon[row] < 0:
            age, low, high = (float(each[node]) for each in (dates.ages, dates.lower, dates.upper))
            support = float(nodes.support[row])
            posterior = f"posterior={support!r}," if support == support else ""
            comments[row] = f"[&{posterior}height={age!r},height_95%_HPD={{{low!r},{high!r}}}]"
    fields = tree_fields(scored, nodes, rooted=True, notices=dates.notices)
    return DatedTree(**fields, lengths="time", _comments=comments, _dates=dates, _table=table)
