"""A finding must name the right thing, and a count must be the count."""

import gzip
import itertools
import json
import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phylohar as ph
from tests.support.checks import near_rate
from tests.support.files import DATA, gene_file, needs, shared
from tests.support.peers import (
    at_random,
    dendropy_trees,
    edges,
    listed_quartets,
    msprime_newicks,
    names_in,
    patchy_newick,
    random_newick,
    splits,
    without_tips,
)
from tests.support.shell import phylohar, rows

TWO_OUTSIDE = "((((A:1,B:1):0.5,C:1.5):0.5,D:2):0.2,(O1:0.5,O2:0.5):1.7);"
QUICK = ("-n", 40, "--thin", 2, "--seed", 1)


def run_clades(text, *words, tmp_path):
    phylohar("run", "-", *words, *QUICK, "-o", tmp_path, stdin=text)
    return {row["topology"]: row for row in rows((tmp_path / "clades.tsv").read_text())}


def test_genes_that_prefer_another_branch_do_not_suggest_gene_flow(tmp_path):
    genes, path = "((A,C),B,D);" * 40 + "((A,B),C,D);" * 5 + "((A,D),B,C);" * 5, tmp_path / "s"
    words = ["--species-tree", "((A,B),C,D);", "--outgroup", "D", "--summary", path]
    done = phylohar("branches", "-", *words, stdin=genes)
    assert "prefer (A, C) to (A, B)" in done.err and "gene flow" not in done.err
    assert json.loads(path.read_text())["asymmetric"] == []
    assert float(rows(done.out)[0]["p_rarer"]) == 1


def test_but_they_do_if_the_two_rarer_arrangements_differ():
    genes = "((A,C),B,D);" * 60 + "((A,B),C,D);" * 30 + "((A,D),B,C);" * 2
    done = phylohar("branches", "-", "--species-tree", "((A,B),C,D);", stdin=genes)
    assert "prefer" in done.err and "gene flow" in done.err


@pytest.mark.parametrize("absent", [0, 0.2])
def test_the_expectation_is_rerooted_as_the_genes_were(absent, tmp_path):
    text = without_tips("\n".join(msprime_newicks(TWO_OUTSIDE, 2000, 0)), at_random(absent, 0))
    found = run_clades(text, "--outgroup", "O1,O2", tmp_path=tmp_path)
    for clade in ("(A,B,C,D)", "(O1,O2)", "(A,B,C)", "(A,B)"):
        row = found[clade]
        assert near_rate(int(row["count_genes"]), int(row["genes"]), float(row["expected_fitted"]))


@pytest.mark.parametrize("kind", [{}, {"clades": True}, {"triplets": True}])
@pytest.mark.parametrize("ingroup", ["D:2", "(((D:1,E:1):0.3,F:1.3):0.3,G:1.6):0.4"])
def test_so_is_that_of_a_given_species_tree(kind, ingroup):
    species = TWO_OUTSIDE.replace("D:2", ingroup)
    genes = ph.parse_trees("\n".join(msprime_newicks(species, 3000, 1)))
    table = ph.tally(genes, species_tree=ph.parse_trees(species), outgroup="O1,O2", seed=0, **kind)
    common = table.counts >= 30
    chances = np.clip(table.expected[common], 0.002, 0.998)
    pairs = zip(table.counts[common], chances, strict=True)
    assert common.sum() > 3 and all(near_rate(count, 3000, p, 0.002) for count, p in pairs)


def test_a_gene_that_is_unresolved_there_does_not_count_against_a_clade(tmp_path):
    text = "\n".join(msprime_newicks("((((A:1,B:1):0.5,C:1.5):0.5,D:2):5,O:7);", 1000, 0))
    row = run_clades(text, "--outgroup", "O", "--collapse", 0.3, tmp_path=tmp_path)["(A,B)"]
    assert int(row["genes"]) < 900
    assert float(row["frequency_genes"]) == pytest.approx(float(row["expected_fitted"]), abs=0.05)
    words = ["--outgroup", "O", "--collapse", 0.3, "--baseline", "fitted", "--clades"]
    own = {r["topology"]: r for r in rows(phylohar("tally", "-", *words, stdin=text).out)}["(A,B)"]
    assert (own["frequency"], own["genes"]) == (row["frequency_genes"], row["genes"])


