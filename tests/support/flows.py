"""The simulated cases of gene flow, and of none, on which `introgression` is judged."""

import numpy as np

from tests.support.histories import Pulse, Species
from tests.support.peers import at_random, without_tips

A, B, C, OUT = map(frozenset, "ABCO")


def ladder(names, ages, pulses=()):
    """Return the species (((A,B),C) ...) of these one-letter names, with populations of size 1."""
    tips = [*map(frozenset, names)]
    clades = [frozenset(names[: k + 1]) for k in range(len(names))]
    every = dict.fromkeys(tips, 0.0) | dict(zip(clades[1:], ages, strict=True))
    children = {clade: [clade - tip, tip] for clade, tip in zip(clades[1:], tips[1:], strict=True)}
    return Species(every, dict.fromkeys(every, 1.0), children, [*pulses])


def four_taxa(rng, pulse):
    """Return (((A,B),C),O), with 'inflow' from C to B, 'outflow' from B to C, or a 'ghost' to A."""
    pair, share = rng.uniform(1.5, 3), 0.2
    triple = pair + rng.uniform(0.7, 2.5)
    root, age = triple + rng.uniform(3, 6), pair * rng.uniform(0.1, 0.7)
    pulses = {
        "inflow": Pulse(C, B, share, age),
        "outflow": Pulse(B, C, share, age),
        "ghost": Pulse(A | B | C, A, share, age, triple + rng.uniform(1, 2.9)),
    }
    species = ladder("ABCO", [pair, triple, root], [pulses[pulse]])
    species.sizes = {clade: rng.lognormal(0, 0.3) for clade in species.ages}
    return species


def twelve_taxa(rng, shares=(), taxa=12):
    """Return a Yule tree that is 8 to 16 coalescent units high, with a pulse of each share."""
    species = Species.random(taxa, rng.uniform(8, 16), 0.3, rng)
    for share in shares:
        species.add_pulse(share, rng)
    return species


def noisy_genes(species, seed, count=1000, fast=False, absent=0.0, **options):
    """Return Newick text, with rates that vary among genes and lineages.

    Lengths are counts of 5 mutations a unit. One tip's branch may be three times as `fast`.
    """
    rng = np.random.default_rng([seed, 1])
    rates = {clade: rng.lognormal(0, 0.2) for clade in species.ages}
    if fast:
        tips = [clade for clade in species.ages if len(clade) == 1 and clade != OUT]
        rates[tips[rng.integers(len(tips))]] *= 3
    text = "\n".join(species.newicks(count, seed, 5, lineages=rates, **options))
    return without_tips(text, at_random(absent, seed)) if absent else text


# The shares of each case's pulses, and its options for `noisy_genes`.
CASES = {
    "a pulse of 20%": ([0.2], {}),
    "a pulse of 10%": ([0.1], {}),
    "two pulses": ([0.2, 0.2], {}),
    "a pulse of 45%": ([0.45], {}),
    "a pulse, gaps": ([0.2], {"absent": 0.3}),
    "a pulse, linked": ([0.2], {"recombination": 0.2}),
    "no flow": ([], {}),
    "no flow, gaps": ([], {"absent": 0.3}),
    "no flow, fast": ([], {"fast": True}),
    "no flow, linked": ([], {"recombination": 0.2}),
    "no flow, tightly linked": ([], {"recombination": 0.02}),
}


def simulated_case(name, seed):
    """Return the species of a case, or of 'four taxa', and 1,000 of their genes."""
    rng = np.random.default_rng([seed, *name.encode()])
    if name == "four taxa":
        species = four_taxa(rng, ("inflow", "outflow", "ghost")[seed % 3])
        return species, noisy_genes(species, seed)
    shares, options = CASES[name]
    species = twelve_taxa(rng, shares)
    return species, noisy_genes(species, seed, **options)
