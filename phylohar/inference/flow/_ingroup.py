"""The species tree as the search takes it, with its whole outgroup as one taxon, and back again."""

import functools
import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from phylohar._core.arrays import Flags, Ints
from phylohar._core.errors import PhyloharError, counted, listed, option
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

    def unrooted(self, tree: RootedTree) -> Unrooted:
        """Return a tree of the search, with the outgroup's own tree for its last node."""
        within = np.arange(len(self.whole))[self.whole.below(self.outgroup)]
        above = self.whole.parent[within[1:]] - self.outgroup + len(tree) - 1
        parent, taxon = np.append(tree.parent, above), np.append(np.flatnonzero(~self.outside), -1)
        taxon = np.append(taxon[tree.taxon[:-1]], self.whole.taxon[within])
        nodes = Nodes(np.array([0, len(parent)]), parent, taxon, np.full(len(parent), np.nan))
        return Unrooted.of(nodes, len(self.outside))[0]