@given(st.integers(4, 7), st.integers(0, 10**6))
def test_splits_are_counted_over_the_genes_that_can_show_them(taxa, seed):
    rng = np.random.default_rng(seed)
    text = "".join([random_newick(taxa, rng), *(patchy_newick(taxa, rng) for _ in range(8))])
    genes = [[*edges(tree)] for tree in dendropy_trees(text)]
    options = {"clades": True, "unrooted": True, "missing": "keep", "all": True}
    table = ph.tally(ph.parse_trees(text), baseline="none", **options).columns()
    assert len(table["topology"]) == len(set(table["topology"])) == 2 ** (taxa - 1) - taxa - 1
    for label, count, able in zip(table["topology"], table["count"], table["genes"], strict=True):
        sides, shown, against = [*map(names_in, label.split("|"))], 0, 0
        for gene in genes:
            a, b = (side & gene[0] for side in sides)
            if min(len(a), len(b)) > 1 and (a in sides or b in sides):
                shown += a in gene or b in gene
                against += any(c & a and c & b and a - c and b - c for c in gene)
        assert (count, able) == (shown, shown + against)


def test_expected_splits_allow_for_the_gaps():
    text = without_tips("\n".join(msprime_newicks(TWO_OUTSIDE, 3000, 2)), at_random(0.25, 0))
    options = {"clades": True, "unrooted": True, "missing": "keep", "seed": 0}
    table = ph.tally(ph.parse_trees(text), species_tree=ph.parse_trees(TWO_OUTSIDE), **options)
    columns = table.columns()
    found = zip(table.counts, columns["genes"], np.clip(table.expected, 0.004, 0.996), strict=True)
    assert all(near_rate(*row, 0.004) for row in found)


def test_each_p_of_multiqc_names_its_baseline(tmp_path):
    phylohar("run", DATA / "genes.nwk", "--outgroup", "Poplar", *QUICK, "-o", tmp_path)
    content, summary = (
        json.loads((tmp_path / name).read_text()) for name in ("phylohar_mqc.json", "summary.json")
    )
    row = content["data"]["genes"]
    assert row["Fit p (fitted species tree)"] == summary["species"]["fit"]["p_value"]
    assert row["Fit p (Kingman's coalescent)"] == row["Fit p"] == summary["fit"]["p_value"]
    assert content["headers"]["Fit p"]["hidden"]


def test_commas_in_names_are_not_counted_as_taxa(tmp_path):
    a, b, c = (f"'Aus {name} Smith, 1901'" for name in ("bus", "cus", "dus"))
    text = f"((({a},{b}),{c}),D,E);" * 6 + f"((({a},{b}),D),{c},E);" * 2
    said = phylohar("branches", "-", "--outgroup", "E", stdin=text).err
    assert f"({a}, {b}, {c})" in said and "more" not in said


@pytest.mark.parametrize("format", ["newick", "nexus", "npz"])
def test_guesses_are_marked_and_a_reader_is_warned(format, tmp_path):
    path, genes = tmp_path / "whole", "(((A:1,B:1):1,C:2):1,D:3); ((A:2,C:2):1,D:3);"
    phylohar("complete", "-", "--format", format, "-o", path, stdin=genes)
    done = phylohar("tally", path, "-q")
    assert "warning" in done.err and "guesses" in done.err and rows(done.out)[0]["count"] == "2"


def test_other_programs_ignore_the_mark():
    genes = ph.parse_trees("(((A:1,B:1):1,C:2):1,D:3); ((A:2,C:2):1,D:3);")
    whole, marked = ph.to_newick(ph.complete(genes))
    assert "[" not in whole and re.findall(r"(\w):[\d.]+\[", marked) == ["B"]
    assert edges(dendropy_trees(marked)[0]) == edges(dendropy_trees(whole)[0])
    assert needs("ete3").Tree(marked).write() == needs("ete3").Tree(whole).write()


