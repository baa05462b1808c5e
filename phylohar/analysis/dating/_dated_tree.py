"""A dated species tree, as users hold it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from phylohar._core.errors import Doubt, Notes, check_positive, notify, option
from phylohar._core.public import public
from phylohar.analysis._results import Tabular
from phylohar.analysis.dating._notices import age_notices
from phylohar.analysis.species._species_tree import SpeciesTree, tree_fields
from phylohar.history._demes import to_demes
from phylohar.inference._inference import Inference
from phylohar.inference._table import BranchTable
from phylohar.inference.dates._dates import Dates
from phylohar.trees._names import quoted

NODE_COLUMNS = ("clade", "age", "lower", "upper", "population", "population_from")
# A smaller population points to a generation time in another unit than the ages.
_FEWEST_INDIVIDUALS = 10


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
        dates, lengths, rows = self._dates, self._dates.lengths, self._dates.splits
        columns = (
            [f"({','.join(map(quoted, lengths.names(node)))})" for node in rows],
            dates.ages[rows], dates.lower[rows], dates.upper[rows], dates.sizes[rows],
            ["own" if each else "pooled" for each in lengths.fit.measured[rows]],
        )  # fmt: skip
        yield dict(zip(NODE_COLUMNS, columns, strict=True))

    def _summary(self) -> dict[str, Any]:
        return {
            "root_age": self._dates.ages[0],
            "calibrations": len(self._dates.calibrations),
            "rate_ratio": self._dates.lengths.rate_ratio,
            "root_guessed": not self._dates.lengths.given.rooted,
        }


@public
@dataclass(frozen=True, eq=False, repr=False)
class DatedTree(SpeciesTree):
    """A clock-like species tree. `nodes` has its ages, whose intervals NEXUS holds as node bars.

    The intervals leave out error in the clock model and in the calibrations.
    """

    _dates: Dates = field(kw_only=True)
    _table: BranchTable = field(kw_only=True)
    _said: Notes = field(kw_only=True)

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

    def to_demes(self, generation_time: float | None = None) -> Any:
        """Return the history as a `demes.Graph`, with its sizes and any pulses of gene flow.

        `generation_time` is in the unit of the ages. Without it, that unit counts as a generation:
        genes can still be simulated, but the sizes are not numbers of individuals.
        """
        dates = self._dates
        if generation_time is not None:
            check_positive("generation_time", generation_time)
            if (most := dates.sizes.max() / 2 / generation_time) < _FEWEST_INDIVIDUALS:
                text = (
                    f"With {option('generation_time', generation_time)}, no population has over "
                    f"{most:.2g} individuals. Give it in the unit of the ages: for ages in "
                    f"millions of years, 25 years is 25e-6."
                )
                notify([Doubt("tiny_populations", text)])
        return to_demes(
            dates.history,
            time_units="the calibrations' unit" if dates.calibrations else "relative time",
            generation_time=float(generation_time or 1),
            measured=dates.lengths.fit.measured.nonzero()[0].tolist(),
        )


def dates_of(tree: DatedTree) -> tuple[Dates, BranchTable]:
    """Return the ages and the branches' evidence behind a tree."""
    return tree._dates, tree._table


def notices_on_ages(tree: DatedTree) -> Notes:
    """Return those of a tree's notices that are about its lengths and ages."""
    return tree._said


def dated_tree(inference: Inference, scored: SpeciesTree) -> DatedTree:
    """Give a species tree its ages, as lengths and as comments in the manner of BEAST.

    Its notices are not issued yet.
    """
    dates, table = inference.dates, inference.table
    nodes, comments = dates.nodes(), {}
    for row, node in enumerate(dates.lengths.kept.nonzero()[0]):
        if nodes.taxon[row] < 0:
            age, low, high = (float(each[node]) for each in (dates.ages, dates.lower, dates.upper))
            support = float(nodes.support[row])
            posterior = f"posterior={support!r}," if support == support else ""
            comments[row] = f"[&{posterior}height={age!r},height_95%_HPD={{{low!r},{high!r}}}]"
    fields = tree_fields(scored, nodes, rooted=True, notices=(said := age_notices(inference)))
    return DatedTree(
        **fields, lengths="time", _comments=comments, _dates=dates, _table=table, _said=(*said,)
    )
