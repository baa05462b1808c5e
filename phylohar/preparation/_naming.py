"""New names for tips, their species, and the pick of one sample a species."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import scrambled
from phylohar._core.errors import Doubt, Note, PhyloharError, counted, excerpt, listed, option
from phylohar._core.options import TreeOptions
from phylohar.preparation._species_map import SpeciesMap, is_placeholder
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees, named, with_taxa
from phylohar.trees._names import composed, in_order, lookalikes
from phylohar.trees._repeats import Repeats
from phylohar.trees.rooting._reshape import PICKED


class Naming:
    """Renames tips, and then finds their species. Show it every tree with `admitted`."""

    def __init__(
        self, rename: Mapping[str, str], species: Mapping[str, str] | None, options: TreeOptions
    ) -> None:
        self._rename = {composed(old): new for old, new in rename.items()}
        self._map = None if species is None else SpeciesMap(species, options)
        self._options, self._tips, self._emptied = options, set[str](), 0
        self._repeats = Repeats(options.paralogs, f" after {option('rename')}")
        self._paralogs = Repeats("skip", kind="species")
        self.has_samples = species is not None or options.species_pattern is not None

    @property
    def _renamed(self) -> set[str]:
        return self._tips & self._rename.keys()

    def new_name(self, name: str) -> str:
        """Return a tip's name after renaming."""
        return self._rename.get(composed(name), name)

    def admitted(self, trees: FlatTrees) -> FlatTrees:
        """Give the tips their new names, and leave out the trees that the names make useless."""
        if self._rename:
            self._tips.update(map(composed, trees.taxa))
            trees = self._repeats.without(named(trees, [*map(self.new_name, trees.taxa)]))
        if not self.has_samples or len(trees) == 0:
            return trees
        if self._map is not None:
            self._map.see(trees)
        species = self.by_species(trees)
        kept = species.nodes.count_by_tree(species.nodes.taxon >= 0) > 1
        self._emptied += int((~kept).sum())
        if self._options.paralogs == "skip":
            kept &= ~self._paralogs.among(species)
        return trees if kept.all() else trees[kept]

    def species_of(self, name: str) -> str | None:
        """Return a tip's species, or None if it has none."""
        if self._map is not None:
            return self._map.species_of(name)
        if self._options.species_pattern is None:
            return name
        match = re.search(self._options.species_pattern, name)
        return (match[match.re.groups > 0] or None) if match else None

    def by_species(self, trees: FlatTrees) -> FlatTrees:
        """Name each tip by its species, which a tree may then have more than once.

        A tip that the map leaves out has no taxon.
        """
        if not self.has_samples:
            return trees
        found = [*map(self.species_of, trees.taxa)]
        if self._map is None and None in found:
            node = (trees.nodes.taxon == found.index(None)).argmax(keepdims=True)
            unknown = [name for name, each in zip(trees.taxa, found, strict=True) if each is None]
            raise PhyloharError(
                f"{trees.origins.where(trees.nodes.tree_of(node)[0])}: "
                f"{option('species_pattern')} finds no species in {listed(unknown)}"
            )
        return with_taxa(trees, [each or "" for each in found], in_order(filter(None, found)))

    def picked(self, trees: FlatTrees) -> FlatTrees:
        """Keep one sample of each species in each tree; the other tips are left without a taxon.

        The pick depends on the seed, the tree's position and the samples' names, and no more.
        """
        if not self.has_samples:
            return trees
        species, nodes, seed = self.by_species(trees), trees.nodes, self._options.seed or 0
        digests = (
            hashlib.sha256(f"{seed} {name}".encode(errors="replace")).digest()[:8]
            for name in trees.taxa
        )
        keys, taxon = np.frombuffer(b"".join(digests), "<u8"), species.nodes.taxon.copy()
        tips = np.flatnonzero(taxon >= 0)
        tree = nodes.tree_of(tips)
        lots = scrambled(
            keys[nodes.taxon[tips]] + scrambled(trees.positions.astype(np.uint64))[tree]
        )
        cells = tree * len(species.taxa) + taxon[tips]
        order = np.lexsort((lots, cells))
        taxon[tips[order[1:][np.diff(cells[order]) == 0]]] = -1
        # Without those tips, a root with three children could pass for a true one.
        loose = (trees.marks == UNROOTED) | (nodes.root_degrees() > 2) & (trees.marks != ROOTED)
        return replace(
            species,
            nodes=replace(nodes, taxon=taxon),
            marks=np.where(loose, PICKED, trees.marks).astype(np.int8),
        )

    def check(self) -> None:
        """Refuse a map that does not fit the trees that were shown."""
        if self._map is not None:
            self._map.check()

    def _use_of_rename(self) -> Note:
        unused, tips = self._rename.keys() - self._renamed, self._tips - self._renamed
        used = (
            f"Used {len(self._renamed):,} of the {counted(len(self._rename), 'name')} of "
            f"{option('rename')}."
        )
        for pair in lookalikes([*in_order(tips), *in_order(unused)]):
            if (pair[0] in unused) != (pair[1] in unused):
                return Doubt(
                    "rename_misspelled",
                    f"{used} One of the others is spelled almost as a tip: {listed(pair)}.",
                )
        if self._renamed:
            return Note("renamed", used)
        return Doubt("rename_columns", f"{used} The old names go in the first column.")

    def notices(self) -> list[Note]:
        """Say what the names did."""
        notices = []
        if self._rename:
            notices.append(self._use_of_rename())
        for old in sorted(old for old in self._renamed if is_placeholder(self._rename[old]))[:1]:
            notices.append(
                Doubt(
                    "rename_blank",
                    f"{option('rename')} calls {excerpt(old)} {excerpt(self._rename[old])}, which "
                    f"was taken as a name. To leave tips out, use {option('taxa')}.",
                )
            )
        if self._map is not None:
            notices += self._map.notices()
        if self._emptied:
            notices.append(
                Note(
                    "skipped_small",
                    f"Skipped {counted(self._emptied, 'tree')} with fewer than two of the samples.",
                )
            )
        return notices + self._repeats.notices() + self._paralogs.notices()
