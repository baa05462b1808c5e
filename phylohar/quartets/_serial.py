"""Autocorrelation in a series that has one value for each gene, in the order of the input."""

import math

import numpy as np

from phylohar._core.arrays import Floats, Ints

_FEWEST_GENES = 8
# A series counts as autocorrelated if its first 1, 4, 16 or 64 lags are this many errors above 0.
_SCREENED_LAGS, _SCREEN = (1, 4, 16, 64), 2.5
# From this many genes for each independent one, they are summed in blocks of five times as many,
# which leaves neighbouring blocks nearly independent. A variance needs some blocks, though.
LINKED, _BLOCK_FACTOR, _FEWEST_BLOCKS = 2.0, 5, 10
# A stretch has at least this many genes, and differs from the rest by this much and this clearly.
_SHORTEST_STRETCH, _LEAST_DIFFERENCE, _CLEAR_STRETCH = 10, 0.25, 5.5


def _autocovariances(series: Floats) -> Floats:
    spectrum = np.fft.rfft(series - series.mean(), 2 << len(series).bit_length())
    return np.asarray(np.fft.irfft(np.abs(spectrum) ** 2)[: len(series)] / len(series))


def serial_variance(series: Floats) -> float:
    """Return what autocorrelation adds to the variance of the sum, for each value in it.

    It is 0 unless neighbours are clearly alike, and else Geyer's (1992) initial monotone estimate.
    """
    count = len(series)
    if count < _FEWEST_GENES or np.ptp(series) < 1e-9:
        return 0.0
    covariances = _autocovariances(series)
    sums = np.cumsum(covariances[1:]) / covariances[0]
    lags = [lag for lag in _SCREENED_LAGS if _FEWEST_GENES * lag <= count]
    if not any(sums[lag - 1] > _SCREEN * math.sqrt(lag / count) for lag in lags):
        return 0.0
    pairs = covariances[: count - count % 2].reshape(-1, 2).sum(axis=1)
    falling = np.maximum(np.minimum.accumulate(pairs), 0)
    return max(float(2 * (falling.sum() - covariances[0])), 0.0)


def inflation_in(series: Floats) -> float:
    """Return the number of values over their effective sample size."""
    excess = serial_variance(series)
    return 1 + excess / float(series.var()) if excess else 1.0


def block_size(inflation: float, genes: int) -> int:
    """Return how many neighbours are summed, in every test and every resampling of genes."""
    if inflation < LINKED:
        return 1
    return min(math.ceil(_BLOCK_FACTOR * inflation), max(genes // _FEWEST_BLOCKS, 1))


def differing_stretch(series: Floats) -> slice | None:
    """Return the run of values, up to half of them, whose mean clearly differs from the others'."""
    count = len(series)
    if count < 2 * _SHORTEST_STRETCH:
        return None
    sums = np.append(0, np.cumsum(series - series.mean()))

    def best(starts: Ints, stops: Ints) -> tuple[float, int, int]:
        sizes = stops - starts
        scores = np.abs(sums[stops] - sums[starts]) / np.sqrt(sizes * (1 - sizes / count))
        top = int(scores.argmax())
        return float(scores[top]), int(starts[top]), int(stops[top])

    sizes = np.unique(np.geomspace(_SHORTEST_STRETCH, count // 2, 40).round().astype(int))
    _, start, stop = max(best(np.arange(count + 1 - k), np.arange(k, count + 1)) for k in sizes)
    allowed = np.arange(_SHORTEST_STRETCH, count // 2 + 1)
    for _ in range(2):  # the sizes were coarse, so move each end in turn
        stops = start + allowed[start + allowed <= count]
        stop = best(np.full(len(stops), start), stops)[2]
        starts = stop - allowed[allowed <= stop]
        score, start, _ = best(starts, np.full(len(starts), stop))
    inside, outside = series[start:stop], np.delete(series, slice(start, stop))
    levelled = np.insert(outside - outside.mean(), start, inside - inside.mean())
    error = math.sqrt(series.var() + serial_variance(levelled))
    if abs(inside.mean() - outside.mean()) < _LEAST_DIFFERENCE or score < _CLEAR_STRETCH * error:
        return None
    return slice(start, stop)


def is_grouped(labels: Ints) -> bool:
    """Recognise a list written out from a table: one run for each label.

    A chain in a large tree space never returns either, so many runs must also be in order of size.
    """
    runs = np.diff(np.concatenate([[0], np.flatnonzero(np.diff(labels)) + 1, [len(labels)]]))
    once = len(runs) == len(np.unique(labels)) <= len(labels) / 2
    steps = np.diff(runs)
    return once and (len(runs) <= 15 or bool((steps <= 0).all() or (steps >= 0).all()))
