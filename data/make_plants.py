"""Simulate plants.nwk and families.nwk: `python -m data.make_plants`, with the extra `test`.

Both follow the tree of species.nwk. In plants.nwk, Hazel gave Birch a fifth of its genes, rates
vary among genes and branches, and a few genes have the faults of a bad alignment. In families.nwk,
genes are duplicated and lost, and the genome doubled in the ancestor of Chestnut and Oak.
"""

import re
from pathlib import Path

import phylohar as ph
from tests.support.families import families
from tests.support.histories import Pulse, Species

HERE = Path(__file__).parent
TOO_LONG, SWAPPED = (41, 117), (202, 263)  # the tip Oak; the tips Alder and Beech


def species():
    tree = ph.to_dendropy(ph.read_trees(HERE / "species.nwk"))[0]
    tree.calc_node_ages()
    clade = {node: frozenset(tip.taxon.label for tip in node.leaf_iter()) for node in tree}
    ages = {clade[node]: node.age for node in tree.ageorder_node_iter()}
    children = {
        clade[n]: [clade[c] for c in n.child_nodes()] for n in tree.ageorder_node_iter(False)
    }
    return Species(ages, dict.fromkeys(ages, 1), children)


def plants():
    history = species()
    history.pulses.append(Pulse(frozenset(["Hazel"]), frozenset(["Birch"]), 0.2, 0.5))
    trees = ph.to_dendropy(ph.parse_trees("".join(history.newicks(500, 1, edge_rates=0.15))))
    for position, tree in enumerate(trees, 1):
        tips = {tip.taxon.label: tip for tip in tree.leaf_node_iter()}
        if position in TOO_LONG:
            tips["Oak"].edge.length *= 30
        if position in SWAPPED:
            tips["Alder"].taxon, tips["Beech"].taxon = tips["Beech"].taxon, tips["Alder"].taxon
        tree.scale_edges(0.01)
        tree.deroot()
        yield tree.as_string("newick", suppress_rooting=True, real_value_format_specifier=".5f")


def gene_families():
    doubled = {frozenset(["Chestnut", "Oak"]): 2.0}
    for line in families(species(), 300, 1, rate=1.5, doubled=doubled)[0]:
        yield re.sub(r"(?<=:)[^,)]+", lambda length: f"{float(length[0]) / 100:.3g}", line) + "\n"


if __name__ == "__main__":
    (HERE / "plants.nwk").write_text("".join(plants()))
    (HERE / "families.nwk").write_text("".join(gene_families()))
