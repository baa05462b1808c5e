"""The Newick reader and writer, with the inputs that have broken other tools."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import phylohar as ph
from phylohar.io import _text
from phylohar.trees._public import unwrapped
from tests.support.peers import dendropy_trees, edges, random_newick


def vectors(text, **options):
    return ph.to_ultrametrics(ph.parse_trees(text), **options).vectors.tolist()


def again(text):
    return ph.to_newick(ph.parse_trees(text))


def test_generated_trees_match_dendropy():
    rng = np.random.default_rng(0)
    text = "\n".join(random_newick(rng.integers(2, 30), rng, polytomies=0.3) for _ in range(100))
    theirs, ours = [*map(edges, dendropy_trees(text))], ph.parse_trees(text)
    assert [*map(edges, ph.to_dendropy(ours))] == theirs
    assert [*map(edges, dendropy_trees("\n".join(ph.to_newick(ours))))] == theirs


def lengths_read(spellings):
    trees = ph.parse_trees("".join(f"(A:{text},B:1);" for text in spellings))
    return unwrapped(trees).nodes.length[1::3].tolist()


def test_numbers_equal_pythons_to_the_last_bit():
    rng = np.random.default_rng(0)
    values = (rng.random(20_000) * 10.0 ** rng.integers(-320, 140, 20_000)).tolist()
    spellings = [
        f"{v:.{d}e}" for v, d in zip(values, rng.integers(0, 25, len(values)), strict=True)
    ]
    spellings += [*map(repr, values), *(f"{v:.30f}" for v in rng.random(2000))]
    spellings += [
        "9007199254740993",
        "9007199254740993.0000000001",
        "2.4703282292062328e-324",
        "1.",
        ".5",
        "+1E+2",
    ]
    assert lengths_read(spellings) == [*map(float, spellings)]


@given(st.floats(0, 1e140))
def test_lengths_survive_a_round_trip(value):
    assert again(f"(A:{value!r},B:1.0);") == [f"(A:{value!r},B:1.0);"]


@given(
    st.sets(
        st.text(
            st.characters(exclude_categories=["C", "Zl", "Zp"], exclude_characters="\xa0"),
            min_size=1,
            max_size=6,
        ),
        min_size=2,
        max_size=5,
    )
)
def test_any_names_survive_a_round_trip(tmp_path_factory, names):
    points, folder = (
        ph.from_vectors(np.ones(len(names) * (len(names) - 1) // 2), sorted(names)),
        tmp_path_factory.mktemp("names"),
    )
    for write, file in (
        (ph.write_trees, "a.nwk"),
        (ph.write_trees, "a.nex"),
        (ph.write_vectors, "a.npz"),
        (ph.write_vectors, "a.tsv"),
    ):
        write(points, folder / file)
        assert set(ph.read_trees(folder / file).taxa) == names, file


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("((A:1,B:1):2[87],C:3);", [[2, 6, 6]]),
        ("((A:1,B:1)81.5/97:2,C:3);", [[2, 6, 6]]),
        ("#NEXUS\nbegin trees; tree t = ((A[&p=1]:1[&h={0.5,2}],B:1):1,C:2); end;", [[2, 4, 4]]),
        (
            "#NEXUS\nbegin trees; translate 2 A, 5 B, 9 C; tree t = ((9:1,2:1):1,5:2); end;",
            [[4, 2, 4]],
        ),
        ("((A:1,\nB:1)\n:1,C:2);", [[2, 4, 4]]),
        ("((A:1,B:1):2,C:3); (C:3,(B:1,A:1):2);", [[2, 6, 6]] * 2),
        ("[a, (comment)]((A[x]:[y]1,B:1[&&NHX:S=b:B=9]):1,[z]C:2)[w];", [[2, 4, 4]]),
        ("gene7 ((A:1,B:1):1,C:2);\n12\t((A:1,C:1):1,B:2);", [[2, 4, 4], [4, 2, 4]]),
        ("[15]((A:1,B:1):1,C:2);", [[2, 4, 4]]),
        (
            "#nexus\nBEGIN TREES;\nUTREE * a = [&R] ((A:1,B:1):1,C:2);\nEND;\nbegin "
            "trees; tree b=((A:1,C:1):1,B:2);",
            [[2, 4, 4], [4, 2, 4]],
        ),
        ("(((A:1,B:1):0.5):0.5,C:2);", [[2, 4, 4]]),
    ],
)
def test_dialects(text, expected):
    assert vectors(text) == expected


@pytest.mark.parametrize(
    ("text", "support"), [("((A:1,B:1):2[87],C:3);", 87), ("((A:1,B:1)81.5/97:2,C:3);", 97)]
)
def test_support_values(text, support):
    assert vectors(text, min_support=support) == [[2, 6, 6]]
    assert vectors(text, min_support=support + 1) == [[6, 6, 6]]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("((sp-1_x,sp2_x),sp3_x);", {"sp-1_x", "sp2_x", "sp3_x"}),
        ("(('x (a); b':1,'y,z':1):1,C:2);", {"x (a); b", "y,z", "C"}),
        ("(('Ross''s gull':1,B:1):1,C:2);", {"Ross's gull", "B", "C"}),
        ("((Mus musculus,Mus spretus),Rattus);", {"Mus musculus", "Mus spretus", "Rattus"}),
    ],
)
def test_names_are_kept(text, names):
    (written,) = again(text)
    assert set(ph.parse_trees(text).taxa) == set(ph.parse_trees(written).taxa) == names
    assert {taxon.label for taxon in dendropy_trees(written).taxon_namespace} == names


def test_labels_stay_text():
    assert "81.5/97" in again("((A:1,B:1)81.5/97:2,C:3);")[0]
    assert "'Ross''s gull'" in again("(('Ross''s gull':1,B:1):1,C:2);")[0]


def test_a_negative_length_is_reported():
    points = ph.to_ultrametrics(ph.parse_trees("((A:2,B:-0.5):1,C:3);"))
    assert points.taxa == ("A", "B", "C")
    assert "negative" in points.notices[0]


def test_a_deep_ladder():
    text = "(" * 2999 + "t0:1" + "".join(f",t{i}:{i}):1" for i in range(1, 3000)) + ";"
    rooted = ph.prepare_trees(ph.parse_trees(text), outgroup="t0")
    assert len(ph.parse_trees(ph.to_newick(rooted)[0]).taxa) == 3000
    assert ph.tally(rooted).counts.tolist() == [1]


@pytest.mark.parametrize(
    ("text", "clocklike"),
    [
        ("((A:0.333333,B:0.333333):0.666666,C:1.000000);", True),
        ("((A:333.333,B:333.333):666.666,C:1000.000);", True),
        ("((A:0.001,B:0.004):0.001,C:0.009);", False),
    ],
)
def test_clock_like_up_to_rounding(text, clocklike):
    assert (ph.to_ultrametrics(ph.parse_trees(text)).notices == ()) == clocklike


def test_roots_tell_topologies_apart():
    trees = ph.parse_trees("(((A,B),C),D); ((A,B),(C,D));")
    assert sorted(ph.tally(trees).topologies) == ["(((A,B),C),D);", "((A,B),(C,D));"]
    assert ph.tally(trees, unrooted=True).counts.tolist() == [2]


def test_a_missing_tree_keeps_its_position():
    trees = ph.parse_trees("((A,B),C);\nNA\n((A,C),B);")
    assert (trees.positions.tolist(), trees.names[1] != "NA", len(trees.notices)) == (
        [1, 3],
        True,
        1,
    )


def test_a_midpoint_root_stays():
    assert vectors("((A:1,B:1):1,(C:1,D:1):1);", root="midpoint") == [[2, 4, 4, 4, 4, 2]]


def test_a_cut_off_last_tree_is_left_out():
    trees = ph.parse_trees("((A:1,B:1):1,C:2);\n((A:1,C:1):1,B:2);\n((A:1,B")
    assert len(trees) == 2 and "cut off" in trees.notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("(A,B);\n((A,B),C;\n(A,B);", "tree 2, line 2"),
        ("(A,B);\n(A,B));\n(A,B);", "tree 2, line 2"),
        ("(A,B);\n\n((A,B),A);", "tree 2, line 3.*'A' appears twice"),
        ("((A:1,B:inf):1,C:2);", "tree 1, line 1"),
        ("((A:1,B:1e999):1,C:2);", "tree 1, line 1"),
        ("((A,),C);", "no name"),
        (">one\nACGT\n>two\nACGA\n", "FASTA alignment"),
        (" 2 8\none  ACGTACGT\ntwo  ACGTACGA\n", "PHYLIP alignment"),
        ("#NEXUS\nbegin data; dimensions ntax=2 nchar=2; matrix a AC b AG; end;", "alignment"),
    ],
)
def test_damage_names_its_place(text, message):
    with pytest.raises(ph.PhyloharError, match=message):
        ph.parse_trees(text)


@pytest.mark.parametrize("chunk", [7, 64])
def test_chunk_edges_change_nothing(chunk, monkeypatch):
    rng = np.random.default_rng(0)
    text = "\r\n".join(random_newick(6, rng).replace("t1", "'é; (1)'[;']") for _ in range(20))
    expected = vectors(text)
    monkeypatch.setattr(_text, "CHUNK", chunk)
    assert_allclose(vectors(text), expected, rtol=0)
