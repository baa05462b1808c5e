"""The means over genes to which the coalescent is fitted, and each gene's pull on them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.workers import Workers
from phylohar.coalescent._length_moments import Moment
from phylohar.history._tree import RootedTree
from phylohar.inference.flow._flow import Pulses
from phylohar.inference.lengths import _constants as constants
from phylohar.inference.lengths._measures import Measures
from phylohar.inference.lengths._spread import spreads_of
from phylohar.trees._flat import FlatTrees


def share_root_edge(tree: RootedTree, lengths: Floats) -> Floats:
    """Place the root so that its two sides are equally deep. Both its children have the whole."""
    (first, second), heights = tree.children[0], tree.heights(lengths)
    whole, shared = np.maximum(lengths[first], 0), lengths.copy()
    half = (whole + heights[second] - heights[first]) / 2
    shared[first] = np.clip(
        half, constants.LEAST_SHARE * whole, (1 - constants.LEAST_SHARE) * whole
    )
    shared[second] = whole - shared[first]
    return shared


def _ratio(values: Floats, over: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return each column's sum over that of `over`, and what each gene adds to that ratio."""
    known = np.isfinite(values)
    total = (weights * over) @ known
    total = np.where(total > 0, total, np.nan)
    means = weights @ np.where(known, values, 0) / total
    return means, np.nan_to_num(weights[:, None] * (values - means * over[:, None]) / total)


@dataclass(frozen=True, eq=False)
class Moments:
    """Arrays of (node, `Moment`), which are NaN where no gene tells. Lengths are in `unit`."""

    tree: RootedTree
    unit: float  # the apparent height of the root
    whole: Floats  # with the whole of the root's edge at each of its children
    pulls: Floats  # (gene or family, node, moment): a resample adds these, times its weights
    genes: Ints  # (node, moment): how many tell
    errors: Floats  # of the spreads
    product: Floats  # of the two arms below each node
    from_search: Ints  # the nodes whose discordance is the search's, and so has no blur in it

    @classmethod
    def of(cls, genes: FlatTrees, tree: RootedTree, measures: Measures, pool: Workers) -> Self:
        """Gather the measures by node, and measure the spreads."""
        columns = [measures.column.get(edge, 0) for edge in tree.edges]
        lengths = share_root_edge(tree, np.nan_to_num(measures.means[columns])).clip(0)
        unit, ones = float(tree.heights(lengths)[0]), np.ones(len(genes))
        values = np.full((len(genes), len(tree), len(Moment)), np.nan)
        values[:, 1:, Moment.APPARENT] = measures.apparent[:, columns[1:]] / unit
        values[:, 1:, Moment.DISCORDANT] = measures.discordant[:, columns[1:]] / unit
        values[:, 1:, Moment.DISAGREEING] = measures.disagreeing[:, columns[1:]]
        values[:, tree.children[0, 1], Moment.DISCORDANT :] = np.nan  # the first child has them
        with np.errstate(invalid="ignore", divide="ignore"):
            spreads = spreads_of(genes, tree, measures, lengths, pool)
        values[:, :, Moment.SPREAD] = spreads.terms / unit**2
        whole, counts = np.empty(values.shape[1:]), np.isfinite(values).sum(axis=0)
        for moment in Moment:
            scales = moment in (Moment.APPARENT, Moment.DISCORDANT)
            whole[:, moment], values[:, :, moment] = _ratio(
                values[:, :, moment],
                measures.rates if scales else ones,
                measures.weights if scales else ones,
            )
        errors, products = np.nan_to_num([spreads.errors, spreads.products], posinf=0) / unit**2
        pulls, none = genes.origins.by_family(values), np.empty(0, np.int64)
        return cls(tree, unit, whole, pulls, counts, errors, products, none)

    def without(self, flow: Pulses) -> Self:
        """Near pulses, take the discordance that is left once the search has allowed for them.

        There the other signs of a population's size mostly show the pulses, and are dropped.
        """
        whole, pulls = self.whole.copy(), self.pulls.copy()
        near = np.flatnonzero(flow.touched & (self.tree.parent >= 0))
        inside = near[(self.tree.parent[near] > 0) & np.isfinite(whole[near, Moment.DISAGREEING])]
        whole[inside, Moment.DISAGREEING] = 2 / 3 * np.exp(-flow.units[inside])
        for moment in (Moment.DISCORDANT, Moment.SPREAD):
            whole[near, moment], pulls[:, near, moment] = np.nan, 0
        return replace(self, whole=whole, pulls=pulls, from_search=inside)

    @property
    def root_is_cramped(self) -> bool:
        """Whether a clock would put the root at an end of its edge, or beyond."""
        halves = self.shared()[self.tree.children[0], Moment.APPARENT, 0]
        return bool(halves.min() <= 1.001 * constants.LEAST_SHARE * halves.sum())

    def shared(self, changes: Floats | None = None) -> Floats:
        """Return the moments as (node, moment, replicate), with the root placed in its edge."""
        moments = self.whole[:, :, None] + (0 if changes is None else changes)
        lengths = moments[:, Moment.APPARENT]
        lengths[:] = np.where(
            np.isnan(lengths), np.nan, share_root_edge(self.tree, np.nan_to_num(lengths))
        )
        return moments
