"""The chain driver: seeds, workers, convergence and its warnings."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import phylohar as ph
from phylohar._core.options import ChainOptions
from phylohar.sampling.driver._chains import run_chains
from phylohar.sampling.driver._convergence import effective_sizes, rhats
from phylohar.sampling.driver._records import monitor_points
from phylohar.sampling.driver._sampler import Sampler
from tests.support.files import DATA, polytope

GENES = ph.to_ultrametrics(ph.read_trees(DATA / "genes.nwk"), outgroup="Poplar")
JOBS = {
    "hull": lambda **options: ph.sample_hull(GENES, 500, thin=20, **options).vectors,
    "upgma": lambda **options: ph.sample_space(5, 500, method="upgma", **options).vectors,
    "coalescent": lambda **options: ph.sample_coalescent(5, 500, **options).vectors,
    "volume": lambda **options: ph.polytope_volume(polytope("tetrahedron"), **options).volume,
}


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("job", JOBS)
def test_one_seed_gives_one_result_anywhere(job, processes):
    alone = JOBS[job](seed=5, threads=1)
    assert np.array_equal(alone, JOBS[job](seed=5, threads=3))
    assert np.array_equal(alone, JOBS[job](seed=5, executor=processes))
    assert not np.array_equal(alone, JOBS[job](seed=6))


def test_a_drawn_seed_is_reported():
    first = ph.sample_space(5, 10)
    assert np.array_equal(
        first.vectors, ph.sample_space(5, 10, seed=first.diagnostics.seed).vectors
    )


def test_exactly_n_draws_are_kept():
    sample = ph.sample_hull(GENES, 10, seed=0)
    assert (sample.vectors.shape, sample.draws.shape, len(ph.to_newick(sample))) == (
        (10, 21),
        (4, 3, 21),
        10,
    )
    assert sample.diagnostics.converged


def test_draws_that_spill_to_disk_come_back_in_order():
    sample = ph.sample_space(30, 20_001, seed=0)
    assert sample._draws.records[0]._offsets
    assert np.array_equal(sample.vectors[:5001], sample.draws[0])
    assert np.array_equal(sample.vectors[-5000:], sample.draws[3, :-1])


class Autoregression(Sampler):
    method, dimension, sweep, cost, width = "test", 1, 1, 1000, 2

    def __init__(self, memory):
        self.memory = memory

    def start(self, rng):
        return rng.normal(size=1)

    def advance(self, state, rng, draws, thin):
        kept, records = self.memory**thin, np.zeros((draws, 2))
        for record in records:
            record[0] = state[0] = kept * state[0] + np.sqrt(1 - kept**2) * rng.normal()
        return records

    def monitor(self, records):
        return monitor_points(records)


def test_chains_lengthen_until_they_converge():
    found = run_chains(Autoregression(0.999), 4000, ChainOptions(seed=0)).diagnostics
    assert found.converged and found.thin > 100
    kept = 0.999**found.thin
    assert found.ess == pytest.approx(4000 * (1 - kept) / (1 + kept), rel=0.4)


@pytest.mark.parametrize("options", [{"max_steps": 100_000}, {"thin": 2}, {"chains": 1, "thin": 1}])
def test_chains_that_do_not_mix_say_so(options):
    with pytest.warns(ph.Notice, match="NOT converged.*Raise"):
        found = run_chains(
            Autoregression(0.99999), 4000, ChainOptions(seed=0, **options)
        ).diagnostics
    assert not found.converged and found.steps <= options.get("max_steps", np.inf)


@pytest.mark.parametrize("text", ["((A:1,B:1):1,C:2);", "((A:1,B:1):1,C:2); ((B:3,A:3):3,C:6);"])
def test_the_hull_of_one_point(text):
    sample = ph.sample_hull(ph.parse_trees(text), 7)
    assert sample.vectors.tolist() == [[1, 2, 2]] * 7
    assert (sample.diagnostics.dimension, sample.diagnostics.converged) == (0, True)


def test_progress_is_reported():
    calls = []
    ph.sample_hull(GENES, 100, progress=lambda *call: calls.append(call))
    assert calls[-1][1] == calls[-1][2] > 0


@pytest.mark.parametrize(
    ("method", "keyword", "default", "other"),
    [("vertex", "nu", 2, 3), ("extension", "nu", 4, 2), ("extension", "stretch", 10, 2)],
)
def test_nu_and_stretch_reach_the_sampler(method, keyword, default, other):
    def draw(**options):
        return ph.sample_polytope(
            polytope("tetrahedron"), 40, method=method, thin=3, seed=0, **options
        ).points

    assert np.array_equal(draw(), draw(**{keyword: default}))
    assert not np.array_equal(draw(), draw(**{keyword: other}))
    for bad in ({"nu": 1}, {"nu": 5}, {"stretch": 0.5}):
        with pytest.raises(ph.UsageError, match=f"`{next(iter(bad))}"):
            draw(**bad)


def test_an_extension_that_does_not_stretch_is_the_vertex_sampler():
    first, second = (
        ph.sample_polytope(polytope("tetrahedron"), 40, nu=3, thin=3, seed=0, **options).points
        for options in ({"method": "vertex"}, {"method": "extension", "stretch": 1})
    )
    assert np.array_equal(first, second)


@pytest.mark.parametrize("step_size", [0.01, 0.1])
def test_step_size_bounds_the_upgma_step(step_size):
    x = ph.sample_space(
        5, 500, method="upgma", step_size=step_size, thin=1, chains=1, seed=0
    ).vectors
    # Noise moves each distance up by at most twice the step size, and rescaling moves it back.
    assert step_size / 2 < ph.distance(x[1:], x[:-1]).max() < 4 * step_size
    with pytest.raises(ph.UsageError, match="`step_size`"):
        ph.sample_space(5, step_size=step_size)


def _raises(x):
    if x[1] > 2:
        raise ZeroDivisionError("my own error")
    return 0.0


@pytest.mark.parametrize("compile", [numba.njit, lambda function: function])
@pytest.mark.parametrize(
    ("function", "kind", "message"),
    [
        (_raises, ZeroDivisionError, "my own error"),
        (lambda x: np.nan if x[1] > 2 else 0.0, ph.PhyloharError, "gave nan"),
    ],
)
def test_a_density_that_fails_is_an_error_compiled_or_not(function, kind, message, compile):
    with pytest.raises(kind, match=message):
        ph.sample_polytope(
            polytope("triangle"), 100, log_density=compile(function), start=[0, 1, 2], seed=0
        )


def test_arguments_that_need_more_than_the_budget_say_so():
    sample = ph.sample_hull(GENES, max_steps=100_000, thin=50, seed=0)
    assert f"need {sample.diagnostics.steps:,} steps" in "".join(sample.notices)
    assert "budget" not in "".join(
        ph.sample_hull(GENES, 100, max_steps=100_000, thin=50, seed=0).notices
    )


@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from([4, 7, 9, 12, 50, 301]))
def test_rhat_and_ess_are_those_of_arviz(seed, chains, draws):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(chains, draws))
    series = [signal.lfilter([1], [1, -each], noise) for each in (-0.7, 0, 0.6, 0.99)]
    values = np.array([*series, series[2].round(), series[2] + np.arange(chains)[:, None]])
    values = values[values.var(axis=2).min(axis=1) > 0.1]
    for by_ranks, ess, rhat in ((False, "mean", "split"), (True, "bulk", "rank")):
        theirs = array_stats.ess(values, method=ess) if len(values) else []
        assert effective_sizes(values, by_ranks) == pytest.approx(theirs)
        if chains > 1 and draws > 7:
            assert rhats(values, by_ranks) == pytest.approx(array_stats.rhat(values, method=rhat))
