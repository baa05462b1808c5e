"""The one way from a study's genes to their history. Each step is taken once, when it is needed.

quartets → gene flow → the species tree after it → lengths and populations → ages

If the ages rule out an event, the steps from the search on are taken again without it.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import PhyloharError
from phylohar._core.workers import Stream, generator
from phylohar.coalescent._given import GivenTree
from phylohar.history._history import History
from phylohar.history._tree import RootedTree
from phylohar.inference._given_topology import scored
from phylohar.inference._table import BranchTable
from phylohar.inference.dates._dates import Dates
from phylohar.inference.dates._events import event_ages, untimely
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._flow import GeneFlow
from phylohar.inference.flow._ingroup import NamedEvent
from phylohar.inference.flow.search._climb import Rules
from phylohar.inference.lengths._substitutions import Substitutions
from phylohar.quartets._counts import Forest, Quartets
from phylohar.quartets._fit import Fitted, described
from phylohar.sampling.clock._dating import Clock
from phylohar.study._study import Study

Step = TypeVar("Step")


def possible(step: Callable[[], Step]) -> Step | PhyloharError:
    """Return the result of a step, or why these genes cannot give one."""
    try:
        return step()
    except PhyloharError as reason:
        return reason


@dataclass(frozen=True, eq=False)
class _Given:
    """The steps that follow from one set of events, or from none."""

    inference: "Inference"
    flow: GeneFlow | None

    @functools.cached_property
    def table(self) -> BranchTable:
        study = self.inference.study
        if self.flow is None or not self.flow.changes[0]:
            return self.inference.quartets
        genes, ingroup = study.genes, self.flow.ingroup
        quartets = Quartets(Forest.of(genes.nodes, len(genes.taxa)), None)
        outgroup = ingroup.names([ingroup.numbers.max()])
        fitted = described(ingroup.unrooted(self.flow.best.tree), genes, quartets, outgroup)
        return BranchTable.of(study, fitted, self.inference.block)

    @functools.cached_property
    def lengths(self) -> Substitutions:
        return Substitutions.of(self.inference.study, self.table, self.flow)

    @functools.cached_property
    def dates(self) -> Dates:
        return Dates.of(self.lengths, self.inference.clock, self.inference.seed)

    def dates_of_events(self) -> Dates | None:
        """Return the dates if there are events, and the genes can date them."""
        if self.flow is None or not (self.flow.events and self.flow.has_lengths):
            return None
        return dates if isinstance(dates := possible(lambda: self.dates), Dates) else None


@dataclass(frozen=True, eq=False)
class Inference:
    """A `given` tree is kept as it is. Without `seeks_flow`, the history is a tree."""

    study: Study
    seed: int = 0
    given: GivenTree | None = None
    keeps_root: bool = False  # of the given tree, if there is no outgroup
    block: int | None = None
    seeks_flow: bool = False
    named: NamedEvent | None = None  # it is tested, instead of a search
    clock: Clock = field(default_factory=Clock)

    @functools.cached_property
    def topology(self) -> Fitted:
        """The tree that shares the most quartets with the genes, or the given one."""
        if self.given is None:
            return self.study.species
        return scored(self.given, self.study, self.keeps_root)

    @functools.cached_property
    def quartets(self) -> BranchTable:
        """That tree, with the tests of its branches."""
        return BranchTable.of(self.study, self.topology, self.block)

    def flow_under(self, rules: Rules) -> GeneFlow:
        """Search for events, without asking whether their ages are possible."""
        return GeneFlow.of(
            self.study, self.quartets, rules, block=self.block, seed=self.seed, named=self.named
        )

    @functools.cached_property
    def _searched(self) -> tuple[GeneFlow, _Given]:
        """Search again, as long as the dates rule out an event."""
        rules, retries = Rules(keeps_tree=self.given is not None), 0
        while True:
            given = _Given(self, flow := self.flow_under(rules))
            if (dates := given.dates_of_events()) is None:
                return flow, given
            if not (ruled_out := untimely(flow, dates) - rules.untimely):
                ages = event_ages(flow, dates, generator(self.seed, Stream.EVENT_AGES))
                events = [e._replace(ages=a) for e, a in zip(flow.events, ages, strict=True)]
                return replace(flow, events=events), given
            leeway, retries = (
                constants.NEAR if retries < constants.MOST_RETRIES else 0.0,
                retries + 1,
            )
            rules = rules._replace(untimely=rules.untimely | ruled_out, leeway=leeway)

    @property
    def search(self) -> GeneFlow:
        """The events of gene flow that pass every check, with their ages."""
        return self._searched[0]

    @functools.cached_property
    def flow(self) -> GeneFlow | None:
        """The same, or None if they were not sought or cannot be."""
        found = possible(lambda: self.search) if self.seeks_flow else None
        return found if isinstance(found, GeneFlow) else None

    @functools.cached_property
    def _after_flow(self) -> _Given:
        return _Given(self, None) if self.flow is None else self._searched[1]

    @property
    def table(self) -> BranchTable:
        """The species tree once gene flow is allowed for, with the tests of its branches."""
        return self._after_flow.table

    @property
    def lengths(self) -> Substitutions:
        """Its lengths and populations, fitted with the events."""
        return self._after_flow.lengths

    @property
    def dates(self) -> Dates:
        """Its ages."""
        return self._after_flow.dates

    @functools.cached_property
    def history(self) -> History:
        """The history after a search for gene flow: dated, if the genes' lengths allow it."""
        if self.search.has_lengths:
            return self.dates.history
        fitted, tree = self.table.fitted, RootedTree.of(self.table.fitted)
        flow, units = self.search.on(tree), np.zeros(len(tree))
        units[np.append(True, fitted.kept(False))] = np.nan_to_num(fitted.nodes(False)[0].length)
        return History.of_tree(
            fitted.taxa,
            tree.parent,
            tree.taxon,
            lengths=np.where(np.isnan(flow.units), units, flow.units),
            sizes=np.ones(len(tree)),
            pulses=flow.pulses,
        )

    @property
    def branch_units(self) -> Floats:
        """The length of each branch of the `table` in coalescent units, with any events."""
        evidence = self.table.fitted.evidence
        if self.flow is None or not self.flow.events:
            return evidence.lengths
        tree = self.history.species_tree()
        nodes, clades = RootedTree(tree.parent, tree.taxon, []), evidence.groups < 2
        own = dict(zip(map(bytes, nodes.members), tree.length, strict=True))
        return np.array([own.get(bytes(clade), np.nan) for clade in clades])
