"""A user's program, written against release 5d0e77b. It prints what it finds as JSON.

What the genes show is kept exactly. Of what is fitted, only its form and its meaning are kept.
"""

import json
import warnings
from pathlib import Path

import phylohar as ph

HERE = Path(__file__).parent


def findings():
    genes, options = ph.read_trees(HERE / "flow.nwk"), {"outgroup": "Poplar"}
    dated = ph.species_tree(genes, ages=HERE / "ages.tsv", **options)
    nodes, flow = dated.nodes.columns(), ph.introgression(genes, **options)
    relative = ph.species_tree(genes, lengths="time", height=3, **options).nodes.columns()
    fixed = ph.species_tree(genes, ages={"Oak,Poplar": (90, 90)}, **options).nodes.columns()
    events, tracts = flow.columns(), flow.tracts(HERE / "windows.bed")
    families = ph.read_trees(HERE / "families.nwk", paralogs="split")
    copies = ph.branches(families, paralogs="split", species_pattern="(.*)_", **options).columns()
    backbone = ph.read_trees(HERE / "backbone.nwk")
    grafted = ph.graft(backbone, HERE / "taxonomy.csv", 4, birth=0.03, thin=2, seed=1)
    bounded = ph.sample_constrained(constraint=backbone, ages={"root": (9, 9)}, n=8, thin=2, seed=1)
    odd = ph.outliers(genes, **options)
    run = ph.run(genes, only="species,dating,introgression", seed=1, **options)
    return {
        "dated": [dated.lengths, dated.seed, dated.quartet_score, nodes["clade"], [*nodes][:6]],
        "bounds": [40 <= nodes["lower"][1] <= nodes["age"][1] <= nodes["upper"][1] <= 50],
        "scales": [relative["age"][0], fixed["age"][0]],
        "substitutions": ph.species_tree(genes, lengths="substitutions", **options).lengths,
        "events": [sorted([*events["donor"], *events["recipient"]]), [*events][:13]],
        "share": [events["share_lower"][0] < 0.2 < events["share_upper"][0]],
        "per gene": [[*flow.per_gene()], len(flow.per_gene()["probability"]), [*tracts]],
        "network": [flow.network.count("#H1"), len(ph.sample_coalescent(n=5, species_tree=flow))],
        "families": [copies["clade"], copies["duplications"]],
        "grafted": [grafted.taxa, grafted.guesses.columns(), grafted.groups.columns()["status"]],
        "bounded": ph.to_ultrametrics(bounded).vectors.max(axis=1).tolist(),
        "odd": [genes.positions[odd.odd].tolist(), len(odd.pruned())],
        "prepared": ph.to_newick(ph.prepare(genes[:2], **options)),
        "run": [len(run.dated.nodes), len(run.introgression), run.hull is None],
    }


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ph.Notice):
        print(json.dumps(findings()))
