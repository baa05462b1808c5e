"""The search for gene flow, beside the tests of the branches of the same genes."""

import numpy as np

from benchmarks.measure import command
from benchmarks.scale import shown
from tests.support.files import gene_file
from tests.support.flows import noisy_genes, twelve_taxa


def introgression(folder):
    def simulated(taxa, shares):
        path = folder / f"{taxa}-{len(shares)}.nwk"
        path.write_text(noisy_genes(twelve_taxa(np.random.default_rng(1), shares, taxa), 1))
        return path, "--outgroup", "O"

    for work, words in (
        ("12 taxa, 1,000 genes, one pulse", simulated(12, [0.2])),
        ("12 taxa, 1,000 genes, two pulses", simulated(12, [0.2] * 2)),
        ("mammals", (gene_file("mammals"), "--outgroup", "Chicken")),
        ("100 taxa, 1,000 genes, one pulse", simulated(100, [0.2])),
        ("100 taxa, 1,000 genes, three pulses", simulated(100, [0.2] * 3)),
    ):
        ours, peer = (command(name, *words) for name in ("introgression", "branches"))
        title = f"`introgression`, {work}, beside `branches`"
        yield title, shown(*ours), shown(*peer), ours[0] / peer[0]
