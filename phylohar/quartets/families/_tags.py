"""Tell the duplications of rooted families from their speciations, and cut the copies apart.

As in DISCO (Willson et al. 2022), a node keeps its child with the most species, and loses any
other that shares a species with one that it keeps. What is left hanging together has no paralogs.
"""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Ints, scrambled
from phylohar._core.compiler.jit import helper, kernel
from phylohar.quartets._counts import Forest
from phylohar.trees._flat import FlatTrees


class Tags(NamedTuple):
    """What was found at the nodes of a `Forest`."""

    is_cut: Flags  # for each entry of `child`
    # Node i has the species `again[starts[i]:starts[i + 1]]` once for each child after the first
    # that has them. It is a duplication if there is any.
    starts: Ints
    again: Ints


@helper
def _mixed(code: int) -> int:
    code = (code ^ (code >> 31)) * 0x2545F4914F6CDD1D
    return code ^ (code >> 29)


@kernel
def _tag(forest: Forest, species_lots: Ints, family_lots: Ints, sets: Ints, tags: Tags) -> None:
    """`sets` has a row of bits for each species and each node, and one more.

    Between children of one size a lot decides, which depends on their topologies and the family's
    position, and not on how the tree is written.
    """
    size, lot, order = np.ones((3, len(sets)), np.int64)
    kept, found = sets[len(sets) - 1], 0
    for family in range(len(family_lots)):
        for taxon in range(forest.taxa):
            lot[taxon] = _mixed(species_lots[taxon] + family_lots[family])
        for node in range(forest.roots[family], forest.roots[family + 1]):
            row, count = forest.taxa + node - forest.roots[family], 0
            for at in range(forest.first[node], forest.first[node + 1]):
                own, k = forest.child[at], count
                while k > 0:
                    other = forest.child[order[k - 1]]
                    if (
                        size[other] > size[own]
                        or size[other] == size[own]
                        and lot[other] >= lot[own]
                    ):
                        break
                    order[k], k = order[k - 1], k - 1
                order[k], count = at, count + 1
            size[row] = lot[row] = 0
            for word in range(len(kept)):
                sets[row, word] = kept[word] = 0
            for k in range(count):
                own, is_cut = forest.child[order[k]], False
                for word in range(len(kept)):
                    is_cut |= kept[word] & sets[own, word] != 0
                    both = sets[row, word] & sets[own, word]
                    for bit in range(64 if both else 0):
                        if both >> bit & 1:
                            tags.again[found], found = 64 * word + bit, found + 1
                    sets[row, word] |= sets[own, word]
                for word in range(0 if is_cut else len(kept)):
                    kept[word] |= sets[own, word]
                tags.is_cut[order[k]] = is_cut
                size[row] += 0 if is_cut else size[own]
                lot[row] += _mixed(lot[own])
            tags.starts[node + 1] = found


@kernel
def _extents(forest: Forest, place: Ints, first: Ints, last: Ints) -> None:
    """Find the least and the greatest `place` among the species under each node; -1 has none."""
    for family in range(len(forest.weight)):
        base = forest.roots[family] - forest.taxa
        for node in range(forest.roots[family], forest.roots[family + 1]):
            for at in range(forest.first[node], forest.first[node + 1]):
                child = forest.child[at]
                if child >= forest.taxa:
                    first[node] = min(first[node], first[base + child])
                    last[node] = max(last[node], last[base + child])
                elif place[child] >= 0:
                    first[node] = min(first[node], place[child])
                    last[node] = max(last[node], place[child])


@dataclass(frozen=True, eq=False)
class Families:
    """Rooted families, whose tips are named by species, with their tags."""

    taxa: tuple[str, ...]
    positions: Ints
    forest: Forest
    tags: Tags

    @classmethod
    def with_cuts(cls, trees: FlatTrees) -> tuple["Families", Ints]:
        """Tag the trees, and also return those of their nodes whose edges are cut."""
        forest, sources = Forest.with_sources(trees.nodes, taxa := len(trees.taxa))
        digests = (
            hashlib.sha256(name.encode(errors="replace")).digest()[:8] for name in trees.taxa
        )
        sets = np.zeros((taxa + int(np.diff(forest.roots).max()) + 1, taxa // 64 + 1), np.int64)
        species = np.arange(taxa)
        sets[species, species >> 6] = 1 << (species & 63)
        tags = Tags(
            np.empty(len(sources), np.bool_),
            np.zeros(len(forest.first), np.int64),
            np.empty(len(sources), np.int32),
        )
        lots = scrambled(trees.positions.astype(np.uint64)).view(np.int64)
        _tag(forest, np.frombuffer(b"".join(digests), "<i8").copy(), lots, sets, tags)
        tags = tags._replace(again=tags.again[: tags.starts[-1]].copy())
        return cls(trees.taxa, trees.positions, forest, tags), sources[tags.is_cut]

    @property
    def is_duplication(self) -> Flags:
        """A flag for each node of the `forest`."""
        return np.diff(self.tags.starts) > 0

    def duplications(self, place: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the family of each duplication, and the least and greatest place of its species.

        `place` is -1 for a species that does not count, and a duplication of those alone is none.
        """
        nodes = np.repeat(np.arange(len(self.tags.starts) - 1), np.diff(self.tags.starts))
        nodes = np.unique(nodes[place[self.tags.again] >= 0])
        first, last = (np.full(self.forest.roots[-1], int(each)) for each in (place.max(), 0))
        _extents(self.forest, place.astype(np.int64), first, last)
        return (
            np.searchsorted(self.forest.roots, nodes, side="right") - 1,
            first[nodes],
            last[nodes],
        )
