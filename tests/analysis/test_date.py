"""`date`, as users call it. tests/verify/test_clock.py has its statistics."""

import json
import re
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import phylohar as ph
from tests.support import clocks
from tests.support.checks import agree
from tests.support.histories import ages_by_clade
from tests.support.peers import dendropy_trees, names_in
from tests.support.shell import phylohar, rows

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
TREE = "(((A:0.1,B:0.12):0.1,(C:0.05,D:0.04):0.15):0.1,O:0.3);"
UNROOTED = "((A:0.1,B:0.12):0.1,(C:0.05,D:0.04):0.15,O:0.4);"


def date(text=TREE, **options):
    return ph.date(ph.parse_trees(text), **{"sites": 2000, "seed": 0} | options)


def test_the_command_writes_a_tree_its_table_its_draws_and_its_picture(saved, tmp_path):
    files = {
        k: tmp_path / v
        for k, v in {"nodes": "n", "draws": "d", "plot": "p.svg", "summary": "s"}.items()
    }
    words = [f"--{key}={path}" for key, path in files.items()]
    ages = saved("A,D\t40\t50\n", "ages")
    done = phylohar("date", "-", "--outgroup=O", "--ages", ages, "-n", 30, *words, stdin=UNROOTED)
    table, summary = rows(files["nodes"].read_text()), json.loads(files["summary"].read_text())
    assert [*table[0]] == [
        "clade",
        "age",
        "lower",
        "upper",
        "prior_lower",
        "prior_upper",
        "rate",
        "ess",
    ]
    ages = {names_in(row["clade"]): float(row["age"]) for row in table}
    (tree,) = dendropy_trees(done.out)
    assert sorted(
        tree.calc_node_ages(is_return_internal_node_ages_only=True) or []
    ) == pytest.approx(sorted(ages.values()))
    (own,) = summary["calibrated_nodes"]
    assert 40 < own["lower"] < 41.5 and 48.5 < own["upper"] < 50 and not own["contradicted"]
    assert summary["samplers"]["ages"]["converged"] and "Without --sites" in done.err
    assert (
        len(ph.read_trees(files["draws"])) == 30 and "prior, given all" in files["plot"].read_text()
    )
    assert f"--seed {summary['seed']}" in summary["command"]


def test_nexus_reads_back_as_the_same_tree(tmp_path):
    ph.write_trees(tree := date(), tmp_path / "dated.nex")
    assert ph.to_newick(ph.read_trees(tmp_path / "dated.nex")) == ph.to_newick(tree)
    assert (tmp_path / "dated.nex").read_text().count("rate=") == 3


def test_a_seed_gives_the_same_ages_on_any_workers_and_from_any_root():
    once = date(threads=1).nodes.columns()["age"]
    assert date(threads=3).nodes.columns()["age"] == once
    with ProcessPoolExecutor(2) as pool:
        assert date(executor=pool).nodes.columns()["age"] == once
    assert date(seed=1).nodes.columns()["age"] != once
    rerooted = date("(A:0.05,(B:0.12,((C:0.05,D:0.04):0.15,O:0.4):0.1):0.05);", outgroup="O")
    assert ages_by_clade(rerooted) == pytest.approx(ages_by_clade(date()), abs=0.03)


def test_the_errors_of_the_dates_reach_the_grafted_trees():
    draws = date(ages={"A,D": (40, 50)}, n=6).draws
    taxonomy = ph.parse_trees("((A,B,X)one,(C,D)two,O);")
    grafted = ph.to_ultrametrics(ph.graft(draws, taxonomy, 6, seed=0), height=None)
    roots = ph.to_ultrametrics(draws, height=None).vectors.max(axis=1)
    assert grafted.vectors.max(axis=1) == pytest.approx(roots) and len({*roots}) == 6


def soft_least(ages):
    """MCMCTree's L(10): 2.5% below, and above it a Cauchy with its peak at 11 and a scale of 10."""
    cauchy = stats.cauchy(11, 10)
    return 1 - 0.975 * cauchy.sf(ages) / cauchy.sf(10)


@pytest.mark.parametrize(
    ("density", "ages", "shares"),
    [
        ("B(10, 20, 0.1, 0.2)", [10, 15, 20], lambda _: [0.1, 0.45, 0.8]),
        ("U(20)", [10, 20], lambda _: [0.4875, 0.975]),
        ("L(10)", [10, 15, 60], soft_least),
        ("G(30, 2)", [12, 15, 20], stats.gamma(30, scale=0.5).cdf),
        ("SN(10, 4, 3)", [10, 13, 18], stats.skewnorm(3, 10, 4).cdf),
        ("ST(10, 1, 0, 5)", [9, 10, 13], stats.t(5, 10).cdf),
        ("ST(10, 1, 3, 5)", [10], lambda _: [0.5 - np.arctan(3) / np.pi]),
        ("S2N(0.3, 10, 1, 0, 20, 2, 0)", [10, 14, 20], lambda _: [0.15, 0.301, 0.65]),
        ("normal(15, 2)", [12, 16], stats.norm(15, 2).cdf),
        ("lognormal(10, 1, 0.8)", [11, 13, 20], stats.lognorm(0.8, 10, np.e).cdf),
        ("gamma(10, 2, 3)", [12, 15, 25], stats.gamma(2, 10, 3).cdf),
        ("exponential(10, 4)", [11, 15, 25], stats.expon(10, 4).cdf),
    ],
)
def test_a_lone_calibration_is_its_nodes_prior(density, ages, shares):
    tree = date(ages={"A,B": density}, prior_only=True, n=8000)
    drawn = ph.to_ultrametrics(tree.draws, height=None).vectors[:, :1] / 2
    assert agree(drawn < ages, shares(np.array(ages)))
    assert not agree(1.05 * drawn < ages, shares(np.array(ages)))


