"""The kernels of gene families, against plain twins on small random trees."""

import itertools
import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import phylohar as ph
from phylohar.quartets._counts import Forest, Quartets
from phylohar.quartets.families._orthologous import OrthologousQuartets
from phylohar.quartets.families._rooting import rooted_families
from phylohar.quartets.families._tags import Families
from phylohar.trees._flat import with_taxa
from phylohar.trees._names import in_order, name_key
from phylohar.trees._public import unwrapped
from tests.support.peers import random_newick

seeds = st.integers(0, 10**6)
# Species on both sides of a word of bits.
TAXA = tuple(f"s{i}" for i in range(70))
USED = [0, 1, 2, 62, 63, 64, 69]


def family(seed, polytomies=0.0):
    rng = np.random.default_rng(seed)
    text = random_newick(int(rng.integers(4, 14)), rng, polytomies=polytomies)
    text = re.sub(r"t\d+", lambda _: f"s{rng.choice(USED)}", text)
    trees = unwrapped(ph.parse_trees(text, paralogs="split"))
    return with_taxa(trees, trees.taxa, TAXA)


def neighbours_of(nodes):
    neighbours = [[] for _ in nodes.parent]
    for node, parent in enumerate(nodes.parent.tolist()[1:], 1):
        neighbours[node].append(parent)
        neighbours[parent].append(node)
    return neighbours


def joined(children):
    """Return the species and the cost of a node, from those of its children."""
    union = set().union(*(species for species, _ in children))
    cost = sum(own for _, own in children)
    if sum(len(species) for species, _ in children) > len(union):
        cost += 1 + min(sum(species != union for species, _ in children), 2)
    return union, cost


def beyond(nodes, origin, node):
    if nodes.taxon[node] >= 0:
        return {nodes.taxon[node]}, 0
    return joined([beyond(nodes, node, c) for c in neighbours_of(nodes)[node] if c != origin])


@given(seeds, st.sampled_from([0.0, 0.3]))
def test_no_edge_is_a_cheaper_root(seed, polytomies):
    nodes = family(seed, polytomies).nodes
    rooted = rooted_families(nodes, len(TAXA), np.array([True]))
    edges = enumerate(nodes.parent.tolist()[1:], 1)
    least = min(joined([beyond(nodes, a, b), beyond(nodes, b, a)])[1] for a, b in edges)
    assert beyond(rooted, -1, 0)[1] == least
    assert np.isclose(np.nansum(rooted.length), np.nansum(nodes.length[1:]))


def ancestors(nodes, node):
    return [] if node < 0 else [node, *ancestors(nodes, nodes.parent[node])]


def orthologous_quartets(nodes):
    """List ASTRAL-Pro's classes: the four species as two pairs, and the lowest node of three."""
    lines = {tip: ancestors(nodes, tip) for tip in np.flatnonzero(nodes.taxon >= 0).tolist()}

    def meet(*tips):
        return max(set.intersection(*(set(lines[tip]) for tip in tips)))

    def is_speciation(node):
        first, second = (beyond(nodes, node, c)[0] for c in np.flatnonzero(nodes.parent == node))
        return not first & second

    classes = set()
    for four in itertools.combinations(lines, 4):
        triples = [meet(*three) for three in itertools.combinations(four, 3)]
        if len({*nodes.taxon[[*four]]}) == 4 and all(map(is_speciation, triples)):
            pair = max(
                itertools.combinations(four, 2), key=lambda two: len(ancestors(nodes, meet(*two)))
            )
            sides = (frozenset(nodes.taxon[[*each]]) for each in (pair, set(four) - set(pair)))
            classes.add((frozenset(sides), max(triples)))
    return [sides for sides, _ in classes]


@given(seeds)
def test_the_counts_are_those_of_a_list_of_quartets(seed):
    trees, groups = family(seed), np.random.default_rng(seed).integers(4, size=(3, len(TAXA)))
    if trees.nodes.root_degrees()[0] > 2:
        trees = type(trees).exact(
            TAXA, rooted_families(trees.nodes, 70, np.array([True])), trees.origins, 1
        )
    quartets = OrthologousQuartets(Families.with_cuts(trees)[0], trees)
    listed = orthologous_quartets(trees.nodes)
    for own in groups:
        read = [sorted(sorted(own[[*side]]) for side in sides) for sides in listed]
        four = [[[0, 1], [2, 3]], [[0, 2], [1, 3]], [[0, 3], [1, 2]]]
        assert quartets.totals(own[None])[0].tolist() == [read.count(each) for each in four]
        read = [sorted(sorted(own[[*side]] % 3) for side in sides) for sides in listed]
        three = [[[0, 0], [1, 2]], [[0, 2], [1, 1]], [[0, 1], [2, 2]]]
        assert quartets.pairs_across(own[None] % 3)[0].tolist() == [
            2 * read.count(e) for e in three
        ]


@given(seeds)
def test_without_paralogs_they_are_the_plain_counts_at_polytomies_too(seed):
    rng = np.random.default_rng(seed)
    trees = unwrapped(ph.parse_trees(random_newick(12, rng, polytomies=0.4)))
    ours, groups = (
        OrthologousQuartets(Families.with_cuts(trees)[0], trees),
        rng.integers(4, size=(40, 12)),
    )
    plain = Quartets(Forest.of(trees.nodes, 12))
    assert (ours.totals(groups) == plain.totals(groups)).all()
    assert (ours.pairs_across(groups % 3) == plain.pairs_across(groups % 3)).all()


@given(seeds, st.sampled_from([0.0, 0.3]))
def test_duplications_are_the_nodes_whose_children_share_a_species(seed, polytomies):
    nodes = (trees := family(seed, polytomies)).nodes
    extents = []
    for node in np.flatnonzero(nodes.taxon < 0):
        children = [beyond(nodes, node, c)[0] for c in np.flatnonzero(nodes.parent == node)]
        if sum(map(len, children)) > len(union := set().union(*children)):
            extents.append((min(union), max(union)))
    _, first, last = Families.with_cuts(trees)[0].duplications(np.arange(len(TAXA)))
    assert sorted(zip(first, last, strict=True)) == sorted(extents)


@given(st.lists(st.text("0019aA_ é\0", max_size=5), max_size=12))
def test_many_names_are_put_in_the_order_of_their_keys(names):
    assert in_order(names) == tuple(sorted(set(names), key=name_key))
