"""Grafted trees, as users hold them, and the tables of what was done."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import Notes
from phylohar._core.public import public
from phylohar.analysis._results import Tabular
from phylohar.analysis.grafting._groups import Groups, Status
from phylohar.analysis.grafting._rates import FittedRates
from phylohar.analysis.grafting._species import Species
from phylohar.sampling.driver._samples import Sample
from phylohar.trees._points import TreePoints

_STATUSES = [*Status]


class Treatment(NamedTuple):
    """What was done with each group of the taxonomy on one backbone."""

    position: int
    status: Ints  # in `_STATUSES`
    sampled: Ints
    within: Ints  # the smallest group that stays a clade and holds it; that may be itself
    rates: Floats  # birth and death
    fitted_to: Ints
    above_root: list[int]
    ages: Floats  # of the backbone's splits

    @classmethod
    def of(cls, position: int, groups: Groups, fit: FittedRates) -> Self:
        """Keep what the tables need."""
        group, backbone = np.array(groups.group), groups.backbone
        splits = [max(len(each) - 1, 0) for each in backbone.tree.children]
        return cls(
            position=position,
            status=np.array([_STATUSES.index(each) for each in groups.status], np.int8),
            sampled=np.array([len(each) for each in groups.tips]),
            within=group[groups.clade_of],
            rates=np.array(fit.rates)[groups.clade_of],
            fitted_to=group[fit.fitted_to][groups.clade_of],
            above_root=group[groups.above_root()].tolist(),
            ages=np.repeat(backbone.ages, splits),
        )

    def counts(self) -> dict[str, int]:
        """Count the groups of each status."""
        found = Counter(self.status[1:].tolist())
        return {str(status): found[code] for code, status in enumerate(_STATUSES)}

    @property
    def shifts(self) -> list[int]:
        """The groups that have rates of their own."""
        return sorted(set(self.fitted_to.tolist()) - {0})


@dataclass(frozen=True, eq=False)
class Grafting:
    """The species, and their treatment on each backbone that was used."""

    species: Species
    treatments: list[Treatment]
    is_fitted: bool

    def name(self, group: int) -> str | None:
        """Return a group's name; None for the whole taxonomy."""
        return self.species.taxonomy.names[group] or None

    def summary(self) -> dict[str, Any]:
        """Return what the command's summary says, of the first backbone where they differ."""
        first = self.treatments[0]
        rates = [
            dict(zip(("group", "birth", "death"), (self.name(g), *first.rates[g]), strict=True))
            for g in (0, *first.shifts)
        ]
        return {
            "trees_used": len(self.treatments),
            "tips_sampled": len(self.species.sampled),
            "tips_grafted": len(self.species.unsampled),
            "groups": first.counts(),
            "rates": rates,
            "rates_fitted": self.is_fitted,
        }


@dataclass(frozen=True, eq=False, repr=False)
class _GraftTable(Tabular):
    _grafting: Grafting
    notices: Notes = ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(next(self._blocks()))}>"

    def _summary(self) -> dict[str, Any]:
        return self._grafting.summary()


class GroupTable(_GraftTable):
    """A row for each group of the taxonomy, on each backbone."""

    def _blocks(self) -> Iterator[dict[str, Any]]:
        taxonomy, name = self._grafting.species.taxonomy, self._grafting.name
        sizes = Counter(group for own in taxonomy.group_of for group in taxonomy.lineage(own))
        groups = range(1, len(taxonomy.parent))
        for each in self._grafting.treatments:
            sources = [name(group) or "whole tree" for group in each.fitted_to[1:].tolist()]
            yield {
                "group": taxonomy.names[1:],
                "rank": [rank or None for rank in taxonomy.ranks[1:]],
                "species": [sizes[group] for group in groups],
                "sampled": each.sampled[1:],
                "status": [str(_STATUSES[code]) for code in each.status[1:].tolist()],
                "placed_in": [name(group) for group in each.within[1:].tolist()],
                "birth": each.rates[1:, 0],
                "death": each.rates[1:, 1],
                "rates_from": sources if self._grafting.is_fitted else ["given"] * len(groups),
                "backbone": [each.position] * len(groups),
            }


class GuessTable(_GraftTable):
    """A row for each species that was grafted."""

    def _blocks(self) -> Iterator[dict[str, Any]]:
        species, treatments = self._grafting.species, self._grafting.treatments
        always = np.all([each.within == np.arange(len(each.within)) for each in treatments], axis=0)
        held = [
            next((g for g in species.taxonomy.lineage(species.group_of[taxon]) if always[g]), 0)
            for taxon in species.unsampled
        ]
        yield {
            "taxon": [species.taxa[taxon] for taxon in species.unsampled],
            "placed_in": [self._grafting.name(group) for group in held],
            "rank": [species.taxonomy.ranks[group] or None for group in held],
        }


@public
@dataclass(frozen=True, eq=False, repr=False)
class Grafted(Sample):
    """Dated trees on every species of a taxonomy. The places of the grafted tips are guesses.

    `groups` and `guesses` are tables, each with `columns()` and `write(path)`.
    """

    _grafting: Grafting = field(kw_only=True)

    @property
    def groups(self) -> GroupTable:
        """What was done with each group of the taxonomy."""
        return GroupTable(self._grafting)

    @property
    def guesses(self) -> GuessTable:
        """The species that were grafted, and the smallest group that held each."""
        return GuessTable(self._grafting)

    def _ultrametrics(self) -> Iterator[TreePoints]:
        names = tuple(self.taxa[each] for each in self._grafting.species.unsampled)
        for points in super()._ultrametrics():
            guessed = np.fromiter([names] * len(points), object) if names else None
            yield replace(points, origins=replace(points.origins, guessed=guessed))


def grafting_of(result: Grafted) -> Grafting:
    """Return what stands behind grafted trees."""
    return result._grafting
