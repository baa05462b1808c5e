"""Inputs that are easy to read wrongly, each with its right result."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phylohar as ph
from phylohar.trees._public import unwrapped
from tests.support.files import shared
from tests.support.peers import dendropy_trees, random_newick
from tests.support.shell import phylohar, rows


def tallied(text, **options):
    return ph.tally(ph.parse_trees(text), **options)


@pytest.mark.parametrize(
    ("text", "options", "right"),
    [
        (
            "((A:0.01,B:0.01):0.01,C:0.02,(D:0.02,E:0.02):0.0015);",
            {"outgroup": "D,E", "collapse": 0.001},
            "(((A,B),C),(D,E));",
        ),
        (
            "((A:0.01,B:0.01):0.01,C:0.02,(D:0.02,E:0.02):0.0015);",
            {"outgroup": "D,E", "collapse": 0.002},
            "((A,B),C,D,E);",
        ),
        ("(O:1,((A:1,B:1)99:1,C:2)1:1);", {"outgroup": "O", "min_support": 50}, "(((A,B),C),O);"),
        (
            "(O:1,(A:1,B:1)20:1,(C:1,D:1)99:1);",
            {"outgroup": "O", "taxa": "A,B,C,D", "min_support": 50},
            "(A,B,(C,D));",
        ),
        (
            "((A:1,B:1)[&location.prob=0.3,posterior=0.99]:1,C:2);",
            {"min_support": 0.5},
            "((A,B),C);",
        ),
        (
            "((A:1,B:1)[&set.prob=0.9,x-B=1,2prob=1,prob=0.2]:1,C:2);",
            {"min_support": 0.5},
            "(A,B,C);",
        ),
        ('((A:1,B:1)[&label="81/20"]:1,C:2);', {"min_support": 50}, "(A,B,C);"),
        (
            "((A #0.0021: 0.001, B #0.0032: 0.001) #0.004: 0.001, C #0.0011: 0.002) #0.005;",
            {},
            "((A,B),C);",
        ),
        ("((A:1#0.01,B:1#0.01):1#1e-3,C:2#0.01)#0.01;", {}, "((A,B),C);"),
        ("((HG1#1,HG1#2),x#H1);", {}, "(('HG1#1','HG1#2'),'x#H1');"),
        ("(((A:0,B:0):0,C:0):0,D:0):0;", {}, "(((A,B),C),D);"),
        ("(((A:0,B:0):0,C:0):0,D:0);", {}, "(A,B,C,D);"),
        ("(((A:NaN,B:NA):NaN,C:NaN):1,D:NaN):NaN;", {}, "(((A,B),C),D);"),
    ],
)
def test_topologies(text, options, right):
    assert tallied(text, **options).topologies == [right]


def rewritten(tree, node, share):
    """Return a DendroPy tree's Newick with its root on a node, or partway up the edge above."""

    def spell(at, origin, length, label):
        ways = [(child, child) for child in at.child_nodes()] + [(at.parent_node, at)] * bool(
            at.parent_node
        )
        parts = [spell(to, at, by.edge.length, by.label) for to, by in ways if to is not origin]
        text = f"({','.join(parts)}){label or ''}" if parts else at.taxon.label
        return text if length is None else f"{text}:{length!r}"

    if share is None and not node.is_leaf():
        return spell(node, None, None, None) + ";"
    below, label = (share or 0.5) * node.edge.length, node.label
    above = spell(
        node.parent_node,
        node,
        node.edge.length - below,
        1 if node.is_leaf() or share == 0.9 else label,
    )
    return f"({spell(node, node.parent_node, below, label)},{above});"


@given(
    st.integers(5, 9),
    st.integers(0, 10**6),
    st.sampled_from(
        [
            {"outgroup": "t1"},
            {"outgroup": "t1,t2"},
            {"root": "midpoint"},
            {"unrooted": True},
            {"outgroup": "t1", "taxa": "t2,t3,t4,t5"},
        ]
    ),
    st.sampled_from([{"collapse": 0.7}, {"min_support": 50}, {"collapse": 0.3, "min_support": 30}]),
)
def test_where_the_file_put_its_root_never_changes_the_result(taxa, seed, rooting, collapsing):
    rng = np.random.default_rng(seed)
    (tree,) = dendropy_trees(random_newick(taxa, rng))
    tree.deroot()
    for node in tree.internal_nodes(exclude_seed_node=True):
        node.label = str(rng.integers(2, 100))
    nodes = [node for node in tree if node.parent_node]
    text = "".join(rewritten(tree, node, share) for node in nodes for share in (None, 0.1, 0.9))
    assert tallied(text, **rooting, **collapsing).counts.tolist() == [3 * len(nodes)]


