"""The statistics find what was planted."""

import re

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, squareform
from scipy.special import expit
from scipy.stats import mannwhitneyu

import phylohar as ph
from tests.support import truth
from tests.support.checks import FALSE_ALARM
from tests.support.files import real_points
from tests.support.peers import msprime_newicks, random_newick
from tests.support.shell import phylohar, rows


def two_histories(depth, counts, seed):
    """Return genes from some random species trees on 10 taxa, `depth` coalescent units high."""
    rng, texts = np.random.default_rng(seed), []
    for index, count in enumerate(counts):
        species = random_newick(10, rng, clock=True)
        scale = 2 * depth / float(ph.to_ultrametrics(ph.parse_trees(species)).vectors.max())
        species = re.sub(r":([\d.]+)", lambda m, scale=scale: f":{scale * float(m[1])!r}", species)
        texts += msprime_newicks(species, count, 2 * seed + index)
    return "\n".join(texts), np.repeat(np.arange(len(counts)) > 0, counts)


def auc(scores, planted):
    return (
        mannwhitneyu(scores[planted], scores[~planted]).statistic / planted.sum() / (~planted).sum()
    )


@pytest.mark.parametrize("depth", [0.5, 1, 2, 5, 10])
def test_outliers_rank_first(depth, measured):
    found = []
    for seed in range(sets := 10):
        text, planted = two_histories(depth, (380, 20), seed)
        points = ph.to_ultrametrics(ph.parse_trees(text), height=1)
        robinson_foulds = cdist(*[truth.clade_indicators(points.vectors)] * 2, "cityblock")
        rivals = [
            np.sort(each)[:, 1:81].mean(axis=1)
            for each in (cdist(points.vectors, points.vectors), robinson_foulds)
        ]
        scores = -ph.outliers(points).scores
        misplaced = np.random.default_rng(seed).permutation(scores)
        combined = -ph.outliers(points, method="combined").scores
        found.append([auc(each, planted) for each in (scores, *rivals, misplaced, combined)])
    ours, euclidean, topological, faulty, combined = np.mean(found, axis=0)
    measured(
        f"outlier AUC at depth {depth:4.1f}: tropical {ours:.3f}, Euclidean "
        f"{euclidean:.3f}, Robinson-Foulds {topological:.3f}, combined {combined:.3f}"
    )
    # The standard error of the area under no signal (Mann and Whitney), for a mean of the sets.
    chance = 0.5 + stats.norm.isf(FALSE_ALARM) * np.sqrt(401 / (12 * 380 * 20) / sets)
    assert ours > chance > faulty
    for better, worse in ((0, 1), (4, 0), (4, 2)):
        lead = np.subtract(*np.array(found).T[[better, worse]])
        assert lead.mean() >= -stats.t.isf(FALSE_ALARM, sets - 1) * stats.sem(lead)


@pytest.mark.parametrize("method", ["kmeans", "hierarchical"])
def test_a_mixture_is_recovered(method, size, measured):
    right = []
    for seed in range(size(2, 10)):
        text, second = two_histories(5, (180, 120), seed)
        right.append(
            np.mean((ph.cluster(ph.parse_trees(text), method=method, seed=0).labels == 2) == second)
        )
    measured(
        f"cluster, {method}, depth 5: {np.mean(right):.1%} of genes placed rightly, at "
        f"worst {min(right):.1%}"
    )
    assert min(right) > 0.9


@pytest.mark.parametrize("taxa", [5, 8, 12])
def test_pca_explains_a_triangle(taxa, size, measured):
    shares = []
    for seed in range(size(1, 5)):
        corners = ph.from_vectors(truth.uniform_trees(3, taxa, np.random.default_rng(seed)))
        shares.append(ph.pca(ph.sample_hull(corners, 150, seed=seed), seed=seed).explained)
    measured(f"pca of a triangle, {taxa} taxa: explains at least {min(shares):.4f}")
    assert min(shares) > 0.99


