"""Find the best reading of one event: its donor, its recipient, and where the recipient belongs."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from phylohar._core.arrays import Flags
from phylohar.analysis.introgression.model._genes import Genes
from phylohar.analysis.introgression.model._history import INGROUP, Event, History
from phylohar.analysis.introgression.search._fit import Fit, fitted
from phylohar.analysis.introgression.search._focus import Focus, cells_among

# A tree of up to this many taxa is seen whole.
_SMALL = 14
# Readings within this much of the best score are climbed from too, up to this many at once.
_NEAR, _BEAM = 15.0, 3
# What it costs to change the species tree, which is tried across branches under this many units.
_REGRAFT_COST, _SHORT = 4.0, 0.7
_MOST_FOCUSES, _NEARLY_INSIDE = 3, 3
# With fewer cells than this, threads only get in each other's way.
_MANY_CELLS = 150
_LARGE_SHARE = 0.25
# A ghost that gave more than this is read as the species' own path, and the younger one as flow.
GHOST_SHARE = 1 / 3


def opposites(history: History, event: Event) -> list[Event]:
    """Return the other events that put a branch nearer to another than its sister is."""
    (donor, recipient), parent = event, history.tree.parent
    found = [Event(recipient, donor)]
    if history.holds(donor, recipient):  # a ghost leaves the sister nearer to the clade next to it
        pair = history.sister(recipient), history.sister(int(parent[recipient]))
        return [Event(*pair), Event(*pair[::-1])]
    for near, far in (event, event[::-1]):
        joint = int(history.cycle(Event(near, far)).argmax())
        found.append(Event(max(joint, INGROUP), history.sister(near)))
    return found


def _neighbours(history: History, index: int) -> Iterator[History]:
    """Yield the histories with one end of an event moved by a step, or with its sense changed."""
    event, share = history.events[index], float(history.best.shares[index])
    donor, recipient = event
    moved = [Event(each, recipient) for each in history.around(donor)]
    moved += [Event(donor, each) for each in history.around(recipient)]
    for other in [*moved, *opposites(history, event)]:
        if history.is_visible(other):
            yield history.with_event(index, other, share)


def _rearranged(history: History, index: int) -> Iterator[History]:
    """Yield other species trees. Flow can draw its recipient some way towards the donor, so that
    the quartets' tree has it where neither of its paths leads."""
    recipient, tree = history.events[index].recipient, history.tree
    if history.best.shares[index] > _LARGE_SHARE and (twin := history.twin(index)) is not None:
        share, donor = float(twin.best.shares[index]), twin.events[index].donor
        for other in twin.around(donor):
            if twin.is_visible(event := twin.events[index]._replace(donor=other)):
                yield twin.with_event(index, event, share)
    holder, sister, units = (
        int(tree.parent[recipient]),
        history.sister(recipient),
        history.best.lengths / history.best.sizes,
    )
    targets = []
    if holder > INGROUP and units[holder] < _SHORT:
        targets += [(history.sister(holder), 0.1), (int(tree.parent[holder]), 0.9)]
    if holder > 0 and tree.taxon[sister] < 0 and units[sister] < _SHORT:
        targets += [(child, 0.1) for child in tree.children[sister].tolist()]
    for target, place in targets:
        yield history.regrafted(recipient, target, place)[0]


def opened_for(history: History, events: Iterable[Event]) -> Flags:
    """Return the nodes on the events' cycles, and those next to their ends."""
    tree = history.tree
    opened = np.full(len(tree), len(history.usual) <= _SMALL)
    for event in events:
        opened |= (cycle := history.cycle(event))
        opened[max(tree.parent[cycle.argmax()], 0)] = True
        for end in event:
            opened[history.around(end)] = True
    opened[0] = False
    return np.asarray(opened & (tree.taxon < 0))


def _key(history: History) -> tuple[object, ...]:
    return history.tree.parent.tobytes(), history.tree.taxon.tobytes(), history.events


