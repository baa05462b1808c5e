"""Constrained and grafted trees, against rejection and against simulated whole trees."""

import itertools
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import phylohar as ph
from phylohar.analysis.grafting import _graft
from phylohar.analysis.grafting._rates import FittedRates
from phylohar.sampling.constrained._prior import Rates
from phylohar.sampling.driver._samples import tree_blocks
from tests.support import dated
from tests.support.checks import FALSE_ALARM, agree, mean_and_error, near_rate, same_trees
from tests.support.dated import Pairs

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
BLOCK = 100_000


def same_clades_and_ages(sample, truth, weights=None):
    """Compare the frequency of every clade that is not rare, the topologies, and the ages."""
    draws, taxa = sample.vectors / 2, "".join(sample.taxa)
    clades = [c for size in range(2, len(taxa)) for c in itertools.combinations(taxa, size)]
    ours, theirs = (
        np.column_stack([Pairs(each, taxa).has_clade(clade) for clade in clades])
        for each in (draws, truth)
    )
    shares, errors = mean_and_error(theirs, weights)
    common = np.minimum(shares, 1 - shares) * min(len(draws), len(truth)) >= 50
    return agree(ours[:, common], shares[common], errors[common]) and same_trees(
        draws, truth, weights
    )


def accepted(draw, obeys, taxa, count):
    rng, kept = np.random.default_rng(0), []
    while sum(map(len, kept)) < count:
        trees = dated.joined_at(draw(rng), rng)
        kept.append(trees[obeys(Pairs(trees, taxa))])
    return np.concatenate(kept)


def constrained_truth(count, taxa, clades="", ages=None, root=(10, 10), rates=None, **_):
    named, ages = set(clades) - {" "} | {taxa[0]}, ages or {}
    exact = [low for low, high in ages.values() if low == high]

    def draw(rng):
        roots = rng.uniform(*root, BLOCK)
        free = dated.random_ages(roots, len(taxa) - 2 - len(exact), rates, rng)
        return np.column_stack([free, roots, np.tile(exact, (BLOCK, 1))])

    def obeys(trees):
        tests = [trees.has_clade(clade, named) for clade in clades.split() if set(clade) != named]
        for some, (low, high) in ages.items():
            tests += [trees.age(some) >= (low or 0), trees.age(some) <= (high or np.inf)]
        return np.all([np.ones(BLOCK), *tests], axis=0)

    return accepted(draw, obeys, taxa, count)


def constrained_draws(count, taxa, tree=None, ages=None, root=(10, 10), rates=None, **_):
    bounds = {",".join(some): each for some, each in (ages or {}).items()} | {"root": root}
    birth, death = rates or (None, None)
    return ph.sample_constrained(
        [*taxa], count, constraint=tree and ph.parse_trees(tree), ages=bounds, birth=birth,
        death=death, seed=1,
    )  # fmt: skip


# `clades` lists those of the `tree`, and the last of them is all its taxa.
CONSTRAINED = {
    "nothing": {"taxa": "ABCDE"},
    "nested clades": {"taxa": "ABCDEF", "tree": "((A,(B,C),D),E,F);", "clades": "BC ABCD ABCDEF"},
    "floating taxa": {"taxa": "ABCDEF", "tree": "((A,B),(C,D));", "clades": "AB CD ABCD"},
    "bounds that cross": {"taxa": "ABCDE", "ages": {"AB": (2, 5), "BCD": (6, 9), "DE": (4, None)}},
    "an exact age": {"taxa": "ABCDE", "ages": {"ABC": (4, 4), "CD": (3, None)}},
    "a bounded root": {"taxa": "ABCDE", "root": (2, 10), "ages": {"AB": (1, 3), "CD": (4, None)}},
    "Yule": {"taxa": "ABCDE", "rates": (0.4, 0), "root": (3, 10), "ages": {"AB": (2, 6)}},
    "critical": {"taxa": "ABCDE", "rates": (0.5, 0.5), "tree": "((A,B),C);", "clades": "AB ABC"},
    "more deaths": {"taxa": "ABCDE", "rates": (0.2, 0.5), "ages": {"ABC": (None, 4)}},
    "all at once": {
        "taxa": "ABCDEFG", "tree": "(((A,B),C),D,E);", "clades": "AB ABC ABCDE", "root": (6, 10),
        "ages": {"AC": (2, 7), "EF": (None, 6), "BG": (1, None)}, "rates": (0.3, 0.2),
    },
}  # fmt: skip