@pytest.mark.full
def test_smoothing_against_held_out_genes(measured):
    points = real_points("lungfish")
    order = np.random.default_rng(0).permutation(len(points))
    fitted, held_out = points[order[::2]], points[order[1::2]]
    smooth = ph.sample_hull(fitted, smooth=True, seed=0)
    assert smooth.diagnostics.converged
    errors = {}
    for name, trees in (
        ("smooth", smooth),
        ("uniform hull", ph.sample_hull(fitted, seed=0)),
        ("raw counts", fitted),
    ):
        shares = ph.compare(trees, held_out, clades=True).frequencies
        errors[name] = np.abs(shares[0] - shares[1]).sum() / 2 / shares[1].sum()
        variation = ph.compare(trees, held_out).pairs[0].total_variation
        measured(
            f"held-out lungfish, {name}: total variation {variation:.3f} on topologies, "
            f"{errors[name]:.3f} on clades"
        )
    measured(f"held-out lungfish: cross-validated sigma {smooth.sigma}")
    assert errors["smooth"] < errors["uniform hull"]


@pytest.mark.full
@pytest.mark.parametrize("depth", [0.5, 1, 2, 5, 10])
def test_false_alarms_among_genes_of_one_history(depth, measured):
    sets = [ph.parse_trees(two_histories(depth, (400, 1), seed)[0])[:400] for seed in range(10)]
    shares = {
        method: np.mean([ph.outliers(each, method=method).flagged for each in sets])
        for method in ("tropical", "combined")
    }
    measured(
        f"outlier false alarms at depth {depth:4.1f}: tropical {shares['tropical']:.1%}, combined "
        f"{shares['combined']:.1%}"
    )
    assert max(shares.values()) < 0.1


def test_a_planted_tip_is_the_culprit(measured):
    right, rng = 0, np.random.default_rng(0)
    for seed in range(sets := 20):
        vectors = ph.to_ultrametrics(
            ph.parse_trees(two_histories(10, (100, 1), seed)[0])[:100], height=1
        ).vectors.copy()
        matrix, tip = squareform(vectors[0]), rng.integers(10)
        host = rng.choice(np.flatnonzero(matrix[tip] == matrix.max()))
        matrix[tip] = matrix[:, tip] = np.maximum(matrix[host], matrix[matrix > 0].min() / 2)
        matrix[tip, tip], vectors[0] = 0, squareform(matrix, checks=False)
        table = ph.outliers(ph.from_vectors(vectors), method="combined").columns()
        right += table["culprit"][table["tree"].index(1)] == f"t{tip + 1}"
    measured(f"a tip planted across the root is the culprit in {right} of {sets} genes")
    assert right >= 0.8 * sets and [*table][5] == "culprit"


def ridge_area(vectors, second):
    """Cross-validate logistic regression on the vectors themselves."""
    fold, areas, signs = np.arange(len(second)) % 10, [], 2.0 * second - 1
    design = np.column_stack([np.ones(len(vectors)), vectors - vectors.mean(axis=0)])
    for held in (fold == index for index in range(10)):
        x, b = design[~held] * signs[~held, None], np.zeros(design.shape[1])
        for _ in range(12):  # Newton's method, with a penalty of b @ b / 2
            miss = expit(-x @ b)
            b += np.linalg.solve((x.T * miss * (1 - miss)) @ x + np.eye(len(b)), x.T @ miss - b)
        areas.append(auc(design[held] @ b, second[held]))
    return np.mean(areas)


