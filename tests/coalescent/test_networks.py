"""The coalescent in a species network, against msprime and against exact sums over its trees."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phylohar as ph
from tests.support.checks import agree, mean_and_error, same_trees
from tests.support.flows import A, B, ladder
from tests.support.histories import Pulse
from tests.support.shell import phylohar, rows
from tests.support.truth import topology_keys

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
D = frozenset("D")
# D gives to the ancestor of A and B, whose lineages mostly have not met by then, and C gives to A.
TWO_PULSES = (
    "((((((A:0.4)#H2:0.6::0.8,B:1):0.2)#H1:0.8::{0},(C:0.4,#H2:0::0.2):1.6):1,"
    "(D:1.2,#H1:0::{1}):1.8):1.5,O:4.5);"
)
SIMPLE = "(((A,(B)#H1:0.5::0.7):1,(C,#H1:0::0.3):1.5):2,O);"


@pytest.fixture
def drawn(saved):
    def draw(text, count=2000, **options):
        network = ph.open_trees(saved(text))
        return ph.sample_coalescent(n=count, species_tree=network, height=None, seed=0, **options)

    return draw


def test_trees_and_times_are_those_of_msprime(drawn):
    pulses = [Pulse(D, A | B, 0.3, 1.2), Pulse(frozenset("C"), A, 0.2, 0.4)]
    lines = ladder("ABCDO", [1, 2, 3, 4.5], pulses).newicks(6000, 0, gene_rates=0)
    genes = ph.parse_trees("\n".join(lines))
    truth = ph.to_ultrametrics(genes).vectors
    assert same_trees(drawn(TWO_PULSES.format(0.7, 0.3), 40_000).vectors, truth)
    assert not same_trees(drawn(TWO_PULSES.format(0.76, 0.24), 40_000).vectors, truth)
    for kind in ([], ["--clades"], ["--triplets"], ["--unrooted"], ["--outgroup=O", "--triplets"]):
        misses = []
        for shares in ((0.7, 0.3), (0.8, 0.2)):
            words = ["tally", "-", *kind, "--seed=0", "--species-tree", TWO_PULSES.format(*shares)]
            table = rows(phylohar(*words, stdin="\n".join(lines)).out)
            seen, expected = (
                np.array([float(r[k]) for r in table]) for k in ("frequency", "expected")
            )
            common = (expected > 0.01) & (expected < 0.99)
            errors = np.sqrt(expected * (1 - expected) / len(lines))[common]
            misses.append(np.abs((seen - expected)[common] / errors).max())
        assert misses[0] < 4.5 < misses[1], kind


@settings(max_examples=5)
@given(st.floats(0, 1), st.floats(0, 2), st.floats(0, 2))
def test_a_hybrid_species_follows_one_tree_or_the_other(share, left, right):
    text = f"(((A,(B)#H1:::{1 - share}):{left},(C,#H1:::{share}):{right}):1,O);"
    genes = "(((A,B),C),O); (((B,C),A),O); (((A,C),B),O);"
    words = ["tally", "-", "--outgroup=O", "--seed=0", "--species-tree", text]
    minors = np.exp([-left, -right]) / 3
    for row in rows(phylohar(*words, stdin=genes).out):
        is_major = [f"({pair})" in row["topology"] for pair in ("A,B", "B,C")]
        exact = np.where(is_major, 1 - 2 * minors, minors) @ [1 - share, share]
        assert abs(float(row["expected"]) - exact) < 4.5 * float(row["expected_error"])


@pytest.mark.parametrize(
    "text",
    [
        "(((A,B#H1:0.5::0.7):1,(C,#H1:0::0.3):1.5):2,O);",  # the hybrid node is a tip
        "(((A,#H7:0.5::0.7):1,(C,(B)#H7:::0.3):1.5):2,O);",  # its subtree is at the rarer edge
        "(((A,(B)x#LGT1:0.5:98:0.7):1,(C,x#LGT1:0):1.5)I1:2,O)I0;",  # one share, and labels
        "(A,(B)#H1:0.5::0.7,((C,#H1:::0.3):1.5,O):1);",  # SNaQ's root is anywhere
        "(((A,(B)#H1[&gamma=0.7]:0.5):1,(C,#H1:0):1.5):2,O);",
        "\ufeff[it's #H1] (((A, (B) #H1:0.5::0.7):1,\r\n(C, #H1:0::0.3):1.5):2, O);\r\n",
        "#NEXUS\nbegin trees;\ntree net = " + SIMPLE + "\nend;\n",
        "((((A,(B)#H1:0.5::0.7):1,((C,X):3,#H1:0::0.3):1.5):1,Y):1,O);",  # with more species
    ],
)
def test_the_ways_that_programs_write_one_network(text, drawn):
    def shapes(text):
        sample = drawn(text, 8000, outgroup="O", taxa="A,B,C,O")
        keys = topology_keys(ph.to_ultrametrics(sample, outgroup="O").vectors)
        return keys[:, None] == np.unique(keys)

    assert agree(shapes(text), *mean_and_error(shapes(SIMPLE)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (re.sub(r"::0\.\d", "", SIMPLE), "what share of the genes"),
        (SIMPLE.replace("0.3", "0.5"), "sum to 1.2"),
        (SIMPLE.replace("0.3", "30"), "'30' of #H1 is not from 0 to 1"),
        (SIMPLE.replace(",#H1", ",#H2"), "#H1 must stand twice"),
        ("((A,(B,#H1:0::0.3):1)#H1:1::0.7,(C,O):1);", "descends from itself"),
        (SIMPLE.replace(":1.5", ""), "no length on the inner branch"),
        (SIMPLE + SIMPLE.replace("H1", "H2"), "one network"),
        (SIMPLE[:-8], "tree 1"),
    ],
)
def test_bad_networks_are_refused(text, message, drawn):
    with pytest.raises(ph.PhyloharError, match=message):
        drawn(text)


def test_a_network_has_no_root_below_a_hybrid_node(drawn):
    with pytest.raises(ph.PhyloharError, match="cannot be rooted on 'B'"):
        drawn(SIMPLE, outgroup="B")


def test_branches_scores_the_tree_of_the_larger_shares():
    words = ["branches", "-", "--outgroup=O", "--species-tree"]
    for text, clade in ((SIMPLE, "(A,B)"), (SIMPLE.replace("7", "1").replace("3", "9"), "(B,C)")):
        done = phylohar(*words, text, stdin="(((A,B),C),O);")
        assert rows(done.out)[0]["clade"] == clade
        assert "network" in done.err
