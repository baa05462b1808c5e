"""Kingman's and the multispecies coalescent, against formulas, msprime and each other."""

import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import phylohar as ph
from phylohar.coalescent import _multispecies
from tests.support import truth
from tests.support.checks import FALSE_ALARM, same_law
from tests.support.files import shared
from tests.support.peers import dendropy_trees, edges, msprime_genes, random_newick


def everything(taxa, species=None, **options):
    tree = ph.sample_space(taxa, 1, seed=0)
    table = ph.tally(tree, all=True, species_tree=species and ph.parse_trees(species), **options)
    return dict(zip(table.topologies, table.expected, strict=True))


def species_tree(taxa, seed=0):
    return random_newick(taxa, np.random.default_rng([taxa, seed]), clock=True)


def fit_p(table):
    """Pearson's test, with the rare rows pooled."""
    means = table.expected * table.counts.sum()
    common = means >= 10
    pool = [np.append(each[common], each[~common].sum()) for each in (table.counts, means)]
    return stats.chisquare(*(each[pool[1] > 0] for each in pool)).pvalue


def test_kingman_on_four_taxa():
    assert_allclose(sorted(everything(4).values()), [1 / 18] * 12 + [1 / 9] * 3)
    assert_allclose([*everything(4, ranked=True).values()], [1 / 18] * 18)


@pytest.mark.parametrize("taxa", [3, 5, 7])
def test_kingman_against_its_formula(taxa):
    found = everything(taxa)
    assert_allclose([*found.values()], [*map(truth.kingman, found)])


@pytest.mark.parametrize("species", [False, True])
@pytest.mark.parametrize("taxa", [3, 4, 5, 6, 7])
def test_every_kind_of_row_follows_from_the_rooted_topologies(taxa, species):
    species = species_tree(taxa) if species else None
    rooted = everything(taxa, species)
    assert len(rooted) == math.prod(range(1, 2 * taxa - 2, 2))
    assert sum(rooted.values()) == pytest.approx(1, abs=1e-12)
    assert sum(everything(taxa, species, unrooted=True).values()) == pytest.approx(1, abs=1e-12)
    if taxa == 7:
        return
    names = frozenset(f"t{i + 1}" for i in range(taxa))

    def clades(texts):
        return [
            frozenset(c for c in edges(t) if len(c) > 1) for t in dendropy_trees("".join(texts))
        ]

    def splits(each):
        return frozenset(c if "t1" not in c else names - c for c in each if len(c) < taxa - 1)

    chances, trees = np.array([*rooted.values()]), clades(rooted)
    unrooted = everything(taxa, species, unrooted=True)
    for tree, chance in zip(clades(unrooted), unrooted.values(), strict=True):
        assert chance == pytest.approx(chances[[splits(t) == splits(tree) for t in trees]].sum())
    for label, chance in everything(taxa, species, clades=True).items():
        assert chance == pytest.approx(
            chances[[set(re.findall(r"t\d", label)) in t for t in trees]].sum()
        )
    for label, chance in everything(taxa, species, clades=True, unrooted=True).items():
        side = set(re.findall(r"t\d", label.split("|")[1]))
        assert chance == pytest.approx(chances[[side in splits(t) for t in trees]].sum())
    for label, chance in everything(taxa, species, triplets=True).items():
        pair, triple = (
            set(re.search(r"\((t\d),(t\d)\)", label).groups()),
            set(re.findall(r"t\d", label)),
        )
        assert chance == pytest.approx(
            chances[[any(c & triple == pair for c in t) for t in trees]].sum()
        )
    summed = dict.fromkeys(rooted, 0.0)
    for label, chance in everything(taxa, species, ranked=True).items():
        summed[re.sub(r"\)\d+", ")", label)] += chance
    assert summed == pytest.approx(rooted)


def test_tiny_probabilities_are_kept_in_logs():
    ladder = ph.parse_trees("(" * 499 + "t0" + "".join(f",t{i})" for i in range(1, 500)) + ";")
    table, expected = ph.tally(ladder), 499 * math.log(2) - math.lgamma(501) - math.lgamma(500)
    assert table.log_expected[0] == pytest.approx(expected)
    assert table.columns()["expected"][0].endswith(f"e{math.floor(expected / math.log(10))}")
    assert ph.topology_probability(ladder, unrooted=True, log=True)[0] > expected + 100


@pytest.mark.parametrize("t", [0, 1e-6, 0.3, 2, 30])
def test_three_species(t):
    found = everything("A,B,C", f"((A,B):{t},C);")
    assert found["((A,B),C);"] == pytest.approx(1 - 2 / 3 * math.exp(-t), rel=1e-12)
    assert found["((A,C),B);"] == pytest.approx(math.exp(-t) / 3, rel=1e-10)


@pytest.mark.parametrize("options", [{}, {"unrooted": True}, {"ranked": True}, {"clades": True}])
def test_branches_of_length_zero_are_kingman(options):
    flat = "(((t1:1,t4:1):0,t3:1):0,(t2:1,t5:1):0);"
    found = everything(5, flat, **options)
    assert found == pytest.approx(everything(5, **options))


