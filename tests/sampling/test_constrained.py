"""Starts, conflicts and the command of `sample constrained`. verify/ has its distribution."""

import itertools
import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phylohar as ph
from phylohar._core.workers import generator
from phylohar.sampling.constrained._conflict import smallest_conflict
from phylohar.sampling.constrained._greatest import Clades, greatest_tree
from phylohar.sampling.constrained._prior import Rates
from phylohar.sampling.constrained._sampler import Bound, ConstrainedSampler
from phylohar.sampling.driver._records import record_combs
from phylohar.trees._flat import with_taxa
from phylohar.trees._public import unwrapped
from tests.support import dated
from tests.support.dated import Pairs
from tests.support.shell import phylohar

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
TAXA = "ABCDE"
CONSTRAINTS = {
    "(A,B,C,D,E);": [],
    "((A,B),C,D,E);": ["AB"],
    "(((A,B),C),(D,E));": ["AB", "ABC", "DE"],
    "((A,B),(C,D));": ["AB", "CD"],
    "(((A,C)),E);": ["AC"],
}


def every_tree():
    """Every ranked tree on five taxa, with its ages at or between the whole numbers up to 3."""
    ranks = np.unique(dated.joined_at(np.tile(range(4), (5000, 1)), generator(0)), axis=0)
    assert len(ranks) == 180
    grid = [whole + part for whole in range(3) for part in (0.2, 0.4, 0.6, 0.8, 1)]
    ages = [*itertools.combinations_with_replacement(grid, 4)]
    trees = np.array(ages)[:, ranks].reshape(-1, 10)
    # Two nodes may be of one age, unless one is the other's parent.
    triples = itertools.combinations(TAXA, 3)
    sides = [Pairs(trees, TAXA).among(itertools.combinations(each, 2)) for each in triples]
    return np.unique(trees[np.all([np.ptp(each, axis=1) > 0 for each in sides], axis=0)], axis=0)


@pytest.fixture(scope="module")
def all_trees():
    return Pairs(every_tree(), TAXA)


def obeyed(trees, text, bounds):
    tests = [trees.has_clade(clade, set(text) & set(TAXA)) for clade in CONSTRAINTS[text]]
    for each in bounds:
        age = trees.age([TAXA[i] for i in each.taxa])
        tests += [age >= each.least, age <= each.most]
    return np.all(tests, axis=0)


@st.composite
def bounds(draw):
    taxa = draw(st.sets(st.integers(0, 4), min_size=2, max_size=4))
    least, most = draw(
        st.sampled_from([(0, 1), (0, 2), (1, 1), (1, 2), (2, 2), (1, 9), (2, 9), (3, 9)])
    )
    return Bound(tuple(taxa), least, math.inf if most == 9 else most, "")


@settings(max_examples=150)
@given(st.sampled_from([*CONSTRAINTS]), st.lists(bounds(), max_size=5), st.sampled_from([0, 3]))
def test_there_is_a_start_just_when_some_tree_obeys(all_trees, text, some, youngest):
    tree = unwrapped(ph.parse_trees(text))
    clades = Clades.of(with_taxa(tree, tree.taxa, tuple(TAXA)).nodes, 5)
    lines = [*some, Bound(tuple(range(5)), youngest, 3, "")]
    greatest, possible = greatest_tree(clades, lines), obeyed(all_trees, text, lines)
    assert (greatest is not None) == possible.any()
    if greatest is None:
        fewest = smallest_conflict(clades, lines)
        assert greatest_tree(clades, fewest) is None
        assert all(greatest_tree(clades, c) for c in itertools.combinations(lines, len(fewest) - 1))
        return
    assert greatest.root - 0.3 < all_trees.ages[possible].max() <= greatest.root
    root = (max(each.least for each in lines), greatest.root)
    sampler = ConstrainedSampler(greatest, [Rates(1.0, 0.5)] * len(clades.tree), root, some)
    state = sampler.start(rng := generator(1))
    records = np.vstack([sampler.advance(state, rng, 1, 0), sampler.advance(state, rng, 30, 1)])
    combs = record_combs(sampler.kept_part(records))
    assert obeyed(Pairs(combs.vectors() / 2, TAXA), text, lines).all()
    assert len(combs.nodes().parent) == 31 * 9  # every tree is binary


