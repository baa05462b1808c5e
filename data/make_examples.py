"""Write the example files beside this script: `python data/make_examples.py`.

The genes follow the multispecies coalescent in SPECIES, but for a few from another history. As in
real gene trees, their clock is broken and their roots are gone.
"""

from pathlib import Path

import numpy as np

import phylohar as ph

SPECIES = (
    "((((Alder:2,Birch:2):0.8,Hazel:2.8):1.7,((Oak:1.5,Chestnut:1.5):1,Beech:2.5):2):5.5,"
    "Poplar:10);"
)
OTHER_HISTORY = "((((Alder:1,Oak:1):1,Hazel:2):3,((Birch:1,Beech:1):1,Chestnut:2):3):5,Poplar:10);"
GENES, ODD_GENES = 300, (41, 117, 202, 263)

# The first two are from Yoshida, Miura and Barnhill (arXiv 2209.15045).
POLYTOPES = {
    "triangle": [(0, 0, 0), (0, 3, 1), (0, 2, 5)],
    "tetrahedron": [(0, 0, 0, 0), (0, 1, 3, 1), (0, 1, 2, 5), (0, 2, 5, 10)],
    "bow_tie": [
        (-1, 0, 0, 0),
        (0, -1, 0, 0),
        (-1, -1, 0, 0),
        (0, 0, -2, 0),
        (0, 0, 0, -2),
        (0, 0, -2, -2),
    ],
}


def simulate(species, count, seed):
    tree = ph.parse_trees(species)
    return ph.to_dendropy(ph.sample_coalescent(n=count, species_tree=tree, height=None, seed=seed))


def gene_trees():
    trees, rng = list(simulate(SPECIES, GENES, 1)), np.random.default_rng(3)
    for position, tree in zip(ODD_GENES, simulate(OTHER_HISTORY, len(ODD_GENES), 2), strict=True):
        trees[position - 1] = tree
    for tree in trees:
        rate = 0.01 * rng.lognormal(0, 0.4)
        for edge in tree.edges():
            edge.length = edge.length and edge.length * rate * rng.lognormal(0, 0.2)
        tree.deroot()
        yield tree.as_string("newick", suppress_rooting=True, real_value_format_specifier=".6f")


def main():
    here = Path(__file__).parent
    (here / "species.nwk").write_text(SPECIES + "\n")
    (here / "genes.nwk").write_text("".join(gene_trees()))
    for name, rows in POLYTOPES.items():
        header = [f"x{j + 1}" for j in range(len(rows[0]))]
        lines = ("\t".join(map(str, row)) + "\n" for row in [header, *rows])
        (here / f"{name}.tsv").write_text("".join(lines))


if __name__ == "__main__":
    main()