def test_soft_bounds_give_way_and_the_wrong_one_is_named(saved):
    ages = saved("A,B\t10\t12\nC,D\t4\t5\nA,D\t18\t22\nA,O\t300\t320\n")
    tree = date(ages=ages, soft=0.025, rates="strict")
    (doubt,) = (note for note in tree.notices if note.kind == "strained_clock")
    assert "line 4 makes its node at least 300" in doubt and "Check that" in doubt
    assert tree.nodes.columns()["upper"][0] < 300


def test_polytomies_and_lengths_of_0_keep_their_nodes():
    tree = date("[&R] ((A:0,B:0):0.1,((C:0.1,D:0.1,E:0.12):0,F:0.1):0,G:0.1);")
    ages = ages_by_clade(tree)
    assert {*map("".join, map(sorted, ages))} == {"ABCDEFG", "AB", "CDE", "CDEF"}
    assert (
        ages[frozenset("AB")] < 0.03 and 0.9 < ages[frozenset("CDE")] < ages[frozenset("CDEF")] < 1
    )


def test_bootstraps_give_the_errors_that_their_sites_would():
    rng = np.random.default_rng(0)
    true = clocks.Dated.random(8, rng)
    lengths = rng.poisson(200 * true.spans) / 1000
    trees = [
        true.newick(lengths),
        *(true.newick(rng.poisson(1000 * lengths) / 1000) for _ in range(200)),
    ]
    tables = (date("".join(trees[:count]), sites=sites, rates="strict").nodes.columns()
              for count, sites in ((201, None), (1, 1000)))  # fmt: skip
    ours, theirs = (np.subtract(each["upper"], each["lower"]).mean() for each in tables)
    assert 0.9 < ours / theirs < 1.5


@settings(max_examples=15)
@given(st.integers(3, 9), st.integers(1, 5), st.integers(0, 10_000))
def test_every_draw_obeys_any_bounds_that_some_tree_obeys(tips, count, seed):
    rng = np.random.default_rng(seed)
    true, bounds = clocks.Dated.random(tips, rng), {}
    for node in rng.integers(tips, 2 * tips - 1, count):
        least, most = 100 * true.ages[node] * np.exp(rng.exponential(0.1, 2) * [-1, 1])
        kinds = [(least, most), (None, most), (least, None), (100 * true.ages[node],) * 2]
        bounds[(*true.below[node],)] = kinds[rng.integers(4)]
    text = true.newick(rng.exponential(0.1, 2 * tips) * (rng.random(2 * tips) < 0.9) + 1e-9)
    tree = date(text, ages=bounds, prior=("uniform", "birth-death")[seed % 2], max_steps=4000, n=20)
    for drawn in dendropy_trees("".join(ph.to_newick(tree.draws))):
        drawn.is_rooted = True
        drawn.calc_node_ages(ultrametricity_precision=1e-6)
        assert min(edge.length for edge in drawn.edges() if edge.tail_node) > 0
        for taxa, (least, most) in bounds.items():
            age = drawn.mrca(taxon_labels=taxa).age
            assert (least or 0) * (1 - 1e-9) <= age <= (most or np.inf) * (1 + 1e-9)


def test_a_node_and_its_ancestor_may_be_given_one_age():
    ages = ages_by_clade(date(ages={"A,B": (50, 50), "A,O": (None, 50)}, max_steps=4000))
    assert [ages[frozenset(each)] for each in ("AB", "ABCD", "ABCDO")] == pytest.approx([50] * 3)


@pytest.mark.parametrize(
    ("tree", "ages", "said"),
    [
        (TREE, "A,B\t9\t12\nA,C\t5\t8", "line 1 makes a node at least 9 old, but .*line 2"),
        (TREE, "A,B\t9\t12\nA,X\t15\t18", "line 2: 'X' is not a taxon"),
        (TREE, "A,B\t9\t12\nA\t1\t1", "line 2: .*tips of different ages"),
        ("\n(((A,B),(C,D)),O);", "A,B\t9\t12", "line 2.*no length"),
        ("((A:0,B:0):0,C:0);", "A,B\t9\t12", "no branch has a finite length"),
        (UNROOTED, "A,B\t9\t12", "line 1.*unrooted.*--outgroup"),
        ("(A:1,B:1);", "A,B\t9\t12", "three tips"),
        (TREE + "\n(((A:1,C:1):1,(B:1,D:1):1):1,O:3);", "A,B\t9\t12", "line 2.*another topology"),
        (TREE * 3, "A,B\t9\t12", "20 bootstraps"),
    ],
)  # fmt: skip
def test_bad_input_is_refused_by_its_line(tree, ages, said, saved, tmp_path):
    words = ("date", saved(tree), "--ages", saved(ages, "ages"), "-o", tmp_path / "out")
    assert re.search(said, phylohar(*words, status=1).err) and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "word", ["--soft=0.5", "--soft=0.1", "--rates=ucln", "--prior=yule", "--sites=0"]
)
def test_a_bad_option_is_named(word):
    assert word.partition("=")[0] in phylohar("date", "-", word, stdin=TREE, status=2).err


def test_chains_that_are_cut_short_say_so():
    true = clocks.Dated.random(60, rng := np.random.default_rng(0))
    text = true.phylogram("autocorrelated", rng, sites=1e6)
    words = ("--sites=1000000", "--max-steps=1", "--strict", "--seed=0")
    assert "NOT converged" in phylohar("date", "-", *words, stdin=text, status=3).err
