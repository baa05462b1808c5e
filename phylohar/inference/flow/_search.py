"""Add events one after another, as long as the genes have an excess that is not explained."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Generator
from phylohar._core.progress import step
from phylohar.coalescent.contrasts._candidate import Candidate, Event
from phylohar.history._tree import RootedTree
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._climb import Readings, best_readings
from phylohar.inference.flow._fit import fitted
from phylohar.inference.flow._genes import Genes
from phylohar.inference.flow._moves import first_readings, other_trees
from phylohar.inference.flow._scan import Excess, Scan
from phylohar.inference.flow._start import first_history


class Found(NamedTuple):
    """An event's readings, and the test that called for it."""

    readings: Readings
    excess: Excess


def _same(one: RootedTree, other: RootedTree) -> bool:
    return np.array_equal(one.members, other.members)


@dataclass(eq=False)
class Search:
    """`around` has the clades at whose nodes an excess is looked for, or is None for all nodes."""

    genes: Genes
    history: Candidate
    is_tree_given: bool
    around: Flags | None
    rng: Generator
    found: list[Found] = field(default_factory=list)  # in the order of the history's events
    left: Excess | None = None  # a significant excess that no event was found for
    is_exhausted: bool = False  # that is only because the rounds or the work ran out
    work: int = 0
    _scan: Scan | None = None

    @classmethod
    @step("Searching for gene flow")
    def of(
        cls,
        genes: Genes,
        tree: RootedTree,
        rng: Generator,
        *,
        is_tree_given: bool = False,
        around: Flags | None = None,
    ) -> "Search":
        """Search to the end."""
        search = cls(genes, first_history(tree, genes), is_tree_given, around, rng)
        for turn in range(constants.MOST_EVENTS + 1):
            if (excess := search.test(search.history)).p > constants.LEVEL:
                break
            is_exhausted = turn == constants.MOST_EVENTS or search.work > constants.MOST_WORK
            if is_exhausted or not search.add(excess):
                search.left, search.is_exhausted = excess, is_exhausted
                break
        for index in range(len(search.found)):
            search._weigh_reverse(index)
        search._reread_stale()
        return search

    def scan(self, tree: RootedTree) -> Scan:
        """Return the genes' excesses on a tree. They are measured anew only if it has changed."""
        if self._scan is None or not _same(self._scan.tree, tree):
            opened = tree.taxon < 0
            if self.around is not None:
                holds = ~(self.around @ ~tree.members.T)
                opened &= np.isin(np.arange(len(tree)), [np.flatnonzero(h)[-1] for h in holds])
            opened[0], self._scan = False, None  # the old one is freed first
            self._scan = Scan.of(self.genes, tree, opened)
        return self._scan

    def test(self, history: Candidate) -> Excess:
        """Test a history against a further event."""
        scan = self.scan(history.tree)
        excess = scan.test(history, self.rng)
        if self.around is None:
            return excess
        # The pairs were chosen for their asymmetry, so allow for those that were not.
        every = len(history.tree) ** 2 / 2 / max(int(scan.pairs.sum()), 1)
        return excess._replace(p=min(excess.p * max(every, 1), 1.0))

    def add(self, excess: Excess) -> bool:
        """Add the event that explains an excess best, or mend the tree if that does as well."""
        if not (starts := first_readings(self.history, excess.leads)):
            return False
        readings = best_readings(self.genes, starts, len(self.found), self.is_tree_given)
        self.work += readings.work
        if not readings.fits:
            return False
        if (
            not fitted(readings.focus, self.history).score - readings.best.score
            > constants.LEAST_GAIN
        ):
            return False
        # The flow that was found before may have misled the quartets.
        if self.found and not self.is_tree_given:
            others = [each for lead in excess.leads for each in other_trees(self.history, lead)]
            for fit in sorted((fitted(readings.focus, h) for h in others), key=readings.score)[:1]:
                if readings.score(fit) - readings.best.score < constants.LEAST_GAIN:
                    self.history = fit.history
                    return True
        self.found.append(Found(readings, excess))
        self.history = readings.best.history
        if crossed := self._crossed_by(len(self.found) - 1):
            self.history, self.found = self._reread(self.history, self.found, crossed)
            self._drop_needless([*crossed, len(self.found) - 1])
        return True

    @property
    def tangled(self) -> list[int]:
        """The events that cross another."""
        return [i for i in range(len(self.found)) if self._crossed_by(i)]

    def _crossed_by(self, index: int) -> list[int]:
        """Return the few other events whose cycles have the most in common with that of one."""
        cycles = np.array([self.history.cycle(event) for event in self.history.events])
        shared = (cycles & cycles[index]).sum(axis=1) / cycles.sum(axis=1)
        others = [i for i in np.argsort(-shared, kind="stable").tolist() if i != index]
        return sorted(i for i in others[: constants.MOST_CROSSED] if shared[i] > constants.CROSSING)

    def _reread(
        self, history: Candidate, found: list[Found], indices: list[int], keep_tree: bool = False
    ) -> tuple[Candidate, list[Found]]:
        """Climb again for each of some events, given all the others."""
        found, keep_tree = [*found], keep_tree or self.is_tree_given
        for index in indices:
            if (readings := best_readings(self.genes, [history], index, keep_tree)).fits:
                history, self.work = readings.best.history, self.work + readings.work
                found[index] = found[index]._replace(readings=readings)
        return history, found

    def _drop_needless(self, indices: list[int]) -> None:
        """An event that was misread at first is patched by the next. Then one of them may do."""
        index = min(indices, key=lambda i: self.history.best.shares[i])
        events = self.history.events
        near = {n for end in events[index] for n in (end, *self.history.around(end))} - {0}
        others = [i - (i > index) for i in self._crossed_by(index) if near & {*events[i]}]
        if not others:
            return
        found = self.found[:index] + self.found[index + 1 :]
        history, found = self._reread(self.history.without_event(index), found, others)
        if self.test(history).p > constants.LEVEL:
            tests = (self.found[index].excess, found[others[0]].excess)
            found[others[0]] = found[others[0]]._replace(excess=max(tests, key=lambda t: t.z))
            self.history, self.found = history, found

    def _weigh_reverse(self, index: int) -> None:
        """Events that cross can make up for each other. So an event's reverse is only tried fairly
        once they have been read anew."""
        history, crossed = self.history, self._crossed_by(index)
        reverse = Event(*history.events[index][::-1])
        if self.work > constants.MOST_WORK:
            return
        is_short = history.cycle(reverse).sum() <= constants.SHORT_CYCLE
        if not (crossed and is_short and history.is_visible(reverse) and self.genes.has_lengths):
            return
        rival = history.with_event(index, reverse, history.best.shares[index])
        rival = self._reread(rival, self.found, crossed)[0]
        self.found = self._reread(history, self.found, [index], keep_tree=True)[1]
        self.found[index].readings.add([rival], thoroughly=True)
        self.history = self.found[index].readings.best.history

    def _reread_stale(self) -> None:
        """Judge each event on the tree as it has ended up, and with the ends that it has there."""
        stale = []
        for index, (readings, _) in enumerate(self.found):
            own = readings.best.history
            moved = own.events[readings.index] != self.history.events[index]
            if moved or not _same(own.tree, self.history.tree):
                stale.append(index)
        self.history, self.found = self._reread(self.history, self.found, stale, keep_tree=True)
