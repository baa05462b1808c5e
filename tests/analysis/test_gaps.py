"""Genes that lack taxa: what is counted, how they are rooted, and what is completed."""

import itertools
import json
import re
import shlex
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import squareform

import phylohar as ph
from tests.support.checks import near_rate
from tests.support.files import DATA
from tests.support.peers import (
    at_random,
    dendropy_trees,
    edges,
    msprime_genes,
    msprime_newicks,
    names_in,
    patchy_newick,
    random_newick,
    splits,
    without_tips,
)
from tests.support.shell import phylohar, rows
from tests.support.truth import is_ultrametric

SPECIES = "((((A:1,B:1):0.6,C:1.6):0.8,(D:1.2,E:1.2):1.2):9,O:11.4);"
GAPPED = (DATA / "gapped.nwk", "--outgroup", "Poplar", "--species-pattern", "(.*)_")


def gapped_genes(count=300, share=0.3, seed=0):
    return without_tips("\n".join(msprime_newicks(SPECIES, count, seed)), at_random(share, seed))


@given(st.integers(3, 7), st.integers(0, 10**6))
def test_each_gene_counts_for_what_it_can_show(taxa, seed):
    rng = np.random.default_rng(seed)
    text = "".join([random_newick(taxa, rng), *(patchy_newick(taxa, rng) for _ in range(8))])
    genes = [[*edges(tree)] for tree in dendropy_trees(text)]
    options = {"missing": "keep", "root": "keep", "all": True, "seed": 0}
    table = ph.tally(ph.parse_trees(text), clades=True, **options).columns()
    for label, count, able in zip(table["topology"], table["count"], table["genes"], strict=True):
        clade = names_in(label)
        having = [gene for gene in genes if clade < gene[0]]
        against = sum(any(c & clade and c - clade and clade - c for c in gene) for gene in having)
        assert (count, able) == (sum(clade in gene for gene in having), count + against)
    table = ph.tally(ph.parse_trees(text), triplets=True, **options).columns()
    for label, count, able in zip(table["topology"], table["count"], table["genes"], strict=True):
        three, *pair = (each for each in edges(dendropy_trees(label)[0]) if len(each) > 1)
        found = [
            {c & three for c in gene if len(c & three) == 2} for gene in genes if three <= gene[0]
        ]
        silent = found.count(set()) if pair else 0
        assert (count, able) == (found.count({*pair}), len(found) - silent)


@pytest.mark.parametrize("kingman", [True, False])
def test_expected_clades_allow_for_the_gaps(kingman):
    species = "(A:1e-9,(B:1e-9,(C:1e-9,(D:1e-9,E:1e-9):0):0):0);" if kingman else SPECIES
    whole = (
        ph.sample_coalescent("A,B,C,D,E", 3000, seed=0)
        if kingman
        else msprime_genes(species, 3000, 0)
    )
    law = {} if kingman else {"species_tree": ph.parse_trees(species)}
    genes = ph.parse_trees(without_tips("".join(ph.to_newick(whole)), at_random(0.3, 0)))
    table = ph.tally(genes, clades=True, missing="keep", seed=0, **law).columns()
    blind = ph.tally(whole, clades=True, all=True, **law)
    blind = dict(zip(blind.topologies, blind.expected, strict=True))

    def fits(chances):
        return all(
            near_rate(*row, 0.003)
            for row in zip(
                table["count"], table["genes"], np.clip(chances, 0.003, 0.997), strict=True
            )
        )

    assert fits(table["expected"]) and not fits([blind[clade] for clade in table["topology"]])


@given(st.integers(5, 8), st.integers(0, 10**6))
def test_a_gene_without_the_outgroup_is_rooted_where_most_triplets_agree(taxa, seed):
    rng = np.random.default_rng(seed)
    ingroup, gene = random_newick(taxa, rng), patchy_newick(taxa, rng, 0.1, 0)
    prepared = ph.prepare_trees(
        ph.parse_trees(f"({ingroup[:-1]}:1,O:1);" * 5 + gene), outgroup="O", missing="keep"
    )
    species, clades = [*edges(dendropy_trees(ingroup)[0])], [*edges(dendropy_trees(gene)[0])]

    def agreeing(rooted):
        return sum(
            any(c & three in {s & three for s in species} for c in rooted if len(c & three) == 2)
            for three in map(frozenset, itertools.combinations(clades[0], 3))
        )

    sides = {side for clade in clades[1:] for side in (clade, clades[0] - clade)}
    best = max(agreeing([s for s in sides if s <= top or s.isdisjoint(top)]) for top in sides)
    ours = ph.to_newick(prepared)[-1]
    assert agreeing(edges(dendropy_trees(ours)[0])) == best and splits(ours) == splits(gene)
    assert any("Rooted 1 tree without any outgroup tip" in text for text in prepared.notices)


