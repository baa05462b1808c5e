"""The tests of each branch. Each allows for the autocorrelation of that branch's own genes."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar.inference._holm import holm
from phylohar.quartets._evidence import Evidence
from phylohar.quartets._serial import block_size, differing_stretch, inflation_in, serial_variance

LEVEL = 0.05
# Paralogs that pass for orthologs favour one arrangement, by about this share of the families.
HIDDEN_PARALOGY = 0.015


class Stretch(NamedTuple):
    """Neighbouring genes, by row, in which an arrangement (1 or 2) has another share."""

    branch: int
    first: int
    last: int
    arrangement: int
    inside: float
    outside: float


class _Lead(NamedTuple):
    """The test that two arrangements are equally common."""

    z: float
    block: int
    inflation: float
    ceiling: float  # z, if every block had leant the same way
    stretch: slice | None = None


def _in_blocks(leads: Floats, starts: Ints, block: int, inflation: float) -> _Lead:
    sums = np.add.reduceat(leads, starts)
    spread = math.sqrt(sums @ sums * (inflation if block == 1 else 1))
    if spread == 0:  # either no gene has them, or they cancel in every block
        return _Lead(0.0 if leads.any() else math.nan, block, inflation, math.inf)
    return _Lead(abs(sums.sum()) / spread, block, inflation, np.abs(sums).sum() / spread)


def _by_own_autocorrelation(leads: Floats) -> _Lead:
    block = block_size(inflation := inflation_in(leads), len(leads))
    return _in_blocks(leads, np.arange(0, len(leads), block), block, inflation)


def _lead_test(leads: Floats, rows: Ints, block: int | None) -> _Lead:
    """Test the `leads` of one arrangement over another, in the genes of these `rows`."""
    if block == 1:
        return _in_blocks(leads, np.arange(len(leads)), 1, 1.0)
    if block is None:
        test = _by_own_autocorrelation(leads)
    else:
        starts = np.flatnonzero(np.diff(rows // block, prepend=-1))
        test = _in_blocks(leads, starts, block, inflation_in(leads))
    stretch = differing_stretch(leads) if test.inflation > 1 else None
    if stretch is not None and block is None:
        # One stretch takes the power of the blocks. A lead that holds without it is still a lead.
        others = np.delete(leads, stretch)
        if others.sum() * leads.sum() > 0:
            # Leaving the stretch out must not add to the lead, as it does if it leans against it.
            both = min(_by_own_autocorrelation(others).z, _lead_test(leads, rows, 1).z)
            test = test._replace(z=max(test.z, both))
    return test._replace(stretch=stretch)


def _polytomy_test(shares: Floats, ordered: bool) -> tuple[float, float]:
    """Return p for equal thirds, and the inflation. It is χ², as the sum of two contrasts."""
    resolved, statistic, inflations = shares.sum(), 0.0, []
    for contrast in ([2.0, -1.0, -1.0], [0.0, 1.0, -1.0]):
        series = shares @ contrast
        variance = resolved * np.square(contrast).mean()
        excess = len(series) * serial_variance(series) if ordered else 0.0
        statistic += series.sum() ** 2 / (variance + excess)
        inflations.append(1 + excess / variance)
    return math.exp(-statistic / 2), max(inflations)


def _two_sided(z: Floats) -> Floats:
    return np.array([math.erfc(each / math.sqrt(2)) for each in z])


def _adjusted(p: Floats) -> Floats:
    adjusted = p.copy()
    adjusted[~np.isnan(p)] = holm(p[~np.isnan(p)])
    return adjusted


@dataclass(frozen=True, eq=False)
class BranchTests:
    """A value for each branch; NaN where no gene speaks to the test."""

    p_polytomy: Floats
    z: Floats  # for the two alternatives being equally common
    z_rarer: Floats  # the same for the two rarer arrangements, of which the branch may be one
    outvoted: Flags  # the commoner alternative is clearly commoner than the branch itself
    blocks: Ints
    inflation: Floats
    too_few_blocks: Flags  # no outcome could have been significant, as it could without blocks
    stretches: tuple[Stretch, ...]

    @property
    def block(self) -> int:
        """The size of a block for whatever rests on all the branches: their upper quartile."""
        return int(np.quantile(self.blocks, 0.75))

    @property
    def p_asymmetry(self) -> Floats:
        """For the two alternatives being equally common."""
        return _two_sided(self.z)

    @property
    def p_adjusted(self) -> Floats:
        """That after Holm's correction."""
        return _adjusted(self.p_asymmetry)

    @property
    def p_rarer(self) -> Floats:
        """For the two rarer arrangements being equally common, after Holm's correction."""
        return _adjusted(_two_sided(self.z_rarer))

    @property
    def asymmetric(self) -> Flags:
        """Where the discordance is asymmetric, which no species tree alone can make it."""
        return self.p_rarer <= LEVEL

    @property
    def unresolved(self) -> Flags:
        """Where a polytomy is not rejected."""
        return ~(self.p_polytomy <= LEVEL)


