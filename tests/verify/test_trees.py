"""The tree samplers against Kingman's formula and rejection sampling."""

import itertools

import numpy as np
import pytest
from scipy import stats

import phylohar as ph
from phylohar._core.options import ChainOptions
from phylohar.sampling.driver._chains import run_chains
from phylohar.sampling.driver._targets import Density
from phylohar.sampling.driver._views import AsTrees
from phylohar.sampling.polytope._sampler import ExactSampler
from phylohar.sampling.treespace._hull import Hull
from phylohar.sampling.treespace._samplers import SpaceWalk
from tests.support import truth
from tests.support.checks import FALSE_ALARM, agree, same_law, same_trees
from tests.support.files import real_points


def kingman_p(sample):
    table = ph.tally(sample, all=True, baseline="none")
    chances = np.array([*map(truth.kingman, table.topologies)])
    return stats.chisquare(table.counts, chances * len(sample)).pvalue


def run_sampler(sampler, taxa, n):
    draws = run_chains(sampler, n, ChainOptions(seed=0))
    return ph.Sample(draws, (), tuple(f"t{i + 1}" for i in range(taxa)))


def two_clade_trees(taxa):
    first, second = np.triu_indices(taxa, 1)
    sides = np.array(list(itertools.product([0, 1], repeat=taxa)))[1 : 2 ** (taxa - 1)]
    return (sides[:, first] != sides[:, second]).astype(float)


@pytest.mark.parametrize("taxa", [4, 5, 6])
def test_exact_fits_kingman_and_upgma_does_not(taxa, measured):
    exact = kingman_p(ph.sample_space(taxa, 50_000, seed=0))
    upgma = kingman_p(ph.sample_space(taxa, 50_000, method="upgma", thin=30, seed=0))
    measured(
        f"fit to Kingman, {taxa} taxa, 50,000 draws: exact p = {exact:.2g}, upgma p = {upgma:.2g}"
    )
    assert exact > FALSE_ALARM > upgma


@pytest.mark.parametrize("taxa", [3, 4, 6])
def test_independent_draws_and_the_walk_are_both_uniform(taxa):
    uniform = truth.uniform_trees(100_000, taxa, np.random.default_rng(0))
    assert same_trees(ph.sample_space(taxa, 50_000, seed=0).vectors, uniform)
    walked = run_sampler(SpaceWalk(taxa, 2.0, Density(), None, None), taxa, 50_000)
    assert same_trees(walked.vectors, uniform)


def test_the_papers_experiment(size, measured):
    options = {"thin": 30, "start": [0.1, 1, 0.67, 1, 0.67, 1], "seed": 0}
    for method, share, spread in (("upgma", 0.379, 0.253), ("exact", 1 / 3, 2 / 3)):
        vectors = ph.sample_space(4, size(10_000, 400_000), method=method, **options).vectors
        found = np.column_stack(
            [np.isclose(vectors, 2).sum(axis=1) == 4, np.ptp(vectors, axis=1) / 2]
        )
        measured(
            f"4 taxa, {method}: balanced {found[:, 0].mean():.4f}, spread {found[:, 1].mean():.4f}"
        )
        assert agree(found, [share, spread], 0.001 * (method == "upgma"))


@pytest.mark.parametrize(("kernel", "sigma"), [("gaussian", 0.7), ("laplace", 0.4)])
@pytest.mark.parametrize("centre", ["tree", "polytomy", "point"])
@pytest.mark.parametrize("taxa", [3, 5])
def test_densities_on_tree_space(taxa, centre, kernel, sigma, size):
    rng = np.random.default_rng(0)
    uniform = truth.uniform_trees(size(300_000, 2_000_000), taxa, rng)
    point = {
        "tree": uniform[0],
        "polytomy": np.where(uniform[0] > uniform[0].min(), 2, 0.5),
        "point": 2 * rng.random(uniform.shape[1]),
    }[centre]
    weights = np.exp(
        -(truth.distance(uniform, point) ** (2 if kernel == "gaussian" else 1)) / sigma
    )
    draws = ph.sample_space(
        taxa, size(20_000, 200_000), center=point, sigma=sigma, kernel=kernel, seed=0
    )
    assert same_trees(draws.vectors, uniform, weights)
    assert not same_trees(draws.vectors, uniform)