FRACTIONS, PERCENT = "((A:1,B:1)0.99:1,(C:1,D:1)0.30:1,O:3);", "((A:1,B:1)99:1,(C:1,D:1)30:1,O:3);"


def test_a_threshold_on_the_wrong_scale():
    with pytest.raises(ph.PhyloharError, match="tree 1.*at most 1.*min_support=0.5"):
        tallied(FRACTIONS, min_support=50)
    assert "min_support=50" in tallied(PERCENT, min_support=0.5).notices[0]


@pytest.mark.parametrize("least", [50, 0.5])
def test_supports_on_both_scales(least, saved):
    for trees in (
        ph.parse_trees(FRACTIONS + PERCENT),
        ph.open_trees([saved(FRACTIONS, "a"), saved(PERCENT, "b")]),
    ):
        table = ph.tally(trees, min_support=least, outgroup="O")
        assert table.topologies == ["(((A,B),C,D),O);"] and "two scales" in table.notices[0]


def test_a_weak_tree_among_percentages_is_not_on_another_scale():
    table = tallied("((A:1,B:1)1:1,(C:1,D:1)0:1,O:3);" + PERCENT, min_support=50, outgroup="O")
    assert "((A,B,C,D),O);" in table.topologies and "two scales" not in "".join(table.notices)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("// my genes\ng1 ((A,B),C);\n((A,C),B);\ng3 ((B,C),A);", ["g1", "", "g3"]),
        ("g1 ((A,B),C);\n//\n// was ((A,B),D);\ng2 ((A,C),B);", ["g1", "g2"]),
        ("My genes\n//\ng1 ((A,B),C);\n//\n((A,C),B);", ["g1", ""]),
        ('chrom,start,tree\nchr1,1,"((A,B),C);"', ["chr1 1"]),
        ('gene;tree;sites\ng1;"((A,B),C);";5\ng2;NA;0\ng3;"((A,C),B);";7\n', ["g1", "g3"]),
        ("chrom\tstart\ttree\tlnL\nchr1\t1\t((A,B),C);\t-3.5\n", ["chr1 1"]),
        ("chrom,start,tree\nchr1,1,((A,B),C);\nchr1,9,((A,C),B);\n", ["chr1 1", "chr1 9"]),
    ],
)
def test_no_tree_is_lost(text, names):
    trees = ph.parse_trees(text)
    assert (unwrapped(trees).origins.names(), trees.taxa) == (names, ("A", "B", "C"))


@pytest.mark.parametrize("end", ["", "\n", "\r\n\n"])
def test_a_last_line_that_is_no_tree(end):
    trees = ph.parse_trees("((A,B),C);\n((A,C),B);\ngene3.dnd" + end)
    assert len(trees) == 2 and "line 3" in trees.notices[0]


TWO_BLOCKS = (
    "#NEXUS\nbegin taxa; title one; taxlabels A B C; end;\nbegin taxa; title 'Block 2'; "
    "taxlabels X Y Z; end;\nbegin trees; {} tree t = ((1,2),3); end;"
)


def test_nexus_links():
    assert ph.parse_trees(TWO_BLOCKS.format("link taxa = one;")).taxa == ("A", "B", "C")
    assert ph.parse_trees(TWO_BLOCKS.format("LINK TAXA=block_2;")).taxa == ("X", "Y", "Z")
    for link, message in (("", "any of the TAXA blocks"), ("link taxa = two;", "titled 'two'")):
        with pytest.raises(ph.PhyloharError, match=message):
            ph.parse_trees(TWO_BLOCKS.format(link))


@pytest.mark.parametrize("declared", ["begin taxa; taxlabels 'Homo sapiens' Pan Gorilla; end;", ""])
def test_nexus_ignores_case_and_underscores(declared):
    trees = "tree a = (('Homo sapiens',Pan),Gorilla); tree b = ((Homo_sapiens,PAN),gorilla);"
    assert tallied(f"#NEXUS\n{declared} begin trees; {trees} end;").counts.tolist() == [2]