def test_a_polytomy_resolves_nothing():
    given = ph.parse_trees("((A,B,C),D,E);")
    tree = ph.branches(ph.parse_trees("(((A,B),C),D,E);"), species_tree=given).species
    assert (tree.quartet_score, tree.quartet_share) == (3, 0.6)


@pytest.mark.parametrize("seed", range(4))
def test_the_score_is_over_all_samples(seed):
    genes = ph.parse_trees("((a1,b),(c,a2),d);\n((a1,a2),b,(c,d));")
    tree = ph.species_tree(genes, species_pattern="^.", seed=seed)
    assert (tree.quartet_score, tree.quartet_share) == (3, 0.75)


@given(st.integers(5, 7), st.integers(0, 10**6), st.booleans())
def test_the_score_against_listing_every_quartet(species, seed, samples):
    rng, lines = np.random.default_rng(seed), []
    for _ in range(3):
        names = [
            f"t{i + 1}_{k}" for i in range(species) for k in range(1 + samples * rng.integers(3))
        ]
        text = random_newick(len(names), rng, polytomies=0.3)
        lines.append(re.sub(r"t(\d+)", lambda m, names=names: names[int(m[1]) - 1], text))
    guide = random_newick(species, rng, polytomies=0.5)
    if not splits(guide):
        return
    tree = ph.branches(
        ph.parse_trees("".join(lines)), species_tree=ph.parse_trees(guide), species_pattern="(.*)_"
    ).species
    ours, counts = listed_quartets(dendropy_trees(ph.to_newick(tree)[0])[0]), Counter()
    for gene in dendropy_trees("".join(lines)):
        for pairs in listed_quartets(gene).values():
            pairs = frozenset(frozenset(tip.split("_")[0] for tip in pair) for pair in pairs)
            if len(four := frozenset(itertools.chain(*pairs))) == 4:
                counts[ours.get(four) == pairs] += 1
    assert tree.quartet_score == counts[True]
    assert tree.quartet_share == pytest.approx(counts[True] / counts.total())


def test_with_paralogs_skip_a_species_twice_is_a_paralog():
    text = "((A_g1,B_g1),(C_g1,D_g1));\n(((A_g2,B_g2),(C_g2,D_g2)),((A_g3,B_g3),(C_g3,D_g3)));"
    done = phylohar("branches", "-", "--paralogs", "skip", "--species-pattern", "(.*)_", stdin=text)
    (row,) = rows(done.out)
    assert [float(row[key]) for key in ("genes", "f1", "f2", "f3")] == [1, 1, 0, 0]
    assert "Skipped 1 tree with a species twice" in done.err


def test_a_gene_with_many_samples_has_one_vote():
    many = "(((A_1,A_2,A_3),(C_1,C_2,C_3)),((B_1,B_2,B_3),(D_1,D_2,D_3)));"
    genes = ph.parse_trees(many + "((A_1,B_1),(C_1,D_1));" * 3)
    assert ph.branches(genes, species_pattern="(.*)_", outgroup="D").clades == ["(A,B)"]


def test_families_give_their_species_tree_and_a_warning():
    folder = shared("data", "simulated", "families2")
    genes = ph.parse_trees(gzip.decompress((folder / "genes.nwk.gz").read_bytes()).decode())
    result = ph.branches(genes, species_pattern="(.*)_")
    table = result.columns()
    assert splits(ph.to_newick(result.species)[0]) == splits((folder / "true.nwk").read_text())
    assert all(np.greater(table["q1"], table["q2"]))
    assert any("may be paralogs" in text for text in result.notices)


def test_true_samples_get_no_such_warning():
    groups = {str(i + 1): "ABCD"[i // 10] for i in range(40)}
    for path, options in (
        (DATA / "gapped.nwk", {"species_pattern": "(.*)_"}),
        (gene_file("twisst_windows.trees.gz"), {"species_map": groups}),
        (gene_file("heliconius_martin_2909.nwk.gz"), {"species_pattern": r"(.*)\."}),
    ):
        assert "paralogs" not in "".join(ph.species_tree(ph.read_trees(path), **options).notices)