@pytest.mark.parametrize("taxa", [6, 40, pytest.param(1000, marks=pytest.mark.full)])
def test_the_distance_from_a_narrow_centre_is_gamma(taxa):
    # Near a binary tree, tree space is flat with dimension m - 2.
    gaps = np.linspace(0.5, 1, taxa - 1)
    centre = ph.from_vectors(2 * gaps[np.triu_indices(taxa, 1)[1] - 1])
    sigma = 0.01 / taxa**2
    sample = ph.sample_space(taxa, 4000, center=centre, sigma=sigma, kernel="laplace", seed=0)
    assert sample.diagnostics.converged
    assert agree(ph.tree_distances(sample, centre).matrix / sigma, taxa - 2)


@pytest.mark.parametrize(("taxa", "genes"), [(4, 3), (4, 8), (5, 6), (5, 15), (6, 12), (6, 30)])
def test_hulls_agree_with_rejection(taxa, genes, size):
    for repeat in range(size(1, 4)):
        rng = np.random.default_rng([taxa, genes, repeat])
        vectors = truth.uniform_trees(genes, taxa, rng)
        kept = truth.hull_by_rejection(vectors, taxa, tries := size(400_000, 3_000_000), rng)
        points, n = ph.from_vectors(vectors), size(20_000, 100_000)
        sample = ph.sample_hull(points, n, seed=repeat)
        assert truth.inside(sample.vectors, vectors).all()
        assert truth.is_ultrametric(sample.vectors)
        assert same_trees(sample.vectors, kept)
        hull = Hull.of(points)  # swap, slide and regrow alone
        members = AsTrees(ExactSampler(hull.region, Density()), taxa, 2.0, hull.column_of)
        assert same_trees(run_sampler(members, taxa, n).vectors, kept)
        assert not same_trees(ph.sample_hull(points, n, method="vertex", seed=repeat).vectors, kept)
        volume = ph.hull_volume(points, error=0.02, seed=repeat)
        error = np.hypot(volume.relative_error, len(kept) ** -0.5)
        assert 10**volume.log10_share == pytest.approx(len(kept) / tries, rel=4.5 * error)


@pytest.mark.parametrize(("taxa", "genes"), [(7, 40), pytest.param(8, 100, marks=pytest.mark.full)])
def test_annealed_volumes_agree_with_rejection(taxa, genes, size, measured):
    rng = np.random.default_rng(taxa)
    vectors = truth.uniform_trees(genes, taxa, rng)
    hits = len(truth.hull_by_rejection(vectors, taxa, tries := size(150_000, 1_000_000), rng))
    volume = ph.hull_volume(ph.from_vectors(vectors), error=size(0.1, 0.03), seed=0)
    share, error = 10**volume.log10_share, np.hypot(volume.relative_error, hits**-0.5)
    measured(
        f"annealed volume, {taxa} taxa: share {share:.5f} ± {volume.relative_error:.1%}; "
        f"rejection {hits / tries:.5f}"
    )
    assert hits >= 100 and volume.converged
    assert share == pytest.approx(hits / tries, rel=4 * error)
    assert share * (taxa - 1) != pytest.approx(hits / tries, rel=4 * error)  # a lost factor


@pytest.mark.parametrize(
    "case", ["two trees", "fewer trees than taxa", "polytomies", "tied heights"]
)
def test_thin_and_degenerate_hulls(case):
    rng = np.random.default_rng(0)
    vectors = truth.uniform_trees(
        {"two trees": 2, "fewer trees than taxa": 3}.get(case, 6), 6 if "trees" in case else 5, rng
    )
    vectors = {
        "polytomies": np.where(vectors > 1.2, 2, vectors),
        "tied heights": np.ceil(2 * vectors) / 2,
    }.get(case, vectors)
    dimension, _, _, kept = truth.polytope_by_rejection(vectors, 200_000, rng)
    sample = ph.sample_hull(ph.from_vectors(vectors), 20_000, seed=0)
    assert sample.diagnostics.dimension == dimension
    assert truth.is_ultrametric(sample.vectors)
    assert same_law(sample.vectors, kept - kept.max(axis=1, keepdims=True) + 2)


@pytest.mark.parametrize(("taxa", "volume"), [(4, 9), (5, 30)])
@pytest.mark.parametrize("chains", [1, 4])
def test_the_hull_of_all_two_clade_trees_is_tree_space(taxa, volume, chains):
    points = ph.from_vectors(two_clade_trees(taxa))
    found = ph.hull_volume(points, height=0.5, error=0.02, seed=0)
    assert found.dimension == taxa - 2
    assert found.volume == pytest.approx(volume, rel=4.5 * found.relative_error)
    assert found.log10_share == pytest.approx(np.log10(found.volume / volume))
    assert kingman_p(ph.sample_hull(points, 20_000, thin=60, chains=chains, seed=0)) > FALSE_ALARM


