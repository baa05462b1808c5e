"""Odd genes, their culprits, and the genes that are given back."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import squareform

import phylohar as ph
from phylohar.trees._public import unwrapped
from tests.support.files import DATA, gene_file
from tests.support.peers import (
    at_random,
    dendropy_trees,
    edges,
    patchy_newick,
    path_lengths,
    random_newick,
    splits,
    without_tips,
)
from tests.support.shell import phylohar, rows
from tests.support.simulate import ordinary_genes, with_long_tips


def parsed(lines):
    return ph.parse_trees("\n".join(lines))


def supports(text):
    """Map each inner split of a tree to its label."""
    (tree,), found = dendropy_trees(text), {}
    everyone = frozenset(leaf.taxon.label for leaf in tree.leaf_node_iter())
    for node in tree.internal_nodes(exclude_seed_node=True):
        below = frozenset(leaf.taxon.label for leaf in node.leaf_iter())
        if 1 < len(below) < len(everyone) - 1:
            found[frozenset([below, everyone - below])] = node.label
    return found


@pytest.mark.parametrize("method", ["tropical", "combined"])
def test_the_long_tip_of_one_among_eight_trees(method):
    lines = [f"(((A:1,B:1):1.{i},C:2):1,(D:1.{7 * i % 10},E:1):2,O:6);" for i in range(8)]
    lines[2] = lines[2].replace("B:1", "B:30")
    result = ph.outliers(parsed(lines), outgroup="O", method=method)
    assert result.culprits[2] == "B" and np.flatnonzero(result.odd).tolist() == [2]


def test_tips_planted_in_the_mammals(size, measured):
    genes, counts = gene_file("mammals").read_text().split(), np.zeros(3, int)
    seeds = range(100, 100 + size(2, 25))
    for seed in seeds:
        lines, planted = with_long_tips(genes, 20, 25, seed, ["Chicken"])
        result = ph.outliers(
            parsed(lines), outgroup="Chicken", method=["tropical", "combined"][seed % 2]
        )
        tips = [
            {tip.taxon.label: tip.edge.length for tip in t.leaf_node_iter()}
            for t in dendropy_trees("".join(lines))
        ]
        lengths = np.array([[each[name] for name in result.trees.taxa] for each in tips])
        plain = (lengths / np.median(lengths, axis=0)).argmax(axis=1)
        for row, tip in planted.items():
            counts += [
                result.culprits[row] == tip,
                result.odd[row],
                result.trees.taxa[plain[row]] == tip,
            ]
    measured(f"of {20 * len(seeds)} long tips: named, flagged, named by the plain rule {counts}")
    assert counts[0] >= 19 * len(seeds) and counts[1] >= 18 * len(seeds)


def test_the_example_has_just_its_four_planted_genes(tmp_path):
    words = ["--outgroup", "Poplar", "-n", 40, "--thin", 2, "-o", tmp_path]
    done = phylohar("run", DATA / "genes.nwk", *words)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["odd"] == [41, 117, 202, 263] and len(summary["outliers"]) == 10
    assert "4 of 300" in done.out


@pytest.mark.parametrize(
    ("taxa", "height", "absent", "rates"),
    [
        (10, 1, 0, {}),
        (14, 12, 0.3, {}),
        (20, 8, 0, {"sites": 300}),
        pytest.param(4, 3, 0, {}, marks=pytest.mark.full),
        pytest.param(7, 10, 0, {"edges": 0.6}, marks=pytest.mark.full),
        pytest.param(25, 2, 0, {}, marks=pytest.mark.full),
        pytest.param(12, 50, 0, {"edges": 0.1, "genes": 1}, marks=pytest.mark.full),
    ],
)
def test_at_most_one_ordinary_gene_in_a_hundred_is_odd(taxa, height, absent, rates, size, measured):
    odd = flagged = total = 0
    for seed in range(100, 100 + size(2, 10)):
        text = "\n".join(ordinary_genes(taxa, height, 500, seed, **rates))
        genes = ph.parse_trees(without_tips(text, at_random(absent, seed)) if absent else text)
        result = ph.outliers(genes, outgroup="O", missing="keep")
        odd, flagged, total = odd + result.odd.sum(), flagged + result.flagged.sum(), total + 500
    measured(f"{taxa} taxa, height {height}, {rates}: odd {odd}, flagged {flagged} of {total}")
    assert odd <= 0.01 * total


def test_misplaced_tips_are_named_and_pruned():
    lines = ordinary_genes(16, 40, 200, 3)
    near, far = sorted(
        max(
            splits(ph.to_newick(ph.species_tree(parsed(lines)))[0]), key=lambda s: min(map(len, s))
        ),
        key=min,
    )
    a, b = min(near - {"O"}), min(far - {"O"})
    lines[5] = lines[5].replace(f"{a}:", "X:").replace(f"{b}:", f"{a}:").replace("X:", f"{b}:")
    result = ph.outliers(parsed(lines), outgroup="O")
    assert set(result.odd_tips[5]) == {a, b} and result.culprits[5] in (a, b)
    assert len(result.pruned()[5].taxa) == 14


@pytest.mark.parametrize("method", ["tropical", "combined"])
def test_a_gene_is_judged_on_the_tips_that_it_has(method):
    text = without_tips("\n".join(ordinary_genes(10, 8, 150, 0)), at_random(0.25, 0))
    first, second = (
        ph.outliers(ph.parse_trees(text), outgroup="O", missing="complete", method=method, seed=s)
        for s in (1, 2)
    )
    assert not np.array_equal(first.trees.vectors, second.trees.vectors)
    assert first.columns() == second.columns()
    assert all(
        f"{tip}:" in line for tip, line in zip(first.culprits, text.splitlines(), strict=True)
    )


def test_nor_do_guesses_decide_which_genes_run_drops():
    genes = ph.parse_trees(without_tips("\n".join(ordinary_genes(6, 8, 60, 0)), at_random(0.25, 0)))
    first, second = (
        ph.run(genes, 8, thin=1, outgroup="O", drop_outliers=True, seed=seed) for seed in (1, 2)
    )
    assert np.array_equal(first.outliers.scores, second.outliers.scores)


@pytest.mark.parametrize("words", [[], ["--outgroup", "Lasioglossum_albipes"]])
def test_pruned_genes_keep_their_lengths_and_supports(words, tmp_path):
    lines = gene_file("nomiinae_852.tre").read_text().split()[:120]
    lines = with_long_tips(lines, 10, 60, 0)[0]
    words = [*words, "--missing", "keep", "--pruned", tmp_path / "pruned.nwk"]
    table = rows(phylohar("outliers", "-", *words, stdin="\n".join(lines)).out)
    gone = {int(row["tree"]): set(row["tips"].split(",")) - {"NA"} for row in table}
    cleaned = (tmp_path / "pruned.nwk").read_text().splitlines()
    assert len(cleaned) == 120 and sum(map(len, gone.values())) >= 5
    for position, (line, kept) in enumerate(zip(lines, cleaned, strict=True), 1):
        before, after = (dendropy_trees(text)[0] for text in (line, kept))
        taxa = sorted(next(iter(edges(after))))
        assert set(taxa) == next(iter(edges(before))) - gone[position]
        if gone[position] or position < 5:
            assert_allclose(path_lengths(after, taxa), path_lengths(before, taxa))
        # The two halves of a file's own root edge may have two labels, of which one is kept.
        differing = supports(kept).items() - supports(line).items()
        assert gone[position] or len(differing) <= ("--outgroup" in words)
        forks = [len(tree.seed_node.child_nodes()) for tree in (before, after)]
        assert "--outgroup" in words or forks[0] == forks[1]


def test_genes_that_were_not_judged_are_given_back_too(tmp_path):
    lines = [*ordinary_genes(6, 8, 30, 0), "((t1:1,t2:1):1,t3:1,t4:9);"]
    done = phylohar("outliers", "-", "--pruned", tmp_path / "p", stdin="\n".join(lines))
    assert len(rows(done.out)) == 30 and len(ph.read_trees(tmp_path / "p")) == 31
    assert "1 that lack taxa and were not judged" in done.err


def test_only_the_sample_that_was_judged_is_pruned():
    lines = [
        f"(((A_1:1,A_2:1):1.{i},B_1:2):1,(C_1:1.{7 * i % 10},D_1:1):2,O_1:6);" for i in range(10)
    ]
    lines[2] = lines[2].replace("B_1:2", "B_1:90")
    cleaned = ph.outliers(parsed(lines), outgroup="O", species_pattern="(.*)_").pruned()
    assert cleaned[2].taxa == ("A_1", "A_2", "C_1", "D_1", "O_1") and len(cleaned[3].taxa) == 6


@pytest.mark.parametrize("options", [{"outgroup": "O"}, {"protect": "O"}, {"protect": ["t1", "O"]}])
def test_a_protected_taxon_is_never_blamed(options):
    lines = ordinary_genes(8, 10, 60, 1)
    lines = with_long_tips(lines, 3, 40, 0, [f"t{i}" for i in range(1, 8)])[0]
    assert ph.outliers(parsed(lines)).odd_tips.count(("O",)) == 3
    result = ph.outliers(parsed(lines), **options)
    assert "O" not in result.culprits and not any("O" in tips for tips in result.odd_tips)


def test_a_protected_name_must_be_a_taxon():
    said = phylohar("outliers", DATA / "genes.nwk", "--protect", "poplar", status=1).err
    assert "--protect names 'poplar'" in said and "'Poplar'" in said


def test_prepare_keeps_lengths_labels_and_gaps():
    text = "((A:1,B:2)81.5/97:3,(C:4,D:5)12/40:6,O:7);\n((A:1,B:1)70/95:1,C:1,O:3);"
    done = phylohar("prepare", "-", "--outgroup", "O", "--min-support", 50, stdin=text)
    assert done.out.splitlines() == [
        "(((A:1.0,B:2.0)81.5/97:3.0,C:10.0,D:11.0):3.5,O:3.5);",
        "(((A:1.0,B:1.0)70/95:1.0,C:1.0):1.5,O:1.5);",
    ]
    assert (
        "never counted"
        in phylohar("prepare", "-", "--missing", "complete", stdin=text, status=2).err
    )


@given(st.integers(4, 9), st.integers(0, 10**6))
def test_prepare_moves_each_label_with_its_split(taxa, seed):
    rng, text = np.random.default_rng(seed), random_newick(taxa, np.random.default_rng(seed))
    (tree,) = dendropy_trees(text)
    tree.deroot()
    for number, node in enumerate(tree.internal_nodes(exclude_seed_node=True)):
        node.label = f"n{number}/{rng.integers(98, 101)}"
    text = tree.as_string("newick", suppress_rooting=True)
    (rooted,) = ph.to_newick(ph.prepare(ph.parse_trees(text), outgroup="t1"))
    assert supports(rooted) == supports(text)


@given(st.integers(4, 8), st.integers(0, 10**6))
def test_the_kernels_against_dendropy(taxa, seed):
    from phylohar.analysis.discordance._conflict import Conflict
    from phylohar.analysis.outliers._long_tips import _Measures

    rng = np.random.default_rng(seed)
    text = random_newick(taxa, rng, polytomies=0.2)
    genes, present = ph.parse_trees(text), rng.permutation(taxa) >= rng.integers(2)
    paths = squareform(path_lengths(dendropy_trees(text)[0], genes.taxa))
    measures = _Measures.of(paths, unwrapped(genes).nodes, present[None])
    for i in np.flatnonzero(present):
        a, b = np.triu_indices(taxa, 1)
        others = present[a] & present[b] & (a != i) & (b != i)
        branch = (paths[i, a] + paths[i, b] - paths[a, b])[others].min() / 2
        assert (measures.branch[0, i], measures.distance[0, i]) == pytest.approx((branch, 1))
    (tree,), sides = dendropy_trees(random_newick(taxa, rng)), rng.choice([-1, 1], (taxa, 1))

    def extra_changes(kept):
        def costs(node):
            if node.is_leaf():
                tip = genes.taxa.index(node.taxon.label)
                return np.array([9, 9]) * kept[tip] * (np.array([-1, 1]) != sides[tip, 0])
            return sum(np.minimum(c, c[::-1] + 1) for c in map(costs, node.child_nodes()))

        return max(costs(tree.seed_node).min() - 1, 0)

    nodes = unwrapped(ph.parse_trees(tree.as_string("newick"))).nodes
    total, gains = Conflict(sides.astype(np.int32), np.ones(1)).conflicts(nodes, present[None])
    without = [extra_changes(present & (np.arange(taxa) != i)) for i in range(taxa)]
    assert total[0] == extra_changes(present) and (total[0] - gains[0]).tolist() == without


@given(st.integers(3, 8), st.integers(0, 10**6))
def test_distances_on_shared_taxa(taxa, seed):
    from phylohar._core.options import TreeOptions
    from phylohar.analysis.outliers._outliers import Observed
    from phylohar.analysis.outliers._shared_taxa import shared_distances
    from phylohar.study._study import Study

    rng = np.random.default_rng(seed)
    lines = [random_newick(taxa, rng), *(patchy_newick(taxa, rng) for _ in range(3))]
    whole = ph.complete(parsed(lines), root="keep", height=1)
    combs = Observed.of(Study(whole, TreeOptions())).combs
    found, counts = shared_distances(combs, combs)
    for i, j in zip(*np.nonzero(counts > 1), strict=True):
        both = ~whole.guessed[i] & ~whole.guessed[j]
        x, y = (squareform(squareform(whole.vectors[k])[np.ix_(both, both)]) for k in (i, j))
        assert counts[i, j] == both.sum()
        assert found[i, j] == pytest.approx(np.ptp(x / x.max() - y / y.max()), abs=1e-7)
