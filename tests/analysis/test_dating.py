"""Lengths in substitutions and in time: what goes in, and what comes out."""

import itertools
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phylohar as ph
from phylohar._core.workers import Workers
from phylohar.quartets._lengths import NO_GROUP, lengths_among
from phylohar.trees._public import unwrapped
from tests.support.files import DATA, gene_file
from tests.support.histories import Species, ages_by_clade, split_lengths
from tests.support.peers import dendropy_trees, edges, random_newick, scaled_newick, splits
from tests.support.shell import phylohar, rows

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GENES = (DATA / "genes.nwk", "--outgroup", "Poplar")
CLOCK = "((((A:1,B:1):2,C:3):2,(D:4,E:4):1):5,O:10);"


def dated(text, **options):
    return ph.species_tree(ph.parse_trees(text), **{"lengths": "time"} | options)


def example(**options):
    genes = ph.read_trees(DATA / "genes.nwk")
    return ph.species_tree(genes, **{"outgroup": "Poplar", "lengths": "time"} | options)


@given(st.integers(4, 9), st.integers(3, 4), st.integers(0, 1000))
def test_the_kernel_against_listed_quartets_and_triples(taxa, size, seed):
    rng = np.random.default_rng(seed)
    text = random_newick(taxa, rng, polytomies=0.3)
    tree, genes = dendropy_trees(text)[0], ph.parse_trees(text)
    matrix, named = tree.phylogenetic_distance_matrix(), {t.label: t for t in tree.taxon_namespace}
    groups = rng.permutation([*range(size), *rng.choice([*range(size), NO_GROUP], taxa - size)])
    members = [[named[n] for n in np.array(genes.taxa)[groups == k]] for k in range(size)]
    d, expected = matrix.distance, []
    for a, b, c, *fourth in itertools.product(*members):
        if fourth:
            sums = np.array(
                [d(a, b) + d(c, *fourth), d(a, c) + d(b, *fourth), d(b, c) + d(a, *fourth)]
            )
            expected.append((sums.max() - sums) / 2)
        else:
            expected.append(
                (d(a, b) + d(a, c) + d(b, c)) / 2 - np.array([d(b, c), d(a, c), d(a, b)])
            )
    found = lengths_among(unwrapped(genes).nodes, groups[None], Workers())[0, 0]
    assert found == pytest.approx(np.mean(expected, axis=0), abs=1e-9)


def test_genes_that_all_agree_need_no_correction():
    text = "\n".join(scaled_newick(CLOCK, rate) for rate in np.linspace(0.5, 1.5, 100).tolist())
    ages = ages_by_clade(dated(text, outgroup="O", height=10))
    assert ages == pytest.approx({frozenset(k): v for k, v in
        {"AB": 1, "ABC": 3, "DE": 4, "ABCDE": 5, "ABCDEO": 10}.items()}, abs=0.03)  # fmt: skip
    for outgroup in ("O", None):
        tree = dated(text, outgroup=outgroup, lengths="substitutions")
        found = split_lengths(ph.to_newick(tree)[0])[0]
        assert found == pytest.approx(split_lengths(CLOCK)[0], abs=0.06)


def test_the_example_has_the_ages_and_populations_that_made_it():
    table, truth = example(height=10).nodes.columns(), [10, 4.5, 2.8, 2, 2.5, 1.5]
    assert [*table][:5] == ["clade", "age", "lower", "upper", "population"]
    assert all(a <= t <= b for a, t, b in zip(table["lower"], truth, table["upper"], strict=True))
    assert table["age"] == pytest.approx(truth, abs=0.25)
    assert table["population"] == pytest.approx([1] * 6, abs=0.25)
    assert table["population_from"][:2] == ["pooled", "own"]


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_ages_do_not_depend_on_the_unit_of_the_genes(factor):
    lines = Species.random(7, 8, 0.3, np.random.default_rng(0)).newicks(80, 0)
    plain = dated("".join(lines), outgroup="O")
    scaled = dated("".join(scaled_newick(each, factor) for each in lines), outgroup="O")
    for key in ("age", "upper", "population"):
        assert scaled.nodes.columns()[key] == pytest.approx(plain.nodes.columns()[key], rel=1e-3)