@pytest.mark.parametrize("genes", [3, 12])
@pytest.mark.parametrize("kind", ["smooth", "smooth laplace", "tree", "function"])
def test_densities_on_a_hull_agree_with_importance_sampling(kind, genes, size):
    rng = np.random.default_rng(genes)
    vectors = truth.uniform_trees(genes, 5, rng)
    if genes == 3:
        kept = truth.polytope_by_rejection(vectors, 200_000, rng)[3]
        kept += 2 - kept.max(axis=1, keepdims=True)
    else:
        kept = truth.hull_by_rejection(vectors, 5, size(600_000, 4_000_000), rng)
    apart = truth.distance(kept[:, None], vectors)
    options, weights = {
        "smooth": ({"smooth": True, "sigma": 0.3}, np.exp(-(apart**2) / 0.3).sum(axis=1)),
        "smooth laplace": (
            {"smooth": True, "sigma": 0.3, "kernel": "laplace"},
            np.exp(-apart / 0.3).sum(axis=1),
        ),
        "tree": ({"center": vectors[0], "sigma": 1}, np.exp(-(apart[:, 0] ** 2))),
        "function": (
            {"log_density": lambda x: 3 * x[0] - 3 * x[5]},
            np.exp(3 * kept[:, 0] - 3 * kept[:, 5]),
        ),
    }[kind]
    n = 4000 if kind == "function" else size(20_000, 100_000)
    draws = ph.sample_hull(ph.from_vectors(vectors), n, seed=0, **options).vectors
    assert same_law(draws, kept, weights)
    assert not same_law(draws, kept)


@pytest.mark.parametrize(
    ("name", "dimension"),
    [("lungfish", 8), ("apicomplexa", 6), pytest.param("mammals", 35, marks=pytest.mark.full)],
)
def test_real_hulls_converge(name, dimension):
    points = real_points(name)
    sample = ph.sample_hull(points, seed=0)
    assert (sample.diagnostics.dimension, sample.diagnostics.converged) == (dimension, True)
    assert truth.inside(sample.vectors[::20], points.vectors).all()
    assert truth.is_ultrametric(sample.vectors[::20])


@pytest.mark.full
def test_a_real_hull_agrees_with_rejection(measured):
    points, tries = real_points("lungfish", clock="upgma"), 6_000_000
    vertices, rng, kept = ph.extreme_vertices(points.vectors), np.random.default_rng(0), []
    for _ in range(tries // 100_000):
        block = truth.uniform_trees(100_000, 10, rng)
        kept.append(block[ph.contains(block, vertices)])
    kept, volume = np.concatenate(kept), ph.hull_volume(points, seed=0)
    measured(
        f"lungfish, --clock upgma: share {10**volume.log10_share:.3g} ± "
        f"{volume.relative_error:.0%}; rejection {len(kept) / tries:.3g} from {len(kept)} hits"
    )
    assert len(kept) >= 100 and truth.inside(kept, points.vectors).all()
    error = np.hypot(volume.relative_error, len(kept) ** -0.5)
    assert 10**volume.log10_share == pytest.approx(len(kept) / tries, rel=4 * error)
    assert same_law(ph.sample_hull(points, seed=0).vectors, kept)


def test_the_cross_validated_sigma_maximises_the_likelihood_of_held_out_genes():
    rng = np.random.default_rng(0)
    cloud = truth.uniform_trees(4000, 4, rng)
    vectors = np.vstack(
        [cloud[np.argsort(truth.distance(cloud, each))[:60:6]] for each in cloud[:6]]
    )
    inside = truth.hull_by_rejection(vectors, 4, 100_000, rng)
    apart, to_hull = (truth.distance(each[:, None], vectors) ** 2 for each in (vectors, inside))

    def likelihood(sigma):
        kernels = np.exp(-apart / sigma) * (1 - np.eye(len(vectors)))
        masses = np.exp(-to_hull / sigma).mean(axis=0)
        return np.log(kernels.sum(axis=1) / (masses.sum() - masses)).sum()

    best = max(np.geomspace(0.003, 3, 100), key=likelihood)
    genes = ph.from_vectors(vectors)
    found = np.log(
        [ph.sample_hull(genes, 4, thin=1, smooth=True, seed=seed).sigma for seed in range(8)]
    )
    # Its rungs are a factor 2.25 apart, so interpolating costs a little beyond the chance error.
    allowed = 4 * found.std(ddof=1) / np.sqrt(8) + 0.1
    assert abs(found.mean() - np.log(best)) < allowed < np.log(1.5)
