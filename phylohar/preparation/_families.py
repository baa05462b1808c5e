"""Split gene families into their single-copy parts."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Ints
from phylohar._core.compiler.jit import kernel
from phylohar._core.errors import Doubt, Note, PhyloharError, counted, listed, option
from phylohar._core.progress import step
from phylohar.preparation._coverage import held
from phylohar.preparation._labels import RankedSupports
from phylohar.quartets.families._rooting import rooted_families
from phylohar.quartets.families._tags import Families
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees, Nodes, concatenate
from phylohar.trees._names import lookup
from phylohar.trees._repeats import repeated_taxa
from phylohar.trees.rooting._reshape import KEEP, PICKED, reshape

# A family's largest part needs two species, and its others this many.
_FEWEST_SPECIES = 3
# A species is doubted if it has several tips in this share of at least so many families.
_NEARLY_ALL, _FEWEST_FAMILIES = 0.9, 10
_FEW_BARE = 0.1


class SplitCounts(NamedTuple):
    """What became of the families."""

    families: int
    with_paralogs: int
    duplications: int
    parts: int
    without_length: int  # parts that were left out
    tips: int
    tips_used: int


@kernel
def _find_tops(offsets: Ints, parent: Ints, top: Ints) -> None:
    """Give each node that has -1 the value of its parent."""
    for tree in range(len(offsets) - 1):
        for node in range(offsets[tree], offsets[tree + 1]):
            if top[node] < 0:
                top[node] = top[offsets[tree] + parent[node]]


def _spliced(trees: FlatTrees) -> FlatTrees:
    same = lookup(trees.taxa, trees.taxa)
    return replace(trees, nodes=reshape(trees, KEEP, same < -1, same)[0])


def _cut_apart(trees: FlatTrees, cut: Ints) -> FlatTrees:
    """Return the parts of each family, the largest first. Those that were cut off are rooted."""
    nodes, tops = trees.nodes, np.sort(np.append(trees.nodes.offsets[:-1], cut))
    top = np.full(len(nodes.parent), -1, np.int32)
    top[tops] = np.arange(len(tops))
    _find_tops(nodes.offsets, nodes.parent, top)
    sizes, family = np.bincount(top[nodes.taxon >= 0], minlength=len(tops)), nodes.tree_of(tops)
    order = np.lexsort((-sizes, family))
    number = np.arange(len(order)) - np.searchsorted(family, family) + 1
    wanted = sizes[order] >= np.where(number == 1, 2, _FEWEST_SPECIES)
    order, number = order[wanted], number[wanted].astype(np.int32)
    if len(order) == 0:
        raise PhyloharError(f"{', '.join(trees.origins.files)}: no family has two species")
    row_of = np.full(len(tops), len(order), np.int32)
    row_of[order] = np.arange(len(order))
    counts = np.bincount(row := row_of[top], minlength=len(order) + 1)[:-1]
    offsets = np.append(0, np.cumsum(counts))
    taken, place = np.argsort(row, kind="stable")[: offsets[-1]], top  # `top` is needed no more
    place[taken] = np.arange(len(taken)) - np.repeat(offsets[:-1], counts)
    parent = place[nodes.parent[taken] + np.repeat(nodes.offsets[family[order]], counts)]
    parent[offsets[:-1]] = -1
    support = nodes.support[taken] if len(nodes.support) else nodes.support
    length = nodes.length[taken]
    length[offsets[:-1]] = np.nan
    rows, cut_at_root = family[order], nodes.tree_of(cut[nodes.parent[cut] == 0])
    by_duplication = (nodes.parent[tops[order]] >= 0) | np.isin(rows, cut_at_root)
    parts = FlatTrees(
        trees.taxa,
        Nodes(offsets, parent, nodes.taxon[taken], length, support),
        replace(trees.origins[rows], part=number),
        np.where(by_duplication, ROOTED, trees.marks[rows]).astype(np.int8),
        trees.rounding[rows],
    )
    return _spliced(parts)


def _without_identical(parts: FlatTrees) -> tuple[FlatTrees, int]:
    """Leave out a few parts that have no length at all, among others that have lengths."""
    bare = parts.nodes.count_by_tree(parts.nodes.length > 0) == 0
    if not 0 < bare.sum() <= _FEW_BARE * len(parts):
        return parts, 0
    return parts[~bare], int(bare.sum())


def largest_parts(trees: FlatTrees, taxa: tuple[str, ...] | None) -> FlatTrees:
    """Keep the part of each family that has the most of some taxa, or of all."""
    if trees.origins.part is None:
        return trees
    best = np.lexsort((-held(trees, taxa or trees.taxa), trees.origins.families()))
    return trees[best[trees.origins.family_starts()]]


@dataclass(frozen=True, eq=False)
class Split:
    """Families, and their parts. `copied` has the share of families with a species' copies."""

    families: Families
    parts: FlatTrees
    counts: SplitCounts
    copied: dict[str, float]

    @classmethod
    @step("Splitting the gene families")
    def of(
        cls,
        batches: Iterable[FlatTrees],
        collapsed: Callable[[FlatTrees, RankedSupports], FlatTrees],
        keep_roots: bool,
    ) -> "Split":
        """Root, tag and cut families whose tips are named by species, once they are `collapsed`."""
        rooted, having, copying, with_paralogs = [], Counter[str](), Counter[str](), 0
        for read in batches:
            trees = collapsed(read, ranked := RankedSupports(read))
            nodes, taxa, repeats = trees.nodes, len(trees.taxa), repeated_taxa(trees) >= 0
            tips = np.flatnonzero(nodes.taxon >= 0)
            cells, copies = np.unique(
                nodes.tree_of(tips) * taxa + nodes.taxon[tips], return_counts=True
            )
            for counter, own in ((having, cells), (copying, cells[copies > 1])):
                counter.update(
                    dict(zip(trees.taxa, np.bincount(own % taxa, minlength=taxa), strict=True))
                )
            loose = (read.marks == UNROOTED) | (read.nodes.root_degrees() > 2) & (
                read.marks != ROOTED
            )
            marks = np.where(loose | (repeats & (not keep_roots)), PICKED, read.marks).astype(
                np.int8
            )
            nodes = rooted_families(nodes, taxa, repeats & (not keep_roots))
            rooted.append(ranked.restored(_spliced(replace(trees, nodes=nodes, marks=marks))))
            with_paralogs += int(repeats.sum())
        whole = concatenate(rooted)
        rooted.clear()
        families, cut = Families.with_cuts(whole)
        ranked = RankedSupports(whole)
        parts, bare = _without_identical(ranked.restored(_cut_apart(ranked.trees, cut)))
        tips_in, tips_out = (int((each.nodes.taxon >= 0).sum()) for each in (whole, parts))
        duplications = int(families.is_duplication.sum())
        counts = SplitCounts(
            len(whole), with_paralogs, duplications, len(parts), bare, tips_in, tips_out
        )
        common = (name for name in whole.taxa if having[name] >= _FEWEST_FAMILIES)
        return cls(families, parts, counts, {name: copying[name] / having[name] for name in common})

    def notices(self) -> list[Note]:
        """Say what was found, and which species may have samples and not copies."""
        counts, used = self.counts, len(self.parts.origins.family_starts())
        text = (
            f"Of {counted(counts.families, 'family', 'families')}, {counts.with_paralogs:,} have "
            f"paralogs, from {counted(counts.duplications, 'duplication')}. Cut there, {used:,} "
            f"of the families give {counted(counts.parts, 'single-copy part')}, with "
            f"{counts.tips_used:,} of the {counts.tips:,} tips."
        )
        if counts.without_length:
            bare = counted(counts.without_length, "part")
            text += f" Left out {bare} without any branch length, as of identical sequences."
        notes = [Note("families", text, **counts._asdict())]
        if doubted := [name for name, share in self.copied.items() if share >= _NEARLY_ALL]:
            text = (
                f"Nearly every family has several tips of {listed(doubted, 4)}. They were all "
                f"taken as copies of a gene, as in a polyploid. If some are other samples of the "
                f"species, that makes false duplications: keep one sample a species, or give each "
                f"its own name, with {option('species_map')}."
            )
            notes.append(Doubt("copies_or_samples", text, taxa=doubted))
        return notes