def test_the_default_is_as_it_was_and_every_unit_has_one_topology():
    texts = [phylohar("species", *GENES, "--lengths", unit).out
             for unit in ("coalescent", "substitutions", "time")]  # fmt: skip
    assert texts[0] == phylohar("species", *GENES, "--height", 3).out
    assert len({frozenset(splits(text)) for text in texts}) == 1
    tips = [own for clade, own in edges(dendropy_trees(texts[1])[0]).items() if len(clade) == 1]
    assert len(tips) == 7 and min(tips)[0] > 0


def test_nexus_has_the_intervals_as_node_bars(tmp_path):
    files = {name: tmp_path / name for name in ("tree.nex", "nodes.tsv", "tree.svg", "s.json")}
    said = phylohar(
        "species", *GENES, "--height", 50, "-o", files["tree.nex"], "--nodes", files["nodes.tsv"],
        "--plot", files["tree.svg"], "--summary", files["s.json"],
    ).err  # fmt: skip
    assert "with a 95% interval of" in said and "<svg" in files["tree.svg"].read_text()
    assert json.loads(files["s.json"].read_text())["root_age"] == 50
    tree = dendropy_trees(files["tree.nex"].read_text(), "nexus", extract_comment_metadata=True)[0]
    tree.calc_node_ages(ultrametricity_precision=1e-9)
    nodes = zip(
        tree.preorder_internal_node_iter(), rows(files["nodes.tsv"].read_text()), strict=True
    )
    for node, row in nodes:
        assert node.age == pytest.approx(float(row["age"]))
        assert node.annotations.get_value("height_95%_HPD") == [row["lower"], row["upper"]]
    again = ph.to_newick(ph.read_trees(files["tree.nex"]))
    assert again == ph.to_newick(example(height=50))


@pytest.mark.parametrize(
    "text",
    [
        "((A:1,B:1):1,(C:1,O:1):1);",
        "((A:0,B:0):1,(C:0,O:0):1);" * 60,
        "((A:1,B:1):1,C:1,D:1,O:3);" * 60,
        "((A:1,C:1):1,(D:1,O:2):1); ((B:1,C:1):1,(D:1,O:2):1);" * 30,
        "(((A:1,B:1):1,C:2):1,O:3); ((A:0,B:0):0,(C:0,O:0):0); (A:1,O:1);" * 30,
        "(((A:1e-9,B:1):1e9,C:2):1,O:3); (((A:1,C:-1):1,B:2):1,O:3);" * 30,
    ],
)
@pytest.mark.parametrize("outgroup", ["O", None])
def test_awkward_genes_give_a_clock_like_tree_of_the_usual_shape(text, outgroup):
    tree = dated(text, outgroup=outgroup)
    newick, table = ph.to_newick(tree)[0], tree.nodes.columns()
    assert splits(newick) == splits(ph.to_newick(dated(text, outgroup=outgroup, lengths=None))[0])
    depths = [leaf.distance_from_root() for leaf in dendropy_trees(newick)[0].leaf_node_iter()]
    assert depths == pytest.approx([1] * len(depths)) and ":-" not in newick
    assert np.isfinite([table[key] for key in ("age", "lower", "upper", "population")]).all()
    lengths = ph.to_newick(dated(text, outgroup=outgroup, lengths="substitutions"))[0]
    assert splits(lengths) == splits(newick) and min(split_lengths(lengths)[0].values()) > 0


