"""Measure each gene's lengths between groups of taxa, without listing any quartet.

An edge of a gene parts a share of each group from the rest. Those shares give the chance that it
is the inner edge of a random quartet, or on one arm of a random triple.
"""

import math

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.limits import require_memory
from phylohar._core.workers import Workers
from phylohar.trees._flat import Nodes

NO_GROUP = 4
_LANES = 32
_WIDTH = NO_GROUP * _LANES
# In nodes times groupings: a task worth a thread.
_TASK = 2e7


@helper
def _shares(row: Floats, scale: Floats, lane: int) -> tuple[float, float, float, float]:
    return (
        row[lane] * scale[lane],
        row[_LANES + lane] * scale[_LANES + lane],
        row[2 * _LANES + lane] * scale[2 * _LANES + lane],
        row[3 * _LANES + lane] * scale[3 * _LANES + lane],
    )


@helper
def _add_edge(below: Floats, scale: Floats, length: float, sizes: Ints, sums: Floats) -> None:
    for lane in range(_LANES):
        a, b, c, d = _shares(below, scale, lane)
        e, f, g, h, four = 1 - a, 1 - b, 1 - c, 1 - d, sizes[lane] == 4
        x = a * b * g * h + e * f * c * d if four else a * f * g + e * b * c
        y = a * c * f * h + e * g * b * d if four else b * e * g + f * a * c
        z = a * d * f * g + e * h * b * c if four else c * e * f + g * a * b
        sums[lane] += length * x
        sums[_LANES + lane] += length * y
        sums[2 * _LANES + lane] += length * z


@kernel
def _measure(
    offsets: Ints, parent: Ints, taxon: Ints, length: Floats, tips: Floats, sizes: Ints,
    below: Floats, out: Floats,
) -> None:  # fmt: skip
    """`tips` marks the groups of each taxon, as (block, taxon, group and lane). Its last taxon has
    none. The groupings of a block go through a gene side by side, one in each lane."""
    scale, sums = np.empty(_WIDTH), np.empty(_WIDTH)
    for block in range(len(tips)):
        own_sizes = sizes[block]
        for gene in range(len(out)):
            start, nodes = offsets[gene], offsets[gene + 1] - offsets[gene]
            for i in range(nodes):
                row, marks = below[i], tips[block, taxon[start + i]]
                for j in range(_WIDTH):
                    row[j] = marks[j]
            for i in range(nodes - 1, 0, -1):
                row, above = below[i], below[parent[start + i]]
                for j in range(_WIDTH):
                    above[j] += row[j]
            for j in range(_WIDTH):
                scale[j], sums[j] = 1 / max(below[0, j], 1.0), 0.0
            for i in range(1, nodes):
                _add_edge(below[i], scale, length[start + i], own_sizes, sums)
            for lane in range(min(_LANES, out.shape[1] - block * _LANES)):
                tips_in_all = 1.0
                for group in range(own_sizes[lane]):
                    tips_in_all *= below[0, group * _LANES + lane]
                for k in range(3 if tips_in_all else 0):
                    out[gene, block * _LANES + lane, k] = sums[k * _LANES + lane]


def lengths_among(genes: Nodes, groups: Ints, pool: Workers) -> Floats:
    """Return mean lengths as (gene, grouping, 3), which are NaN where a gene lacks a group.

    For four groups, they are those of the inner edges 01|23, 02|13 and 03|12, where a quartet that
    lacks the edge counts as 0. For three, they are the arms of 0, 1 and 2. The taxa of `NO_GROUP`
    take no part.
    """
    count, groups = len(genes.offsets) - 1, np.ascontiguousarray(groups, np.int8)
    require_memory(100.0 * len(groups) * count, "the branch lengths of every gene")
    padded = np.pad(groups, ((0, -len(groups) % _LANES), (0, 1)), constant_values=NO_GROUP)
    by_lane = padded.reshape(-1, _LANES, padded.shape[1]).transpose(0, 2, 1)[:, :, None]
    tips = np.ascontiguousarray(by_lane == np.arange(NO_GROUP)[:, None], float)
    tips, widest = tips.reshape(*tips.shape[:2], _WIDTH), int(np.diff(genes.offsets).max())
    sizes = 3 + (padded == 3).any(axis=1).reshape(-1, _LANES)
    out = np.full((count, len(groups), 3), np.nan)

    def task(span: slice) -> None:
        _measure(
            genes.offsets[span.start : span.stop + 1], genes.parent, genes.taxon, genes.length,
            tips, sizes, np.empty((widest, _WIDTH)), out[span],
        )  # fmt: skip

    tasks = min(max(math.ceil(len(genes.parent) * len(groups) / _TASK), 1), 64)
    pool.map(task, [(span,) for span in spans(count, math.ceil(count / tasks))])
    return out
