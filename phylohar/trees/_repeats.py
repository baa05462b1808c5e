"""Trees that have a name twice, as gene families with paralogs do."""

import numpy as np

from phylohar._core.arrays import Flags, Ints
from phylohar._core.compiler.jit import kernel
from phylohar._core.errors import Note, PhyloharError, counted, excerpt, option
from phylohar.trees._flat import FlatTrees


class Repeats:
    """Refuses such trees; or as `paralogs` says, leaves them out and counts them, or keeps them."""

    def __init__(self, paralogs: str | None, when: str = "", kind: str = "name") -> None:
        self._paralogs, self._when, self._kind = paralogs, when, kind
        self._count, self._first = 0, ""

    def among(self, trees: FlatTrees) -> Flags:
        """Say which trees are to be left out."""
        if self._paralogs == "split":
            return np.zeros(len(trees), np.bool_)
        repeated = repeated_taxa(trees)
        rows = np.flatnonzero(repeated >= 0)
        self._count += len(rows)
        if len(rows) and not self._first:
            self._first = (
                f"{trees.origins.where(rows[0])}: the {self._kind} "
                f"{excerpt(trees.taxa[repeated[rows[0]]])} appears twice{self._when}."
            )
        if len(rows) and self._paralogs != "skip":
            raise PhyloharError(
                f"{self._first} If these are gene families, use {option('paralogs', 'split')}. "
                f"Or remove or rename one copy, or leave such genes out with "
                f"{option('paralogs', 'skip')}. For several samples of a species, see "
                f"{option('species_map')}."
            )
        return np.asarray(repeated >= 0)

    def without(self, trees: FlatTrees) -> FlatTrees:
        """Return the other trees."""
        skipped = self.among(trees)
        return trees[~skipped] if skipped.any() else trees

    def notices(self) -> list[Note]:
        """Say how many were left out."""
        if not self._count:
            return []
        trees = counted(self._count, "tree")
        return [
            Note(
                "repeated_tips",
                f"Skipped {trees} with a {self._kind} twice. The first is {self._first}",
            )
        ]


@kernel
def _find_repeats(offsets: Ints, taxon: Ints, last_seen: Ints, found: Ints) -> None:
    for tree in range(len(offsets) - 1):
        for node in range(offsets[tree], offsets[tree + 1]):
            if taxon[node] >= 0:
                if last_seen[taxon[node]] == tree:
                    found[tree] = taxon[node]
                    break
                last_seen[taxon[node]] = tree


def repeated_taxa(trees: FlatTrees) -> Ints:
    """Return, for each tree, the first taxon that it has twice, or -1."""
    found = np.full(len(trees), -1)
    _find_repeats(trees.nodes.offsets, trees.nodes.taxon, np.full(len(trees.taxa), -1), found)
    return found
