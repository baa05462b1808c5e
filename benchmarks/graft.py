"""Grafting, beside TACT, which must be installed: `pip install tact`."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

import phylohar as ph
from benchmarks.measure import command, timed
from benchmarks.scale import shown
from tests.support import dated
from tests.support.files import shared


def tact(program, *words):
    path = Path(sys.executable).with_name(program)
    return timed(lambda: subprocess.run([path, *map(str, words)], check=True, capture_output=True))


def effective_trees(path):
    """Judge the trees that were written, by their length and by the mean length of tips' edges."""
    trees = ph.to_dendropy(ph.read_trees(path))
    values = [
        (tree.length(), np.mean([tip.edge.length for tip in tree.leaf_node_iter()]))
        for tree in trees
    ]
    return min(*array_stats.ess(np.transpose(values)[:, None], method="mean"), len(trees))


def large_set(folder, species):
    """A birth-death tree, a third of its tips, and the lineages at three ages as its taxonomy."""
    age, sizes = np.log(species / 4) * 10, (species, 1.03 * species)
    rng = np.random.default_rng(1)
    whole, backbone = dated.whole_and_backbone(rng, age, 0.2, 0.1, sizes, share=1 / 3)
    (folder / "large.csv").write_text(whole.table(order=65, family=42, genus=16))
    (folder / "large.nwk").write_text(backbone.newick(8))
    return len(whole.names), (folder / "large.nwk", "--taxonomy", folder / "large.csv")


def graft(folder):
    backbone, table = (shared("data", "backbones", f"Carangaria.{end}") for end in ("tre", "csv"))
    tact("tact_build_taxonomic_tree", table, "--output", taxonomy := folder / "taxonomy.tre")
    words = ("--backbone", backbone, "--taxonomy", taxonomy, "--output", folder / "tact")
    theirs = min(tact("tact_add_taxa", *words)[0] for _ in range(3))
    words = ("graft", backbone, "--taxonomy", table, "-o", folder / "trees.nwk", "--strict")
    ours = min(command(*words, "--seed", seed) for seed in range(3))
    effective = effective_trees(folder / "trees.nwk")
    yield (
        "`graft`, Carangaria, beside TACT",
        f"100 trees (ESS {effective:.0f}) in {shown(*ours)}",
        f"1 tree in {theirs:.2g} s",
        100 * theirs / ours[0],
    )
    species, words = large_set(folder, 30_000)
    ours = command("graft", *words, "-o", folder / "large-trees.nwk", "--strict", "--seed", 1)
    yield f"`graft`, 100 trees of {species:,} species", shown(*ours), "", None
