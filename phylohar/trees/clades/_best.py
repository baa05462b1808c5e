"""The clades of the best tree, where a tree's score is the product of its clades' frequencies.

MCC takes the trees that were seen, HIPSTR all that are made of splits that were seen (Baele et al.
2025), and CCD0 all that are made of clades that were seen (Berling et al. 2025). A clade's key is
the sum of its taxa's, so whether what one clade leaves of another was seen is one look-up.
"""

import math
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.compiler.jit import helper, kernel
from phylohar.trees.clades._graph import CladeGraph
from phylohar.trees.clades._numbering import slot_of

# The pairs of clades that are tried as splits: about a minute's work.
MOST_PAIRS = 3e10
_BEST, _TOTAL, _SURPRISE = range(3)


class Best(NamedTuple):
    """A tree's clades, and the distribution in which each tree's probability follows its score."""

    clades: Ints
    log_score: float
    log_total: float = math.nan  # of the scores of all the trees
    entropy: float = math.nan
    rarest: float = 0.0  # clades that are no commoner were only split as they were seen


class _Pairs(NamedTuple):
    """The clades that are tried as left parts, by lead and size, and where each lead starts."""

    numbers: Ints
    keys: Ints
    sizes: Ints
    starts: Ints
    bits: Ints  # a filter that has the key of every clade


@helper
def _take(sums: Floats, chosen: Ints, clade: int, left: int, right: int) -> None:
    """Add a split to a clade's best score, its total, and its trees' mean log score."""
    best = sums[left, _BEST] + sums[right, _BEST]
    if best > sums[clade, _BEST]:
        sums[clade, _BEST], chosen[clade, 0], chosen[clade, 1] = best, left, right
    own, before = sums[left, _TOTAL] + sums[right, _TOTAL], sums[clade, _TOTAL]
    if own > -math.inf:
        total = max(own, before) + math.log1p(math.exp(-abs(own - before)))
        mean = sums[left, _SURPRISE] + sums[right, _SURPRISE]
        sums[clade, _SURPRISE] += math.exp(own - total) * (mean - sums[clade, _SURPRISE])
        sums[clade, _TOTAL] = total


@kernel
def _score(
    order: Ints, starts: Ints, left: Ints, right: Ints, logs: Floats, sizes: Ints, leads: Ints,
    is_tried: Flags, slots: Ints, keys: Ints, pairs: _Pairs, sums: Floats, chosen: Ints,
) -> None:  # fmt: skip
    for clade in order:
        sums[clade, _BEST] = sums[clade, _TOTAL] = -math.inf if sizes[clade] > 1 else 0.0
        for split in range(starts[clade], starts[clade + 1]):
            if not (is_tried[clade] and is_tried[left[split]]):
                _take(sums, chosen, clade, left[split], right[split])
        at, stop = pairs.starts[leads[clade]], pairs.starts[leads[clade] + 1]
        key, size, mask = keys[clade], sizes[clade] if is_tried[clade] else 0, len(pairs.bits) - 1
        while at < stop and pairs.sizes[at] < size:
            rest = key - pairs.keys[at]
            if pairs.bits[(rest >> 32) & mask] >> (rest & 7) & 1:
                other = slots[slot_of(slots, keys, rest)]
                if other >= 0:
                    _take(sums, chosen, clade, pairs.numbers[at], other)
            at += 1
        for column in range(3):
            sums[clade, column] += logs[clade]


def _logs(graph: CladeGraph) -> Floats:
    with np.errstate(divide="ignore"):  # a tree may have a weight of 0
        return np.log(graph.frequencies).clip(-1e6)


def _tried(graph: CladeGraph) -> tuple[Flags, float]:
    """Leave out the rarest clades, as far as it takes to afford every pair of the others."""
    rarest = 0.0
    while True:
        is_tried = ~graph.is_partial & (graph.frequencies > rarest)
        if np.square(np.bincount(graph.leads[is_tried]), dtype=float).sum() / 2 <= MOST_PAIRS:
            return is_tried, rarest
        rarest = max(float(graph.frequencies[is_tried].min()), 1.5 * rarest)


def best_combination(graph: CladeGraph, unseen_splits: bool) -> Best:
    """Return the tree of CCD0, or without `unseen_splits` that of HIPSTR."""
    count, keys = len(graph.sizes), graph.clades.keys
    is_tried, rarest = _tried(graph) if unseen_splits else (np.zeros(count, np.bool_), 0.0)
    tried = np.flatnonzero(is_tried)
    tried = tried[np.lexsort((graph.sizes[tried], graph.leads[tried]))]
    bits = np.zeros(2 << count.bit_length(), np.uint8)
    np.bitwise_or.at(bits, (keys >> 32) & (len(bits) - 1), (1 << (keys & 7)).astype(np.uint8))
    starts = np.searchsorted(graph.leads[tried], np.arange(graph.taxa + 1))
    by_clade = np.argsort(graph.parent, kind="stable")
    sums, chosen = np.zeros((count, 3)), np.full((count, 2), -1, np.int64)
    _score(
        np.argsort(graph.sizes, kind="stable"),
        np.append(0, np.cumsum(np.bincount(graph.parent, minlength=count))),
        graph.left[by_clade], graph.right[by_clade], _logs(graph), graph.sizes, graph.leads,
        is_tried, graph.clades.slots, keys,
        _Pairs(tried, keys[tried], graph.sizes[tried], starts, bits), sums, chosen,
    )  # fmt: skip
    clades = [graph.root]
    for clade in clades:
        clades += (part for part in chosen[clade].tolist() if part >= graph.taxa)
    best, total, mean = sums[graph.root].tolist()
    return Best(np.array(clades), best, total, max(total - mean, 0.0), rarest)


def best_sampled(graph: CladeGraph) -> Best:
    """Return the first of the sampled trees that have the highest score."""
    logs, best = _logs(graph)[graph.parent], Best(np.empty(0, np.int64), -math.inf)
    for block in graph.trees:
        scores = logs[block].sum(axis=1)
        if scores.max() > best.log_score + 1e-9:
            best = Best(graph.parent[block[scores.argmax()]], float(scores.max()))
    return best


def by_frequency(graph: CladeGraph, above: float) -> Ints:
    """Return the clades that are commoner than some share, the commonest first."""
    found = np.flatnonzero((graph.frequencies > above) & (graph.sizes > 1))
    return found[np.argsort(-graph.frequencies[found], kind="stable")]
