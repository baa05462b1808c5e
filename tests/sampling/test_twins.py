"""Each kernel takes the steps of its plain twin, on the same random numbers."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import phylohar as ph
from phylohar._core.workers import generator
from phylohar.coalescent._given import GivenTree
from phylohar.io._networks import tree_or_network
from phylohar.sampling.depth._region import Regions
from phylohar.sampling.depth._walk import walk_region
from phylohar.sampling.driver._records import record_combs
from phylohar.sampling.driver._targets import Density, choose_density
from phylohar.sampling.polytope._region import region_of
from phylohar.sampling.polytope._sampler import ExactSampler
from phylohar.sampling.published import _euclidean
from phylohar.sampling.published._segments import PaperSampler
from phylohar.sampling.published._upgma import UpgmaSampler
from phylohar.sampling.treespace._hull import Hull
from phylohar.sampling.treespace._samplers import SpaceWalk
from phylohar.trees._public import unwrapped
from tests.support import truth, twins
from tests.support.checks import FALSE_ALARM
from tests.support.peers import random_newick

STEPS = 60
seeds = pytest.mark.parametrize("seed", range(4))


def generators(seed):
    return generator(seed), generator(seed)


def density_around(centre, kind):
    """Return a density, and its logarithm as a plain function."""
    if kind == "uniform":
        return Density(), None
    power = 2 if kind == "gaussian" else 1
    plain = lambda x: -(np.ptp(x - centre) ** power) / 0.4  # noqa: E731
    if kind == "function":
        return replace(choose_density(None, None, "laplace", plain), top=2.0), plain
    return choose_density(centre, 0.4, kind, None), plain


def at_top(vector):
    return vector - vector.max() + 2


@seeds
@pytest.mark.parametrize("kind", ["uniform", "gaussian", "laplace", "function"])
@pytest.mark.parametrize("in_hull", [False, True])
def test_the_gap_step(in_hull, kind, seed):
    genes = ph.from_vectors(truth.uniform_trees(25, 6, np.random.default_rng(seed)))
    density, plain = density_around(genes.vectors[0], kind)
    orders = unwrapped(genes).combs.order[:1] if kind in ("gaussian", "laplace") else None
    sampler = SpaceWalk(6, 2.0, density, orders, None)
    if in_hull:
        sampler = Hull.of(genes, merge=False).exact(density, orders)
    state = sampler.start(generator(9))
    state = state[0] if in_hull else state
    order, gaps, (ours, theirs) = state.order.copy(), state.gaps.copy(), generators(seed)
    records = np.empty((STEPS // 5, 12))
    sampler.gap_steps(state, density, 5, ours, records)
    for drawn in record_combs(records).vectors():
        for _ in range(5):
            twins.gap_step(order, gaps, theirs, 2, genes.vectors if in_hull else None, plain)
        assert_allclose(drawn, at_top(twins.vector(order, gaps)), atol=1e-9)


@seeds
@pytest.mark.parametrize("kind", ["gaussian", "laplace"])
def test_the_move_that_rescales(kind, seed):
    centre = ph.from_vectors(truth.uniform_trees(1, 7, np.random.default_rng(seed)))
    density = choose_density(centre.vectors[0], 0.03, kind, None)
    sampler, moved = SpaceWalk(7, 2.0, density, unwrapped(centre).combs.order, None), 0
    state, (ours, theirs), other = sampler.start(generator(9)), generators(seed), generator(8)
    for _ in range(10):
        sampler.gap_steps(state, density, 40, other, np.empty((1, 14)))
        before, gaps = at_top(state.gaps), state.gaps.copy()
        sampler.between(state, ours)
        twins.rescale(
            state.order, gaps, centre.vectors[0], 2, 1 + (kind == "gaussian"), 0.03, theirs
        )
        assert_allclose(state.gaps, gaps, atol=1e-9)
        moved += not np.allclose(at_top(gaps), before)
    assert moved > 5


@pytest.mark.parametrize("index", [0, 2, 7, 11, 16])
@pytest.mark.parametrize("sigma", [None, 0.3])
def test_swap_slide_and_regrow(sigma, index):
    region = region_of(truth.random_polytope(index), 1e-9)
    rows, (ours, theirs) = region.vertices.rows, generators(index)
    centre = None if sigma is None else rows.mean(axis=0)
    sampler = ExactSampler(region, choose_density(centre, sigma, "laplace", None))
    state, rates = sampler.start(generator(9)), (sampler._regrow_rate, sampler._slide_rate)
    members, shifts = state.members[0].copy(), state.shifts[0].copy()
    records, accepted = sampler.steps(state, ours, 3 * STEPS, 1)
    for record in records:
        members, shifts = twins.polytope_step(rows, members, shifts, rates, theirs, centre, sigma)
        assert_allclose(record[:-1], (rows[members] + np.c_[shifts]).max(axis=0), atol=1e-9)
    assert accepted > STEPS


@pytest.mark.parametrize("kind", ["uniform", "laplace"])
@pytest.mark.parametrize(
    ("method", "nu", "stretch"),
    [
        ("vertex", 2, None),
        ("vertex", 4, None),
        ("extension", 2, 1.5),
        ("extension", 4, 10),
        ("extrapolation", None, None),
        ("subset-extrapolation", None, None),
    ],
)
def test_the_papers_polytope_steps(method, nu, stretch, kind):
    rows, (ours, theirs) = ph.normalize(truth.random_polytope(1)), generators(0)
    density, plain = density_around(rows.mean(axis=0), kind)
    sampler = PaperSampler(method, rows, region_of(rows, 1e-9), density, None, nu, stretch)
    x, chosen = sampler.start(generator(9)), [*range(len(rows))]
    for record in sampler.advance(x.copy(), ours, STEPS // 2, 1):
        x = twins.published_step(
            x, rows, chosen, method, nu, stretch or 1, theirs, plain or (lambda _: 0)
        )
        assert truth.distance(record[:-1], x) < 1e-7


@pytest.mark.parametrize("kind", ["uniform", "gaussian"])
@pytest.mark.parametrize("step_size", [1, 0.2])
def test_the_upgma_step(step_size, kind):
    x, centre = truth.uniform_trees(2, 7, np.random.default_rng(0))
    (density, plain), (ours, theirs) = density_around(centre, kind), generators(0)
    records = UpgmaSampler(7, 2.0, step_size, density, None).advance(x.copy(), ours, STEPS, 1)
    for drawn in record_combs(records).vectors():
        x = twins.upgma_step(x, 2, step_size, theirs, plain)
        assert_allclose(drawn, x, atol=1e-9)


@pytest.mark.parametrize("sigma", [0.0, 0.05, 3.0])
def test_the_euclidean_step(sigma):
    a, b = np.vstack([-np.eye(3), np.ones(3)]), np.array([0.0, 0, 0, 1])
    x, centre, (ours, theirs) = np.full(3, 0.2), np.array([0.3, -0.1, 0.3]), generators(0)
    sampler = _euclidean._EuclideanSampler(a, b, centre, sigma, x)
    for record in sampler.advance(x.copy(), ours, STEPS, 1):
        x = twins.euclidean_step(x, a, b, centre, sigma, theirs)
        assert_allclose(record[:-1], x, atol=1e-7)


@seeds
def test_simulation_in_a_species_tree_and_in_a_network(seed):
    tree = ph.parse_trees(random_newick(7, np.random.default_rng(seed), clock=True))
    network = tree_or_network("((((A:1,B:1):0.2)#H1:0.8::0.6,C:2):1,(D:1.2,#H1:0::0.4):1.8);")
    for given in (GivenTree.of(each, None) for each in (tree, network)):
        law, (ours, theirs) = given.model(given.tree.taxa, True), generators(seed)
        for drawn in law.simulate(20, ours).vectors():
            assert_allclose(drawn, twins.coalescent_tree(*law.routes, theirs))


def steps_at_depth(seed, reflected):
    """Yield a gap's place in the plain interval, from 0 to 1, before and after each step."""
    rng, taxa, depth = generator(seed), 4 + seed, 2 + seed % 3
    genes = ph.sample_space(taxa, 70 + 30 * seed, seed=seed)
    regions = Regions.of(unwrapped(ph.to_ultrametrics(genes)))
    chain, record = regions.reach(depth, rng)[1], np.empty((1, 2 * taxa))
    state = chain.state
    for step in range(250):
        name = step % (taxa - 1)
        before = (state.gaps + regions.genes.top - state.gaps.max())[state.name == name][0]
        walk_region(state, chain.held, regions.genes, depth, 1, reflected, rng, record)
        k = state.name.tolist().index(name)
        low, high = twins.depth_interval(
            state.order, state.gaps, k, genes.vectors, [depth] * (taxa - 1)
        )
        slack = state.gaps - np.array(
            [twins.at_neighbours(gene, state.order) for gene in genes.vectors]
        )
        assert chain.held.tally[state.name].tolist() == np.bincount(slack.argmin(axis=1)).tolist()
        yield (before - low) / (high - low), (state.gaps[k] - low) / (high - low)


@pytest.mark.parametrize("seed", range(6))
def test_a_reflection_at_depth_is_in_the_middle_of_the_plain_interval(seed):
    before, after = np.array([*steps_at_depth(seed, 1.0)]).T
    np.testing.assert_allclose(after, 1 - before, atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_step_at_depth_is_uniform_on_the_plain_interval(seed):
    places = [after for _, after in steps_at_depth(seed, 0.0)]
    assert (
        0 < min(places) < max(places) < 1
        and stats.kstest(places, "uniform").pvalue
        > FALSE_ALARM
        > stats.kstest(np.square(places), "uniform").pvalue
    )
