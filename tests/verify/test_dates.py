"""Ages and lengths against msprime, with noise that the method does not assume."""

import shutil

import numpy as np
import pytest

import phylohar as ph
from tests.support.files import give_up, shared
from tests.support.histories import Species, ages_by_clade, estimated, log_errors, mean_heights
from tests.support.peers import at_random, names_in, without_tips
from tests.support.simulate import with_long_tips

# The method was tuned on seeds from 100 to 999.
FIRST_SEED = 1000


def fitted(lines, lengths="time", **options):
    return ph.species_tree(
        ph.parse_trees("\n".join(lines)), outgroup="O", lengths=lengths, **options
    )


def scores(species, lines, whole=None, **options):
    """Return, for each true node but the root: our error, that of mean heights, and coverage."""
    table, heights = fitted(lines, **options).nodes.columns(), mean_heights(whole or lines, species)
    found = []
    for clade, age, lower, upper in zip(*(table[k][1:] for k in [*table][:4]), strict=True):
        if (clade := names_in(clade)) in species.ages:
            true, usual = (each[clade] / each[species.root] for each in (species.ages, heights))
            found.append((abs(age - true), abs(usual - true), lower <= true <= upper))
    return found


def sets(count, variation, taxa=12):
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        yield seed, Species.random(taxa, (8, 14)[seed % 2], variation, np.random.default_rng(seed))


def need_fasttree():
    if not shutil.which("fasttree"):
        give_up("FastTree is not installed")


@pytest.mark.parametrize(("variation", "target"), [(0, 0.1), (0.5, 0.25)])
def test_ages_of_clock_like_genes(variation, target, size, measured):
    by_set = np.array(
        [
            np.mean(scores(species, species.newicks(1000, seed, 5, 0.4)), axis=0)
            for seed, species in sets(size(4, 20), variation)
        ]
    )
    (ours, usual, covered), root = by_set.mean(axis=0), np.sqrt(len(by_set))
    error = np.std(by_set[:, 0] - ours / usual * by_set[:, 1], ddof=1) / root / usual
    measured(
        f"ages, populations varying by {variation}: error {ours:.4f}, mean heights {usual:.4f}, "
        f"ratio {ours / usual:.3f} ± {error:.3f}, covered {covered:.3f}"
    )
    assert ours / usual < target + 3 * error < 1
    assert covered >= 0.85 - 3 * by_set[:, 2].std(ddof=1) / root


@pytest.mark.parametrize("kind", ["gaps", "samples", "edge rates", "FastTree", "30 genes"])
def test_ages_of_harder_sets(kind, size, measured, tmp_path):
    found = []
    for seed, species in sets(size(2, 10), 0.3):
        count, options = 30 if kind == "30 genes" else size(150, 300), {}
        lines = whole = species.newicks(count, seed, 5, 0.4, 0.4 if kind == "edge rates" else 0)
        if kind == "gaps":
            lines = without_tips("\n".join(lines), at_random(0.3, seed)).splitlines()
        elif kind == "samples":
            lines, options = (
                species.newicks(count, seed, 5, samples=3),
                {"species_pattern": "(.*)_"},
            )
        elif kind == "FastTree":
            need_fasttree()
            lines = whole = estimated(species.newicks(count, seed), 0.015, 300, tmp_path, seed)
        found += scores(species, lines, whole, **options)
    ours, usual, covered = np.mean(found, axis=0)
    measured(f"ages, {kind}: error {ours:.4f}, mean heights {usual:.4f}, covered {covered:.3f}")
    assert ours < usual / 2 and covered > size(0.6, 0.8)


