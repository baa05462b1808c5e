"""The cells around some branches, and how far the genes' means in them may be off."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from phylohar._core.arrays import Flags, Floats
from phylohar.coalescent.contrasts._triplets import Cells, Measure, contrasts
from phylohar.history._tree import RootedTree
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._genes import MOST_BLOCKS, Genes


def cells_among(tree: RootedTree, opened: Flags) -> Cells:
    """Take each clade that hangs from the `opened` nodes as one group, and all others as one."""
    groups = np.zeros(tree.members.shape[1], np.int64)
    for node in np.flatnonzero(opened[tree.parent[1:]]) + 1:
        groups[tree.members[node]] = node
    groups = np.append(np.unique(groups[:-1], return_inverse=True)[1], -1)
    return Cells.of(tree, tree.inner[2:][opened[tree.inner[2:]]], groups)


@dataclass(frozen=True, eq=False)
class Focus:
    """The contrasts of some cells. Their covariance is one within each cell, and some factors."""

    genes: Genes
    cells: Cells
    means: Floats  # (cell, contrast)
    within: Floats  # (cell, contrast, contrast): it whitens each cell
    factors: Floats  # (factor, value): orthogonal, and scaled to whiten the rest
    pulls: Floats  # (block, value): what each block adds to the whitened means

    @classmethod
    def of(cls, genes: Genes, cells: Cells) -> Self:
        """Measure the genes."""
        # Few blocks cannot give a covariance. So it is that of genes, scaled to that of blocks.
        sums, counts, whole = genes.summed(cells, genes.families % MOST_BLOCKS, lambda v: v)
        seen = counts.sum(axis=0)
        totals = whole.sum(axis=1)
        _, length, depth = (totals / np.maximum(totals[:, :1], 1e-9)).T
        means = contrasts(whole) / np.maximum(seen, 1)[:, None, None]

        def pulls_of(sums: Floats, counts: Floats) -> Floats:
            own = (sums - means * counts[:, :, None, None]) / np.maximum(seen, 1)[:, None, None]
            return np.asarray(own.reshape(*counts.shape, -1))

        pulls = linked = pulls_of(contrasts(sums), counts)
        if genes.block > 1:
            linked = pulls_of(*genes.summed(cells, genes.blocks, contrasts)[:2])
            shares = (slice(None), slice(None), slice(Measure.SHARE, None, len(Measure)))
            ratio = np.square(linked[shares]).sum() / max(np.square(pulls[shares]).sum(), 1e-300)
            pulls = pulls * np.sqrt(max(ratio, 1))
        # An error in a share moves the length and the depth with it. They have some of their own.
        spread = np.maximum(
            length, constants.LENGTH_ERROR * (1 - depth).clip(constants.LEAST_HEIGHT)
        )
        errors = np.zeros((len(seen), 3, 3))
        errors[:, :, 0] = np.column_stack([np.ones(len(seen)), length, depth])
        errors[:, 1, 1], errors[:, 2, 2] = (
            spread,
            np.maximum(spread, constants.DEPTH_ERROR * np.abs(1 - depth)),
        )
        sizes = (constants.MODEL_ERROR * genes.doubts.error * means[:, :, Measure.SHARE]) ** 2
        if genes.is_biased:  # a bias can move as many genes as error has moved
            rarer = whole[:, :, Measure.SHARE].min(axis=1) / np.maximum(seen, 1)
            sizes += (constants.BIAS_ERROR * rarer[:, None]) ** 2
        sizes += np.where(seen > 0, constants.UNLIKE_GENES / np.maximum(seen, 1) ** 2, 1e12)[
            :, None
        ]
        by_cell = np.moveaxis(pulls, 0, 2)
        covariance = constants.SHRINKAGE * by_cell @ by_cell.transpose(0, 2, 1)
        for k, span in enumerate((slice(3), slice(3, 6))):
            covariance[:, span, span] += (
                sizes[:, k, None, None] * errors @ errors.transpose(0, 2, 1)
            )
        used = np.flatnonzero(np.tile([True, genes.has_lengths, genes.has_lengths], 2))
        within = np.zeros((len(seen), len(used), 6))
        within[:, :, used] = np.linalg.inv(np.linalg.cholesky(covariance[:, used][:, :, used]))
        plain = (within @ by_cell).reshape(-1, len(pulls)) * np.sqrt(1 - constants.SHRINKAGE)
        if len(plain) <= len(pulls):
            variances, axes = np.linalg.eigh(plain @ plain.T)
        else:
            variances, axes = np.linalg.eigh(plain.T @ plain)
            axes = plain @ axes / np.sqrt(np.maximum(variances, 1e-9))
        kept = np.flatnonzero(variances > constants.WEAKEST_FACTOR)[-constants.MOST_FACTORS :]
        factors = (axes[:, kept] * np.sqrt(1 - (1 + variances[kept]) ** -0.5)).T
        focus = cls(genes, cells, means.reshape(len(seen), -1), within, factors, linked)
        return cls(genes, cells, focus.means, within, factors, focus.whitened(linked).T)

    def cell_by_cell(self) -> "Focus":
        """Return the same means, weighted as if the cells were independent."""
        left = 1 - np.square(self.factors).sum(axis=1)
        pulls = self.pulls + (self.pulls @ self.factors.T / left) @ self.factors
        return replace(self, factors=self.factors[:0], pulls=pulls)

    def whitened(self, values: Floats) -> Floats:
        """Turn (point, cell, contrast) into independent values, with a column for each point."""
        plain = (self.within @ np.moveaxis(values, 0, 2)).reshape(-1, len(values))
        return np.asarray(plain - self.factors.T @ (self.factors @ plain))

    def misfit(self, excess: Floats) -> Floats:
        """Return the whitened residuals of what some points expect."""
        return self.whitened(contrasts(excess).reshape(len(excess), *self.means.shape) - self.means)

    def opens(self, tree: RootedTree) -> Flags:
        """Return the nodes of any tree that have more than one group."""
        groups = self.cells.groups
        return np.asarray((tree.members @ (groups[:, None] == np.unique(groups))).sum(axis=1) > 1)
