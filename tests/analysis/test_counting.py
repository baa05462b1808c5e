"""Counting, intervals, and comparing sets."""

import itertools
import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import jensenshannon

import phylohar as ph
from phylohar.analysis.counting._topologies import distinct_shapes
from phylohar.analysis.tally._tally import counts_of
from tests.support.peers import dendropy_trees, edges, random_newick


def repeated(**counts):
    texts = {
        "ab": "(((A,B),C),D);",
        "ac": "(((A,C),B),D);",
        "bc": "(((B,C),A),D);",
        "star": "((A,B,C),D);",
    }
    return ph.parse_trees("".join(texts[key] * count for key, count in counts.items()))


@given(st.integers(3, 7), st.integers(0, 10**6))
def test_counts_against_dendropy(taxa, seed):
    rng = np.random.default_rng(seed)
    text = "".join(random_newick(taxa, rng, True, 0.3) for _ in range(15))
    trees, theirs = ph.parse_trees(text), [frozenset(edges(tree)) for tree in dendropy_trees(text)]
    table = ph.tally(trees)
    ours = [frozenset(edges(tree)) for tree in dendropy_trees("".join(table.topologies))]
    assert dict(zip(ours, table.counts, strict=True)) == Counter(theirs)
    assert list(table.counts) == sorted(table.counts, reverse=True)
    assert ph.tally(trees[::-1]).topologies == table.topologies
    table = ph.tally(trees, clades=True)
    ours = [frozenset(re.findall(r"t\d", label)) for label in table.topologies]
    assert dict(zip(ours, table.counts, strict=True)) == Counter(
        c for t in theirs for c in t if 1 < len(c) < taxa
    )
    table = ph.tally(trees, triplets=True)
    for label, count in zip(table.topologies, table.counts, strict=True):
        inner, triple = (
            re.search(r"\(([^()]*)\)", label)[1].split(","),
            set(re.findall(r"t\d", label)),
        )
        pairs = [{c & triple for c in tree if len(c & triple) == 2} for tree in theirs]
        assert count == pairs.count({frozenset(inner)} if len(inner) == 2 else set())
    assert table.counts.sum() == 15 * len([*itertools.combinations(range(taxa), 3)])


def test_blocks_are_merged_correctly():
    rows = np.random.default_rng(0).integers(0, 2, (600_000, 19), np.int32)
    shapes, labels = distinct_shapes(np.array_split(rows, 17))
    assert np.array_equal(shapes[labels], rows)
    assert len(shapes) == len(np.unique(rows @ 2 ** np.arange(19)))


def test_ranks():
    trees = ph.parse_trees(
        "((A:1,B:1):2,(C:2,D:2):1); ((A:2,B:2):1,(C:1,D:1):2); ((A:1,B:1):1,(C:1,D:1):1);"
    )
    table = ph.tally(trees, ranked=True)
    assert dict(zip(table.topologies, 18 * table.expected, strict=True)) == pytest.approx(
        {"((A,B)1,(C,D)2)3;": 1, "((A,B)2,(C,D)1)3;": 1, "((A,B)1,(C,D)1)2;": 0}
    )


def test_trees_that_cannot_be_rooted_are_counted_unrooted():
    table = ph.tally(ph.parse_trees("(A,B,(C,D)); ((A,B),(C,D));"))
    assert table.topologies == ["(A,B,(C,D));"] and "unrooted" in table.notices[0]


def test_intervals_are_wilsons():
    table = ph.tally(repeated(ab=30, ac=10), independent=True).columns()
    expected = stats.binomtest(30, 40).proportion_ci(method="wilson")
    assert (table["lower"][0], table["upper"][0]) == pytest.approx(expected)


def test_polytomies_are_set_apart():
    with_stars, without = (ph.tally(repeated(ab=9, ac=4, star=n), seed=0) for n in (20, 0))
    assert (with_stars.fit.polytomies, with_stars.fit.tested) == (20, 13)
    assert with_stars.fit.p_value == without.fit.p_value
    assert with_stars.fit.total_variation == pytest.approx(1 - 2 / 18)
    assert "20 trees" in with_stars.notices[-1]
    assert np.isnan(ph.tally(repeated(star=3)).fit.p_value)


