"""Add events one after another, as long as the genes have an excess that error cannot explain."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Generator
from phylohar.coalescent.contrasts._candidate import Candidate, Event
from phylohar.history._tree import RootedTree
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._fit import Ends, fitted
from phylohar.inference.flow._genes import Genes
from phylohar.inference.flow._scan import Excess, Scan
from phylohar.inference.flow.checks._checks import (
    Cause,
    Check,
    Failure,
    bias_in,
    excesses_left,
    suspect_of,
)
from phylohar.inference.flow.search._climb import Readings, Rules, best_readings
from phylohar.inference.flow.search._moves import first_readings, other_trees
from phylohar.inference.flow.search._start import first_history


class Found(NamedTuple):
    """An event's readings, and the test that called for it."""

    readings: Readings
    excess: Excess

    @property
    def ends(self) -> Ends:
        """The taxa below its two branches."""
        return Ends.of(self.readings.best, self.readings.index)


@dataclass(eq=False)
class Search:
    """`around` has the clades at whose nodes an excess is looked for, or is None for all nodes."""

    genes: Genes
    history: Candidate
    rules: Rules
    around: Flags | None
    rng: Generator
    found: list[Found] = field(default_factory=list)  # in the order of the history's events
    failures: list[Failure] = field(default_factory=list)  # of the events that were tried
    barred: set[int] = field(default_factory=set)  # the keys of the pairs that those stand for
    is_exhausted: bool = False  # the rounds or the work ran out
    work: int = 0
    last_scan: Scan | None = None

    @classmethod
    def on(
        cls, genes: Genes, tree: RootedTree, rules: Rules, around: Flags | None, rng: Generator
    ) -> Self:
        """Begin without events, and see whether the genes show a bias."""
        search = cls(genes, first_history(tree, genes), rules, around, rng)
        if any(each.check is Check.STRONG_GENES for each in search.excesses()):
            search.genes = replace(genes, is_biased=True)
            search.last_scan = search.scan(tree).for_genes(search.genes)
        return search

    def anew(self, genes: Genes, rules: Rules) -> "Search":
        """Return a search that starts where this one stands, which is before any event."""
        scan = self.scan(self.history.tree).for_genes(genes)
        return Search(genes, self.history, rules, self.around, self.rng, last_scan=scan)

    def finished(self, thoroughly: bool = True) -> Self:
        """Search to the end; `thoroughly`, with the reverse of each event that crosses another."""
        for turn in range(constants.MOST_EVENTS + constants.MOST_FAILURES + 1):
            if (excess := self.test(self.history)).p > constants.LEVEL:
                break
            self.is_exhausted = (
                turn == constants.MOST_EVENTS + constants.MOST_FAILURES
                or len(self.found) == constants.MOST_EVENTS
                or self.work > constants.MOST_WORK
            )
            if self.is_exhausted:
                break
            if not self._add(excess):
                scan = self.scan(self.history.tree)
                self.barred.update(scan.keys[scan.related_to(excess.pair)].tolist())
        for index in range(len(self.found)) if thoroughly else ():
            self._weigh_reverse(index)
        self._reread_stale()
        self._drop_failing()
        return self

    def scan(self, tree: RootedTree) -> Scan:
        """Return the genes' excesses on a tree. They are measured anew only if it has changed."""
        if self.last_scan is None or not self.last_scan.tree.is_like(tree):
            opened = tree.taxon < 0
            if self.around is not None:
                holds = ~(self.around @ ~tree.members.T)
                opened &= np.isin(np.arange(len(tree)), [np.flatnonzero(h)[-1] for h in holds])
            opened[0], self.last_scan = False, None  # the old one is freed first
            self.last_scan = Scan.of(self.genes, tree, opened)
        return self.last_scan

    def adjusted(self, p: float, scan: Scan) -> float:
        """Where the pairs were chosen for their asymmetry, allow for those that were not."""
        if self.around is None:
            return p
        return min(p * max(len(scan.tree) ** 2 / 2 / max(int(scan.pairs.sum()), 1), 1), 1.0)

    def test(self, history: Candidate) -> Excess:
        """Test a history against a further event."""
        excess = (scan := self.scan(history.tree)).test(history, self.rng, self.barred)
        return excess._replace(p=self.adjusted(excess.p, scan))

    def excesses(self, was_searched: bool = True) -> list[Failure]:
        """Return the events that failed, and each other excess that the history leaves."""
        if not (scan := self.scan(self.history.tree)).pairs.any():
            return []
        scores, told = scan.left_by(self.history), np.zeros(len(scan.keys), np.bool_)
        for each in self.failures:
            below = scan.tree.members[scan.ends]
            first, second = (np.asarray(below[..., [*taxa]].any(axis=2)) for taxa in each[:2])
            told |= (first & second[::-1]).any(axis=0)
        p_of, is_whole = scan.p_of(scores, self.rng), was_searched and not self.is_exhausted
        otherwise = Check.FIT if is_whole else Check.NOT_SEARCHED
        left = excesses_left(scan, scores, lambda z: self.adjusted(p_of(z), scan), told, otherwise)
        return [*self.failures, *left]

    def fails(self, history: Candidate, index: int, found: Found) -> bool:
        """Check an event. If it fails, record that, and bar the pairs that it would explain."""
        scan, p = self.scan(history.tree), found.excess.p
        suspect, touched = suspect_of(scan, history, index)
        failure = suspect.failed(p, bias_in(scan.left_by(history)))
        if failure is None and found.ends in self.rules.untimely:
            failure = suspect.failure(Check.TIME, p, Cause.BIAS)
        if failure is not None:
            self.failures = [*(f for f in self.failures if f[:2] != failure[:2]), failure]
            self.barred.update(scan.keys[touched].tolist())
        return failure is not None

    def _drop_failing(self) -> None:
        """Check each event beside the others, as they have ended up. Drop the weakest first."""
        for index in sorted(range(len(self.found)), key=lambda i: self.found[i].excess.z):
            if self.fails(self.history, index, self.found[index]):
                found = self.found[:index] + self.found[index + 1 :]
                history, others = self.history.without_event(index), [*range(len(found))]
                self.history, self.found = self._reread(history, found, others, keep_tree=True)
                return self._drop_failing()
        return None

    def _add(self, excess: Excess) -> bool:
        """Add the event that explains an excess best, or mend the tree if that does as well."""
        if not (starts := first_readings(self.history, excess.leads)):
            return False
        readings = best_readings(self.genes, starts, len(self.found), self.rules)
        self.work += readings.work
        if not readings.fits:
            return False
        # The fit counts each long tract as one observation, though no gene would have it by chance.
        least = 0.0 if self.genes.may_be_linked and self.genes.block > 1 else constants.LEAST_GAIN
        if not fitted(readings.focus, self.history).score - readings.best.score > least:
            return False
        # The flow that was found before may have misled the quartets.
        if self.found and not self.rules.keeps_tree:
            others = [each for lead in excess.leads for each in other_trees(self.history, lead)]
            for fit in sorted((fitted(readings.focus, h) for h in others), key=readings.score)[:1]:
                if readings.score(fit) - readings.best.score < constants.LEAST_GAIN:
                    self.history = fit.history
                    return True
        if self.fails(readings.best.history, len(self.found), found := Found(readings, excess)):
            return False
        self.found.append(found)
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
        found, rules = [*found], self.rules.keeping_tree() if keep_tree else self.rules
        for index in indices:
            if (readings := best_readings(self.genes, [history], index, rules)).fits:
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
            if moved or not own.tree.is_like(self.history.tree):
                stale.append(index)
        self.history, self.found = self._reread(self.history, self.found, stale, keep_tree=True)
