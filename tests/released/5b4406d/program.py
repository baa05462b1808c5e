"""A user's program, written against release 5b4406d. It prints what it finds as JSON."""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np

import phylohar as ph

HERE = Path(__file__).parent


def findings():
    trees = ph.read_trees(HERE / "samples.nwk")
    options = {"species_map": HERE / "samples.tsv", "outgroup": "Elm"}
    branches = ph.branches(trees, block=1, **options)
    weights = ph.weights(trees, taxa="Ash,Elm,Fir,Oak", **options)
    clades = ph.tally(trees, clades=True, missing="keep", seed=0, **options)
    completed = ph.complete(trees, **options)
    whole = ph.to_ultrametrics(trees, missing="skip", height=1, **options)
    outliers = ph.outliers(whole, method="combined")
    core = ph.sample_hull(whole, 40, depth=2, thin=5, seed=1)
    run = ph.run(whole, 40, thin=5, seed=1)
    rebuilt = ph.RunResult(
        run.genes, run.hull, run.upgma, run.comparison, run.median, run.outliers, None, 1, ()
    )
    with tempfile.TemporaryDirectory() as folder:
        ph.write_run(rebuilt, folder)
        written = {file.name for file in Path(folder).iterdir()}
    return {
        "species": ph.to_newick(ph.species_tree(trees, **options)),
        "branches": {key: branches.columns()[key] for key in ("clade", "f1", "gcf", "p_adjusted")},
        "per gene": branches.per_gene()["w1"][:20],
        "weights": [weights.topologies, np.nanmean(weights.shares, axis=0).tolist()],
        "clades": [clades.topologies, clades.counts.tolist(), clades.columns()["genes"]],
        "guessed": completed.guessed.sum(axis=0).tolist(),
        "outliers": [outliers.scores.tolist(), outliers.flagged.tolist(), outliers.cutoff],
        "depths": ph.depth(whole).depths.tolist(),
        "median": ph.median(whole).vectors[0].tolist(),
        "area": ph.classify(whole[:10], whole[10:]).auc,
        "core": [core.depth, core.draws.shape, bool(ph.depth(whole, core).depths.min() >= 2)],
        "run": [run.comparison.names, run.branches.clades, run.species.taxa, len(run.core)],
        "deepest": [run.deepest.bound, len(run.components.coordinates), run.seed],
        "folder": {"report.html", "summary.json", "hull.nwk", "species.nwk"} <= written,
        "distance": float(ph.distance([0, 1, 2], [0, 3, 1])),
    }


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ph.Notice):
        print(json.dumps(findings()))