def test_a_root_that_we_chose_is_no_evidence():
    genes = ph.sample_coalescent(5, 2000, seed=0)
    fit = ph.tally(genes, outgroup="t1", seed=0).fit
    assert not fit.rooted and fit.p_value > 0.001


def test_the_minor_triplet_test():
    table = ph.tally(repeated(ab=60, ac=25, bc=9), triplets=True).columns()
    row = table["topology"].index("((A,C),B);")
    assert table["p_minor"][row] == pytest.approx(
        2 * stats.binom.cdf(9, 34, 0.5) - stats.binom.pmf(9, 34, 0.5)
    )
    table = ph.tally(
        ph.sample_coalescent(5, 300, seed=0), triplets=True, independent=True
    ).columns()
    assert min(table["p_adjusted"]) == pytest.approx(min(10 * min(table["p_minor"]), 1))


def test_a_comparison():
    result = ph.compare(repeated(ab=80, ac=20), repeated(ab=20, ac=20, bc=10), names="x,y", seed=0)
    assert result.counts.tolist() == [[80, 20, 0], [20, 20, 10]]
    assert result.pairs[0].total_variation == pytest.approx(0.4)
    assert result.pairs[0].jensen_shannon == pytest.approx(
        jensenshannon(*result.frequencies, base=2)
    )
    assert result.p_value == 0.0005
    assert result.differences["clades"][0] == ph.Difference(
        "(A,B)", (0.8, 0.4), pytest.approx(2 / 9)
    )
    assert {"count_x", "frequency_y", "lower_x", "upper_y"} < result.columns().keys()
    assert ph.compare(*[repeated(ab=8, ac=2)] * 3).p_value == 1


@pytest.mark.parametrize("options", [{}, {"unrooted": True}, {"ranked": True}, {"all": True}])
def test_saved_tallies_compare_like_their_trees(options, tmp_path):
    sets = [ph.sample_coalescent("A,'b, c',C,D,=E", 300, seed=seed) for seed in (0, 1)]
    for index, trees in enumerate(sets):
        ph.tally(trees, **options).write(tmp_path / f"{index}.tsv")
    saved = ph.compare(
        ph.open_trees(tmp_path / "0.tsv"), ph.open_trees(tmp_path / "1.tsv"), **options
    )
    direct = ph.compare(*sets, **options)
    assert (saved.names, saved.topologies) == (("0", "1"), direct.topologies)
    assert np.array_equal(saved.counts, direct.counts)


def test_a_saved_tally_with_a_damaged_header(saved):
    table = ph.open_trees(saved("x;topology\tcount\n((A,B),C);\t3\n"))
    with pytest.raises(ph.PhyloharError, match="no column named topology"):
        ph.compare(table, table)


def test_a_saved_tally_remembers_its_autocorrelation(tmp_path):
    table = ph.tally(ph.sample_space(4, 5000, method="upgma", thin=1, seed=0))
    table.write(tmp_path / "chain.tsv")
    sizes = counts_of(ph.compare(ph.open_trees(tmp_path / "chain.tsv"), table)).tested_rows[0].sizes
    assert sizes[0] == pytest.approx(sizes[1]) and sizes[0] < 2500


def test_what_cannot_be_compared(tmp_path):
    for kind in ("clades", "triplets"):
        ph.tally(repeated(ab=3), **{kind: True}).write(tmp_path / kind)
    with pytest.raises(ph.PhyloharError, match="only with their own kind"):
        ph.compare(ph.open_trees(tmp_path / "clades"), ph.open_trees(tmp_path / "triplets"))
    with pytest.raises(ph.PhyloharError, match="different taxa.*'D', 'X'"):
        ph.compare(repeated(ab=3), ph.parse_trees("(((A,B),C),X);"))
    with pytest.raises(ph.PhyloharError, match="10\\^10 topologies"):
        ph.tally(ph.sample_space(12, 1), all=True)


