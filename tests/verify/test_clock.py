"""The relaxed clock: exact for its own model, and honest under others."""

import numpy as np
import pytest
from scipy import stats

import phylohar as ph
from phylohar.io.calibrations._ages import read_ages
from phylohar.sampling.clock._calibrated import Calibrated
from phylohar.sampling.clock._lengths import Lengths
from phylohar.sampling.clock._posterior import RATE_MODELS, ClockSampler
from phylohar.sampling.clock._prior_only import PriorSampler
from phylohar.sampling.clock._topology import Topology
from phylohar.sampling.clock.chain import _arrays as arrays
from tests.support import clocks
from tests.support.checks import FALSE_ALARM, agree, near_rate, same_law
from tests.support.files import shared
from tests.support.histories import ages_by_clade
from tests.support.peers import dendropy_trees, names_in
from tests.support.shell import rows

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
# The priors and the moves were tuned on seeds from 100 to 999.
FIRST_SEED = 1000
TIPS = np.array([-1, -1, -1, -1, 0, 1, -1, 2, 3, 4, -1, 5, 6])
TREE = Topology(tuple("ABCDEFG"), clocks.SMALL, TIPS)
MARKS = Calibrated.of(TREE, read_ages(clocks.FOSSILS), 0, 1)


def p_of_ranks(rates, births, count, sites=30, errors=0, change=lambda moves: moves):
    """Simulation-based calibration (Talts et al. 2018): the truth's rank among draws is uniform."""
    rng, ranks = np.random.Generator(np.random.SFC64(FIRST_SEED)), []
    shifts = 0.25 * rng.standard_normal((errors, len(TREE))) * (TIPS < 0)
    lengths = Lengths.of_sites(TREE, np.full(len(TREE), 1 / 3), sites)
    sampler = ClockSampler(
        Lengths(TREE, lengths.lengths, lengths.sites, shifts), MARKS, rates, births
    )
    sampler.moves, model = change(sampler.moves), sampler.branches
    while len(ranks) < count:
        ages = clocks.small_ages(births, rng)
        looks = ages * np.exp(rng.normal(model.error_means) @ model.shifts)
        if (TREE.spans(looks)[1:] <= 0).any():
            continue
        *spreads, counts = clocks.small_counts(looks, RATE_MODELS[rates], model.steps, sites, rng)
        counts *= model.sites > 0
        logs = np.log(counts + 0.5) - model.log_sites
        sampler.branches = model._replace(
            counts=counts, log_lengths=logs, log_height=0.0, height_spread=0.3
        )
        sampler.advance(state := sampler.start(rng), rng, 1, 600)
        records = sampler.advance(state, rng, 19, 25)
        drawn = np.column_stack([records[:, :6], np.exp(records[:, -4:-2])])
        true = np.append(ages[clocks.INNER], spreads)
        ranks.append(((drawn < true).sum(axis=0) + rng.random(8))[true > 0] / 20)
    return stats.kstest(ranks, "uniform").pvalue.min() * len(ranks[0])


@pytest.mark.parametrize(
    ("rates", "births", "sites", "errors"),
    [
        ("mixed", True, 30, 0),
        ("mixed", True, 3000, 2),
        ("independent", False, 30, 0),
        pytest.param("autocorrelated", False, 300, 0, marks=pytest.mark.full),
        pytest.param("strict", True, 10, 2, marks=pytest.mark.full),
    ],
)
def test_the_truth_ranks_uniformly_among_the_draws(rates, births, sites, errors, size, measured):
    p = p_of_ranks(rates, births, size(150, 1000), sites, errors)
    measured(
        f"clock, ranks with {rates} rates, births {births}, {errors} errors: p {min(p, 1):.2g}"
    )
    assert p > FALSE_ALARM


def test_that_check_rejects_a_wrong_jacobian(size, measured):
    def wrong(moves):
        scales = np.isin(moves.kind, [arrays.CLADE, arrays.SCALE, arrays.BEND, arrays.SEESAW])
        return moves._replace(weights=moves.weights * ~scales[:, None])

    p = p_of_ranks("mixed", True, size(150, 1000), change=wrong)
    measured(f"clock, ranks without the Jacobians: p {p:.2g}")
    assert p < FALSE_ALARM


@pytest.mark.parametrize("births", [True, False])
def test_the_prior_is_that_of_rejection(births):
    rng = np.random.Generator(np.random.SFC64(FIRST_SEED))
    truth = np.array([clocks.small_ages(births, rng) for _ in range(6000)])[:, clocks.INNER]
    rough = Lengths.of_sites(TREE, np.ones(len(TREE)), 10).rough_ages
    for own in (births, not births):
        sampler = PriorSampler(MARKS, rough, own)
        draws = sampler.advance(sampler.start(rng), rng, 20_000, 4)[100:]
        assert same_law(draws, truth) == (own == births)