@dataclass(eq=False)
class Readings:
    """The histories that were tried for one event, all fitted to one focus."""

    focus: Focus
    index: int
    tree: tuple[object, ...]  # the species tree that they start from
    is_tree_given: bool
    fits: dict[tuple[object, ...], Fit] = field(default_factory=dict)

    def score(self, fit: Fit) -> float:
        """Return a fit's score, with the cost of another species tree."""
        return fit.score + _REGRAFT_COST * (_key(fit.history)[:2] != self.tree)

    def ranked(self) -> list[Fit]:
        """Return the fits, the best first."""
        return sorted(self.fits.values(), key=self.score)

    @property
    def best(self) -> Fit:
        """The best fit."""
        return self.ranked()[0]

    def _can_judge(self, history: History) -> bool:
        events, opened = history.events, self.focus.opens(history.tree)
        if len({*events}) < len(events) or not all(map(history.is_visible, events)):
            return False
        return bool(opened[history.tree.parent[[*events[self.index]]]].all())

    def add(self, histories: Iterable[History], thoroughly: bool = False) -> None:
        """Fit those histories that are new and possible, and whose event the focus can tell."""
        new = {_key(each): each for each in histories if self._can_judge(each)}
        keys, hopeless = [key for key in new if key not in self.fits], math.inf
        if self.fits and not thoroughly:
            hopeless = float(self.best.residuals @ self.best.residuals) + 3 * _NEAR
        tasks = [(self.focus, new[key], hopeless) for key in keys]
        if self.focus.cells.size > _MANY_CELLS:
            self.fits.update(zip(keys, self.focus.genes.pool.map(fitted, tasks), strict=True))
        else:
            self.fits.update(zip(keys, itertools.starmap(fitted, tasks), strict=True))

    def climb(self) -> None:
        """Try the neighbours of the best few, until those have all had their turn."""
        done: set[Fit] = set()
        while self.fits:
            limit = self.score(self.best) + _NEAR
            waiting = [f for f in self.ranked()[:_BEAM] if f not in done and self.score(f) < limit]
            if not waiting:
                return
            done.add(waiting[0])
            histories = [*_neighbours(waiting[0].history, self.index)]
            if not self.is_tree_given:
                histories += _rearranged(waiting[0].history, self.index)
            self.add(histories)

    def prefers_twin(self, fit: Fit) -> bool:
        """Say whether the other path of a reading should be the species tree's."""
        share, history = fit.history.best.shares[self.index], fit.history
        if self.is_tree_given or len(history.tree) - 1 in history.events[self.index]:
            return False
        if not self.focus.genes.has_lengths:
            return bool(share > 0.5)
        if fit.is_ghost(self.index):
            return bool(share > GHOST_SHARE)
        return bool(share > 1 - GHOST_SHARE)


def best_readings(genes: Genes, starts: list[History], index: int, is_tree_given: bool) -> Readings:
    """Climb from some histories on one tree, and settle which path is the species tree's."""
    readings = _climbed(genes, starts, index, is_tree_given)
    if readings.fits and readings.prefers_twin(readings.best):
        twin = readings.best.history.twin(index)
        if twin is not None and (turned := _climbed(genes, [twin], index, True)).fits:
            return turned
    return readings


def _climbed(genes: Genes, starts: list[History], index: int, is_tree_given: bool) -> Readings:
    """The focus follows the event, if that moves."""
    for _ in range(_MOST_FOCUSES):
        first = starts[0]
        opened = opened_for(first, [each.events[index] for each in starts])
        # Events that lie mostly within the focus are fitted with it.
        for cycle in [first.cycle(each) & (first.tree.taxon < 0) for each in first.events]:
            opened |= cycle & ((cycle & ~opened).sum() <= _NEARLY_INSIDE)
        opened[0] = False
        readings = Readings(
            Focus.of(genes, cells_among(first.tree, opened)), index, _key(first)[:2], is_tree_given
        )
        for some in (starts[:2], starts[2:]):  # the first ones show which others are hopeless
            readings.add(some)
        readings.climb()
        if not readings.fits:
            break
        best = readings.best.history
        if (readings.focus.opens(best.tree) >= opened_for(best, [best.events[index]])).all():
            break
        starts = [best]
    return readings
