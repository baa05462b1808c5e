"""Split R-hat and effective sample size (Vehtari et al. 2021), of many quantities at once.

Every array is (quantity, chain, draw). The tests hold these to ArviZ, which takes longer to
import than most commands take to run.
"""

import numpy as np

from phylohar._core.arrays import Floats, spans

_FEWEST_DRAWS, _AT_ONCE = 4, 2_000_000


def _halves(values: Floats) -> Floats:
    half = values.shape[2] // 2
    return np.concatenate([values[:, :, :half], values[:, :, -half:]], axis=1)


def _normal_scores(values: Floats) -> Floats:
    """Replace the values of each quantity by the normal quantiles of their mean ranks."""
    from scipy.special import ndtri

    rows, scores = values.reshape(len(values), -1), np.empty(values.shape)
    count = rows.shape[1]
    by_half_ranks = ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    for row, out in zip(rows, scores.reshape(rows.shape), strict=True):
        _, which, tied = np.unique(row, return_inverse=True, return_counts=True)
        out[:] = by_half_ranks[2 * np.cumsum(tied) - tied - 1][which]
    return scores


def _rhats(halves: Floats) -> Floats:
    within, between = (
        halves.var(axis=2, ddof=1).mean(axis=1),
        halves.mean(axis=2).var(axis=1, ddof=1),
    )
    return np.asarray(np.sqrt(between / within + 1 - 1 / halves.shape[2]))


def rhats(values: Floats, by_ranks: bool = False) -> Floats:
    """Return each quantity's R-hat. By ranks, it is the worse of the bulk's and the tails'."""
    if values.shape[1] == 1:  # one chain is compared with itself, in quarters
        values = values[:, 0, : values.shape[2] // 2 * 2].reshape(len(values), 2, -1)
    if values.shape[2] < _FEWEST_DRAWS:
        return np.full(len(values), np.nan)
    halves = _halves(values)
    with np.errstate(all="ignore"):
        if not by_ranks:
            return _rhats(halves)
        folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
        return np.fmax(_rhats(_normal_scores(halves)), _rhats(_normal_scores(folded)))


def _autocorrelation_times(halves: Floats) -> Floats:
    """Sum the autocorrelations in pairs while those are positive, and let no pair rise (Geyer)."""
    draws, means = halves.shape[2], halves.mean(axis=2, keepdims=True)
    spectra = np.fft.rfft(halves - means, size := 1 << (2 * draws - 1).bit_length())
    covariances = np.fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=1), size) / draws
    lags = covariances[:, : 2 * max((draws - 1) // 2, 1)]
    whole = lags[:, :1] + means.var(axis=1, ddof=1)
    correlations = 1 - (lags[:, :1] * draws / (draws - 1) - lags) / whole
    correlations[:, 0] = 1
    even, pairs = correlations[:, ::2], correlations[:, ::2] + correlations[:, 1::2]
    used = np.logical_and.accumulate(pairs > 0, axis=1)
    used[:, -1] = False
    after = np.arange(len(pairs)), used.sum(axis=1)
    last = np.where((even[after] > 0) | (pairs[after] >= 0), even[after], 0)
    return np.asarray(2 * (np.minimum.accumulate(pairs, axis=1) * used).sum(axis=1) + last - 1)


def effective_sizes(values: Floats, by_ranks: bool = False) -> Floats:
    """Return each quantity's ESS: for its mean, or by ranks for its bulk."""
    sizes = np.full(len(values), np.nan)
    if values.shape[2] < _FEWEST_DRAWS:
        return sizes
    for span in spans(len(values), _AT_ONCE // (values.shape[1] * values.shape[2])):
        halves = _halves(values[span].astype(float, copy=False))
        halves, count = _normal_scores(halves) if by_ranks else halves, halves[0].size
        with np.errstate(all="ignore"):
            times = np.maximum(_autocorrelation_times(halves), 1 / np.log10(count))
        sizes[span] = count / np.where(np.ptp(halves, axis=(1, 2)) < 1e-15, 1, times)
    return sizes