def test_a_conflict_names_its_lines_and_no_others(saved):
    ages = saved(
        "taxa\tmin\tmax\nD,E\t1\t2\nA,B\t\t5\nA,E\t6\t\nB,C\t1\t4\nA,C\t7\t9\n", "ages.tsv"
    )
    error = phylohar("sample", "constrained", "--taxa", "A,B,C,D,E", "--ages", ages, status=1).err
    assert [n for n in range(1, 7) if f"line {n} " in error] == [3, 5, 6]
    assert "constraint" not in error


def test_a_conflict_names_the_constraint_or_the_height_if_it_takes_part(saved):
    tree, ages = saved("(((A,B),C),D);", "clades.nwk"), saved("A,B\t5\t6\nA,C\t1\t5\n", "ages.tsv")
    words = ["sample", "constrained", "--constraint", tree, "--ages", ages]
    error = phylohar(*words, "--height", 9, status=1).err
    assert "clades.nwk has the clades '((A,B),C)'" in error and "--height" not in error
    assert "younger than its ancestors" in error
    words = ["sample", "constrained", "--taxa", "A,B,C", "--ages", saved("A,B\t5\t6\n")]
    assert "--height makes the root exactly 4 old" in phylohar(*words, "--height", 4, status=1).err


def roots(sample):
    return sample.vectors.max(axis=1) / 2


def test_what_bounds_the_root():
    tree, ages = ph.parse_trees("((A,B),(C,D));"), {"A,D": (5, 8)}
    assert (roots(ph.sample_constrained(n=50, constraint=tree)) == 1).all()
    implied = ph.sample_constrained(n=400, constraint=tree, ages=ages, seed=1)
    assert 5 < roots(implied).min() < 5.3 and 7.7 < roots(implied).max() < 8
    assert implied.notices == ()
    assumed = ph.sample_constrained("X", 400, constraint=tree, ages=ages, seed=1)
    assert roots(assumed).max() < 8 and "assumed_root" in {each.kind for each in assumed.notices}
    with pytest.raises(ph.PhyloharError, match="nothing gives the root a greatest age"):
        ph.sample_constrained(constraint=tree, ages={"A,B": (1, 2)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give `taxa` or `constraint`"),
        ({"taxa": 3, "death": 0.0}, "needs `birth`"),
        ({"taxa": 3, "birth": -1}, "above 0"),
        ({"taxa": 3, "birth": 1, "death": math.nan}, "finite number"),
        ({"taxa": 3, "birth": 10, "height": 100}, "per unit of the tree's time"),
        ({"taxa": "Homo,Pan", "ages": {"Hom,Pan": (1, 2)}}, "Did you mean 'Homo'"),
        ({"constraint": ph.parse_trees("(A,B);(A,B);")}, "tree 2.*one tree"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ph.PhyloharError, match=message):
        ph.sample_constrained(**options)


def test_two_taxa_and_a_deep_ladder():
    assert ph.to_newick(ph.sample_constrained(2, 1, height=3))[0].count(":3.0") == 2
    ladder = "(" * 1499 + "t0" + "".join(f",t{i})" for i in range(1, 1500)) + ";"
    sample = ph.sample_constrained(n=1, constraint=ph.parse_trees(ladder), thin=1, burn_in=0)
    assert ph.to_newick(sample)[0].count("(") == 1499


def test_the_command_gives_one_result_on_any_threads_and_draws_the_ages(saved, tmp_path):
    ages = saved("taxa\tmin\tmax\nroot\t8\t10\n$A$,B\t2\t\nB,C\t5\t5\n", "ages.tsv")
    words = ["sample", "constrained", "--taxa", "$A$,B,C,D", "--ages", ages, "-n", 200, "--seed", 1]
    outputs = ["--plot", tmp_path / "ages.svg", "--summary", tmp_path / "summary.json"]
    assert phylohar(*words, "-t", 1).out == phylohar(*words, "-t", 3, *outputs).out
    assert all(each in (tmp_path / "ages.svg").read_text() for each in ("$A$, B", "exactly 5"))
    root, _, exact = json.loads((tmp_path / "summary.json").read_text())["calibrations"]
    assert 8 < root["lower"] < root["age"] < root["upper"] < 10 and exact["age"] == 5


def test_a_sample_can_be_pickled_and_tallied():
    sample = pickle.loads(
        pickle.dumps(ph.sample_constrained(constraint=ph.parse_trees("((A,B),C,D);")))
    )
    assert len(ph.tally(sample).topologies) == 3
