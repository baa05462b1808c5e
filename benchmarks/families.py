"""Gene families: many of them, in OrthoFinder's layout, and one that is very large."""

import itertools
import re

import numpy as np

import phylohar as ph
from benchmarks.measure import command, timed
from benchmarks.scale import shown
from tests.support.families import families as simulated
from tests.support.histories import Species


def results_folder(folder, species, lines):
    """Write a file a family, in which every tip has a name of its own."""
    (trees := folder / "Results" / "Gene_Trees").mkdir(parents=True)
    names, genes = [min(clade) for clade in species.ages if len(clade) == 1], itertools.count()
    (trees.parent / "Log.txt").write_text("".join(f"{i}: {n}.faa\n" for i, n in enumerate(names)))
    for number, line in enumerate(lines):
        text = re.sub(r"_\d+", lambda _: f"_XP_{next(genes):09}.1", line)
        (trees / f"OG{number:07}_tree.txt").write_text(text)
    return trees.parent, next(genes)


def families(folder):
    species = Species.random(100, 12, 0.3, np.random.default_rng(1))
    doubled = {max(species.above, key=len): 10}
    lines = simulated(species, 2000, 1, rate=2, doubled=doubled)[0] * 5
    results, tips = results_folder(folder, species, lines)
    for name in ("species", "branches"):
        ours = command(name, results, "--paralogs", "split", "--outgroup", "O")
        work = f"`{name}`, 10,000 families of 100 species, with {tips:,} tips"
        yield work, shown(*ours), "", None
    # Copies of families, joined in a ladder, make one of 5,000 tips.
    sizes = np.cumsum([line.count(",") + 1 for line in lines])
    some = lines[: np.searchsorted(sizes, 5000) + 1]
    ladder = (
        "(" * (len(some) - 1) + some[0][:-1] + "".join(f":1,{e[:-1]}:1)" for e in some[1:]) + ";"
    )
    texts = [re.sub(r"_\d+", "", text * 100) for text in (ladder, "".join(some))]
    one, many = (
        timed(lambda t=t: ph.species_tree(t, paralogs="split", threads=1), 3)[0]
        for t in (ph.parse_trees(text, paralogs="split") for text in texts)
    )
    work = (
        f"100 families of {sizes[len(some) - 1]:,} tips, beside the same tips in ordinary families"
    )
    yield work, f"{one:.2f} s", f"{many:.2f} s", one / many
