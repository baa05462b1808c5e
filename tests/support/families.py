"""Gene families: duplications and losses in a species tree, and a coalescent within that."""

import collections
import random
import tempfile
from pathlib import Path

import numpy as np

from tests.support.histories import Species, estimated


class _Family:
    """A lineage is its Newick without a length, and its age."""

    def __init__(self, species, rng, rates, doubled, bounded, mutations, samples):
        self.species, self.rng, self.rates, self.doubled = species, rng, rates, doubled
        self.bounded, self.mutations, self.samples = bounded, mutations, samples
        self.copies, self.duplications = collections.Counter(), collections.Counter()
        self.speed = rng.lognormvariate(0, 0.3) if mutations else 1

    def _length(self, time):
        if not self.mutations:
            return f"{time:.6g}"
        count, left = 0, time * self.speed * self.mutations
        if left > 30:
            count = round(self.rng.gauss(left, left**0.5))
        else:
            while (left := left - self.rng.expovariate(1)) > 0:
                count += 1
        return f"{count / self.mutations:g}"

    def coalesced(self, lineages, start, end, size, to_one=False):
        """With `to_one`, as in a new locus, a wait that would pass the end is drawn before it."""
        while (count := len(lineages)) > 1:
            wait = self.rng.expovariate(count * (count - 1) / 2 / size)
            if start + wait >= end and not to_one:
                break
            start += wait % (end - start)
            pair = [lineages.pop(self.rng.randrange(len(lineages))) for _ in range(2)]
            texts = (f"{text}:{self._length(start - age)}" for text, age in pair)
            lineages.append((f"({','.join(texts)})", start))
        return lineages

    def locus(self, clade, top, is_new=False, may_double=True):
        """Follow a locus down a branch from an age; return its lineages at that age."""
        (birth, death), bottom = self.rates[clade], self.species.ages[clade]
        age = top - self.rng.expovariate(birth + death + 1e-12)
        doubling = self.doubled.get(clade, -1) if may_double else -1
        if max(age, doubling) <= bottom:
            age, children = bottom, self.species.children.get(clade)
            lineages = [each for child in children or () for each in self.locus(child, age)]
            for _ in range(0 if children else self.samples):
                self.copies[clade] += 1
                lineages.append((f"{min(clade)}_{self.copies[clade]}", 0.0))
        elif doubling > age or self.rng.random() * (birth + death) < birth:
            age, later = max(age, doubling), may_double and doubling < age
            old, new = (self.locus(clade, age, is_copy, later) for is_copy in (False, True))
            self.duplications[clade] += bool(old and new)
            lineages = old + new
        else:
            return []
        size = self.species.sizes[clade]
        return self.coalesced(lineages, age, top, size, is_new and self.bounded)


def families(species, count, seed, rate=1.0, spread=0.0, doubled=None, bounded=False,
             mutations=None, samples=1):  # fmt: skip
    """Return families of four or more tips, and the duplications of each branch that they keep.

    Duplications and losses each come at `rate` a copy and tree height, times a log-normal factor
    for each branch with this `spread`. `doubled` has the age of a genome doubling on some branches.
    """
    rng, root = random.Random(seed), species.root
    usual, lines, duplications = rate / species.ages[root], [], collections.Counter()
    rates = {c: [usual * rng.lognormvariate(0, spread) for _ in "bd"] for c in species.ages}
    while len(lines) < count:
        family = _Family(species, rng, rates, doubled or {}, bounded, mutations, samples)
        lineages = family.locus(root, age := species.ages[root])
        if family.copies.total() >= 4:
            lines.append(family.coalesced(lineages, age, np.inf, species.sizes[root])[0][0] + ";")
            duplications += family.duplications
    return lines, duplications


def by_fasttree(lines, seed):
    with tempfile.TemporaryDirectory() as folder:
        return estimated(lines, 0.02, 300, Path(folder), seed, ["-noml"])


def without_flow(name, seed, count=1000):
    """Return twelve species, and the families of one of `CASES`."""
    rng = np.random.default_rng([seed, *name.encode()])
    species, options = Species.random(12, rng.uniform(8, 16), 0.3, rng), CASES[name].copy()
    if options.pop("doubling", False):
        clade = [each for each in species.above if "O" not in each][rng.integers(21)]
        ages = species.ages[clade], species.ages[species.above[clade]]
        options["doubled"] = {clade: rng.uniform(*ages)}
    if options.pop("fasttree", False):
        return species, by_fasttree(families(species, count, seed, **options)[0], seed)
    return species, families(species, count, seed, mutations=5, **options)[0]


CASES = {
    "1 a height": {},
    "3 a height": {"rate": 3},
    "unequal rates": {"rate": 2, "spread": 0.5, "bounded": True},
    "a doubling": {"doubling": True, "bounded": True},
    "a doubling, unbounded": {"doubling": True},
    "two samples": {"samples": 2},
    "FastTree": {"fasttree": True, "bounded": True},
}
