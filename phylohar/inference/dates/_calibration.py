"""Turn relative ages into times that obey a user's bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.errors import PhyloharError
from phylohar.history._tree import RootedTree
from phylohar.io.calibrations._calibration import Calibration, in_force

# On the log scale, bounds count as no tighter than this when their middles are weighed.
_TIGHTEST = 0.05


def checked(calibrations: Sequence[Calibration], taxa: Sequence[str]) -> list[Calibration]:
    """Return those in force. Refuse a taxon that no gene has, and bounds that give no scale."""
    calibrations = in_force(calibrations, taxa)
    for each in calibrations:
        each.among(taxa, "the species tree")
    if calibrations and all(each.least == 0 and math.isinf(each.most) for each in calibrations):
        raise PhyloharError(f"{calibrations[0].where}: a least age of 0 alone sets no scale")
    return calibrations


@dataclass(frozen=True, eq=False)
class Bounds:
    """Each calibration's node, and the bounds on every node that follow from them all."""

    tree: RootedTree
    calibrations: Sequence[Calibration]
    nodes: Ints
    least: Floats
    most: Floats

    @classmethod
    def of(
        cls, calibrations: Sequence[Calibration], tree: RootedTree, taxa: Sequence[str], kept: Flags
    ) -> Self:
        """Find the common ancestors, among the nodes that are `kept`; refuse contradictions."""
        named = (np.isin(taxa, each.among(taxa, "the species tree")) for each in calibrations)
        nodes = [int(np.flatnonzero(kept & tree.members[:, own].all(axis=1))[-1]) for own in named]
        least, most = np.zeros(len(tree)), np.full(len(tree), np.inf)
        for older, node in zip(calibrations, nodes, strict=True):
            below = tree.below(node)
            most[below] = np.minimum(most[below], older.most)
            above = (tree.members >= tree.members[node]).all(axis=1)
            least[above] = np.maximum(least[above], older.least)
            for younger, other in zip(calibrations, nodes, strict=True):
                if below.start <= other < below.stop and younger.least > older.most:
                    kin = "the same node" if other == node else "its ancestor in the species tree"
                    raise PhyloharError(
                        f"{younger.where} makes a node at least {younger.least:g} old, but "
                        f"{older.where} makes {kin} at most {older.most:g}"
                    )
        return cls(tree, calibrations, np.array(nodes), least, most)

    def scales(self, relative: Floats) -> tuple[float, float, float]:
        """Return the least, the chosen and the greatest age of the root under one clock.

        The chosen one comes nearest to the middles of the bounds. If the least is above the
        greatest, no one clock obeys them.
        """
        own = np.maximum(relative[self.nodes], 1e-9)
        least, most = np.array([(each.least, each.most) for each in self.calibrations]).T
        low, high = float((least / own).max()), float((most / own).min())
        if (closed := (least > 0) & np.isfinite(most)).any():
            weights = 1 / (np.log(most[closed] / least[closed]) ** 2 + _TIGHTEST**2)
            middles = np.log((least + most)[closed] / 2 / own[closed])
            best = math.exp(np.average(middles, weights=weights))
        else:
            best = low if math.isinf(high) else math.sqrt(low * high) or high
        return low, sorted((low, best, high))[1], high

    def _between(self, relative: Floats, scale: float, pinned: dict[int, float]) -> Floats:
        """Space the nodes between those that are pinned as their relative ages are spaced."""
        tree, ages = self.tree, np.zeros(len(relative))
        for node in tree.inner.tolist():
            if node in pinned:
                ages[node] = pinned[node]
                continue
            above, end = tree.parent[node], tree.below(node).stop
            marks = [(relative[i], age) for i, age in pinned.items() if node < i < end]
            if node == 0:
                ages[0] = max([scale, *(age + scale * (1 - own) for own, age in marks)])
                continue
            for own, age in [(0.0, 0.0), *marks]:
                share = (relative[node] - own) / max(relative[above] - own, 1e-300)
                ages[node] = max(ages[node], age + (ages[above] - age) * share)
        return ages

    def ages(self, relative: Floats) -> Floats:
        """Scale the tree. While a node breaks its bounds, hold it at the bound, and space anew."""
        scale, pinned = self.scales(relative)[1], dict[int, float]()
        ages, nodes = relative * scale, np.unique(self.nodes)
        while True:
            young = nodes[ages[nodes] < self.least[nodes] * (1 - 1e-12)]
            old = nodes[ages[nodes] > self.most[nodes] * (1 + 1e-12)]
            if len(young) + len(old) == 0:
                break
            # Ageing a descendant may satisfy its ancestors, and the reverse for the too old.
            node = int(young[-1] if len(young) else old[0])
            pinned[node] = float(np.clip(ages[node], self.least[node], self.most[node]))
            ages = self._between(relative, scale, pinned)
        ages = np.where(self.tree.taxon < 0, np.clip(ages, self.least, self.most), 0)
        for node in self.tree.inner[1:] if pinned else ():
            ages[node] = min(ages[node], ages[self.tree.parent[node]])
        return ages
