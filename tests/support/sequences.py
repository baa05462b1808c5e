"""Gene trees as users have them: estimated from sequences that break the programs' model.

Sites differ in rate and favour transitions. Genes differ in rate and in length. Each lineage has a
rate and a GC content of its own, which it partly inherits.
"""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.support.histories import Species

PROGRAMS = {
    "FastTree": ["-nocat", "-nosupport"],
    "FastTree GTR": ["-gtr", "-boot", "100"],
    "IQ-TREE": ["-m", "HKY+G", "-fast"],
}
# Neighbour joining is quick enough for many sets. The sites' rates truly have a shape of 0.7.
SHAPES = {"NJ": 1000.0, "NJ, gamma": 1.0}


class Setting(NamedTuple):
    """`depth` is the substitutions a site from the ingroup's root to a tip."""

    is_deep: bool
    depth: float
    sites: int
    program: str
    rates: float = 0.5  # the standard deviation of the lineages' log rates
    gc: float = 0.15  # their GC contents lie within this of a half
    absent: float = 0.0
    genes: int = 1000
    recombination: float | None = None


SETTINGS = {
    "young, FastTree": Setting(False, 0.03, 500, "FastTree", 0.3, 0.05),
    "young, short genes": Setting(False, 0.03, 200, "NJ", 0.3, 0.05),
    "young, biased": Setting(False, 0.08, 500, "NJ, gamma"),
    "young, linked": Setting(False, 0.03, 500, "NJ", 0.3, 0.05, recombination=0.2),
    "deep, FastTree": Setting(True, 0.15, 400, "FastTree"),
    "deep, FastTree GTR": Setting(True, 0.15, 400, "FastTree GTR", genes=500),
    "deep, IQ-TREE": Setting(True, 0.15, 400, "IQ-TREE", genes=500),
    "deep, gaps": Setting(True, 0.07, 400, "NJ", absent=0.25),
    "deep, long genes": Setting(True, 0.07, 2000, "NJ, gamma", genes=500),
    "deep, many genes": Setting(True, 0.07, 400, "NJ, gamma", genes=3000),
    "deep, composition alone": Setting(True, 0.15, 600, "NJ, gamma", 0.0, 0.2),
    "deep, rates alone": Setting(True, 0.15, 600, "NJ, gamma", 0.25, 0.0),
    "deep, saturated": Setting(True, 0.3, 600, "NJ, gamma"),
}


def radiation(taxa, rng):
    """Return a tree of 64 coalescent units, whose first splits come in a burst 40 units ago."""
    species = Species.random(taxa, 64, 0.3, rng)
    inner = sorted(species.children, key=species.ages.get, reverse=True)[1:]
    burst = 40 - np.cumsum(rng.uniform(0.2, 1.2, 4))
    later = np.sort(rng.uniform(5, 34, len(inner) - len(burst)))[::-1]
    species.ages |= dict(zip(inner, [*burst, *later], strict=True))
    return species


def _lineages(species, setting, rng):
    """Return the rate and the chance of G or C on the branch above each clade."""
    own = {}
    for clade in sorted(species.ages, key=len, reverse=True):
        inherited = own.get(species.above.get(clade), rng.standard_normal(2))
        own[clade] = 0.6 * inherited + 0.8 * rng.standard_normal(2)
    return {
        clade: (np.exp(setting.rates * rate), 0.5 + setting.gc * np.tanh(gc))
        for clade, (rate, gc) in own.items()
    }


def _evolved(states, lengths, gc, rng):
    """The bases are A, T, G and C. A change draws any base anew, or one of the same shape."""
    redrawn, shape, transition, strong = rng.random((4, len(states)))
    is_redrawn, stays = redrawn > (kept := np.exp(-0.8 * lengths)), transition < kept
    shapes = np.where(is_redrawn, shape < 0.5, states % 2)
    return np.where(stays & ~is_redrawn, states, shapes + 2 * (strong < gc))


