"""Find the best reading of one event: its donor, its recipient, and where the recipient belongs."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags
from phylohar.coalescent.contrasts._candidate import Candidate, Event
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._fit import Ends, Fit, fitted
from phylohar.inference.flow._focus import Focus, cells_among
from phylohar.inference.flow._genes import Genes
from phylohar.inference.flow.search._moves import neighbours, rearranged
from phylohar.inference.flow.search._start import first_history

# With fewer cells than this, threads only get in each other's way.
_MANY_CELLS = 150


def opened_for(history: Candidate, events: Iterable[Event]) -> Flags:
    """Return the nodes on the events' cycles, and those next to their ends."""
    tree = history.tree
    opened = np.full(len(tree), len(history.usual) <= constants.SMALL)
    for event in events:
        opened |= (cycle := history.cycle(event))
        opened[max(tree.parent[cycle.argmax()], 0)] = True
        for end in event:
            opened[history.around(end)] = True
    opened[0] = False
    return np.asarray(opened & (tree.taxon < 0))


def tree_key(history: Candidate) -> tuple[bytes, bytes]:
    """Return what tells a history's tree from any other."""
    return history.tree.parent.tobytes(), history.tree.taxon.tobytes()


class Rules(NamedTuple):
    """What a search may not do. An `untimely` event joins branches that did not live at one time.

    Another reading takes its place if that is within `leeway` of its score.
    """

    keeps_tree: bool
    untimely: frozenset[Ends] = frozenset()
    leeway: float = 0.0

    def keeping_tree(self) -> "Rules":
        """Return the same rules for a species tree that may not change."""
        return self._replace(keeps_tree=True)


@dataclass(eq=False)
class Readings:
    """The histories that were tried for one event, all fitted to one focus."""

    focus: Focus
    index: int
    tree: tuple[bytes, bytes]  # the species tree that they start from
    rules: Rules
    fits: dict[tuple[tuple[bytes, bytes], tuple[Event, ...]], Fit] = field(default_factory=dict)
    earlier_work: int = 0  # of the climbs that led to this focus
    named: Fit | None = None  # it counts as the best, whatever its score

    @property
    def work(self) -> int:
        """A measure of the time that it took, which is the same on any machine."""
        return self.earlier_work + sum(fit.work for fit in self.fits.values())

    def score(self, fit: Fit) -> float:
        """Return a fit's score, with the costs of another species tree and of the wrong time."""
        score = fit.score + constants.REGRAFT_COST * (tree_key(fit.history) != self.tree)
        if self.rules.untimely and Ends.of(fit, self.index) in self.rules.untimely:
            return score + self.rules.leeway
        return score

    def ranked(self) -> list[Fit]:
        """Return the fits, the best first."""
        return sorted(self.fits.values(), key=lambda f: (f is not self.named, self.score(f)))

    @property
    def best(self) -> Fit:
        """The best fit."""
        return self.ranked()[0]

    def _can_judge(self, history: Candidate) -> bool:
        events, opened = history.events, self.focus.opens(history.tree)
        if len({*events}) < len(events) or not all(map(history.is_visible, events)):
            return False
        return bool(opened[history.tree.parent[[*events[self.index]]]].all())

    def add(self, histories: Iterable[Candidate], thoroughly: bool = False) -> None:
        """Fit those histories that are new and possible, and whose event the focus can tell."""
        new = {(tree_key(each), each.events): each for each in histories if self._can_judge(each)}
        keys, hopeless = [key for key in new if key not in self.fits], math.inf
        if self.fits and not thoroughly:
            hopeless = self.best.loss + constants.HOPELESS_FIT
        tasks = [(self.focus, new[key], hopeless) for key in keys]
        if self.focus.cells.size > _MANY_CELLS:
            self.fits.update(zip(keys, self.focus.genes.pool.map(fitted, tasks), strict=True))
        else:
            self.fits.update(zip(keys, itertools.starmap(fitted, tasks), strict=True))

    def climb(self) -> None:
        """Try the neighbours of the best few, until those have all had their turn."""
        done: set[Fit] = set()
        while self.fits:
            limit = self.score(self.best) + constants.NEAR
            waiting = [
                f
                for f in self.ranked()[: constants.BEAM]
                if f not in done and self.score(f) < limit
            ]
            if not waiting:
                return
            done.add(waiting[0])
            histories = [*neighbours(waiting[0].history, self.index)]
            if not self.rules.keeps_tree:
                histories += rearranged(waiting[0].history, self.index)
            self.add(histories)

    def prefers_twin(self, fit: Fit) -> bool:
        """Say whether the other path of a reading should be the species tree's."""
        share, history = fit.history.best.shares[self.index], fit.history
        if self.rules.keeps_tree or len(history.tree) - 1 in history.events[self.index]:
            return False
        if not self.focus.genes.has_lengths:
            return bool(share > 0.5)
        if fit.is_ghost(self.index):
            return bool(share > constants.GHOST_SHARE)
        # The younger path is never the species' own while it has the fewer genes.
        return bool(share > max(1 - constants.GHOST_SHARE, 0.5))


def best_readings(genes: Genes, starts: list[Candidate], index: int, rules: Rules) -> Readings:
    """Climb from some histories on one tree, and settle which path is the species tree's."""
    readings = _climbed(genes, starts, index, rules)
    if not (readings.fits and readings.prefers_twin(readings.best)):
        return readings
    if (twin := readings.best.history.twin(index)) is None:
        return readings
    # A twin's event starts at the very end of its edge, where a fit can stay caught.
    fresh = replace(twin, point=twin.point.copy())
    fresh.point[: fresh.pooled] = first_history(twin.tree, genes).point[: fresh.pooled]
    fresh = fresh.with_event(index, twin.events[index], 0.5)
    start = min((fitted(readings.focus, each) for each in (twin, fresh)), key=lambda f: f.score)
    if not (turned := _climbed(genes, [start.history], index, rules.keeping_tree())).fits:
        return readings
    turned.earlier_work += readings.work
    return turned


def _climbed(genes: Genes, starts: list[Candidate], index: int, rules: Rules) -> Readings:
    """The focus follows the event, if that moves."""
    work = 0
    for _ in range(constants.MOST_FOCUSES):
        first = starts[0]
        opened = opened_for(first, [each.events[index] for each in starts])
        # Events that lie mostly within the focus are fitted with it.
        for cycle in [first.cycle(each) & (first.tree.taxon < 0) for each in first.events]:
            opened |= cycle & ((cycle & ~opened).sum() <= constants.NEARLY_INSIDE)
        opened[0] = False
        focus = Focus.of(genes, cells_among(first.tree, opened))
        readings = Readings(focus, index, tree_key(first), rules, earlier_work=work)
        for some in (starts[:2], starts[2:]):  # the first ones show which others are hopeless
            readings.add(some)
        readings.climb()
        if not readings.fits:
            break
        best = readings.best.history
        if (readings.focus.opens(best.tree) >= opened_for(best, [best.events[index]])).all():
            break
        starts, work = [best], readings.work
    return readings
