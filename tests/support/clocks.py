"""Dated trees, and the lengths that several kinds of rates give them."""

from dataclasses import dataclass

import numpy as np

KINDS = ["strict", "independent", "autocorrelated", "clade shift"]


@dataclass
class Dated:
    """Tips come first, each node before its parent, and the root last, of age 1."""

    parent: np.ndarray
    ages: np.ndarray
    below: list

    @classmethod
    def random(cls, tips, rng, death=0.3):
        """A birth-death tree, whose ages are independent given the root's (Gernhard 2008)."""
        net = np.log(tips / 2 * (1 - death))
        top = np.expm1(net) / (np.exp(net) - death)
        levels = rng.uniform(0, top, tips - 2)
        splits = np.sort(np.log((1 - death * levels) / (1 - levels)) / net)
        parent, free = np.full(2 * tips - 1, -1), [*range(tips)]
        below = [[f"t{tip}"] for tip in free]
        for node in range(tips, 2 * tips - 1):
            pair = [free.pop(rng.integers(len(free))) for _ in range(2)]
            parent[pair] = node
            free.append(node)
            below.append(below[pair[0]] + below[pair[1]])
        return cls(parent, np.concatenate([np.zeros(tips), splits, [1]]), below)

    @property
    def spans(self):
        return self.ages[self.parent] - self.ages

    def rates(self, kind, rng):
        count, logs = len(self.parent), np.zeros(len(self.parent))
        if kind == "independent":
            return rng.lognormal(0, 0.4, count)
        if kind == "autocorrelated":  # the mean of a Brownian path along each branch
            for node in range(count - 2, -1, -1):
                logs[node] = logs[self.parent[node]] + rng.normal(0, 0.6 * self.spans[node] ** 0.5)
            return np.exp(
                rng.normal((logs + logs[self.parent]) / 2, 0.6 * (self.spans / 12) ** 0.5)
            )
        if kind == "clade shift":
            fast = {*min(self.below, key=lambda clade: abs(len(clade) - count / 6))}
            return np.array([3.0 if fast.issuperset(clade) else 1.0 for clade in self.below])
        return np.ones(count)

    def newick(self, lengths):
        parts = [[] for _ in self.parent]
        for node, above in enumerate(self.parent[:-1]):
            own = f"({','.join(parts[node])})" if parts[node] else self.below[node][0]
            parts[above].append(f"{own}:{float(lengths[node])!r}")
        return f"({','.join(parts[-1])});"

    def phylogram(self, kind, rng, sites=20_000, height=0.2):
        return self.newick(rng.poisson(height * sites * self.spans * self.rates(kind, rng)) / sites)

    def fossils(self, rng, count=3):
        """Bounds 35% apart, anywhere around the ages of the root and of some of the older nodes."""
        nodes, older = len(self.ages), max(len(self.ages) // 8, count)
        chosen = [nodes - 1, *(nodes - 2 - rng.choice(older, count, replace=False))]
        least = self.ages[chosen] / 1.35 ** rng.random(count + 1)
        pairs = zip(chosen, least.tolist(), strict=True)
        return {f"{self.below[n][0]},{self.below[n][-1]}": (low, 1.35 * low) for n, low in pairs}

    def true_ages(self):
        return {frozenset(c): age for c, age in zip(self.below, self.ages, strict=True) if age}


# ((((A,B),(C,D)),E),(F,G)) in depth-first order. The root is from 0.8 to 1.2, and (A,B) a gamma.
SMALL = np.array([-1, 0, 1, 2, 3, 3, 2, 6, 6, 1, 0, 10, 10])
INNER, FOSSILS = [0, 1, 2, 3, 6, 10], {"A,G": (0.8, 1.2), "A,B": "gamma(0.05, 4, 0.07)"}


def small_ages(births, rng):
    """Draw from a prior on those ages as the manual words it, by rejection."""
    ages, free = np.zeros(len(SMALL)), [1, 2, 6, 10]
    while not 0 < ages[3] < ages[0]:
        ages[[0, 3]] = rng.uniform(0.8, 1.2), 0.05 + rng.gamma(4, 0.07)
    if not births:
        heights = np.zeros(len(SMALL))
        while not heights[1] > heights[2] > max(heights[3], heights[6]):
            heights = rng.random(len(SMALL))
        ages[free] = np.interp(heights[free], [0, heights[3], 1], [0, ages[3], ages[0]])
        return ages
    ages[[1, 10]] = rng.uniform([ages[3], 0], ages[0])
    net = rng.lognormal(1.1, 1) / ages[0]
    birth = net * rng.lognormal(0, 2)

    def share(age):
        return 1 / (1 + net / birth / np.expm1(net * age))

    if share(ages[3]) > 1 - 1e-9:  # such rates leave no digits, and have a prior of 1e-3
        return small_ages(births, rng)
    # Of two ages under the parent's, the greater has a uniform square of its share.
    shares = np.sqrt(rng.uniform(share(ages[3]) ** 2, share(ages[1]) ** 2)) * np.array(
        [1, rng.random()]
    )
    drawn = np.log1p(net / birth * shares / np.maximum(1 - shares, 1e-16)) / net
    ages[[2, 6]] = drawn
    return ages


def small_counts(looks, parts, steps, sites, rng):
    """Draw the two spreads, and the counts of a tree whose nodes look so old."""
    scatter, drift = (rng.exponential(0.5) + 1e-4) * parts[0], rng.exponential(0.5) * parts[1]
    middles, splits = np.zeros((2, len(SMALL)))
    middles[0] = rng.normal(-np.log(looks[0]), 0.3)
    for node, above in enumerate(SMALL):
        halves = drift * rng.normal(0, np.sqrt(3 * steps[node] / rng.chisquare(3)), 2)
        middles[node] = splits[above] + halves[0] if node else middles[0]
        splits[node] = middles[node] + halves[1]
    spans = np.append(2 * looks[0] - looks[1] - looks[10], (looks[SMALL] - looks)[1:])
    factors = rng.gamma(scatter**-2, scatter**2, len(SMALL)) if scatter else 1
    means = np.minimum(sites * spans * np.exp(middles) * factors, 1e12)
    return scatter, drift, rng.poisson(means).astype(float)