@pytest.mark.parametrize("name", CONSTRAINED)
def test_constrained_draws_are_those_of_rejection(name, size):
    count, case = size(8000, 200_000), CONSTRAINED[name]
    sample = constrained_draws(count, **case)
    assert sample.diagnostics.converged
    assert same_clades_and_ages(sample, constrained_truth(count, **case))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("Yule", {"rates": (0.5, 0)}),
        ("bounds that cross", {"ages": {"AB": (2, 5), "BCD": (6.5, 9), "DE": (4, None)}}),
        ("floating taxa", {"tree": "((A,B),(C,D),E);"}),
    ],
)
def test_that_check_rejects_another_distribution(name, change):
    sample = constrained_draws(8000, **CONSTRAINED[name] | change)
    assert not same_clades_and_ages(sample, constrained_truth(8000, **CONSTRAINED[name]))


# The backbone is ((A,B),C), with splits at 1 and 3. Each case has the groups that stay clades.
BACKBONE, RATES = "((A:1,B:1):2,C:3);", (0.8, 0.3)
GRAFTED = {
    "no groups": ("(A,B,C,D,E,F);", ""),
    "nested groups": ("(((A,D)g,B,E)f,C,F);", "AD ABDE"),
    "an unsampled group": ("((A,B)f,C,(D,(E,F)g)h);", "AB EF DEF"),
    "a contradicted group": ("((A,C,D,(E,F)g)f,B);", "EF"),
    "two groups with one crown": ("(((A,B,D)g,(E,F)h)f,C,G);", "ABD EF ABDEF"),
    "a tip that the taxonomy lacks": ("(A,B,D,(E,F)g);", "ABDEF EF"),
    "a group above the root": ("((A,B,C,D)f,(E,F)g);", "ABCD EF"),
}


def grafted_truth(count, taxa, clades, oldest=3.0, rates=RATES):
    def draw(rng):
        free = dated.random_ages(np.full(BLOCK, oldest), len(taxa) - 3, rates, rng)
        return np.column_stack([free, np.tile([1.0, 3.0], (BLOCK, 1))])

    def obeys(trees):
        tests = [trees.age("AB") == 1, trees.age("AC") == 3, *map(trees.has_clade, clades.split())]
        return np.all(tests, axis=0)

    return accepted(draw, obeys, taxa, count)


@pytest.mark.parametrize("name", GRAFTED)
def test_grafted_trees_are_those_of_rejection(name, size):
    (taxonomy, clades), count = GRAFTED[name], size(8000, 100_000)
    trees = map(ph.parse_trees, (BACKBONE, taxonomy))
    sample = ph.graft(*trees, count, birth=RATES[0], death=RATES[1], seed=1)
    oldest = 40.0 if "above" in name else 3.0
    truth = grafted_truth(
        count // size(8 if len(sample.taxa) < 7 else 20, 5), "".join(sample.taxa), clades, oldest
    )
    assert sample.diagnostics.converged
    assert same_clades_and_ages(sample, truth)


def test_each_node_has_the_rates_of_its_smallest_group(size):
    """The truth has uniform ages, weighted by the density of each node's own group."""
    count, slow, fast = size(8000, 100_000), Rates(0.1, 0.0), Rates(1.2, 0.0)

    def fit(groups, **_):
        return FittedRates([slow, slow, fast], [0, 0, 2])

    with mock.patch.object(_graft, "fitted_rates", fit):
        sample = ph.graft(*map(ph.parse_trees, (BACKBONE, "((A,B,D,E)f,C,F);")), count, seed=1)
    truth = grafted_truth(count, "ABCDEF", "ABDE", rates=None)
    inside = Pairs(truth, "ABCDEF").among(itertools.combinations("ABDE", 2))
    own, every = (np.array([np.unique(row).sum() for row in each]) for each in (inside, truth))
    assert same_clades_and_ages(
        sample, truth, np.exp(-fast.birth * own - slow.birth * (every - own))
    )
    assert not same_clades_and_ages(sample, truth, np.exp(-slow.birth * every))


def regrafted(whole, backbone, path, draws, ranks=None, **options):
    path.write_text(whole.table(**ranks or {}))
    return ph.graft(
        ph.parse_trees(backbone.newick()),
        path,
        draws,
        seed=1,
        threads=1,
        chains=1,
        thin=10,
        **options,
    )


def statistics(sample):
    return np.array([dated.length_and_gamma(g / 2) for c in tree_blocks(sample) for g in c.gaps])


def distributed_alike(wholes, draws):
    """Each whole tree is one more draw: its mean is theirs, and its rank among them is uniform."""
    gaps = wholes - draws.mean(axis=1)
    ranks = (draws < wholes[:, None]).sum(axis=1) + np.random.default_rng(0).random(gaps.shape)
    uniform = stats.kstest(ranks / (draws.shape[1] + 1), "uniform").pvalue
    return min(*stats.ttest_1samp(gaps, 0).pvalue, *uniform) > FALSE_ALARM / 4