@given(st.integers(3, 9), st.integers(0, 10**6), st.sampled_from(["relative", "upgma", "extend"]))
def test_a_gene_keeps_its_own_tips_as_they_were(taxa, seed, clock):
    rng = np.random.default_rng(seed)
    lines = [random_newick(taxa, rng), *(patchy_newick(taxa, rng, 0.4) for _ in range(6))]
    options = {"root": "keep", "clock": clock}
    whole = ph.complete(ph.parse_trees("".join(lines)), seed=seed, **options)
    assert is_ultrametric(whole.vectors) and whole.positions.tolist() == [*range(1, 8)]
    for line, vector, guessed in zip(lines, whole.vectors, whole.guessed, strict=True):
        own = ph.to_ultrametrics(ph.parse_trees(line), **options)
        assert own.taxa == tuple(itertools.compress(whole.taxa, ~guessed))
        assert_allclose(squareform(squareform(vector)[np.ix_(~guessed, ~guessed)]), own.vectors[0])


def test_a_seed_gives_the_same_bytes_and_the_guesses_are_listed(tmp_path):
    first, again, other = (
        phylohar(
            "complete",
            *GAPPED,
            "--seed",
            seed,
            "--guesses",
            tmp_path / "g.tsv",
            "--summary",
            tmp_path / "s.json",
        )
        for seed in (1, 1, 2)
    )
    assert first.out == again.out != other.out and "guesses" in first.err
    summary = json.loads((tmp_path / "s.json").read_text())
    assert (
        Counter(row["taxon"] for row in rows((tmp_path / "g.tsv").read_text()))
        == summary["completed_by_taxon"]
    )
    assert (
        phylohar("complete", *GAPPED, "--format", "tsv").out
        == phylohar("vectorize", *GAPPED, "--missing", "complete").out
    )


def test_a_guess_is_never_counted():
    genes = ph.parse_trees(gapped_genes(40))
    whole = ph.complete(genes, outgroup="O")
    for call in (
        ph.tally,
        ph.species_tree,
        ph.branches,
        ph.run,
        lambda trees: ph.compare(trees, trees),
    ):
        with pytest.raises(ph.PhyloharError, match="a guess is never counted"):
            call(whole)
    for kind in ({}, {"clades": True}, {"ranked": True}):
        with pytest.raises(ph.UsageError, match="a guess is never counted"):
            ph.tally(genes, missing="complete", **kind)


@pytest.mark.parametrize(
    "words",
    [
        ["tally"],
        ["tally", "--triplets"],
        ["tally", "--unrooted"],
        ["tally", "--missing=error"],
        ["vectorize"],
        ["median", "--missing", "error"],
        ["species", "--missing", "error"],
    ],
)
@pytest.mark.parametrize("lengths", [True, False])
def test_a_refusal_prints_a_command_that_works(words, lengths, saved):
    text = (
        gapped_genes(30)
        if lengths
        else re.sub(r":[\d.e-]+", "", gapped_genes(30)).replace("(", "[&U](", 1)
    )
    message = phylohar(words[0], saved(text, "my genes.nwk"), *words[1:], status=1).err
    assert phylohar(*shlex.split(message.partition("This works: phylohar")[2])).out


def test_run_completes_the_genes_and_counts_only_what_they_have(tmp_path):
    done = phylohar("run", *GAPPED, "-o", tmp_path, "-n", 400, "--seed", 3)
    summary, table = (
        json.loads((tmp_path / "summary.json").read_text()),
        rows((tmp_path / "topologies.tsv").read_text()),
    )
    species = [set(re.findall(r"([A-Z]\w+)_", line)) for line in GAPPED[0].read_text().splitlines()]
    assert sum(int(row["count_genes"]) for row in table) == sum(len(each) == 7 for each in species)
    assert summary["tips_completed"] == sum(7 - len(each) for each in species)
    assert summary["species"]["asymmetric"] == ["(Alder,Birch)"] and "were completed" in done.err


def test_run_still_skips_a_few_and_refuses_misspelled_names():
    result = ph.run(ph.parse_trees(gapped_genes(40, 0.03)), 40, outgroup="O", seed=0)
    assert len(result.genes) < 40 and any("'complete'" in text for text in result.notices)
    with pytest.raises(ph.PhyloharError, match=r"\. 0 of 2 trees"):
        ph.run(ph.parse_trees("((Oak:1,B:1):1,C:2); ((oak:1,B:1):1,C:2);"))


def test_a_tip_that_nothing_connects():
    with pytest.raises(ph.PhyloharError, match="tree 1.*cannot be placed"):
        ph.complete(ph.parse_trees("((A:1,B:1):1,C:2); ((X:1,Y:1):1,Z:2);"))


def test_sets_with_gaps_are_compared_row_by_row(saved):
    first, second = (saved(gapped_genes(seed=seed), f"{seed}.nwk") for seed in (0, 1))
    swapped = saved(second.read_text().translate(str.maketrans("BC", "CB")), "swapped.nwk")
    options = {"clades": True, "missing": "keep", "outgroup": "O"}
    alike, unlike = (
        ph.compare(ph.open_trees(first), ph.open_trees(each), **options)
        for each in (second, swapped)
    )
    assert alike.p_value > 0.001 > unlike.p_value and "genes_swapped" in unlike.columns()