def test_sisters_that_no_gene_has_together_are_a_polytomy_at_their_true_depth():
    genes = "(((A:3,C:3):2,(D:4,E:4):1):5,O:10); (((B:3,C:3):2,(D:4,E:4):1):5,O:10);" * 50
    tree = dated(genes, outgroup="O", height=10, species_tree=ph.parse_trees(CLOCK))
    table, truth = tree.nodes.columns(), np.array([10, 5, 3, 4])
    assert table["clade"] == ["(A,B,C,D,E,O)", "(A,B,C,D,E)", "(A,B,C)", "(D,E)"]
    assert (table["lower"] <= truth).all() and (truth <= table["upper"]).all()
    assert table["age"] == pytest.approx(truth, rel=0.05)


def test_a_given_topology_is_kept_with_its_root_and_polytomies():
    topology = "(((Alder,Birch,Hazel),((Oak,Beech),Chestnut)),(Poplar,Extra));"
    for unit in ("coalescent", "substitutions", "time"):
        said = phylohar("species", GENES[0], "--species-tree", topology, "--lengths", unit)
        clades = {*edges(dendropy_trees(said.out)[0])}
        assert clades == {*edges(dendropy_trees(topology.replace("(Poplar,Extra)", "Poplar"))[0])}
        assert "Pruned 'Extra'" in said.err and "own root" not in said.err
    arbitrary = "(Oak,(Chestnut,(Beech,(Poplar,(Hazel,(Alder,Birch))))));"
    words = ("species", GENES[0], "--species-tree", arbitrary, "--lengths", "time", "-q")
    assert "not where a clock would put it" in phylohar(*words).err
    assert phylohar(*words, "--outgroup", "Poplar").err == ""


def test_a_root_that_the_clock_chose_is_called_a_guess():
    with pytest.warns(ph.Notice, match="beside 'Poplar'. That is a guess"):
        tree = example(outgroup=None)
    assert ages_by_clade(tree) == pytest.approx(ages_by_clade(example()), abs=1e-6)


def test_a_tree_in_relative_time_is_doubted_as_a_baseline():
    with pytest.warns(ph.Notice, match="relative time"):
        ph.tally(ph.read_trees(GENES[0]), outgroup="Poplar", species_tree=example())


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        (("--lengths", "years"), 2, "coalescent, substitutions, time"),
        (("--lengths", "substitutions", "--nodes", "n.tsv"), 2, "--nodes needs --lengths time"),
        (("--lengths", "time", "--height", 0), 2, "--height must be"),
        (("--lengths", "time"), 1, "tree 2, line 2: branch lengths are missing"),
    ],
)
def test_refusals(words, status, said, saved):
    genes = saved("((A:1,B:1):1,(C:1,D:1):1);\n((A,B),(C,D));\n")
    assert said in phylohar("species", genes, *words, status=status).err


def test_run_has_the_dated_tree_in_its_folder_summary_and_page(tmp_path, saved):
    ages, folder = saved("Oak,Birch\t80\t100\n"), tmp_path / "out"
    words = (*GENES, "--ages", ages, "--seed", 3)
    said = phylohar("run", *words, "--only", "species,dating", "-o", folder)
    alone = phylohar("species", *words, "--nodes", tmp_path / "nodes.tsv")
    assert (folder / "species_dated.nwk").read_text() == alone.out
    assert (folder / "nodes.tsv").read_text() == (tmp_path / "nodes.tsv").read_text()
    assert (
        re.search(r"at (89|90)\S* with a 95% interval of 8[01]\S* to (9|10)", said.out)
        and "ultrametric" not in said.err
    )
    assert json.loads((folder / "summary.json").read_text())["dating"]["calibrations"] == 1
    page = (folder / "report.html").read_text()
    assert page.count("Time before present") == 1 and 'id="split-2"' in page
    refused = phylohar("run", *words, "--without", "dating", "-o", folder, status=2)
    assert "--ages needs the section dating" in refused.err


def test_deep_genes_full_of_error_get_the_warning_of_a_poor_fit():
    def doubted(tree):
        return any(each.kind == "poor_length_fit" for each in tree.notices)

    plants = ph.read_trees(gene_file("1KP-genetrees.tre"))
    assert doubted(ph.species_tree(plants, lengths="substitutions")) and not doubted(example())