def test_a_few_absurd_genes_move_no_age_much(size, measured):
    moves = []
    for seed, species in sets(size(2, 20), 0.5):
        lines = species.newicks(400, seed, 5, 0.4, 0.2)
        spoiled = with_long_tips(lines, 20, 50, seed)[0]
        clean, after = (ages_by_clade(fitted(each)) for each in (lines, spoiled))
        usual = [mean_heights(each, species) for each in (lines, spoiled)]
        plain = max(abs(np.subtract(*(h[c] / h[species.root] for h in usual))) for c in usual[0])
        moves.append((max(abs(after[clade] - clean[clade]) for clade in clean), plain))
    ours, usual = np.max(moves, axis=0)
    measured(f"5% absurd genes: the largest move is {ours:.4f}; of mean heights, {usual:.4f}")
    assert ours < 0.03 < usual


def test_substitutions_beside_astral(measured):
    errors = [[], [], [], []]
    for number in range(1, 5):
        folder = shared("data", "simulated", f"estimated{number}")
        genes, truth = ph.read_trees(folder / "genes.nwk.gz"), (folder / "true.nwk").read_text()
        own = ph.to_newick(ph.species_tree(genes, outgroup="out", lengths="substitutions"))[0]
        found = [*log_errors(own, truth), *log_errors((folder / "peer.nwk").read_text(), truth)]
        errors = [each + more for each, more in zip(errors, found, strict=True)]
    tips, inner, their_tips, their_inner = map(np.mean, errors)
    measured(
        f"substitutions: {tips:.3f}, {inner:.3f}; ASTRAL-IV {their_tips:.3f}, {their_inner:.3f}"
    )
    assert max(tips, inner) < 0.4 < min(their_tips, their_inner)


def test_substitutions_of_new_sets_with_unequal_rates(size, measured, tmp_path):
    need_fasttree()
    tips, inner, doubted = [], [], 0
    for seed, species in sets(size(1, 12), 0.5, taxa=size(15, 30)):
        rng = np.random.default_rng(seed)
        rates = {clade: rng.lognormal(0, 0.4) for clade in species.ages}
        lines = species.newicks(size(150, 300), seed, None, 0.4, 0.3, rates)
        tree = fitted(estimated(lines, 0.015, 300, tmp_path, seed), "substitutions")
        truth = species.newick({clade: 0.015 * rate for clade, rate in rates.items()})
        found = log_errors(ph.to_newick(tree)[0], truth)
        tips, inner = tips + found[0], inner + found[1]
        doubted += any(each.kind == "poor_length_fit" for each in tree.notices)
    measured(
        f"substitutions, new sets: {np.mean(tips):.3f}, {np.mean(inner):.3f}; doubted {doubted}"
    )
    assert np.mean(tips) < 0.53 and np.mean(inner) < 0.56


@pytest.mark.parametrize(("share", "variation"), [(0, 0), (0.3, 0), (0, 0.3), (0.3, 0.3)])
def test_ages_beside_a_pulse(share, variation, size, measured):
    """The worst age of each set, as a share of the ingroup's: with the events, and without."""
    worst = []
    for seed in range(FIRST_SEED, FIRST_SEED + size(3, 20)):
        species = Species.random(8, 12, variation, rng := np.random.default_rng(seed))
        if share:
            species.add_pulse(share, rng)
        lines, ingroup = species.newicks(1500, seed), species.root - {"O"}
        both = ph.introgression(ph.parse_trees("".join(lines)), outgroup="O").dated, fitted(lines)
        worst.append(
            [
                max(
                    abs(ages[clade] / ages[ingroup] - true / species.ages[ingroup])
                    for clade, true in species.ages.items()
                    if clade in ages and clade < ingroup
                )
                for ages in map(ages_by_clade, both)
            ]
        )
    (ours, ignoring), error = np.mean(worst, axis=0), np.std(worst, axis=0)[0] / np.sqrt(len(worst))
    measured(
        f"ages, a pulse of {share}, populations varying by {variation}: worst {ours:.3f} ± "
        f"{error:.3f}, median {np.median(worst, axis=0)[0]:.3f}; as a tree {ignoring:.3f}"
    )
    assert ours < 0.03 + variation / 10 + 3 * error
    assert ignoring > 2 * ours or not share
