"""The species tree as the search takes it, with its whole outgroup as one taxon, and back again."""

import functools
import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.errors import PhyloharError, counted, listed, option
from phylohar.analysis.dating._tree import RootedTree
from phylohar.analysis.introgression.model._history import ordered_tree
from phylohar.quartets._fit import Fitted
from phylohar.quartets._unrooted import Unrooted
from phylohar.trees._flat import Nodes
from phylohar.trees._names import quoted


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

    @functools.cached_property
    def units(self) -> Floats:
        """The length above each node of the `whole` tree, in coalescent units; NaN at a tip."""
        units = np.zeros(len(self.whole))  # an edge that only resolves a given polytomy has none
        units[np.append(True, self.fitted.kept(False))] = self.fitted.nodes(False)[0].length
        return units

    def with_outgroup(self, parent: Ints, taxon: Ints, node: int) -> tuple[Ints, Ints]:
        """Put the outgroup's own tree in the place of its node, with the new nodes last."""
        within = np.arange(len(self.whole))[self.whole.below(self.outgroup)][1:]
        above = self.whole.parent[within]
        above = np.where(above == self.outgroup, node, above - self.outgroup - 1 + len(parent))
        taxon = np.append(np.flatnonzero(~self.outside), [-1, -1])[taxon]
        taxon[node] = self.whole.taxon[self.outgroup]
        return np.append(parent, above), np.append(taxon, self.whole.taxon[within])

    def unrooted(self, tree: RootedTree) -> Unrooted:
        """Return a tree of the search on all the taxa."""
        parent, taxon = self.with_outgroup(tree.parent, tree.taxon, len(tree) - 1)
        nodes = Nodes(np.array([0, len(parent)]), parent, taxon, np.full(len(parent), np.nan))
        return Unrooted.of(nodes, len(self.outside))[0]


def spelled(names: Collection[str]) -> str:
    """Return a tip's name, or a clade as `branches` writes it."""
    return next(iter(names)) if len(names) == 1 else f"({','.join(map(quoted, names))})"
