"""What a sampler writes down for a draw, and what its mixing is judged by.

A tree's record is its leaf order, its gaps and its log density. A point's record is its
coordinates and its log density.
"""

import math

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans, spread_evenly
from phylohar._core.compiler.jit import helper
from phylohar.trees._combs import Combs, single_linkage
from phylohar.trees.topology._clades import clade_codes, common_indicators

_MOST_COORDINATES = 700


def record_combs(records: Floats) -> Combs:
    """Return the trees in tree records."""
    taxa = records.shape[1] // 2
    return Combs(records[:, :taxa].astype(np.int32), np.ascontiguousarray(records[:, taxa:-1]))


@helper
def write_record(order: Ints, gaps: Floats, top: float, score: float, record: Floats) -> None:
    """Write a tree's record, shifted so that its largest gap is `top`."""
    highest = -np.inf
    for k in range(len(gaps)):
        highest = max(highest, gaps[k])
    for i in range(len(order)):
        record[i] = order[i]
    for k in range(len(gaps)):
        record[len(order) + k] = max(gaps[k] - highest + top, 0.0)
    record[-1] = score


def tree_records(points: Floats, scores: Floats, taxa: int, top: float) -> Floats:
    """Return the records of ultrametric vectors."""
    combs = single_linkage(points, taxa)
    gaps = np.maximum(combs.gaps - combs.gaps.max(axis=1, keepdims=True) + top, 0)
    return np.column_stack([combs.order, gaps, scores])


def _steady(values: Floats, scale: float, scores: Floats) -> Floats:
    """Round away the dust on quantities that are constant, which would look like poor mixing."""
    rows, grain = np.empty((len(values) + 1, len(scores))), 1e-11 * scale
    np.rint(np.divide(values, grain, out=rows[:-1]), out=rows[:-1])
    rows[:-1] *= grain
    rows[-1] = np.maximum(scores, -1e100)
    return rows


def monitor_trees(records: Floats) -> tuple[Floats, Floats]:
    """Return all distances (or, if they are many, 200 spread over them) and the common clades."""
    taxa = records.shape[1] // 2
    pairs = math.comb(taxa, 2)
    chosen = spread_evenly(pairs, 200)
    starts = np.cumsum(np.arange(taxa - 1, 0, -1)) - np.arange(taxa - 1, 0, -1)
    first = np.searchsorted(starts, chosen, side="right") - 1
    second = chosen - starts[first] + first + 1
    values, codes = [], []
    for span in spans(len(records), 500_000 // taxa):
        combs = record_combs(records[span])
        codes.append(clade_codes(combs)[0])
        few = pairs <= _MOST_COORDINATES
        values.append(combs.vectors() if few else _some_distances(combs, first, second))
    top = records[0, taxa:-1].max()
    distances = _steady(np.concatenate(values).T, top, records[:, -1])
    return distances, common_indicators(np.concatenate(codes))


def _some_distances(combs: Combs, first: Ints, second: Ints) -> Floats:
    place = np.argsort(combs.order, axis=1)
    ends = np.sort(np.stack([place[:, first], place[:, second]], axis=2), axis=2)
    ends += np.arange(len(combs))[:, None, None] * combs.gaps.shape[1]
    return np.maximum.reduceat(np.append(combs.gaps, 0), ends.ravel())[::2].reshape(len(combs), -1)


def monitor_points(records: Floats) -> tuple[Floats, Floats]:
    """Return the coordinates, and no indicators."""
    points = records[:, spread_evenly(records.shape[1] - 1, _MOST_COORDINATES)]
    centred = (points - points[0]).T
    scale = max(float(np.abs(centred).max()), 1e-3 * float(np.abs(points).max())) or 1.0
    values = _steady(centred, scale, records[:, -1])
    values[:-1] += points[0][:, None]
    return values, np.empty((0, len(records)))