def alignments(species, setting, seed):
    """Yield each gene's taxa, and their sequences."""
    rng, clades, above = np.random.default_rng([seed, 2]), [*species.ages], species.above
    lineages, bases = _lineages(species, setting, rng), np.frombuffer(b"ATGC", np.uint8)
    unit = setting.depth / species.ages[species.root - {"O"}]
    genes = species.genes(setting.genes, seed, recombination=setting.recombination, census=True)
    for tree, labels in genes:
        sites = round(setting.sites * rng.uniform(0.6, 1.4))
        rates = unit * rng.lognormal(-0.08, 0.4) * rng.gamma(0.7, 1 / 0.7, sites)
        states = {tree.root: rng.integers(4, size=sites)}
        for node in tree.preorder()[1:].tolist():
            clade, path = clades[tree.population(node)], []
            start, top = tree.time(node), tree.time(tree.parent(node))
            while start < top:
                end = min(top, species.ages[above[clade]]) if clade in above else top
                path.append((*lineages[clade], max(end - start, 0)))
                clade, start = above.get(clade), max(start, end)
            states[node] = states[tree.parent(node)]
            for rate, gc, span in path[::-1]:
                states[node] = _evolved(states[node], rates * rate * span, gc, rng)
        kept = rng.random(len(labels)) >= setting.absent
        kept[rng.permutation(len(labels))[:4]] |= kept.sum() < 4
        tips = rng.permutation(np.flatnonzero(kept))  # or ties would be broken by their order
        yield [labels[tip] for tip in tips], bases[[states[tip] for tip in tips]]


def _joined(names, rows, shape):
    """Neighbour joining on Jukes and Cantor's distances, for sites whose rates have this shape."""
    differing = (rows[:, None] != rows).mean(axis=2).clip(max=0.7)
    far, parts = 0.75 * shape * ((1 - differing / 0.75) ** (-1 / shape) - 1), [*names]
    while (count := len(parts)) > 2:
        means = far.sum(axis=1) / (count - 2)
        scores = far - means - means[:, None] + np.diag(np.full(count, np.inf))
        i, j = sorted(divmod(scores.argmin(), count))
        first, second = ((far[i, j] + np.array([1, -1]) * (means[i] - means[j])) / 2).clip(0)
        parts[i] = f"({parts[i]}:{first:.6f},{parts.pop(j)}:{second:.6f})"
        far[i] = far[:, i] = (far[i] + far[j] - far[i, j]) / 2
        far = np.delete(np.delete(far, j, 0), j, 1)
    return f"({parts[0]}:{max(far[0, 1], 0) / 2:.6f},{parts[1]}:{max(far[0, 1], 0) / 2:.6f});"


def estimated_trees(genes, program, folder):
    """Return the trees that a program finds for some alignments."""
    if program in SHAPES:
        return [_joined(names, rows, SHAPES[program]) for names, rows in genes]
    texts = [
        f" {len(names)} {rows.shape[1]}\n"
        + "".join(
            f"{name:12}{row.tobytes().decode()}\n" for name, row in zip(names, rows, strict=True)
        )
        for names, rows in genes
    ]
    if program == "IQ-TREE":
        (folder / "genes").mkdir()
        for number, text in enumerate(texts):
            (folder / "genes" / f"{number:05}.phy").write_text(text)
        words = ["iqtree2", "-S", "genes", "-seed", "1", "-quiet", *PROGRAMS[program]]
        subprocess.run(words, cwd=folder, capture_output=True, check=True)
        return (folder / "genes.treefile").read_text().split()
    (folder / "genes.phy").write_text("".join(texts))
    words = ["fasttree", "-nt", "-quiet", "-n", str(len(texts)), *PROGRAMS[program], "genes.phy"]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=True)
    return re.findall(r"\(.*?;", done.stdout)


def species_of(name, seed, share=0.0):
    """Return the 12 species of a setting, with a pulse if it has a share."""
    rng = np.random.default_rng([seed, bool(share), *name.encode()])
    is_deep = SETTINGS[name].is_deep
    species = radiation(12, rng) if is_deep else Species.random(12, rng.uniform(8, 16), 0.3, rng)
    if share:
        species.add_pulse(share, rng, by_time=True)
    return species


def estimated_case(name, seed, share=0.0):
    """Return those species, and the text of their estimated genes."""
    species, setting = species_of(name, seed, share), SETTINGS[name]
    with tempfile.TemporaryDirectory() as folder:
        genes = alignments(species, setting, seed)
        return species, "\n".join(estimated_trees(genes, setting.program, Path(folder)))