def shown(name, values):
    (length, gamma), errors = values.mean(axis=0), stats.sem(values)
    return f"{name}: length {length:.1f} ± {errors[0]:.1f}, γ {gamma:.2f} ± {errors[1]:.2f}"


@pytest.mark.parametrize(
    ("birth", "death"), [(1.0, 0.0), pytest.param(1.6, 0.8, marks=pytest.mark.full)]
)
def test_hidden_tips_grafted_back_give_whole_trees(birth, death, size, measured, tmp_path):
    rng, path = np.random.default_rng(1000), tmp_path / "taxonomy.csv"
    sets = [dated.whole_and_backbone(rng, 4.0, birth, death) for _ in range(size(30, 400))]
    wholes = np.array([dated.length_and_gamma(whole.ages) for whole, _ in sets])
    ways = {"true rates": {"birth": birth, "death": death}, "fitted rates": {}}
    if size(False, True):
        ways["fitted rates and genera"] = {"ranks": {"family": 2.5, "genus": 1.0}}
    draws = {
        name: np.array([statistics(regrafted(*each, path, 19, **options)) for each in sets])
        for name, options in ways.items()
    }
    if not death:
        once = (
            dated.inserted_once(b.ages, len(w.names), birth, rng) for w, b in sets for _ in "abcd"
        )
        draws["one pass"] = np.reshape([*map(dated.length_and_gamma, once)], (len(sets), -1, 2))
        assert not distributed_alike(wholes, draws["one pass"])
    for name, values in {"whole": wholes[:, None], **draws}.items():
        measured(shown(f"graft, birth {birth}, death {death}, {name}", values.mean(axis=1)))
    assert distributed_alike(wholes, draws["true rates"])
    assert draws["fitted rates"][..., 0].mean() == pytest.approx(wholes[:, 0].mean(), rel=0.1)


def groups_of(whole, backbone, path, **ranks):
    return regrafted(whole, backbone, path, 1, ranks, burn_in=0).groups.columns()


@pytest.mark.parametrize(("death", "uneven"), [(0.0, False), (0.8, False), (0.0, True)])
def test_one_rate_is_seldom_split_and_is_recovered(death, uneven, size, measured, tmp_path):
    """In an `uneven` backbone, each family has its own share, from a tenth to nine tenths."""
    rng, tables = np.random.default_rng(1000), []
    for _ in range(count := size(30, 300)):
        whole, backbone = dated.whole_and_backbone(rng, 5.5, 1 + death, death, (300, 1200))
        if uneven:
            shares = rng.uniform(0.1, 0.9, len(whole.names))[whole.clusters(4)]
            backbone = whole.pruned(np.flatnonzero(rng.random(len(shares)) < shares))
        tables.append(groups_of(whole, backbone, tmp_path / "t.csv", order=5.4, family=4, genus=2))
    split = sum({*each["rates_from"]} != {"whole tree"} for each in tables)
    births, deaths = (np.array([each[key][0] for each in tables]) for key in ("birth", "death"))
    measured(
        f"graft, birth {1 + death}, death {death}, uneven {uneven}: a false shift in {split} of "
        f"{count}; median birth {np.median(births):.2f}, death {np.median(deaths):.2f}; "
        f"extinction in {(deaths > 0).sum()}"
    )
    assert near_rate(split, count, 0.025, 0.025)
    assert np.median(births - deaths) == pytest.approx(1, abs=0.15)
    assert np.median(deaths) == pytest.approx(death, abs=0.4)


def test_a_radiation_gets_its_own_rate(size, measured, tmp_path):
    rng, found, path = np.random.default_rng(1000), [], tmp_path / "taxonomy.csv"
    while len(found) < size(15, 200):
        if not 60 <= len(inset := dated.crown_ages(1.3, 3.0, 0, rng)) <= 200:
            continue
        whole, backbone = dated.whole_and_backbone(rng, 5.0, 1.0, sizes=(150, 500), inset=inset)
        rows = (f"{'fast' if name[0] == 'x' else ''},{name}\n" for name in whole.names)
        path.write_text("genus,species\n" + "".join(rows))
        table = ph.graft(ph.parse_trees(backbone.newick()), path, 1, thin=1, burn_in=0).groups
        found.append((table.columns()["rates_from"] == ["fast"], table.columns()["birth"][0]))
    own, births = np.array(found).T
    measured(f"graft, birth 3 in 1: own in {own.sum():g} of {len(own)}, at {np.median(births):.2f}")
    assert near_rate(own.sum(), len(own), 0.9, 0.1)
    assert np.median(births) == pytest.approx(3, rel=0.25)
