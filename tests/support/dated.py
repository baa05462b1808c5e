"""Dated trees by forward simulation and by rejection. None of it shares code with phylohar."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import squareform


class Comb(NamedTuple):
    """Tips in the order of a drawing, and the age at which each meets the next."""

    names: list
    ages: np.ndarray

    def pruned(self, places):
        places = np.sort(places)
        ages = np.maximum.reduceat(self.ages[: places[-1]], places[:-1])
        return Comb([self.names[i] for i in places], ages)

    def newick(self, digits=17):
        stack = []  # of subtrees that wait for their sisters: text, its age, and their parent's
        for name, above in zip(self.names, [*self.ages, np.inf], strict=True):
            text, age = name, 0.0
            while stack and stack[-1][2] <= above:
                left, own, parent = stack.pop()
                text = f"({left}:{parent - own:.{digits}g},{text}:{parent - age:.{digits}g})"
                age = parent
            stack.append((text, age, above))
        return stack[0][0] + ";"

    def clusters(self, age):
        """Number the lineages that were alive at an age, and give each tip its own."""
        return np.append(0, np.cumsum(self.ages > age))

    def table(self, **ranks):
        """Return a taxonomy whose groups are the lineages at some ages."""
        columns = [[f"{rank}{i}" for i in self.clusters(age)] for rank, age in ranks.items()]
        rows = [[*ranks, "species"], *zip(*columns, self.names, strict=True)]
        return "".join(",".join(row) + "\n" for row in rows)


def descendants(age, birth, death, rng):
    """Follow one lineage forwards; return its living tips' ages of meeting, or None if it died."""
    ages, waiting, met, alive = [], [age], 0.0, False
    while waiting:
        met = max(met, now := waiting.pop())
        while (now := now - rng.exponential(1 / (birth + death))) > 0:
            if rng.random() * (birth + death) < death:
                break
            waiting.append(now)
        else:
            ages += [met] if alive else []
            alive, met = True, 0.0
    return ages if alive else None


def crown_ages(age, birth, death, rng):
    sides = (descendants(age, birth, death, rng) for _ in itertools.count())
    first, second = itertools.islice((each for each in sides if each is not None), 2)
    return [*first, age, *second]


def whole_and_backbone(rng, age, birth, death=0.0, sizes=(60, 160), share=0.25, inset=None):
    """Return a tree, and a random share of its tips that has its root.

    `inset` is the ages of a clade from another process, which takes the place of one tip.
    """
    while True:
        ages = crown_ages(age, birth, death, rng)
        if not sizes[0] <= len(ages) + 1 <= sizes[1]:
            continue
        names = [f"s{i}" for i in range(len(ages) + 1)]
        if inset is not None:
            stems = np.minimum([*ages, np.inf], [np.inf, *ages])
            if not len(fits := np.flatnonzero(stems > max(inset))):
                continue
            at = rng.choice(fits)
            ages[at:at], names[at : at + 1] = inset, [f"x{i}" for i in range(len(inset) + 1)]
        whole = Comb(names, np.array(ages))
        backbone = whole.pruned(rng.permutation(len(names))[: round(share * len(names))])
        if backbone.ages.max() == age:
            return whole, backbone


def length_and_gamma(ages):
    """Return a tree's length, and the statistic of Pybus and Harvey (2000)."""
    ages, tips = np.sort(ages)[::-1], len(ages) + 1
    sums = np.cumsum(np.arange(2, tips + 1) * (ages - np.append(ages[1:], 0)))
    return sums[-1], (sums[:-1].mean() / sums[-1] - 0.5) * np.sqrt(12 * (tips - 2))


def age_distribution(birth, death):
    """Return the distribution function of node ages, up to a factor (Kendall 1948)."""
    if birth == death:
        return lambda t: t / (1 + birth * t)
    return lambda t: (
        (1 - np.exp((death - birth) * t)) / (birth - death * np.exp((death - birth) * t))
    )


def random_ages(roots, count, rates, rng):
    """Draw `count` independent ages under each root, by inverting on a fine grid."""
    shares = rng.random((len(roots), count))
    if rates is None:
        return shares * roots[:, None]
    cdf, grid = age_distribution(*rates), np.linspace(0, roots.max(), 20_000)
    return np.interp(shares * cdf(roots)[:, None], cdf(grid), grid)


def inserted_once(ages, tips, birth, rng):
    """Add tips in one pass, each at a point that is uniform, in the prior's time, on the tree."""
    cdf, grid = age_distribution(birth, 0), np.linspace(0, max(ages), 20_000)
    levels = [*cdf(np.asarray(ages))]
    while len(levels) < tips - 1:
        under = np.array([*levels, max(levels)])  # each level stands for one lineage up to it
        levels.append(rng.choice(under, p=under / under.sum()) * rng.random())
    return np.interp(levels, cdf(grid), grid)


def joined_at(ages, rng):
    """Join random pairs at these ages, a tree a row, and return the age of each pair of tips."""
    count, taxa = len(ages), ages.shape[1] + 1
    cluster = np.tile(np.arange(taxa, dtype=np.int8), (count, 1))
    first, second = np.triu_indices(taxa, 1)
    rank = np.zeros((count, len(first)), np.int8)
    for alive in range(taxa, 2, -1):
        a = rng.integers(alive, size=(count, 1), dtype=np.int8)
        b = (a + 1 + rng.integers(alive - 1, size=(count, 1), dtype=np.int8)) % alive
        cluster = np.where(cluster == b, a, cluster)
        cluster = np.where(cluster == alive - 1, b, cluster)
        rank += cluster[:, first] != cluster[:, second]
    return np.take_along_axis(np.sort(ages), rank, axis=1)


class Pairs:
    """Reads clades and ages from rows that have the age of each pair of one-letter taxa."""

    def __init__(self, ages, taxa):
        self.ages, self.taxa, self.at = ages, taxa, squareform(np.arange(ages.shape[1]))

    def among(self, pairs):
        return self.ages[:, [self.at[self.taxa.index(a), self.taxa.index(b)] for a, b in pairs]]

    def age(self, some):
        return self.among(itertools.combinations(some, 2)).max(axis=1)

    def has_clade(self, some, among=None):
        outside = set(among or self.taxa) - set(some)
        return self.age(some) < self.among(itertools.product(some, outside)).min(axis=1)