def table_of(*path):
    return rows(shared("data", "dating", *path).read_text())


def ancestors(tree, table):
    """Return our row for the last common ancestor of each row's taxa."""
    clades = [*map(names_in, tree.nodes.columns()["clade"])]
    wanted = ({*row["taxa"].split(",")} for row in table)
    return [max(at for at, clade in enumerate(clades) if taxa <= clade) for taxa in wanted]


def primates(**options):
    folder = shared("data", "dating", "primates")
    model = {"rates": "independent", "prior": "uniform", "sites": 2_253_316, "n": 20_000, "seed": 0}
    tree, ages = ph.read_trees(folder / "phylogram.nwk"), folder / "calibrations.tre"
    return ph.date(tree, ages=ages, outgroup="Tree_shrew", **model | options)


def beside_mcmctree(tree, name):
    table = table_of("primates", name)
    theirs = np.array([[float(row[key]) for row in table] for key in ("age", "lower", "upper")])
    pairs = [sorted(map(tree.taxa.index, row["taxa"].split(","))) for row in table]
    columns = [i * 10 - i * (i + 3) // 2 + j - 1 for i, j in pairs]
    return ph.to_ultrametrics(tree.draws, height=None).vectors[:, columns] / 2, theirs


def test_the_primates_prior_is_mcmctrees(measured):
    """Its figures are from 18,900 effective draws, to four places."""

    def same(draws, theirs):
        shares = [np.full(9, 0.025)] * 2
        features = np.hstack([draws, draws < theirs[1], draws > theirs[2]])
        errors = features.std(axis=0) / np.sqrt(18_900) + 5e-5 * np.repeat([1, 20, 20], 9)
        return agree(features, np.concatenate([theirs[0], *shares]), errors)

    draws, theirs = beside_mcmctree(primates(prior_only=True), "mcmctree_prior.tsv")
    measured(
        f"primates, prior: means off by {np.abs(draws.mean(axis=0) / theirs[0] - 1).max():.4f}"
    )
    assert same(draws, theirs)
    other = primates(prior_only=True, prior="birth-death")
    assert not same(*beside_mcmctree(other, "mcmctree_prior.tsv"))


def test_the_primates_posterior_is_near_mcmctrees(measured):
    """Its rates are log-normal, and its figures are from 112 effective draws."""
    draws, theirs = beside_mcmctree(primates(), "mcmctree_posterior.tsv")
    off = np.abs(
        np.vstack([draws.mean(axis=0), np.quantile(draws, [0.025, 0.975], 0)]) / theirs - 1
    )
    measured(f"primates, posterior: means off by {off[0].max():.3f}, ends by {off[1:].max():.3f}")
    assert off[0].max() < 0.03 and off.max() < 0.06


def scores(tree, truth):
    """Return the mean error, the share covered, and the mean width."""
    table = tree.nodes.columns()
    found = [
        (abs(age - true), lower <= true <= upper, upper - lower)
        for clade, age, lower, upper in zip(*[*table.values()][:4], strict=True)
        if (true := truth.get(names_in(clade))) and lower < upper
    ]
    return np.mean(found, axis=0)


def simulated(kind, seed):
    true = clocks.Dated.random(40, rng := np.random.default_rng(seed))
    return true, ph.parse_trees(true.phylogram(kind, rng)), true.fossils(rng)


@pytest.mark.parametrize(
    ("kind", "widest"), [*zip(clocks.KINDS, [0.047, 0.150, 0.130, 0.151], strict=True)]
)
def test_intervals_hold_under_any_rates(kind, widest, size, measured):
    """The widths are a prototype's, with independent rates alone."""
    by_set, alarms = [], 0
    for seed in range(FIRST_SEED, FIRST_SEED + size(3, 25)):
        true, tree, fossils = simulated(kind, seed)
        dated = ph.date(tree, ages=fossils, sites=20_000, seed=seed, threads=1)
        by_set.append([*scores(dated, true.true_ages()), dated.diagnostics.converged])
        alarms += any(note.kind == "strained_clock" for note in dated.notices)
    means, errors = np.mean(by_set, axis=0), stats.sem(by_set)
    measured(
        f"clock, {kind}: error {means[0]:.4f}, covered {means[1]:.3f} ± {errors[1]:.3f}, width "
        f"{means[2]:.3f}, converged {means[3]:.2f}, a fossil blamed in {alarms} of {len(by_set)}"
    )
    assert means[1] >= 0.9 - 3 * errors[1] and means[2] <= 4 / 3 * widest + 3 * errors[2]
    assert means[3] >= 0.9 and near_rate(alarms, len(by_set), 0.05, 0.05)


def test_a_fossil_on_the_wrong_node_is_named(size, measured):
    """Its bounds are a third of what they should be. The check needs no converged posterior."""
    named = []
    for seed in range(FIRST_SEED, FIRST_SEED + size(2, 16)):
        _, tree, fossils = simulated(clocks.KINDS[seed % 4], seed)
        for taxa in [*fossils][:0:-1]:
            try:
                wrong = fossils | {taxa: tuple(age / 3 for age in fossils[taxa])}
                dated = ph.date(tree, ages=wrong, sites=20_000, seed=seed, max_steps=20_000)
            except ph.PhyloharError:  # it is now younger than a descendant
                continue
            blamed = [n.values["where"] for n in dated.notices if n.kind == "strained_clock"]
            named.append(len(blamed) == 1 and taxa in blamed[0])
            break
    measured(f"clock, a wrong fossil: named alone in {sum(named)} of {len(named)}")
    assert near_rate(sum(named), len(named), 0.9, 0.1)


@pytest.mark.full
def test_conditioning_on_the_calibrations_ranks_traps_the_chains_of_a_large_tree(measured):
    """Yang and Rannala's prior does that, and the default does not."""
    true = clocks.Dated.random(500, rng := np.random.default_rng(FIRST_SEED))
    tree, fossils = ph.parse_trees(true.phylogram("independent", rng)), true.fossils(rng, 9)
    model = {"ages": fossils, "sites": 20_000, "rates": "independent", "max_steps": 16_000}
    theirs, ours = (
        ph.date(tree, **model, prior=prior, seed=0).diagnostics.ess
        for prior in ("uniform", "birth-death")
    )
    measured(f"clock, 500 tips: least ESS {ours:.0f}, and {theirs:.0f} under the uniform prior")
    assert ours > 10 * theirs


@pytest.mark.parametrize(
    ("shape", "peer"), [pytest.param(5, 0.032, marks=pytest.mark.full), (1.5, 0.047), (0.15, 0.085)]
)
def test_the_genes_of_s30(shape, peer, size, measured):
    """The peer is the better of CASTLES-Pro with wLogDate and with MD-Cat, on four sets a shape."""
    by_set = []
    for number in range(1, size(2, 6)):
        folder = shared("data", "dating", "s30", f"shape{shape}_{number}")
        (true,) = dendropy_trees((folder / "species.nwk").read_text())
        true.calc_node_ages(ultrametricity_precision=1e-3)
        ages = {
            frozenset(t.taxon.label for t in n.leaf_iter()): n.age for n in true.internal_nodes()
        }
        _, ingroup, *_ = sorted(ages, key=len, reverse=True)
        genes, fixed = ph.read_trees(folder / "genes.nwk.gz"), {tuple(ingroup): (1, 1)}
        dated = ph.species_tree(genes, outgroup="0", ages=fixed, threads=1)
        assert ages_by_clade(dated)[ingroup] == pytest.approx(1)
        by_set.append(scores(dated, {c: a / ages[ingroup] for c, a in ages.items() if c < ingroup}))
    error, covered, width = np.mean(by_set, axis=0)
    measured(
        f"S30, shape {shape}: error {error:.4f} (first four {np.mean(by_set[:4], axis=0)[0]:.4f}), "
        f"covered {covered:.3f}, width {width:.3f}"
    )
    assert error < peer * size(2, 1.1) and covered > size(0.7, 0.85)


@pytest.mark.full
def test_the_frogs_published_ages(measured):
    """They are another model's estimates, from soft bounds, and not the truth."""
    folder, table = shared("data", "dating", "frogs"), table_of("frogs", "published.tsv")
    tree = ph.read_trees(folder / "phylogram.nwk")
    for options in ({}, {"soft": 0.025}, {"soft": 0.025, "rates": "independent"}):
        dated = ph.date(tree, ages=folder / "ages.tsv", seed=0, **options)
        ours, theirs = dated.nodes.columns(), np.array([float(row["age"]) for row in table])
        age, lower, upper = (np.take(ours[k], ancestors(dated, table)) for k in [*ours][1:4])
        inside = ((lower <= theirs) & (theirs <= upper)).sum()
        measured(
            f"frogs, {options}: {inside} of {len(table)} inside; root {ours['age'][0]:.0f}; median "
            f"ratio {np.median(age / theirs):.2f}; {dated.diagnostics.steps} steps"
        )
        assert inside > len(table) / 2
