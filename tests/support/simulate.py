"""Gene trees with a known truth, and noise that phylohar does not assume."""

import re

import numpy as np

import phylohar as ph
from tests.support.peers import dendropy_trees, msprime_newicks, random_newick, scaled_newick


def random_species(taxa, height, rng):
    """Return a clock-like tree on t1 ... tm and the outgroup O, `height` coalescent units high."""
    ingroup = random_newick(taxa - 1, rng, clock=True)
    own = float(ph.to_ultrametrics(ph.parse_trees(ingroup)).vectors.max()) / 2
    return f"({scaled_newick(ingroup, 0.7 * height / own)[:-1]}:{0.3 * height!r},O:{height!r});"


def with_uneven_rates(newicks, rng, genes=0.5, lineages=0.4, edges=0.3, sites=None):
    """Give each gene, tip lineage and edge a rate, and with `sites` count mutations; unroot."""
    trees, lines = dendropy_trees("\n".join(newicks)), []
    own = {taxon.label: rng.lognormal(0, lineages) for taxon in trees.taxon_namespace}
    scale = 0.15 / np.median([tree.max_distance_from_root() for tree in trees[:20]])
    for tree in trees:
        rate = scale * rng.lognormal(0, genes)
        for node in tree.preorder_node_iter(lambda node: node.parent_node is not None):
            lineage = np.mean([own[leaf.taxon.label] for leaf in node.leaf_iter()])
            length = node.edge.length * rate * lineage * rng.lognormal(0, edges)
            node.edge.length = max(rng.poisson(length * sites) / sites, 1e-6) if sites else length
        tree.deroot()
        tree.seed_node.edge.length = None
        lines.append(tree.as_string("newick", suppress_rooting=True).strip())
    return lines


def ordinary_genes(taxa, height, count, seed, **rates):
    """Simulate a set with uneven rates and nothing wrong."""
    rng = np.random.default_rng(seed)
    newicks = msprime_newicks(random_species(taxa, height, rng), count, seed)
    return with_uneven_rates(newicks, rng, **rates)


def with_long_tips(lines, count, factor, seed, spared=()):
    """Lengthen one random tip in each of `count` genes. Return the lines, and the tips by row."""
    rng, lines, planted = np.random.default_rng(seed), list(lines), {}
    for row in rng.choice(len(lines), count, replace=False).tolist():
        tips = [m for m in re.finditer(r"[(,](\w+):([\d.eE-]+)", lines[row]) if m[1] not in spared]
        tip, text = tips[rng.integers(len(tips))], lines[row]
        lines[row] = f"{text[: tip.start(2)]}{factor * float(tip[2])!r}{text[tip.end(2) :]}"
        planted[row] = tip[1]
    return lines, planted
