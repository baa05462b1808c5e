"""The species tree and completion, beside ASTRID (in PyPI's fastral) and tripVote (tripvote)."""

import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np

import phylohar as ph
from benchmarks.measure import command, timed
from benchmarks.scale import shown
from tests.support.files import REAL_SETS, gene_file, real_points
from tests.support.peers import (
    at_random,
    clade_distance,
    hard_set,
    simulated,
    splits,
    without_tips,
)


def astrid(folder):
    shutil.copy(
        metadata.distribution("fastral").locate_file("FASTRAL/ASTRID/ASTRID-linux"),
        program := folder / "astrid",
    )
    program.chmod(0o755)

    def theirs(path):
        subprocess.run(
            [program, "-i", path, "-o", folder / "astrid.nwk"], check=True, capture_output=True
        )
        return (folder / "astrid.nwk").read_text()

    path = gene_file("1KP-genetrees.tre")
    (ours, tree), peer = (
        timed(lambda: ph.species_tree(ph.open_trees(path), threads=1), 3),
        timed(lambda: theirs(path), 3)[0],
    )
    whole = min(command("species", path)[0] for _ in range(3))
    yield (
        "`species`, 1KP",
        f"{ours:.2f} s, score {tree.quartet_score:,}",
        f"{peer:.2f} s",
        peer / ours,
    )
    yield "The same with start-up", f"{whole:.2f} s", f"{peer:.2f} s", peer / whole
    for step in (0.15, 0.6):
        missed = []
        for seed in range(50):
            species, genes = hard_set(seed, step)
            (folder / "genes.nwk").write_text(genes)
            found = (
                ph.to_newick(ph.species_tree(ph.parse_trees(genes)))[0],
                theirs(folder / "genes.nwk"),
            )
            missed.append([len(splits(species) - splits(each)) for each in found])
        cells = (
            f"{sum(each == 0)} of 50; {each.mean():.2f} of 27 branches missed"
            for each in np.array(missed).T
        )
        yield f"True tree found: 30 taxa, 60 genes, a split every {step} units", *cells, None


def large(folder):
    small, big = (
        command("species", simulated(folder / f"{count}.nwk", 500, count))
        for count in (1000, 10_000)
    )
    yield (
        "`species`, 500 taxa: 10,000 against 1,000 genes",
        shown(*big),
        shown(*small),
        big[0] / small[0],
    )


def tripvote(folder):
    for name, count in (("lungfish", 300), ("mammals", 100)):  # tripVote is quadratic in these
        whole = real_points(name)[:count]
        (path := folder / "genes.nwk").write_text(
            without_tips("".join(ph.to_newick(whole)), at_random(0.3, 0))
        )
        seconds, ours = timed(lambda path=path: ph.complete(ph.open_trees(path)))
        words = [
            Path(sys.executable).with_name("tripVote_complete_trees.py"),
            "-i",
            path,
            "-o",
            folder / "voted.nwk",
        ]
        peer = timed(lambda words=words: subprocess.run(words, check=True, capture_output=True))[0]
        # tripVote's trees are unrooted, so both are rooted on the outgroup.
        found = (
            ph.parse_trees(re.sub(r":[^,();]+", "", text))
            for text in ("".join(ph.to_newick(ours)), (folder / "voted.nwk").read_text())
        )
        a, b = (
            clade_distance(whole, ph.prepare_trees(each, outgroup=REAL_SETS[name][1]))
            for each in found
        )
        yield (
            f"`complete`, {count:,} {name} genes, 30% hidden",
            f"{seconds:.2f} s, clade distance {a:.3f}",
            f"{peer:.0f} s, {b:.3f}",
            peer / seconds,
        )


def weights(folder):
    (folder / "map.tsv").write_text("".join(f"{i + 1}\t{'ABCD'[i // 10]}\n" for i in range(40)))
    words = (gene_file("twisst_windows.trees.gz"), "--species-map", folder / "map.tsv")
    for name, more in (
        ("weights", ()),
        ("run", ("--outgroup", "D", "--seed", 1, "-o", folder / "out")),
    ):
        yield f"`{name}`, twisst's windows", shown(*command(name, *words, *more)), "", None