def _stretch_of(branch: int, rows: Ints, shares: Floats, span: slice) -> Stretch:
    inside, outside = shares[span].mean(axis=0), np.delete(shares, span, axis=0).mean(axis=0)
    k = 1 + int(np.abs(inside - outside)[1:].argmax())
    return Stretch(branch, rows[span.start], rows[span.stop - 1], k, inside[k], outside[k])


def _allowing_for(bias: float, z: float, leads: Floats) -> float:
    """Return z once a systematic error in the summed `leads` is added to that of sampling."""
    return z / math.hypot(1, z * bias / leads.sum()) if bias and leads.sum() else z


def branch_tests(evidence: Evidence, block: int | None, bias: float = 0.0) -> BranchTests:
    """Test every branch. A `block` of None is estimated, and 1 takes the genes as independent.

    `bias` is the share of the genes by which two arrangements may differ without any gene flow.
    """
    count, stretches = len(evidence.groups), []
    p_polytomy, z, z_rarer, z_outvoted, ceiling, unblocked = np.full((6, count), np.nan)
    blocks, inflation = np.full(count, block or 1), np.ones(count)
    for branch in np.flatnonzero(evidence.decided).tolist():
        # A gene that cannot decide a branch is no part of its series.
        rows = np.flatnonzero(evidence.shares[:, branch].any(axis=1))
        shares, (own, commoner, _) = evidence.shares[rows, branch], evidence.totals[branch]
        p_polytomy[branch], inflation[branch] = _polytomy_test(shares, block != 1)
        leads = shares[:, 1] - shares[:, 2]
        test = _lead_test(leads, rows, block)
        z[branch], blocks[branch] = _allowing_for(bias * shares.sum(), test.z, leads), test.block
        inflation[branch] = max(inflation[branch], test.inflation)
        if test.stretch is not None:
            stretches.append(_stretch_of(branch, rows, shares, test.stretch))
        if commoner > own:
            z_outvoted[branch] = _lead_test(shares[:, 1] - shares[:, 0], rows, block).z
            leads = shares[:, 0] - shares[:, 2]
            test = _lead_test(leads, rows, block)
        z_rarer[branch] = _allowing_for(bias * shares.sum(), test.z, leads)
        if test.block > 1 and leads.any():
            ceiling[branch], unblocked[branch] = test.ceiling, _lead_test(leads, rows, 1).ceiling
    needed = NormalDist().inv_cdf(1 - LEVEL / 2 / max(int((~np.isnan(z_rarer)).sum()), 1))
    tests = BranchTests(
        p_polytomy=p_polytomy,
        z=z,
        z_rarer=z_rarer,
        outvoted=_adjusted(_two_sided(z_outvoted)) <= LEVEL,
        blocks=blocks,
        inflation=inflation,
        too_few_blocks=(ceiling < needed) & (needed <= unblocked),
        stretches=tuple(sorted(stretches, key=lambda s: -abs(s.inside - s.outside))),
    )
    return replace(tests, too_few_blocks=tests.too_few_blocks & ~tests.asymmetric)
