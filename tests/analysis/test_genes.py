"""Distances, centres, outliers, PCA and clusters, against plainly written versions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import linprog

import phylohar as ph
from phylohar.trees import _distances
from tests.support import truth


@st.composite
def tree_sets(draw, most=9):
    """Vectors of height 1, often full of ties."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    vectors = truth.uniform_trees(draw(st.integers(1, most)), draw(st.integers(3, 6)), rng)
    return np.ceil(2 * vectors) / 2 if draw(st.booleans()) else vectors


@given(tree_sets())
def test_distances_equal_the_plain_formula(vectors):
    points, expected = ph.from_vectors(vectors), truth.distance(vectors[:, None], vectors)
    assert_allclose(ph.tree_distances(points).matrix, expected, atol=1e-14)
    assert_allclose(ph.tree_distances(points, points[0]).matrix, expected[:, :1], atol=1e-14)
    scaled = vectors * np.arange(1, len(vectors) + 1)[:, None]
    found = ph.tree_distances(ph.from_vectors(scaled), height=None).matrix
    assert_allclose(found, truth.distance(scaled[:, None], scaled), atol=1e-13)


def programme(vectors, symmetric):
    """The variables are x, then min(x - v) and max(x - v) for each tree v."""
    count, width = vectors.shape
    unit, rows, limits = np.eye(width + 2 * count), [], []
    for i, j in itertools.product(range(count), range(width)):
        rows += [unit[width + i] - unit[j], unit[j] - unit[width + count + i]]
        limits += [-vectors[i, j], vectors[i, j]]
    weights = (0, -1, 1) if symmetric else (count, -width, 0)
    return np.repeat(weights, [width, count, count]), np.array(rows), np.array(limits)


@given(tree_sets(), st.sampled_from(["median", "fermat-weber", "fermat-weber by programme"]))
def test_centres_are_optimal_trees_in_the_hull(vectors, method):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_distances, "MOST_HELD", 0 if "programme" in method else 100)
        centre = ph.median(ph.from_vectors(vectors), method=method.split()[0]).vectors
    gaps = centre - vectors
    value = (
        (gaps - gaps.min(axis=1, keepdims=True)).sum()
        if method == "median"
        else np.ptp(gaps, axis=1).sum()
    )
    value += vectors.sum() * (method == "median")  # the programme leaves out this constant
    assert value == pytest.approx(
        linprog(*programme(vectors, method != "median"), bounds=(None, None)).fun, abs=1e-7
    )
    assert truth.is_ultrametric(centre) and truth.inside(centre, vectors).all()
    assert centre.max() == pytest.approx(2)


@pytest.mark.parametrize(("count", "taxa"), [(2, 4), (3, 4), (6, 4), (5, 5), (3, 3)])
def test_the_median_is_the_mean_of_the_tropical_vertices(count, taxa):
    vectors = truth.uniform_trees(count, taxa, np.random.default_rng(count))
    cost, rows, limits = programme(vectors, False)
    best, width = linprog(cost, rows, limits, bounds=(None, None)).fun, vectors.shape[1]
    corners = []
    for k in range(width):  # the lowest optimum with x_k = 0
        bounds = [(0, 0) if j == k else (None, None) for j in range(len(cost))]
        x = linprog(
            np.arange(len(cost)) < width, [*rows, cost], [*limits, best + 1e-9], bounds=bounds
        ).x[:width]
        corners += [x] * all(truth.distance(x, other) > 1e-6 for other in corners)
    assert (
        truth.distance(ph.median(ph.from_vectors(vectors)).vectors[0], np.mean(corners, axis=0))
        < 1e-6
    )


def test_outlier_scores_equal_the_plain_formula():
    vectors = truth.uniform_trees(40, 5, np.random.default_rng(0))
    apart = truth.distance(vectors[:, None], vectors)
    widths = np.sort(apart)[:, 8]
    masses = [quad(lambda r, h=h: 12 * r**2 * np.exp(-((r / h) ** 2)), 0, 30)[0] for h in widths]
    kernels = (np.exp(-((apart / widths) ** 2)) - np.eye(40)) / masses
    result = ph.outliers(ph.from_vectors(vectors))
    assert_allclose(result.scores, np.log(kernels.sum(axis=1) / 39), atol=1e-8)
    low, high = np.quantile(result.scores, [0.25, 0.75])
    assert result.cutoff == pytest.approx(low - 1.5 * (high - low))


def test_pca_reports_its_own_fit():
    vectors = truth.uniform_trees(40, 5, np.random.default_rng(0))
    points = ph.from_vectors(vectors)
    result = ph.pca(points, effort=0.1, seed=0)
    nearest = (result.coordinates[:, :, None] + result.vertices.vectors).max(axis=1)
    assert_allclose(
        truth.distance(nearest, ph.project(vectors, result.vertices.vectors)), 0, atol=1e-12
    )
    assert_allclose(result.residuals, truth.distance(vectors, nearest), atol=1e-12)
    total = truth.distance(vectors, ph.median(points, method="fermat-weber").vectors).sum()
    assert result.explained == pytest.approx(1 - result.residuals.sum() / total)
    triples = itertools.combinations(vectors[:12], 3)
    assert result.residuals.sum() < min(
        truth.distance(vectors, ph.project(vectors, each)).sum() for each in triples
    )


@pytest.mark.parametrize("method", ["kmeans", "hierarchical"])
def test_silhouettes_and_medians(method):
    vectors = truth.uniform_trees(30, 5, np.random.default_rng(0))
    result, apart = (
        ph.cluster(ph.from_vectors(vectors), 3, method=method, seed=0),
        truth.distance(vectors[:, None], vectors),
    )
    for i, label in enumerate(result.labels):
        own = apart[i, result.labels == label].sum() / ((result.labels == label).sum() - 1)
        other = min(apart[i, result.labels == k].mean() for k in {1, 2, 3} - {label})
        assert result.silhouettes[i] == pytest.approx((other - own) / max(own, other))
    assert_allclose(
        result.medians.vectors[:1], ph.median(ph.from_vectors(vectors[result.labels == 1])).vectors
    )


def test_too_few_and_identical_trees():
    one, other = "((A:1,B:1):1,C:2);", "((A:1,C:1):1,B:2);"
    same = ph.parse_trees(one * 8)
    assert ph.median(same).vectors.tolist() == [[1, 2, 2]]
    assert not ph.outliers(same).flagged.any()
    assert ph.outliers(ph.parse_trees(one * 8 + other)).flagged.tolist() == [False] * 8 + [True]
    assert ph.pca(same).explained == ph.pca(ph.parse_trees((one + other) * 2)).explained == 1
    assert ph.cluster(ph.parse_trees(one * 900 + other)).labels.tolist() == [1] * 900 + [2]
    assert (ph.sample_hull(same, 5, smooth=True).vectors == [1, 2, 2]).all()
    for call, message in (
        (ph.outliers, "at least 4"),
        (ph.pca, "at least 3"),
        (ph.cluster, "1 distinct tree"),
    ):
        with pytest.raises(ph.PhyloharError, match=message):
            call(same[:2])


@pytest.mark.parametrize(
    "options", [{"min_support": 50}, {"collapse": 0.6}, {"skip": 1}, {"missing": "prune"}]
)
def test_options_reach_both_sets(options):
    trees = ph.parse_trees(
        "(((A:1,B:1)20:0.5,C:2)95:1,D:3);" * 2 + "((A:1,B:1):1,C:2);" * ("missing" in options)
    )
    found = ph.tree_distances(trees, trees, **options).matrix
    assert found.shape == (len(found),) * 2 and not found.diagonal().any()
