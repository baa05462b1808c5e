"""The genes as the search for gene flow takes them."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, spans
from phylohar._core.workers import Workers
from phylohar.coalescent.contrasts._triplets import Cells, Measured, Shapes, measure
from phylohar.trees._flat import Nodes
from phylohar.trees._incomplete import present_in

# Genes are summed in at most this many blocks, and measured in pieces of about this many cells.
MOST_BLOCKS, _PIECE = 1000, 400_000


def has_telling_lengths(nodes: Nodes) -> bool:
    """Say whether every edge has a length, and the tips' are not all one placeholder."""
    if np.isnan(nodes.length[nodes.parent >= 0]).any():
        return False
    # Rooting on a tip halves its edge, so only the edges further down are compared.
    return len(np.unique(nodes.length[(nodes.taxon >= 0) & (nodes.parent > 0)].clip(0))) > 1


class Doubts(NamedTuple):
    """Factors on the model's own error, the variation of populations, and what a bias can do."""

    error: float = 1.0
    sizes: float = 1.0
    bias: float = 1.0


@dataclass(frozen=True, eq=False)
class Genes:
    """The taxa are those of the ingroup, and last the whole outgroup."""

    trees: Shapes
    has_lengths: bool
    presence: Floats  # the share of the genes that have each taxon
    usual: Floats  # each taxon's mean path from the outgroup, over that of all
    pool: Workers
    families: Ints  # of each gene; the parts of one family are never in two blocks
    block: int = 1
    may_be_linked: bool = False  # beyond the blocks
    doubts: Doubts = Doubts()
    is_biased: bool = False  # some excess of theirs is too weak for gene flow

    @classmethod
    def of(
        cls,
        nodes: Nodes,
        outside: Flags,
        has_lengths: bool,
        pool: Workers,
        families: Ints | None = None,
    ) -> Self:
        """Number the taxa anew, and find how deep each usually is."""
        taxa = int((~outside).sum()) + 1
        taxon = np.append(np.where(outside, taxa - 1, np.cumsum(~outside) - 1), -1)[nodes.taxon]
        length = np.nan_to_num(nodes.length).clip(0) if has_lengths else np.ones(len(taxon))
        trees = Shapes(
            nodes.offsets.astype(np.int64), nodes.parent.astype(np.int64), taxon, length,
            np.zeros(len(taxon)),
        )  # fmt: skip
        presence = present_in(replace(nodes, taxon=taxon), taxa).mean(axis=0)
        families = np.arange(len(nodes.offsets) - 1) if families is None else families
        genes = cls(trees, has_lengths, presence, np.ones(taxa), pool, families)
        for _ in range(2 if has_lengths else 0):  # a gene's rate depends on which taxa it has
            depths = genes._plainly_measured().depths
            usual = (depths.sum(axis=0) + 1e-9) / ((depths > 0).sum(axis=0) + 1e-9)
            genes = replace(genes, usual=usual / usual[:-1].mean())
        return genes

    def __len__(self) -> int:
        return len(self.trees.offsets) - 1

    def _measured(self, cells: Cells, span: slice) -> Measured:
        trees = self.trees._replace(offsets=self.trees.offsets[span.start : span.stop + 1])
        return measure(trees, cells, np.ones(len(self.usual)), self.usual)

    def measured(self, cells: Cells) -> Measured:
        """Measure every gene, in a few cells."""
        return self._measured(cells, slice(0, len(self)))

    def _plainly_measured(self) -> Measured:
        nothing = np.zeros(len(self.usual), np.bool_)
        return self.measured(Cells.single(nothing, nothing, nothing))

    @functools.cached_property
    def rates(self) -> Floats:
        """Each gene's, by its median path from the outgroup, which one event hardly changes."""
        measured = self._plainly_measured()
        paths = np.sort(measured.depths[:, :-1] / self.usual[:-1])
        middle = (
            paths.shape[1] - 1 - np.count_nonzero(paths, axis=1) // 2
        )  # of the taxa that it has
        return np.asarray(measured.scales * paths[np.arange(len(paths)), middle])

    @property
    def is_ordered(self) -> bool:
        """Whether neighbours in the input are neighbours in the genome."""
        return self.may_be_linked or self.block > 1

    def consecutive(self, size: int) -> Ints:
        """Return each gene's block, of at least so many neighbours."""
        return self.families // max(size, math.ceil((self.families[-1] + 1) / MOST_BLOCKS))

    @functools.cached_property
    def blocks(self) -> Ints:
        """The block of each gene: of neighbours if they are linked, and else of distant genes."""
        return self.families % MOST_BLOCKS if self.block == 1 else self.consecutive(self.block)

    def summed(
        self, cells: Cells, blocks: Ints, taken: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """Sum, by block, what is `taken` from the genes' measures, and how many have each cell.

        Also return the sum of all their measures.
        """

        def task(span: slice) -> tuple[Floats, Floats, Floats]:
            values, known, *_ = self._measured(cells, span)
            return taken(values), known, values.sum(axis=0)

        pieces, count = spans(len(self), _PIECE // max(cells.size, 400)), int(blocks.max()) + 1
        sums = np.zeros((count, *task(slice(0, 1))[0].shape[1:]))
        counts, totals = np.zeros((count, cells.size)), np.zeros(1)
        for batch in spans(len(pieces), 4):
            parts = self.pool.map(task, [(span,) for span in pieces[batch]])
            for span, (values, known, total) in zip(pieces[batch], parts, strict=True):
                totals = totals + total
                for block, own, has in zip(blocks[span], values, known, strict=True):
                    sums[block] += own
                    counts[block] += has
        return sums, counts, totals
