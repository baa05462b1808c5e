"""Measure each gene's lengths between groups of taxa, without listing any quartet.

An edge of a gene parts a share of each group from the rest. Those shares give the chance that it
is the inner edge of a random quartet, or on one arm of a random triple.
"""

import math

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans
from phylohar._core.compiler.jit import kernel
from phylohar._core.limits import require_memory
from phylohar._core.workers import Workers
from phylohar.trees._flat import Nodes

NO_GROUP = 4
# In nodes times groupings: a task worth a thread.
_TASK = 3e6


@kernel
def _measure(
    offsets: Ints, parent: Ints, taxon: Ints, length: Floats, groups: Ints, sizes: Ints,
    below: Floats, out: Floats,
) -> None:  # fmt: skip
    for gene in range(len(out)):
        start, nodes = offsets[gene], offsets[gene + 1] - offsets[gene]
        for k in range(len(groups)):
            for i in range(nodes):
                for group in range(NO_GROUP + 1):
                    below[i, group] = 0.0
            for i in range(nodes - 1, 0, -1):
                tip = taxon[start + i]
                if tip >= 0:
                    below[i, groups[k, tip]] = 1.0
                for group in range(NO_GROUP):
                    below[parent[start + i], group] += below[i, group]
            fourth = below[0, 3] if sizes[k] == 4 else 1.0
            if below[0, 0] * below[0, 1] * below[0, 2] * fourth == 0:
                continue
            p, q, r, s = 1 / below[0, 0], 1 / below[0, 1], 1 / below[0, 2], 1 / fourth
            x = y = z = 0.0
            for i in range(1, nodes):
                a, b, c, d = below[i, 0] * p, below[i, 1] * q, below[i, 2] * r, below[i, 3] * s
                e, f, g, h, own = 1 - a, 1 - b, 1 - c, 1 - d, length[start + i]
                if sizes[k] == 4:
                    x += own * (a * b * g * h + e * f * c * d)
                    y += own * (a * c * f * h + e * g * b * d)
                    z += own * (a * d * f * g + e * h * b * c)
                else:
                    x += own * (a * f * g + e * b * c)
                    y += own * (b * e * g + f * a * c)
                    z += own * (c * e * f + g * a * b)
            out[gene, k, 0], out[gene, k, 1], out[gene, k, 2] = x, y, z


def lengths_among(genes: Nodes, groups: Ints, pool: Workers) -> Floats:
    """Return mean lengths as (gene, grouping, 3), which are NaN where a gene lacks a group.

    For four groups, they are those of the inner edges 01|23, 02|13 and 03|12, where a quartet that
    lacks the edge counts as 0. For three, they are the arms of 0, 1 and 2. The taxa of `NO_GROUP`
    take no part.
    """
    count, groups = len(genes.offsets) - 1, np.ascontiguousarray(groups, np.int8)
    require_memory(100.0 * len(groups) * count, "the branch lengths of every gene")
    sizes, widest = 3 + (groups == 3).any(axis=1), int(np.diff(genes.offsets).max())
    out = np.full((count, len(groups), 3), np.nan)

    def task(span: slice) -> None:
        _measure(
            genes.offsets[span.start : span.stop + 1], genes.parent, genes.taxon, genes.length,
            groups, sizes, np.empty((widest, NO_GROUP + 1)), out[span],
        )  # fmt: skip

    tasks = min(max(math.ceil(len(genes.parent) * len(groups) / _TASK), 1), 64)
    pool.map(task, [(span,) for span in spans(count, math.ceil(count / tasks))])
    return out