@pytest.mark.parametrize(
    "depth",
    [
        pytest.param(0.25, marks=pytest.mark.full),
        pytest.param(0.5, marks=pytest.mark.full),
        1,
        pytest.param(2, marks=pytest.mark.full),
    ],
)
def test_two_histories_are_told_apart(depth, size, measured):
    found = []
    for seed in range(size(3, 10)):
        text, second = two_histories(depth, (200, 200), seed)
        points = ph.to_ultrametrics(ph.parse_trees(text), height=1)
        null = ph.classify(points[:100], points[100:200]).auc
        found.append(
            [ph.classify(points[:200], points[200:]).auc, ridge_area(points.vectors, second), null]
        )
    ours, ridge, null = np.mean(found, axis=0)
    measured(
        f"classify AUC at depth {depth:4.2f}: tropical {ours:.3f}, ridge {ridge:.3f}; one history "
        f"{null:.3f}"
    )
    noise = stats.norm.isf(FALSE_ALARM) * np.sqrt(2 * 201 / (12 * 100 * 100) / len(found))
    assert abs(null - 0.5) < noise < ours - 0.5 and ours > ridge - 0.02


def test_classify_predicts_and_is_not_fooled_by_a_chain(saved):
    lines = two_histories(5, (60, 60), 0)[0].splitlines()
    first, second, new = (
        saved("\n".join(each), name)
        for each, name in ((lines[:50], "a.nwk"), (lines[70:], "b.nwk"), (lines[50:70], "new.nwk"))
    )
    table = rows(phylohar("classify", first, second, "--predict", new).out)
    assert [*table[0]] == ["tree", "name", "set", "probability"] and [
        row["set"] for row in table
    ] == ["a"] * 10 + ["b"] * 10
    # Each run repeats its trees twenty times, which shuffled folds would learn by heart.
    areas = [
        ph.classify(
            *(
                ph.to_ultrametrics(ph.sample_coalescent(10, 20, seed=2 * i + k))[
                    np.arange(400) // 20
                ]
                for k in (0, 1)
            )
        ).auc
        for i in range(12)
    ]
    assert abs(np.mean(areas) - 0.5) < 4.5 * stats.sem(areas)


def test_the_number_of_clusters_and_their_indices():
    points = ph.to_ultrametrics(ph.parse_trees(two_histories(10, (40, 30, 20), 0)[0]), height=1)
    result = ph.cluster(points, "auto", method="hierarchical")
    apart, same = (
        cdist(points.vectors, points.vectors, lambda x, y: np.ptp(x - y)),
        result.labels[:, None] == result.labels,
    )
    assert np.bincount(result.labels).tolist() == [0, 40, 30, 20] and [*result.tried] == [
        *range(2, 9)
    ]
    assert result.indices["ratio"] == pytest.approx(
        apart[same & (apart > 0)].mean() / apart[~same].mean()
    )
    assert result.indices["dunn"] == pytest.approx(apart[~same].min() / apart[same].max())
    assert (
        "may well be one group"
        in ph.cluster(ph.sample_coalescent(10, 80, seed=0), "auto", seed=0).notices[-1]
    )


def test_whether_two_runs_agree(saved, tmp_path):
    def run(depth, seed, count=3000, thin=40):
        return ph.sample_hull(genes, count, depth=depth, chains=1, thin=thin, seed=seed)

    genes = ph.sample_coalescent(
        n=300,
        species_tree=ph.parse_trees(random_newick(7, np.random.default_rng(0), clock=True)),
        seed=0,
    )
    pairs = ((run(3, 0), run(3, 1)), (run(3, 0), run(25, 1)), (run(3, 0, 60, 1), run(3, 0, 60, 1)))
    found = [ph.compare(*pair, seed=0).agreement for pair in pairs]
    assert [each.verdict for each in found[:2]] == ["agree", "disagree"] and found[
        2
    ].verdict != "agree"
    assert min(found[0].ess) > 200 > max(found[2].ess)
    slow = [saved("\n".join(ph.to_newick(run(3, seed, 500, 3))), f"{seed}.nwk") for seed in (0, 1)]
    assert (
        "As runs of one chain" in phylohar("compare", *slow, "--clade-plot", tmp_path / "c.svg").err
    )
    assert "Frequencies of clades" in (tmp_path / "c.svg").read_text()