@pytest.mark.parametrize(
    "text",
    [
        "((A:2,(B:1)#H1:1):1,(#H1:0,C:1):2);",
        "((A,(B)x#LGT2),(x#LGT2,C));",
        "((A:2,(B:1)#H1:1::0.7):1,(#H1:0::0.3,C:1):2);",
        "((A,B#H1),(B#H1,C));",
    ],
)
def test_a_network_is_refused(text):
    with pytest.raises(ph.PhyloharError, match="tree 1.*network"):
        ph.parse_trees(text)


def test_a_sampled_ancestor_is_named():
    nexus = (
        "#NEXUS\nbegin trees; translate 1 A, 2 B, 3 C, 4 Fossil; tree t = (((1:1)4:1,2:2):1,3:3);"
    )
    for text in ("(((A:1)Fossil:1,B:2):1,C:3);", nexus):
        assert "'Fossil'" in "".join(tallied(text).notices)
    assert len(tallied("(((A:1)95:1,B:2):1,C:3);").notices) == 1


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        ("g1.treefile g1.contree g2.treefile g2.contree", "*.treefile"),
        ("RAxML_bestTree.g1 RAxML_bipartitions.g1", "RAxML_bestTree.*"),
        ("RAxML_bestTree.g1 RAxML_bestTree.g2 a.1 a.2 b.1 b.2", None),
    ],
)
def test_a_gene_in_two_files(names, pattern, saved, tmp_path):
    for name in names.split():
        saved("((A,B),C);", name)
    notices = ph.read_trees(tmp_path).notices
    assert notices[0].endswith(pattern) if pattern else notices == ()


def test_a_folder_with_other_files(saved, tmp_path):
    others = {
        "g1.log": ("IQ-TREE 2\nDeveloped by some\n\npeople\nHost: x (AVX2, 15 GB RAM)\nDone.\n"),
        "g1.fasta": ">A\nACGT\n>B\nACGA\n",
        "g1.mldist": "3\nA 0 1 2\nB 1 0 2\nC 2 2 0\n",
        "g1.nex": "#NEXUS\nbegin sets; charset a = 1-9; end;",
        "g1.pdf": b"%PDF\0\1",
        "g2.treefile": "",
    }
    for name, text in others.items():
        saved(text, name)
    with pytest.raises(ph.PhyloharError, match="g1.fasta.*alignment"):
        ph.read_trees(tmp_path)
    saved("((A,B),C);", "g1.treefile")
    trees = ph.read_trees(tmp_path)
    assert len(trees) == 1 and all(name in trees.notices[0] for name in others)
    saved("((A,B),C;", "g3")
    with pytest.raises(ph.PhyloharError, match="g3, tree 1"):
        ph.read_trees(tmp_path)


def test_a_repeated_flag_adds_its_names():
    done = phylohar("tally", "-", "--outgroup", "A", "--outgroup", "B", stdin="(A,B,(C,(D,E)));")
    assert rows(done.out)[0]["topology"] == "((A,B),(C,(D,E)));"


@pytest.mark.parametrize(
    "text", ["A_1\tA\tchecked, twice\nA_2\tA\n", "My own map\nA_1,A,ok\nA_2,A,\n"]
)
def test_a_renaming_with_remarks(text, saved):
    assert tallied("((A_1,B),C); ((A_2,B),C);", rename=saved(text)).counts.tolist() == [2]


def test_a_sequence_that_mafft_reversed():
    with pytest.raises(ph.PhyloharError, match="'A', '_R_A'.*MAFFT.*`rename`") as error:
        tallied("((A,B),C);" * 3 + "((_R_A,B),C);")
    assert "`taxa" not in str(error.value)


def test_polytomies_that_are_all_at_the_root():
    done = phylohar("tally", "-", stdin="#NEXUS\nbegin trees; tree a = [&R] (A,B,(C,D)); end;")
    assert re.search("all have polytomies at the root.*--outgroup", done.err)
    assert "at the root" not in phylohar("tally", "-", stdin="[&R] ((A,B,C),D);").err


def test_trees_that_are_worth_one_cannot_be_tested():
    done = phylohar("tally", shared("data", "programs", "msms_twisst.trees.gz"))
    assert "nothing can be tested" in done.err and "no clear departure" not in done.err
