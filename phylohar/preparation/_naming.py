"""New names for tips, their species, and the pick of one sample a species."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import scrambled, spread_evenly
from phylohar._core.errors import Doubt, Note, PhyloharError, counted, excerpt, listed, option
from phylohar._core.options import TreeOptions
from phylohar.preparation._prefixes import prefix_pattern, recurring_prefixes
from phylohar.preparation._species_map import SpeciesMap, is_placeholder
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees, named, with_taxa
from phylohar.trees._names import composed, in_order, lookalikes
from phylohar.trees._repeats import Repeats, repeated_taxa
from phylohar.trees.rooting._reshape import PICKED

# OrthoFinder's species are guessed from so many families, of which a batch gives at most so many.
_GUESSED_FROM, _FROM_A_BATCH = 500, 200


class Naming:
    """Renames tips, and then finds their species. Show it every tree with `admitted`."""

    def __init__(
        self, rename: Mapping[str, str], species: Mapping[str, str] | None, options: TreeOptions
    ) -> None:
        self._rename = {composed(old): new for old, new in rename.items()}
        self._map = None if species is None else SpeciesMap(species, options)
        self._options, self._tips, self._emptied = options, set[str](), 0
        self._repeats = Repeats(options.paralogs, f" after {option('rename')}" if rename else "")
        self._pattern, self._finder = (
            re.compile(options.species_pattern or ""),
            option("species_pattern"),
        )
        self._of_orthofinder: list[Note] = []
        self._unlisted: list[Sequence[str]] | None = None  # the tips of some of its families
        self._paralogs = Repeats("skip", kind="species")
        self.has_samples = species is not None or options.species_pattern is not None

    def expect_orthofinder(self, species: Sequence[str], is_resolved: bool) -> None:
        """Unless the options name the species, find them at the start of the tips' names."""
        if is_resolved:
            text = (
                "These are OrthoFinder's resolved gene trees, which it has changed to agree better "
                "with its species tree. That hides discordance, and can bias the tests. Use its "
                "folder Gene_Trees if there is one."
            )
            self._of_orthofinder.append(Doubt("resolved_trees", text))
        if self.has_samples or self._rename:
            return
        self._finder = "OrthoFinder's naming, SPECIES_GENE, which its option -X turns off,"
        if species:
            self._pattern, self.has_samples = re.compile(prefix_pattern(species)), True
        else:
            self._unlisted = []

    def _guess_species(self, families: Sequence[Sequence[str]]) -> None:
        species = recurring_prefixes(
            families[i] for i in spread_evenly(len(families), _GUESSED_FROM)
        )
        self._pattern, self.has_samples = re.compile(prefix_pattern(species)), True
        text = (
            f"No list of OrthoFinder's species is beside the trees, so {len(species):,} were "
            f"guessed from the tips' names: {listed(species, 30)}. If that is wrong, give its "
            f"whole results folder, or {option('species_pattern')}."
        )
        self._of_orthofinder.append(Doubt("guessed_species", text))
        self._unlisted = None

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
            trees = named(trees, [*map(self.new_name, trees.taxa)])
        trees = self._repeats.without(trees)
        if self._unlisted is not None:
            self._unlisted += (trees[row].taxa for row in spread_evenly(len(trees), _FROM_A_BATCH))
        if not self.has_samples or len(trees) == 0:
            return trees
        if self._map is not None:
            self._map.see(trees)
        if self._options.paralogs == "split":
            self._refuse_samples_with_copies(trees)
            if self._map is None:  # then no tip is left out
                return trees
        species = self.by_species(trees)
        kept = species.nodes.count_by_tree(species.nodes.taxon >= 0) > 1
        self._emptied += int((~kept).sum())
        if self._options.paralogs == "skip":
            kept &= ~self._paralogs.among(species)
        return trees if kept.all() else trees[kept]

    def _refuse_samples_with_copies(self, trees: FlatTrees) -> None:
        """A name that a tree has twice is a sample with copies. Its species may have no other."""
        repeated = repeated_taxa(trees)
        for row in np.flatnonzero(repeated >= 0)[:_FROM_A_BATCH].tolist():
            name = trees.taxa[repeated[row]]
            species = self.species_of(name)
            if species and (
                others := [
                    n for n in trees[row].taxa if n != name and self.species_of(n) == species
                ]
            ):
                raise PhyloharError(
                    f"{trees.origins.where(row)}: {excerpt(name)} appears twice, and "
                    f"{excerpt(others[0])} is of the same species, so {excerpt(species)} has both "
                    f"paralogs and several samples. {option('paralogs', 'split')} would take the "
                    f"samples for copies, and find false duplications. Leave the map or pattern "
                    f"out, to have each sample as a taxon; or keep one sample a species, by "
                    f"giving the others the species NA in {option('species_map')}."
                )

    def species_of(self, name: str) -> str | None:
        """Return a tip's species, or None if it has none."""
        if self._map is not None:
            return self._map.species_of(name)
        if not self.has_samples:
            return name
        match = self._pattern.search(name)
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
                f"{self._finder} finds no species in {listed(unknown)}"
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
        if self._unlisted is not None:
            self._guess_species(self._unlisted)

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
        notices = self._of_orthofinder.copy()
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
