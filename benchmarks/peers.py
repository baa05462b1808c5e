"""Each piece of work beside its peer. A row is (work, ours, peer, ratio)."""

import runpy
from collections import Counter

import dendropy
import numpy as np
import treeswift
from arviz_stats.base import array_stats
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import pdist

import phylohar as ph
from benchmarks.measure import command, timed
from tests.support.files import gene_file, real_points, shared


def worst_ess(draws):
    moving = draws[:, :, draws.std(axis=(0, 1)) > 1e-9]
    return array_stats.ess(moving, chain_axis=0, draw_axis=1).min()


def hull(folder):
    baseline = runpy.run_path(shared("baseline", "plain_hull.py"))["measure"]
    for name, dimension, steps in (("lungfish", 8, 40_000), ("mammals", 35, 20_000)):
        points = real_points(name)
        seconds, sample = timed(lambda points=points: ph.sample_hull(points, seed=1, threads=1))
        ours, (_, rhat, theirs) = (
            worst_ess(sample.draws) / seconds,
            baseline(points.vectors, dimension, steps),
        )
        yield (
            f"Hull sampler, {name}",
            f"{ours:,.0f} ESS/s",
            f"{theirs:.3g} ESS/s (R-hat {rhat:.2f})",
            ours / theirs,
        )


def numpy_steps(x, count, rng):
    for _ in range(count):
        y = cophenet(linkage(x + 2 * rng.random(len(x)), "average"))
        y *= 2 / y.max()
        gaps = x - y
        x = np.maximum(x, rng.uniform(gaps.min(), gaps.max()) + y)
        x += 2 - x.max()


def upgma(folder):
    for taxa, thin in (
        (4, 500_000),
        (10, 100_000),
        (37, 10_000),
        (100, 2000),
    ):
        options = {
            "method": "upgma",
            "chains": 1,
            "burn_in": 0,
            "thin": thin,
            "seed": 1,
            "threads": 1,
        }
        seconds, sample = timed(
            lambda taxa=taxa, options=options: ph.sample_space(taxa, 7, **options), 3
        )
        ours = sample.diagnostics.steps / seconds
        theirs = (
            2000
            / timed(lambda x=sample.vectors[0]: numpy_steps(x, 2000, np.random.default_rng(1)), 3)[
                0
            ]
        )
        yield (
            f"UPGMA step, {taxa} taxa",
            f"{ours:,.0f} /s",
            f"{theirs:,.0f} /s",
            ours / theirs,
        )


def vectorize(folder):
    (path := folder / "mammals.nwk").write_text(gene_file("mammals").read_text() * 50)
    seconds, vectors = timed(
        lambda: ph.to_ultrametrics(ph.open_trees(path), outgroup="Chicken").vectors, 3
    )

    def peer():
        with path.open() as lines:
            for line in lines:
                treeswift.read_tree_newick(line).distance_matrix(leaf_labels=True)

    theirs = timed(peer)[0]
    yield (
        "Newick to vectors, 21,200 mammal trees",
        f"{len(vectors) / seconds:,.0f} /s",
        f"{len(vectors) / theirs:,.0f} /s",
        theirs / seconds,
    )


def dendropy_tally(path, count):
    seen = Counter()
    trees = dendropy.Tree.yield_from_files([path], "newick", rooting="force-rooted")
    for _, tree in zip(range(count), trees, strict=False):
        seen[frozenset(each.leafset_bitmask for each in tree.encode_bipartitions())] += 1


def tally(folder):
    lines, path = (
        gene_file("lungfish").read_text().splitlines(keepends=True),
        folder / "million.nwk",
    )
    writers = {
        "lungfish genes": lambda: path.write_text("".join((lines * 839)[: 10**6])),
        "nearly all distinct": lambda: ph.write_trees(ph.sample_space(10, 10**6, seed=1), path),
    }
    for name, write in writers.items():
        write()
        seconds, peak = min(command("tally", path, "-o", folder / "tally.tsv") for _ in range(2))
        theirs = 10_000 / timed(lambda: dendropy_tally(path, 10_000))[0]
        ours = f"{10**6 / seconds:,.0f} /s, {peak:.0f} MB"
        yield (
            f"`tally`, a million 10-taxon trees, {name}",
            ours,
            f"{theirs:,.0f} /s",
            10**6 / seconds / theirs,
        )


def distance(folder):
    points = ph.to_ultrametrics(ph.sample_space(200, 1000, seed=1))
    ours, vectors = timed(lambda: ph.tree_distances(points), 3)[0], points.vectors
    theirs = timed(lambda: pdist(vectors, "chebyshev"))[0]
    yield (
        "Distances, 1,000 trees of 200 taxa",
        f"{ours:.2f} s",
        f"{theirs:.1f} s",
        theirs / ours,
    )


def threads(folder):
    genes = real_points("lungfish")
    jobs = {
        "hull sampler": lambda **options: ph.sample_hull(genes, 2000, thin=2000, **options),
        "UPGMA sampler": lambda **options: ph.sample_space(
            10, 2000, method="upgma", thin=5000, **options
        ),
    }
    for name, job in jobs.items():
        one, two = (
            timed(lambda job=job, count=count: job(seed=1, threads=count), 2)[0] for count in (1, 2)
        )
        yield f"Two threads, {name}", f"{two:.1f} s", f"{one:.1f} s", one / two
