"""A dated species tree, as users hold it."""

from dataclasses import dataclass, field
from typing import Any

from phylohar._core.errors import Doubt, Notes, check_positive, notify, option
from phylohar._core.public import public
from phylohar.analysis.dating._chronogram import Chronogram, NodeAges, node_comments_of
from phylohar.analysis.dating._notices import age_notices
from phylohar.analysis.species._species_tree import SpeciesTree, tree_fields
from phylohar.history._demes import to_demes
from phylohar.inference._inference import Inference
from phylohar.inference._table import BranchTable
from phylohar.inference.dates._dates import Dates

# A smaller population points to a generation time in another unit than the ages.
_FEWEST_INDIVIDUALS = 10


@public
@dataclass(frozen=True, eq=False, repr=False)
class DatedTree(Chronogram, SpeciesTree):
    """A species tree in time: a `Chronogram` that was fitted to genes, with its populations."""

    _dates: Dates = field(kw_only=True)
    _table: BranchTable = field(kw_only=True)
    _said: Notes = field(kw_only=True)

    @property
    def nodes(self) -> NodeAges:
        """Each split's age, its 95% interval, and the population above it."""
        return NodeAges(self.notices, self._posterior, self._dates)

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
            time_units="the calibrations' unit"
            if self._posterior.clock.calibrations
            else "relative time",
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
    nodes, said = dates.nodes(), age_notices(inference)
    return DatedTree(
        **tree_fields(scored, nodes, rooted=True, notices=[*dates.posterior.notices, *said]),
        lengths="time",
        _comments=node_comments_of(dates.posterior, nodes.support),
        _posterior=dates.posterior,
        _dates=dates,
        _table=table,
        _said=(*said,),
    )
