"""The core, whole runs on large sets, and what ten times the genes or the taxa cost."""

import json
import runpy

import numpy as np
from arviz_stats.base import array_stats

import phylohar as ph
from benchmarks.measure import command, timed
from benchmarks.peers import worst_ess
from benchmarks.scale import shown
from phylohar.sampling.depth._region import Regions
from phylohar.sampling.depth._sampler import walk_at
from phylohar.trees._public import unwrapped
from tests.support.files import gene_file, real_points, shared
from tests.support.peers import at_random, simulated, without_tips


def core(folder):
    points, plain = (
        real_points("mammals"),
        runpy.run_path(shared("baseline", "plain_depth.py"))["sample"],
    )
    seconds, sample = timed(lambda: ph.sample_hull(points, depth=4, seed=1, threads=1))
    plain(points.vectors, 4, 4, 1, 0)
    slow, draws = timed(
        lambda: np.array([plain(points.vectors, 4, 500, 250, seed) for seed in range(4)])
    )
    rhat = array_stats.rhat(
        draws[:, :, draws.std(axis=(0, 1)) > 1e-9], chain_axis=0, draw_axis=1
    ).max()
    ours, theirs = worst_ess(sample.draws) / seconds, worst_ess(draws) / slow
    yield (
        "Core sampler, mammals at depth 4",
        f"{ours:.0f} ESS/s",
        f"{theirs:.2g} ESS/s (R-hat {rhat:.2f})",
        ours / theirs,
    )
    steps, rng = [], np.random.default_rng(0)
    for count in (10_000, 100_000):
        walk = walk_at(
            Regions.of(
                unwrapped(
                    ph.to_ultrametrics(
                        ph.open_trees(simulated(folder / f"{count}.nwk", 10, count, 5))
                    )
                )
            ),
            None,
        )
        chain = walk.start(rng)
        steps.append(
            timed(lambda walk=walk, chain=chain: walk.advance(chain, rng, 1, 2000), 3)[0] / 2000
        )
    yield (
        "A core step, 10 taxa: 100,000 against 10,000 genes",
        *(f"{1e6 * each:.0f} µs" for each in steps[::-1]),
        steps[1] / steps[0],
    )


def volumes(folder):
    for depth in (1, "core"):
        seconds = command(
            "volume",
            "hull",
            gene_file("mammals"),
            "--outgroup",
            "Chicken",
            "--depth",
            depth,
            "--seed",
            1,
            "-o",
            folder / "v.json",
        )[0]
        error = json.loads((folder / "v.json").read_text())["relative_error"]
        yield (
            f"`volume hull --depth {depth}`, mammals",
            f"{seconds:.0f} s, to {error or np.inf:.0%}",
            "",
            None,
        )


def tenfold(folder):
    def gapped(taxa, count):
        text = without_tips(
            simulated(folder / f"{taxa}_{count}.nwk", taxa, count).read_text(), at_random(0.2, 0)
        )
        (path := folder / f"gapped_{taxa}_{count}.nwk").write_text(text)
        return path

    sizes = ((12, 500), (12, 5000), (120, 500))
    files = [gapped(*each) for each in sizes]
    jobs = {
        "`species`": ("species",),
        "`complete`": ("complete",),
        "`weights`, 5 species": ("weights", "--species-map", folder / "map.tsv"),
        "The core, 200,000 steps": (
            "sample",
            "hull",
            "--missing",
            "complete",
            "--depth",
            "core",
            "-n",
            2000,
            "--thin",
            100,
            "--burn-in",
            0,
        ),
    }
    (folder / "map.tsv").write_text("".join(f"t{i + 1}\ts{i % 5}\n" for i in range(120)))
    for name, words in jobs.items():
        yield (
            f"{name}: 500 genes of 12 taxa; ten times the genes; ten times the taxa",
            "; ".join(shown(*command(*words, path)) for path in files),
            "",
            None,
        )
