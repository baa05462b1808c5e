"""How often gene flow is read rightly, and how often it is made up, against msprime."""

import re

import numpy as np
import pytest
from scipy import stats

import phylohar as ph
from phylohar.analysis.discordance._section import DiscordanceSection, signs_of_error_in
from phylohar.analysis.species._branches import table_of
from phylohar.pipeline._result import run_of
from tests.support import flows
from tests.support.checks import FALSE_ALARM

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
# The method was tuned on seeds under 100, and on the first ones of two cases.
FIRST_SEED, LATER_SEEDS = 1000, {"a pulse of 20%": 2000, "a pulse, gaps": 2000}


def searched(name, count, lengths=True):
    """Yield the species of each set, and the events that are found."""
    first = LATER_SEEDS.get(name, FIRST_SEED)
    for seed in range(first, first + count):
        species, text = flows.simulated_case(name, seed)
        trees = ph.parse_trees(text if lengths else re.sub(r":[^,);]*", "", text))
        table = ph.introgression(trees, outgroup="O", threads=1).columns()
        yield (
            species,
            [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)],
        )


def ends(event):
    return tuple(frozenset(event[key].strip("()").split(",")) for key in ("donor", "recipient"))


def is_read(pulse, event):
    return ends(event) == (frozenset(["ghost"]) if pulse.split else pulse.donor, pulse.recipient)


def reaches(hits, target):
    """Say whether a rate is not clearly under its target."""
    return sum(hits) >= stats.binom.ppf(FALSE_ALARM, len(hits), target)


@pytest.mark.parametrize(
    ("name", "target", "count"),
    [
        ("a pulse of 20%", 0.85, (6, 100)),
        ("four taxa", 0.9, (9, 102)),
        pytest.param("a pulse of 10%", 0.7, (0, 40), marks=pytest.mark.full),
        pytest.param("a pulse of 45%", 0.7, (0, 20), marks=pytest.mark.full),
        pytest.param("a pulse, gaps", 0.7, (0, 20), marks=pytest.mark.full),
        pytest.param("a pulse, linked", 0.6, (0, 50), marks=pytest.mark.full),
    ],
)
def test_one_pulse(name, target, count, size, measured):
    sets = [(species.pulses[0], events) for species, events in searched(name, size(*count))]
    right = [bool(events) and is_read(pulse, events[0]) for pulse, events in sets]
    first = [(pulse, events[0]) for pulse, events in sets if events]
    errors = [abs(event["share"] - pulse.share) for pulse, event in first]
    covered = [event["share_lower"] <= p.share <= event["share_upper"] for p, event in first]
    sure = [
        is_read(pulse, event)
        for pulse, event in first
        if event["direction_support"] >= 0.95 and event["placement_support"] >= 0.95
    ]
    measured(
        f"gene flow, {name}: right in {sum(right)} of {len(sets)}, found in {len(first)}, more "
        f"than one in {sum(len(events) > 1 for _, events in sets)}; median error "
        f"{np.median(errors):.3f}, covered {sum(covered)}; right in {sum(sure)} of the "
        f"{len(sure)} with both supports at 95%"
    )
    assert reaches(right, target)
    assert reaches(covered, 0.85)
    assert reaches(np.array(errors) < 0.05, 0.5)


@pytest.mark.full
def test_two_pulses(measured):
    sets = [*searched("two pulses", 30)]
    both = [all(any(is_read(p, e) for e in events) for p in s.pulses) for s, events in sets]
    more = sum(len(events) > 2 for _, events in sets)
    measured(f"gene flow, two pulses: both right in {sum(both)} of {len(both)}, more in {more}")
    assert reaches(both, 0.6)


@pytest.mark.full
def test_the_pair_without_lengths(measured):
    right = [
        bool(events) and {*ends(events[0])} == {*species.pulses[0][:2]}
        for species, events in searched("a pulse of 20%", 50, lengths=False)
    ]
    false = [bool(events) for _, events in searched("no flow", 50, lengths=False)]
    measured(f"gene flow, no lengths: the pair in {sum(right)} of 50; false in {sum(false)} of 50")
    assert reaches(right, 0.7)
    assert reaches(np.logical_not(false), 0.93)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("no flow, fast", (10, 60)),
        pytest.param("no flow, linked", (0, 60), marks=pytest.mark.full),
        pytest.param("no flow, tightly linked", (0, 60), marks=pytest.mark.full),
        pytest.param("no flow, gaps", (0, 30), marks=pytest.mark.full),
    ],
)
def test_false_alarms(name, count, size, measured):
    quiet = [not events for _, events in searched(name, size(*count))]
    measured(f"gene flow, {name}: an event in {quiet.count(False)} of {len(quiet)}")
    assert reaches(quiet, 0.93)


def sorting_and_signs(text):
    """Return the p-value of the best model that `run` has, and whether it sees signs of error."""
    run = run_of(
        ph.run(ph.parse_trees(text), outgroup="O", only="dating,introgression,discordance", seed=0)
    )
    section = run.done(DiscordanceSection)
    fit = section.network_fit or section.counts.fit(0)
    return fit.p_value, bool(signs_of_error_in(run, table_of(section.branches)).clauses())


@pytest.mark.full
@pytest.mark.parametrize("name", ["no flow, fast", "a pulse of 20%"])
def test_true_gene_trees_fit_and_show_no_signs_of_error(name, measured):
    seeds = range(first := LATER_SEEDS.get(name, FIRST_SEED), first + 30)
    p, signs = np.array([sorting_and_signs(flows.simulated_case(name, s)[1]) for s in seeds]).T
    measured(f"gene flow, {name}: poor fit in {sum(p <= 0.05)} of 30, signs in {signs.sum():g}")
    assert reaches(p > 0.05, 0.9)
    assert reaches(signs == 0, 0.9)
