"""The species tree as the search takes it, with its whole outgroup as one taxon, and back again."""

import functools
import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Ints
from phylohar._core.errors import PhyloharError, counted, listed, option
from phylohar.coalescent.contrasts._candidate import Candidate, Event
from phylohar.history._tree import RootedTree, ordered_tree
from phylohar.quartets._fit import Fitted
from phylohar.quartets._unrooted import Unrooted
from phylohar.trees._flat import Nodes


def needing_outgroup() -> str:
    """Say why there can be no search without one."""
    return (
        f"gene flow needs {option('outgroup')}. Unrooted genes do not say which of three species "
        f"are the closest pair, and each height is measured from the outgroup, so that no clock is "
        f"needed. Name one or more taxa that split before all the others."
    )


class NamedEvent(NamedTuple):
    """Each end is the branch above the last common ancestor of some taxa. A ghost has none."""

    donor: tuple[str, ...]
    recipient: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Ingroup:
    """A fitted tree, and the node of it that is the outgroup."""

    fitted: Fitted
    whole: RootedTree
    outgroup: int

    @classmethod
    def of(cls, fitted: Fitted, outgroup: Collection[str]) -> Self:
        """Take the side of the root that the outgroup is on."""
        if set(outgroup).isdisjoint(fitted.taxa):
            raise PhyloharError(needing_outgroup())
        whole, named = RootedTree.of(fitted), np.isin(fitted.taxa, [*outgroup])
        side = min(whole.children[0].tolist(), key=lambda n: (whole.members[n] != named).sum())
        inside = [*itertools.compress(fitted.taxa, ~whole.members[side])]
        if len(inside) < 3:
            raise PhyloharError(
                f"gene flow can be seen only among three or more taxa besides the outgroup, and "
                f"that leaves {counted(len(inside), 'taxon', 'taxa')}: {listed(inside)}"
            )
        return cls(fitted, whole, side)

    @property
    def outside(self) -> Flags:
        """The taxa of the outgroup."""
        return np.asarray(self.whole.members[self.outgroup])

    @functools.cached_property
    def numbers(self) -> Ints:
        """Each taxon's number in the search."""
        return np.where(self.outside, (~self.outside).sum(), np.cumsum(~self.outside) - 1)

    @functools.cached_property
    def tree(self) -> RootedTree:
        """The tree that the search starts from."""
        whole, within = self.whole, self.whole.below(self.outgroup)
        kept = np.delete(np.arange(len(whole)), slice(within.start + 1, within.stop))
        taxon = np.append(self.numbers, -1)[whole.taxon]
        taxon[self.outgroup] = self.numbers.max()
        parent = np.append(-1, np.searchsorted(kept, whole.parent[kept[1:]]))
        return ordered_tree(parent, taxon[kept])[0]

    def names(self, numbers: Iterable[int]) -> list[str]:
        """Return the taxa that have some numbers."""
        return [*itertools.compress(self.fitted.taxa, np.isin(self.numbers, [*numbers]))]

    def below(self, tree: RootedTree, node: int) -> list[str]:
        """Return the taxa at or below a node of a tree of the search."""
        return self.names(np.flatnonzero(tree.members[node]).tolist())

    def _node_of(self, names: tuple[str, ...]) -> int:
        numbers = self.numbers[np.isin(self.fitted.taxa, names)]
        return int(np.flatnonzero(self.tree.members[:, numbers].all(axis=1))[-1])

    def around(self, named: NamedEvent) -> Flags:
        """Return the clades above the two ends of an event."""
        ends = self.tree.members[[self._node_of(names) for names in named if names]]
        holds = np.asarray(~(~self.tree.members[1:] @ ends.T))
        return np.asarray(self.tree.members[1:][holds.any(axis=1)])

    def event(self, named: NamedEvent, history: Candidate) -> Event:
        """Find the branches of a named event, and refuse one that the genes cannot show."""
        recipient, parent = self._node_of(named.recipient), self.tree.parent
        donor = self._node_of(named.donor) if named.donor else max(parent[parent[recipient]], 0)
        if history.is_visible(event := Event(int(donor), recipient)) and not (
            named.donor and history.holds(*event)
        ):
            return event
        why = "are sisters, between which gene trees cannot show flow"
        if not named.donor:
            why = "cannot be told apart: a ghost shows only if it is older than the next split"
        elif history.holds(*event) or history.holds(*event[::-1]):
            why = "did not live at one time: the last common ancestor of one holds the other"
        elif parent[donor] != parent[recipient]:
            why = "meet at the root, across which unrooted gene trees cannot show flow"
        first = listed(named.donor, 4) if named.donor else "a ghost"
        raise PhyloharError(
            f"{option('test')}: in the species tree, the branches of {first} and of "
            f"{listed(named.recipient, 4)} {why}"
        )

    def unrooted(self, tree: RootedTree) -> Unrooted:
        """Return a tree of the search, with the outgroup's own tree for its last node."""
        within = np.arange(len(self.whole))[self.whole.below(self.outgroup)]
        above = self.whole.parent[within[1:]] - self.outgroup + len(tree) - 1
        parent, taxon = np.append(tree.parent, above), np.append(np.flatnonzero(~self.outside), -1)
        taxon = np.append(taxon[tree.taxon[:-1]], self.whole.taxon[within])
        nodes = Nodes(np.array([0, len(parent)]), parent, taxon, np.full(len(parent), np.nan))
        return Unrooted.of(nodes, len(self.outside))[0]
