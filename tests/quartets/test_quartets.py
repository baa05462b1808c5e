"""Quartet counts and the search, against listing every quartet and every tree."""

import itertools
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import phylohar as ph
from phylohar.quartets._counts import Forest
from phylohar.quartets._start import mean_paths
from phylohar.trees._public import unwrapped
from tests.support.files import gene_file
from tests.support.peers import (
    dendropy_trees,
    edges,
    listed_quartets,
    names_in,
    patchy_newick,
    random_newick,
)


def random_genes(taxa, seed, count=8):
    rng = np.random.default_rng(seed)
    return "".join([random_newick(taxa, rng), *(patchy_newick(taxa, rng) for _ in range(count))])


@given(st.integers(4, 9), st.integers(0, 10**6), st.booleans())
def test_counts_against_listing_every_quartet(taxa, seed, own_tree):
    text = random_genes(taxa, seed)
    species = (
        ph.parse_trees(random_newick(taxa, np.random.default_rng(seed + 1))) if own_tree else None
    )
    result = ph.branches(ph.parse_trees(text), species_tree=species, block=1)
    genes, table, by_gene = dendropy_trees(text), result.columns(), result.per_gene()
    listed = [*map(listed_quartets, genes)]
    ours = listed_quartets(dendropy_trees(ph.to_newick(species or result.species)[0])[0])
    score = sum(ours.get(four) == pairs for gene in listed for four, pairs in gene.items())
    assert result.species.quartet_score == score
    assert result.species.quartet_share == pytest.approx(score / sum(map(len, listed)))
    for row, label in enumerate(result.clades):
        clade, second, third = (
            names_in(table[key][row]) for key in ("clade", "alternative2", "alternative3")
        )
        groups = [
            clade & second,
            clade & third,
            second & third,
            set(result.species.taxa) - clade - second,
        ]
        shares, concordant = [], 0
        for gene, quartets in zip(genes, listed, strict=True):
            tips = next(iter(edges(gene)))
            if fours := [*itertools.product(*(tips & each for each in groups))]:
                found = [quartets.get(frozenset(four), ()) for four in fours]
                shares.append(
                    [
                        np.mean(
                            [{f[i], f[j]} in pairs for f, pairs in zip(fours, found, strict=True)]
                        )
                        for i, j in ((0, 1), (0, 2), (1, 2))
                    ]
                )
                concordant += any(side in (tips & clade, tips - clade) for side in edges(gene))
        rows = np.array(by_gene["clade"]) == label
        assert_allclose(np.array([by_gene[f"w{k}"] for k in "123"]).T[rows], shares)
        assert_allclose([table[f"f{k}"][row] for k in "123"], np.sum(shares, axis=0))
        assert (table["genes"][row], table["concordant"][row]) == (len(shares), concordant)
        assert table["f2"][row] >= table["f3"][row] - 1e-9


def test_the_search_finds_the_best_of_all_trees():
    every = ph.tally(ph.sample_space(7, 1), unrooted=True, all=True).topologies
    candidates = [*map(listed_quartets, dendropy_trees("".join(every)))]
    for seed in range(12):
        text = random_genes(7, seed, 15)
        seen = Counter(
            each for gene in dendropy_trees(text) for each in listed_quartets(gene).values()
        )
        best = max(sum(seen[each] for each in tree.values()) for tree in candidates)
        assert ph.species_tree(ph.parse_trees(text)).quartet_score == best, seed


@given(st.integers(4, 9), st.integers(0, 10**6))
def test_mean_paths_against_dendropy(taxa, seed):
    trees, paths = ph.parse_trees(text := random_genes(taxa, seed)), defaultdict(list)
    for gene in dendropy_trees(text):
        fork = len(gene.seed_node.child_nodes()) == 2
        for a, b in itertools.combinations(gene.leaf_nodes(), 2):
            apart = {*a.ancestor_iter(inclusive=True)} ^ {*b.ancestor_iter(inclusive=True)}
            at_root = any(node.parent_node is gene.seed_node for node in apart)
            paths[frozenset([a.taxon.label, b.taxon.label])].append(len(apart) - (fork and at_root))
    expected = [np.mean(paths[frozenset(pair)]) for pair in itertools.combinations(trees.taxa, 2)]
    assert_allclose(
        mean_paths(Forest.of(unwrapped(trees).nodes, taxa))[np.triu_indices(taxa, 1)], expected
    )


@pytest.mark.parametrize(
    ("name", "score"),
    [
        ("1KP-genetrees.tre", 339_023_690),
        ("mammals", 25_526_915),
        ("yeast_106_topologies.nwk", 6_377),
        ("nomiinae_852.tre", 10_600_645),
        ("lungfish", 203_856),
        ("apicomplexa", 14_578),
    ],
)
def test_the_best_known_scores(name, score):
    assert ph.species_tree(ph.open_trees(gene_file(name))).quartet_score >= score