@pytest.mark.parametrize("taxa", [4, 5, 6, 7])
def test_against_msprime(taxa, size):
    text = species_tree(taxa)
    species, genes = ph.parse_trees(text), msprime_genes(text, size(4000, 60_000), taxa)
    for options in ({}, {"unrooted": True}, *[{"ranked": True}] * (taxa < 7)):
        assert fit_p(ph.tally(genes, species_tree=species, all=True, **options)) > FALSE_ALARM, (
            options
        )
    longer = ph.parse_trees(re.sub(r":([\d.]+)", lambda m: f":{1.4 * float(m[1])}", text))
    assert fit_p(ph.tally(genes, species_tree=longer, all=True)) < FALSE_ALARM
    ours = ph.sample_coalescent(n=20_000, species_tree=species, height=None, seed=0)
    assert same_law(ours.vectors, ph.to_ultrametrics(genes).vectors)


def test_genes_rerooted_on_a_close_outgroup_against_msprime(size):
    text = "(O:1.6,((A:1,B:1):0.3,(C:0.5,(D:0.4,E:0.4):0.1):0.8):0.3);"
    genes, count = msprime_genes(text, size(6000, 60_000), 0), size(6000, 60_000)
    options = {"species_tree": ph.parse_trees(text), "outgroup": "O", "all": True}
    assert fit_p(ph.tally(genes, **options)) > FALSE_ALARM
    for kind in ("clades", "triplets"):
        table = ph.tally(genes, **options, **{kind: True})
        low, high = stats.binom.interval(1 - FALSE_ALARM / len(table), count, table.expected)
        assert ((low <= table.counts) & (table.counts <= high)).all()
    # ASTRAL gives no length for the ingroup's stem, and that length matters: hence the notice.
    unknown = ph.tally(
        genes, **options | {"species_tree": ph.parse_trees(text.replace(":0.3);", ");"))}
    )
    assert np.abs(unknown.expected - ph.tally(genes, **options).expected).sum() > 0.01
    assert "long enough" in unknown.notices[0]


def test_kingmans_times_against_msprime():
    theirs = ph.to_ultrametrics(
        msprime_genes("(t1:1e-9,t2:1e-9,t3:1e-9,t4:1e-9);", 4000, 0)
    ).vectors
    assert same_law(ph.sample_coalescent(4, 20_000, height=None, seed=0).vectors, theirs)


@pytest.mark.parametrize("options", [{}, {"clades": True}, {"unrooted": True}])
def test_simulated_values_have_true_errors(options, monkeypatch):
    species = ph.parse_trees(species_tree(12))
    genes = ph.sample_coalescent(n=30, species_tree=species, seed=0)
    exact = ph.tally(genes, species_tree=species, **options)
    assert "expected_error" not in exact.columns()
    monkeypatch.setattr(_multispecies, "EXACT_TOPOLOGIES", 5)
    monkeypatch.setattr(_multispecies, "EXACT_CLADES", 5)
    table = ph.tally(genes, species_tree=species, seed=0, **options).columns()
    scores = (table["expected"] - exact.expected) / table["expected_error"]
    assert np.abs(scores).max() < 5 and 0.4 < scores.std() < 1.8


@pytest.mark.parametrize("name", ["astral_quoted_annotations.tree", "astral_bootstrap.tre"])
def test_astrals_own_files(name):
    species = ph.read_trees(shared("data", "programs", name))
    for outgroup in species.taxa[:2]:
        genes = ph.sample_coalescent(n=20_000, species_tree=species, outgroup=outgroup, seed=0)
        assert (
            fit_p(ph.tally(genes, species_tree=species, outgroup=outgroup, all=True)) > FALSE_ALARM
        )
        assert (
            fit_p(ph.tally(genes, species_tree=species, outgroup=outgroup, unrooted=True, all=True))
            > FALSE_ALARM
        )


@pytest.mark.parametrize(
    ("species", "message"),
    [
        ("(((A,B):1,X):1,D);", "lacks 'C'.*has 'X'"),
        ("(((A,B),C):1,D);", r"no length on the inner branch above \('A', 'B'\)"),
        ("(D,(C,(A,B):1));", "give `outgroup`"),
        ("(D,C,(A,B):1);", "unrooted"),
        ("(((A,B):1,C):1,D); (((A,C):1,B):1,D);", "must be one tree"),
    ],
)
def test_a_species_tree_that_does_not_serve(species, message):
    with pytest.raises(ph.PhyloharError, match=message):
        ph.tally(ph.parse_trees("(((A,B),C),D);"), species_tree=ph.parse_trees(species))


def test_extra_species_are_pruned_by_name():
    table = ph.tally(
        ph.parse_trees("((A,B),C);"), species_tree=ph.parse_trees("(((A,B):1,X):0.5,C);")
    )
    assert table.expected[0] == pytest.approx(1 - 2 / 3 * math.exp(-1.5))
    assert "'X'" in table.notices[0]
