"""Regions of depth against rejection sampling and against their definition."""

import itertools
import runpy
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import phylohar as ph
from phylohar._core.workers import generator
from phylohar.sampling.depth._guided import Guide, guided_walk
from phylohar.sampling.depth._region import Regions
from phylohar.sampling.depth._sampler import RegionWalk
from phylohar.trees._combs import Combs
from phylohar.trees._public import unwrapped
from phylohar.trees.topology._clades import clade_codes, taxon_keys
from phylohar.volume._guided_importance import GuidedImportance
from phylohar.volume._softened_importance import log_space
from tests.support.checks import FALSE_ALARM, agree, mean_and_error, same_trees
from tests.support.files import real_points, shared
from tests.support.peers import clade_shares, random_newick, scaled_newick, simulated, splits
from tests.support.truth import inside, uniform_trees

MAMMALS = "Dog,Human,Mouse,Rabbit,Tree_Shrew"


def plain_depths(trees, genes):
    """Count the genes that have their least slack at each pair."""
    least = 0
    for gene in genes:
        slack = trees - gene
        least = least + (slack <= slack.min(axis=1, keepdims=True) + 1e-9)
    return least.min(axis=1)


def by_rejection(genes, taxa, depth, tries):
    rng = np.random.default_rng(0)
    blocks = (uniform_trees(20_000, taxa, rng) for _ in range(tries // 20_000))
    return np.concatenate([block[plain_depths(block, genes) >= depth] for block in blocks])


def scattered(taxa, count):
    return uniform_trees(count, taxa, np.random.default_rng(taxa))


@given(st.integers(3, 5), st.integers(0, 10**6))
def test_depth_against_removing_every_subset_of_genes(taxa, seed):
    rng = np.random.default_rng(seed)
    # Coarse heights give ties, polytomies and repeated genes.
    genes, others = (np.ceil(uniform_trees(count, taxa, rng) * 1.5) for count in (6, 3))
    mixed = (genes - rng.integers(0, 3, (4, 6, 1)) * rng.choice([0.5, 0.3])).max(axis=1)
    trees = np.vstack([genes[:2], others, mixed - mixed.max(axis=1, keepdims=True) + 3])
    expected = np.zeros(len(trees), int)
    for removed in range(6):
        stays = np.all(
            [
                inside(trees, genes[[*kept]])
                for kept in itertools.combinations(range(6), 6 - removed)
            ],
            axis=0,
        )
        expected[stays] = removed + 1
    assert (
        ph.depth(ph.from_vectors(genes), ph.from_vectors(trees)).depths.tolist()
        == expected.tolist()
    )


@pytest.mark.parametrize(
    ("taxa", "count", "depth"),
    [(4, 14, 2), (5, 90, 3), (6, 260, 2), pytest.param(7, 1200, 2, marks=pytest.mark.full)],
)
def test_draws_and_volumes_against_rejection(taxa, count, depth, size, measured):
    genes, tries = scattered(taxa, count), size(60_000, 400_000)
    truth, trees = by_rejection(genes, taxa, depth, tries), ph.from_vectors(genes)
    draws = ph.sample_hull(trees, size(8000, 80_000), depth=depth, seed=0).vectors
    assert plain_depths(draws, genes).min() == depth
    low = draws.min(axis=1) < np.median(draws.min(axis=1))
    assert same_trees(draws, truth) and not same_trees(
        draws[low | (np.arange(len(draws)) % 3 == 0)], truth
    )
    volume, share = (
        ph.hull_volume(trees, depth=depth, error=size(0.03, 0.01), seed=0),
        len(truth) / tries,
    )
    measured(
        f"depth {depth} of {count} trees on {taxa} taxa: share {10**volume.log10_share:.4g} +- "
        f"{volume.relative_error:.1%}, by rejection {share:.4g} +- {len(truth) ** -0.5:.1%}"
    )
    assert (
        abs(10**volume.log10_share / share - 1)
        < 4.5 * np.hypot(volume.relative_error, len(truth) ** -0.5)
        < 0.4
    )


@pytest.mark.parametrize(
    ("taxa", "count", "depth"),
    [
        (4, 14, 2),
        pytest.param(5, 90, 3, marks=pytest.mark.full),
        pytest.param(6, 260, 1, marks=pytest.mark.full),
    ],
)
def test_guided_volumes_against_rejection(taxa, count, depth, size):
    genes, tries = scattered(taxa, count), size(60_000, 400_000)
    hits, regions = (
        len(by_rejection(genes, taxa, depth, tries)),
        Regions.of(unwrapped(ph.from_vectors(genes))),
    )
    walk = RegionWalk(regions, depth, regions.reach(depth, generator(0))[1])
    source, runs = GuidedImportance.of(walk, generator(1)), size(150, 600)

    def fits(source):
        logs = [source.log_volume(128, generator(2, run)) for run in range(runs)]
        ratios = np.exp(np.array(logs) - log_space(taxa, 1)) / (hits / tries)
        return abs(ratios.mean() - 1) < 4.5 * np.hypot(ratios.std() / runs**0.5, hits**-0.5)

    unfinished = replace(source.bonds, edges=source.bonds.edges + 0.5)
    assert fits(source) and not fits(replace(source, bonds=unfinished))


@pytest.mark.parametrize("bond", [0.7, 2.0])
def test_the_guided_step_has_its_law(bond, size):
    genes, rng = scattered(5, 90), generator(0)
    regions, truth = (
        Regions.of(unwrapped(ph.from_vectors(genes))),
        by_rejection(genes, 5, 2, 200_000),
    )
    chain = regions.reach(2, rng)[1]
    tree = Combs(chain.state.order[None].copy(), chain.state.gaps[None].copy())
    codes, ours = clade_codes(tree)[0], set(clade_shares(ph.from_vectors(tree.vectors())))
    guide = Guide(taxon_keys(5), codes[codes != 0], tree.gaps[0], np.ones(4))
    bonds = np.full(size(100_000, 1_000_000), bond)
    lacking = guided_walk(chain.state, chain.held, regions.genes, 2, guide, False, bonds, rng)
    table = ph.tally(ph.from_vectors(truth), baseline="none")
    lacks = np.array([len(ours - set(clade_shares(ph.parse_trees(t)))) for t in table.topologies])

    def fits(bond):
        weights = table.counts * np.exp(-bond * lacks)
        mean = np.average(lacks, weights=weights)
        error = np.sqrt((weights**2 / table.counts * (lacks - mean) ** 2).sum()) / weights.sum()
        batches = lacking[1:].reshape(50, -1).mean(axis=1)
        return abs(batches.mean() - mean) < 4.5 * np.hypot(error, batches.std() / 7)

    assert fits(bond) and not fits(1.4 * bond)


def test_the_share_of_five_mammals_at_depth_5():
    volume = ph.hull_volume(real_points("mammals", taxa=MAMMALS), depth=5, error=0.03, seed=0)
    assert abs(10**volume.log10_share / 0.00099 - 1) < 4.5 * np.hypot(volume.relative_error, 0.03)


@pytest.mark.full
@pytest.mark.parametrize("depth", [1, "core"])
def test_the_mammals_volumes_do_not_depend_on_the_guide(depth, measured):
    found = [ph.hull_volume(real_points("mammals"), depth=depth, seed=seed) for seed in range(4)]
    logs, errors = np.array([(each.log10_share, each.relative_error) for each in found]).T
    measured(f"mammals at depth {depth}: log10 shares {logs.round(2)}, errors {errors.round(2)}")
    scatter = np.sum(((logs - logs.mean()) * np.log(10) / errors) ** 2)
    assert all(each.converged for each in found) and stats.chi2.sf(scatter, 3) > FALSE_ALARM


@pytest.mark.full
def test_three_samplers_agree_on_the_hull_of_a_hundred_taxa(tmp_path, monkeypatch, measured):
    def features(draws):
        return np.column_stack([draws[:, ::17], draws.mean(axis=1), draws.min(axis=1)])

    genes = ph.to_ultrametrics(ph.read_trees(simulated(tmp_path / "genes.nwk", 100, 1000)))
    plain = runpy.run_path(shared("baseline", "plain_depth.py"))["sample"]
    truth = features(np.vstack([plain(genes.vectors, 1, 500, 600, seed) for seed in range(4)]))
    walked = ph.sample_hull(genes, 4000, chains=8, seed=0)
    deeper = ph.sample_hull(genes, 4000, depth=2, seed=0)
    monkeypatch.setattr("phylohar.sampling.depth._sampler._FEWEST_WALKED", 101)
    by_cells = ph.sample_hull(genes, 4000, seed=0)
    samples = (walked, by_cells, deeper)
    means = ", ".join(f"{each.vectors.mean():.4f}" for each in samples)
    (*_, mean, _), (*_, error, _) = mean_and_error(truth)
    measured(f"100 taxa, mean distance: plain {mean:.4f} +- {error:.4f}; walk, cells, core {means}")
    found = [agree(features(each.vectors), *mean_and_error(truth)) for each in samples]
    assert found == [True, True, False]
    assert walked.diagnostics.converged and not walked.notices


def pinched(extra):
    """Return genes with ((A,B),(C,D)) and their twins with ((A,C),(B,D)), among `extra` taxa."""
    rng, lines = np.random.default_rng(0), []
    for _ in range(12 + 6 * extra):
        a, b = rng.uniform(0.1, 0.3, 2)
        text, height = f"((A:{a},B:{a}):{1 - a},(C:{b},D:{b}):{1 - b})", 1
        for tip in range(extra):
            rise = rng.uniform(0.8, 1.2)
            text, height = f"({text}:{rise},t{tip}:{height + rise})", height + rise
        lines += [f"{text};", f"{text};".translate(str.maketrans("BC", "CB"))]
    return ph.to_ultrametrics(ph.parse_trees("".join(lines)), height=1)


def test_gap_steps_alone_cannot_cross_a_pinch_point_and_rhat_sees_it(monkeypatch):
    for move in ("excurse", "exchange"):
        monkeypatch.setattr(RegionWalk, move, lambda *_: None)
    stuck = ph.sample_hull(pinched(0), 8000, depth=2, chains=16, thin=20, seed=0)
    sides = stuck.draws[:, :, 0] < stuck.draws[:, :, 1]
    assert (sides.all(axis=1) | ~sides.any(axis=1)).all() and not stuck.diagnostics.converged


@pytest.mark.parametrize(("without", "thin"), [("excurse", 100), ("exchange", 2000)])
def test_either_move_crosses_it(without, thin, monkeypatch):
    genes = pinched(0)[5:]  # which makes the two sides differ
    monkeypatch.setattr(RegionWalk, without, lambda *_: None)
    sample = ph.sample_hull(genes, 2000, depth=2, chains=1, thin=thin, seed=0)
    assert same_trees(sample.vectors, by_rejection(genes.vectors, 4, 2, 600_000))


def test_a_pinch_point_inside_a_larger_tree():
    sample = ph.sample_hull(pinched(8), 1000, depth=2, chains=1, thin=2000, seed=0)
    assert agree(sample.vectors[:, 0] < sample.vectors[:, 1], 0.5)


@pytest.mark.parametrize("seed", range(4))
def test_a_volume_counts_both_sides_of_a_pinch_point(seed):
    genes, rng, tries = pinched(3), np.random.default_rng(0), 200_000
    # The sides are twins, so one is measured: by rejection, from a box of its node heights.
    side = genes.vectors[::2]
    heights, node = np.unique(side[0].round(9), return_inverse=True)
    at_nodes = side[:, [np.argmax(node == each) for each in range(len(heights))]]
    low, high = at_nodes.min(axis=0), at_nodes.max(axis=0)
    high[:2] = high[:2].max()  # above that, the two cherries are tied
    box = rng.uniform(low, high + 1e-12, (tries, len(heights)))
    box = box[(box[:, :2].max(axis=1) < box[:, 2]) & (np.diff(box[:, 2:]) > 0).all(axis=1)]
    hits = np.count_nonzero(plain_depths(box[:, node], genes.vectors) >= 2)
    volume = ph.hull_volume(genes, depth=2, error=0.04, seed=seed)
    ratio = volume.volume / (hits / tries * np.prod((high - low)[:-1]))
    assert abs(ratio / 2 - 1) < 4.5 * np.hypot(volume.relative_error, hits**-0.5) < 0.35


@given(st.integers(4, 7), st.integers(2, 5), st.integers(0, 10**6))
def test_arbitrary_trees_cannot_drag_a_region_out_of_the_hull(taxa, depth, seed):
    rng = np.random.default_rng(seed)
    genes = 2 - (2 - uniform_trees(6 * taxa * depth, taxa, rng)) / 4
    both = np.vstack([genes, uniform_trees(depth - 1, taxa, rng)])
    assert inside(
        ph.sample_hull(ph.from_vectors(both), 40, depth=depth, thin=30, chains=1, seed=0).vectors,
        genes,
    ).all()
    assert not inside(both[-1:], genes).all() or both[-1].min() > 1.4


def test_the_lungfish_core(measured):
    genes = real_points("lungfish")
    core = ph.sample_hull(genes, depth="core", seed=0)
    table = ph.compare(genes, core, baseline="none")
    unseen = table.frequencies[1][table.counts[0] == 0].sum()
    measured(f"lungfish core: depth {core.depth}, {unseen:.1%} in topologies that no gene has")
    assert core.diagnostics.converged and unseen <= 0.1


def test_the_mammals_keep_their_clades(size, measured):
    genes = real_points("mammals")
    majority = {clade for clade, share in clade_shares(genes).items() if share > 0.5}
    deepest = ph.median(genes, method="deepest")
    assert len(majority) == 29 and len(majority & set(clade_shares(deepest))) >= 27
    assert ph.depth(genes, deepest).depths[0] == deepest.depth <= deepest.bound == 11
    if size(False, True):
        core = ph.sample_hull(genes, depth="core", seed=0)
        kept = sum(share > 0.5 for clade, share in clade_shares(core).items() if clade in majority)
        measured(
            f"mammals: the core (depth {core.depth}) keeps {kept} of 29 clades, the deepest tree "
            f"(depth {deepest.depth}) {len(majority & set(clade_shares(deepest)))}"
        )
        assert core.diagnostics.converged and kept >= 24


@pytest.mark.full
@pytest.mark.parametrize("count", [100, 1000, 10_000])
@pytest.mark.parametrize("noise", [0, 0.05, 0.2])
def test_how_often_each_summary_is_the_species_tree(count, noise, measured):
    found, sets = Counter(), 20
    for seed in range(sets):
        species = ph.parse_trees(
            scaled_newick(random_newick(10, np.random.default_rng(seed), clock=True), 1.0)
        )
        true, odd = set(clade_shares(species)), round(noise * count)
        parts = [
            ph.sample_coalescent(n=count - odd, species_tree=species, seed=seed),
            *([ph.sample_space(10, odd, seed=seed)] if odd else []),
        ]
        genes = ph.to_ultrametrics(parts, height=1)
        for method in ("deepest", "median"):
            found[method] += set(clade_shares(ph.median(genes, method=method))) == true
        table = ph.tally(genes, clades=True, baseline="none")
        found["majority"] += (
            set(itertools.compress(table.topologies, table.frequencies > 0.5)) == true
        )
        found["species"] += splits(ph.to_newick(ph.species_tree(genes))[0]) == splits(
            ph.to_newick(species)[0]
        )
    measured(f"true tree of {sets}, {count:>6,} genes, {noise:4.0%} random: {dict(found)}")
    assert found["deepest"] >= found["median"] - 2
