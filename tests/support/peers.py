"""Other libraries as oracles: DendroPy for reading, msprime for the coalescent."""

import itertools

import dendropy
import msprime
import numpy as np

import phylohar as ph


def dendropy_trees(text, schema="newick", **options):
    namespace = dendropy.TaxonNamespace(is_case_sensitive=True)
    return dendropy.TreeList.get(
        data=text, schema=schema, preserve_underscores=True, taxon_namespace=namespace,
        case_sensitive_taxon_labels=True, **options,
    )  # fmt: skip


def edges(tree):
    """Map the tips below each edge of a DendroPy tree to the lengths there, top down."""
    found = {}
    for node in tree.preorder_node_iter():
        tips = frozenset(leaf.taxon.label for leaf in node.leaf_iter())
        found.setdefault(tips, []).append(node.edge.length if node.parent_node else None)
    return found


def path_lengths(tree, taxa):
    matrix, named = tree.phylogenetic_distance_matrix(), {t.label: t for t in tree.taxon_namespace}
    return np.array(
        [matrix.distance(named[a], named[b]) for a, b in itertools.combinations(taxa, 2)]
    )


def random_newick(taxa, rng, clock=False, polytomies=0.0):
    """Join random groups of t1 ... tm; with `clock`, at rising heights."""
    parts, height = [(f"t{i + 1}", 0.0) for i in range(taxa)], 0.0
    while len(parts) > 1:
        count = min(len(parts), 2 + (rng.random() < polytomies))
        group, height = (
            [parts.pop(rng.integers(len(parts))) for _ in range(count)],
            height + 0.05 + rng.random(),
        )
        lengths = [height - own if clock else 0.01 + rng.exponential() for _, own in group]
        parts.append(
            (
                "("
                + ",".join(f"{text}:{b!r}" for (text, _), b in zip(group, lengths, strict=True))
                + ")",
                height,
            )
        )
    return parts[0][0] + ";"


def msprime_newicks(species, count, seed):
    """Simulate one haploid lineage a species, with times in coalescent units."""
    demography = msprime.Demography.from_species_tree(species, initial_size=1)
    names = ph.parse_trees(species).taxa
    samples, labels = dict.fromkeys(names, 1), dict(enumerate(names))
    runs = msprime.sim_ancestry(
        samples, demography=demography, ploidy=1, num_replicates=count, random_seed=seed + 1
    )
    return [run.first().as_newick(node_labels=labels) for run in runs]


def msprime_genes(species, count, seed):
    return ph.parse_trees("\n".join(msprime_newicks(species, count, seed)))