@pytest.mark.parametrize(
    "options", [{"clades": True}, {"clades": True, "unrooted": True}, {"triplets": True}]
)
def test_saved_clades_and_triplets_compare_like_their_trees(options, tmp_path):
    names = "A,'b|, c',C,D,=E"
    sets = [ph.sample_coalescent(names, count, seed=count) for count in (300, 200)]
    ph.tally(sets[0], **options, independent=True).write(tmp_path / "a.tsv")
    direct = ph.compare(*sets, names="a,set2", **options, independent=True)
    direct.write(tmp_path / "both.tsv")
    for both in (
        [ph.open_trees(tmp_path / "a.tsv"), sets[1]],
        [ph.open_trees(tmp_path / "both.tsv")],
    ):
        saved = ph.compare(*both, independent=True)
        assert (saved.names, saved.topologies) == (direct.names, direct.topologies)
        assert np.array_equal(saved.counts, direct.counts) and saved.fits == {}
        assert saved.columns()["lower_a"] == pytest.approx(direct.columns()["lower_a"])
    ph.write_report(saved, tmp_path / "page.html")


def test_the_test_of_saved_rows_is_fishers_with_bonferronis_correction(tmp_path):
    ph.compare(repeated(ab=30, ac=10), repeated(ab=10, ac=15), clades=True, independent=True).write(
        tmp_path / "a.tsv"
    )
    found = ph.compare(ph.open_trees(tmp_path / "a.tsv"))
    assert found.p_value == pytest.approx(
        3 * 2 * stats.fisher_exact([[30, 10], [10, 15]], "greater").pvalue
    )
    assert found.expected is None  # D is in no clade, so the table does not name it


WEIGHTED = "[&W 0.95] ((A,B),C); [&W 0.03] ((A,C),B); [&W 1/50] ((B,C),A);"


@pytest.mark.parametrize("options", [{}, {"clades": True}, {"triplets": True}])
def test_weights_give_frequencies_and_no_test(options):
    table = ph.tally(ph.parse_trees(WEIGHTED), **options)
    assert table.frequencies == pytest.approx([0.95, 0.03, 0.02])
    assert np.isnan([table.fit.p_value, *table.columns()["lower"]]).all()
    assert "weights" in table.notices[0]


def test_weights_survive_every_road_or_are_said_to_be_lost(tmp_path):
    trees = ph.parse_trees(WEIGHTED)
    ph.write_trees(trees, tmp_path / "a.nex")
    ph.tally(trees).write(tmp_path / "a.tsv")
    roads = [
        ph.parse_trees("".join(ph.to_newick(trees))),
        ph.to_dendropy(trees),
        ph.to_biopython(trees),
    ]
    found = ph.compare(*roads, *(ph.open_trees(tmp_path / name) for name in ("a.nex", "a.tsv")))
    assert_allclose(found.frequencies, [[0.95, 0.03, 0.02]] * 5)
    assert np.isnan(found.p_value)
    measured = ph.parse_trees("[&W 0.9] ((A:1,B:1):1,C:2); [&W 0.1] ((A:1,C:1):1,B:2);")
    assert "cannot use" in ph.median(measured).notices[0]
    assert ph.tally(ph.parse_trees("[&W 1] ((A,B),C);" * 9)).fit.tested == 9
    with pytest.raises(ph.PhyloharError, match="line 2: the weight '-1'"):
        ph.parse_trees("((A,B),C);\n[&W -1] ((A,B),C);")


def test_a_tally_keeps_its_samples_warning():
    sample = ph.sample_space(6, 40, method="upgma", thin=1, seed=0)
    for result in (
        ph.tally(sample),
        ph.tally(sample, taxa="t1,t2,t3"),
        ph.compare(sample, sample),
        ph.median(sample),
    ):
        assert any("NOT converged" in text for text in result.notices)


def test_a_bad_cell_of_a_saved_table_is_named_by_its_own_line(saved):
    rows = ["a title", "", "topology\tcount", "((A,B),C);\t3", "((A,C),B);\t2", "((B,C),A);\t1"]
    for bad in (
        "((A,C),B;\t2",
        "((A,C),A);\t2",
        "(A,C);\t2",
        "((A,C),B);\ttwo",
        "x\t2",
        "(((A,C)),B);\t2",
    ):
        path = saved("\n".join([*rows[:4], bad, rows[5]]))
        with pytest.raises(ph.PhyloharError, match="line 5:"):
            ph.compare(ph.open_trees(path), repeated(ab=1))
