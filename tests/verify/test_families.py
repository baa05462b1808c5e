"""Species trees, false alarms, ages and duplications from simulated and real gene families."""

import numpy as np
import pytest

import phylohar as ph
from phylohar.analysis.species._branches import table_of
from tests.support import families as simulated
from tests.support.files import shared
from tests.support.flows import B, C, ladder
from tests.support.histories import Species
from tests.support.peers import dendropy_trees
from tests.verify.test_dates import need_fasttree
from tests.verify.test_gene_flow import reaches

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
SPLIT = {"paralogs": "split", "species_pattern": "(.*)_"}
FIRST_SEED = 1000  # seeds under 100 were for trying the method out


def splits(trees, without=""):
    tree = dendropy_trees(ph.to_newick(trees)[0])[0]
    sides = [{tip.taxon.label for tip in node.leaf_iter()} - {without} for node in tree.nodes()]
    pairs = (frozenset([frozenset(side), frozenset(sides[0] - side)]) for side in sides)
    return {pair for pair in pairs if min(map(len, pair)) > 1}


def parsed(lines):
    return ph.parse_trees("\n".join(lines))


def test_no_more_branches_are_missed_than_by_astral_pro(measured):
    missed = np.zeros(2, int)
    for number in range(1, 9):
        folder = shared("data", "simulated", f"families{number}")
        ours = ph.species_tree(ph.open_trees(folder / "genes.nwk.gz"), **SPLIT)
        true = splits(ph.read_trees(folder / "true.nwk"))
        missed += [len(true - splits(each)) for each in (ours, ph.read_trees(folder / "peer.nwk"))]
    measured(f"families, shared sets: missed {missed[0]}, and ASTRAL-Pro {missed[1]}")
    assert missed[0] <= missed[1] == 5


def test_the_grasses_have_the_accepted_tree():
    folder = shared("data", "families")
    genes = ph.open_trees(folder / "grasses_1000.nwk.gz")
    tree = ph.species_tree(genes, paralogs="split", species_pattern="_([A-Z]+)$")
    assert splits(tree, "TAES") == splits(ph.read_trees(folder / "grasses_species.nwk"), "TAES")


@pytest.mark.full
@pytest.mark.parametrize(("rate", "fasttree", "count"), [(1, 0, 40), (3, 0, 40), (2, 1, 12)])
def test_it_misses_fewer_than_copies_taken_as_samples(rate, fasttree, count, measured):
    missed = np.zeros(2, int)
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        species = Species.random(25, 6, 0.0, np.random.default_rng(seed))
        lines = simulated.families(species, 300, seed, rate)[0]
        genes = parsed(simulated.by_fasttree(lines, seed) if fasttree else lines)
        true = splits(ph.parse_trees(species.newick(dict.fromkeys(species.ages, 1))))
        ways = (SPLIT, SPLIT | {"paralogs": None})
        missed += [len(true - splits(ph.species_tree(genes, threads=1, **way))) for way in ways]
    measured(f"families, rate {rate}, FastTree {fasttree}: missed {missed} of {22 * count}")
    assert missed[0] <= missed[1]


@pytest.mark.parametrize(
    ("name", "genes", "count"),
    [
        ("a doubling", 1000, (4, 100)),
        *(
            pytest.param(name, genes, (0, count), marks=pytest.mark.full)
            for name, genes, count in (
                *((name, 1000, 100) for name in ("1 a height", "3 a height", "unequal rates")),
                ("a doubling, unbounded", 1000, 50),
                ("two samples", 1000, 50),
                ("unequal rates", 10_000, 20),
                ("FastTree", 300, 30),
            )
        ),
    ],
)
def test_false_alarms(name, genes, count, size, measured):
    if name == "FastTree":
        need_fasttree()
    alarms, options = [], SPLIT | {"outgroup": "O", "threads": 1}
    for seed in range(FIRST_SEED, FIRST_SEED + size(*count)):
        trees = parsed(simulated.without_flow(name, seed, genes)[1])
        asymmetric = table_of(ph.branches(trees, **options)).tests.asymmetric.any()
        alarms.append((asymmetric, len(ph.introgression(trees, **options)) > 0))
    branches, flow = np.array(alarms).T
    measured(
        f"families, {name}, {genes}: false asymmetry in {branches.sum()}, and false flow in "
        f"{flow.sum()}, of {len(alarms)}"
    )
    assert reaches(~branches, 0.93) and reaches(~flow, 0.93)


def test_gene_flow_is_found(size, measured):
    """A fifth of the families go by the tree in which B has joined C."""
    usual, crossed = ladder("ABCO", [2, 4, 9]), ladder("BCAO", [0.5, 4, 9])
    found = []
    for seed in range(FIRST_SEED, FIRST_SEED + size(4, 40)):
        sets = ((usual, 800, seed), (crossed, 200, -seed))
        lines = [each for args in sets for each in simulated.families(*args, mutations=5)[0]]
        trees = parsed(np.random.default_rng(seed).permutation(lines))
        table = ph.introgression(trees, outgroup="O", **SPLIT).columns()
        if (table["donor"], table["recipient"]) == ([*C], [*B]):
            found += table["share"]
    measured(f"families, a pulse of 20%: right in {len(found)}, with share {np.median(found):.3f}")
    assert reaches([True] * len(found) + [False] * (size(4, 40) - len(found)), 0.8)
    assert np.median(found) == pytest.approx(0.2, abs=0.06)


@pytest.mark.parametrize("bounded", [True, pytest.param(False, marks=pytest.mark.full)])
def test_ages_and_duplications(bounded, size, measured):
    errors, covered, doubled = [], [], []
    for seed in range(FIRST_SEED, FIRST_SEED + size(3, 30)):
        species = Species.random(12, 12, 0.3, np.random.default_rng(seed))
        inner = [each for each in species.above if len(each) > 1]
        clade = max(inner, key=lambda c: species.ages[species.above[c]] - species.ages[c])
        age = (species.ages[clade] + species.ages[species.above[clade]]) / 2
        lines = simulated.families(
            species, 500, seed, doubled={clade: age}, bounded=bounded, mutations=5
        )
        trees, options = parsed(lines[0]), SPLIT | {"outgroup": "O"}
        counts = table_of(ph.branches(trees, **options)).duplications
        doubled.append(set(counts.names(counts.counts.argmax())) == clade)
        nodes = ph.species_tree(trees, lengths="time", height=12, **options).nodes.columns()
        columns = (nodes[key][1:] for key in ("clade", "age", "lower", "upper"))
        for name, age, lower, upper in zip(*columns, strict=True):
            if true := species.ages.get(frozenset(name.strip("()").split(","))):
                errors.append((age - true) / 12)
                covered.append(lower <= true <= upper)
    measured(
        f"families, bounded {bounded}: ages off by {np.median(np.abs(errors)):.3f} of the root's, "
        f"mean {np.mean(errors):.3f}, covered {np.mean(covered):.2f}; doubling found in "
        f"{sum(doubled)} of {len(doubled)}"
    )
    assert np.median(np.abs(errors)) < 0.03
    assert reaches(doubled, 0.9)
