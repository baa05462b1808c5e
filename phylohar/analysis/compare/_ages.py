"""Are the ages of the common clades the same in all the sets?"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Floats
from phylohar.analysis.counting._clade_ages import CladeAges
from phylohar.inference._holm import holm
from phylohar.sampling.driver._convergence import effective_sizes
from phylohar.trees._names import quoted

# A clade is common if each set has it in this share of its trees, and at least so often.
_COMMON, _FEWEST = 0.5, 8
# Ages that differ by this share of the root's differ only by rounding.
_ROUNDING = 1e-5


def _means(own: CladeAges, keys: Floats, independent: bool) -> Floats:
    """Return each clade's mean age, that mean's variance, and the effective number of trees."""
    order, found = np.argsort(own.keys, kind="stable"), []
    ends = (np.searchsorted(own.keys[order], keys, side) for side in ("left", "right"))
    for start, stop in zip(*ends, strict=True):
        ages, size = own.ages[order[start:stop]], float(stop - start)
        if not independent and np.ptp(ages) > _ROUNDING * ages.mean():
            size = min(float(effective_sizes(ages[None, None] / ages.mean())[0]), size)
        found.append((ages.mean(), ages.var(ddof=1) / size, size))
    return np.array(found).T


def _welch(one: Floats, other: Floats, least_error: float) -> Floats:
    from scipy.special import stdtr

    (means, variances, sizes), tiny = np.stack([one, other], axis=1), least_error**2
    total = variances.sum(axis=0) + 2 * tiny
    freedom = total**2 / ((variances + tiny) ** 2 / np.maximum(sizes - 1, 1)).sum(axis=0)
    return np.asarray(2 * stdtr(freedom, -np.abs(means[0] - means[1]) / np.sqrt(total)))


class AgeTest(NamedTuple):
    """For each common clade, the oldest first: its mean age in each set, and Holm's p-value."""

    clades: list[list[str]]
    ages: Floats  # (set, clade)
    p_adjusted: Floats

    @classmethod
    def of(cls, sets: Sequence[CladeAges], taxa: Sequence[str], independent: bool) -> Self | None:
        """Take Welch's test of each two sets, at the effective size of each clade's own ages."""
        common = []
        for own in sets:
            keys, counts = np.unique(own.keys, return_counts=True)
            common.append(keys[counts >= max(_COMMON * (len(own.trees.offsets) - 1), _FEWEST)])
        keys, counts = np.unique(np.concatenate(common), return_counts=True)
        if not len(keys := keys[counts == len(sets)]):
            return None
        means = np.array([_means(own, keys, independent) for own in sets])
        order, least = np.argsort(-means[0, 0], kind="stable"), _ROUNDING * means[:, 0].max()
        tests = [_welch(*pair, least + 1e-100) for pair in itertools.combinations(means, 2)]
        adjusted = holm(np.minimum(len(tests) * np.min(tests, axis=0), 1))
        clades = [[taxa[i] for i in sets[0].taxa_of(key)] for key in keys[order]]
        return cls(clades, means[:, 0, order], adjusted[order])

    def columns(self, names: Sequence[str]) -> dict[str, list[Any]]:
        """Return the table, with a column of ages for each named set."""
        ages = {f"age_{name}": own.tolist() for name, own in zip(names, self.ages, strict=True)}
        clades = [f"({','.join(map(quoted, each))})" for each in self.clades]
        return {"clade": clades, **ages, "p_adjusted": self.p_adjusted.tolist()}
