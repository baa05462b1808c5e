"""Large jobs give the right answers, say where they are, and can be stopped."""

import signal
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import phylohar as ph
from tests.support.peers import random_newick
from tests.support.shell import phylohar

STUCK = """
import hashlib, signal, sys, phylohar as ph
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf to it
from phylohar.cli._main import main
def stuck(*_, **__):
    print("begun", file=sys.stderr, flush=True)
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)  # one call that lasts for many minutes
ph.tally = stuck
main()
"""


@pytest.mark.parametrize("many", [2000, 8])
@given(st.integers(1, 60), st.integers(2, 9), st.integers(0, 10**6), st.booleans(), st.booleans())
def test_the_network_simplex_against_a_linear_programme(many, count, width, seed, symmetric, tied):
    from phylohar.tropical._transport import optimal_centre

    points = np.random.default_rng(seed).random((count, width))
    points = points.round() if tied else points
    with mock.patch("phylohar.tropical._transport._MANY", many):
        x = optimal_centre(points, symmetric)[0]
    hubs, own = np.tile(np.eye(width), (count, 1)), np.repeat(np.eye(count), width, axis=0)
    bounds = np.block([[-hubs, own, 0 * own], [hubs, 0 * own, -own]])
    cost = np.repeat([0, -1, 1] if symmetric else [count / width, -1, 0], [width, count, count])
    best = linprog(cost, bounds, np.append(-points, points), bounds=(None, None)).fun
    ours = np.concatenate([x, (x - points).min(axis=1), (x - points).max(axis=1)])
    assert cost @ ours == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("most_pairs", [250_000, 50])
def test_distances_in_blocks_against_the_vectors(most_pairs, monkeypatch):
    monkeypatch.setattr("phylohar.trees._distances._MOST_PAIRS", most_pairs)
    trees = ph.to_ultrametrics(ph.sample_space(12, 75, seed=0))
    plain = np.ptp(trees.vectors[:, None] - trees.vectors, axis=2)
    np.testing.assert_allclose(ph.tree_distances(trees).matrix, plain, atol=1e-12)


@given(st.integers(3, 9), st.integers(0, 10**6))
def test_depths_with_polytomies_against_every_pair(taxa, seed):
    rng = np.random.default_rng(seed)
    text = "".join(random_newick(taxa, rng, clock=True, polytomies=0.5) for _ in range(8))
    genes = ph.to_ultrametrics(ph.parse_trees(text * 2), collapse=0.4, root="keep", height=1)
    slack = genes.vectors[:, None] - genes.vectors
    held = slack <= slack.min(axis=2, keepdims=True) + 1e-9
    assert ph.depth(genes).depths.tolist() == held.sum(axis=1).min(axis=1).tolist()


def test_weights_keep_the_commonest_topologies_when_they_must_forget_rare_ones(monkeypatch):
    rng = np.random.default_rng(0)
    lines = [random_newick(10, rng) for _ in range(1500)]
    genes = ph.parse_trees("".join(lines + lines[-150:] * 2))
    whole = ph.weights(genes)
    monkeypatch.setattr("phylohar.analysis.weights._weights._MOST_HELD", 1000)
    assert set(ph.weights(genes).topologies[:150]) == set(whole.topologies[:150])
    assert (whole.shares.sum(axis=0)[:150] >= 3).all()


def test_many_picks_are_not_refused_for_memory_that_they_do_not_need(monkeypatch):
    tree = random_newick(10, np.random.default_rng(0))
    for i in range(1, 11):
        tree = tree.replace(f"t{i}:", f"(s{i}_a:1,s{i}_b:1):")
    monkeypatch.setattr("phylohar._core.limits.memory_available", lambda: 1.3e8)
    result = ph.weights(ph.parse_trees(tree * 500), species_pattern="(.*)_", picks=1200)
    assert result.shares.shape == (500, 1) and (result.shares == 1).all()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_a_compiled_call_and_leaves_nothing(number, saved, tmp_path):
    words = ["tally", saved("((A,B),C);"), "-o", tmp_path / "table.tsv"]
    with subprocess.Popen([sys.executable, "-c", STUCK, *words], stderr=subprocess.PIPE) as child:
        try:
            assert child.stderr.readline() == b"begun\n"
            time.sleep(0.3)
            child.send_signal(number)
            assert child.wait(30) == 128 + number
        finally:
            child.kill()
    assert [file.name for file in tmp_path.iterdir()] == ["input.txt"]


def test_a_long_step_says_what_it_is(monkeypatch):
    from phylohar.analysis.centres import _median

    solve = _median.tropical_median
    monkeypatch.setattr("phylohar.cli._console._SECONDS_APART", 0.05)
    monkeypatch.setattr(_median, "tropical_median", lambda v: time.sleep(1) or solve(v))
    said = phylohar("median", "-", stdin="((A:1,B:1):1,C:2); ((A:1,C:1):1,B:2);").err
    assert "Finding the median (" in said
