"""Gene flow beside error in the gene trees, which are estimated from sequences."""

import re
import shutil

import numpy as np
import pytest

import phylohar as ph
from phylohar._core.options import TreeOptions
from phylohar.inference._inference import Inference
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._ingroup import NamedEvent
from phylohar.inference.flow.search._climb import Rules
from phylohar.study._study import Study
from tests.support.files import gene_file, give_up, shared
from tests.support.flows import A, B, C, ladder, noisy_genes
from tests.support.histories import Pulse
from tests.support.sequences import SETTINGS, estimated_case
from tests.support.shell import rows
from tests.verify.test_gene_flow import reaches

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
# The checks were tuned on seeds under 2,000.
FIRST_SEED = 2000
# The sets without flow and with a pulse, as many as each tree program's speed allows.
COUNTS = dict.fromkeys(SETTINGS, (20, 10)) | {
    "young, FastTree": (2, 3),
    "young, short genes": (20, 15),
    "young, biased": (20, 15),
    "young, linked": (20, 30),
    "deep, FastTree": (14, 6),
    "deep, FastTree GTR": (1, 1),
    "deep, IQ-TREE": (8, 5),
    "deep, many genes": (8, 4),
}


def inference_of(trees, named=None, **options):
    """The events alone need no dates where there are none."""
    study = Study.unrooted(trees, TreeOptions(**{"outgroup": "O"} | options), 1)
    return Inference(study, seeks_flow=True, named=named)


def searched(name, count, share=0.0):
    if not (shutil.which("fasttree") and shutil.which("iqtree2")):
        give_up("FastTree and IQ-TREE are not both installed")
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        species, text = estimated_case(name, seed, share)
        yield species, inference_of(ph.parse_trees(text)).search


def is_right(event, donor, recipient):
    return not event.is_ghost and ({*event.donor}, {*event.recipient}) == (donor, recipient)


def has_direction(event, donor, recipient):
    """Either end may be off by a branch, but neither has a taxon of the other's."""
    ends = np.array([[bool({*e} & each) for each in (donor, recipient)] for e in event[:2]])
    return not event.is_ghost and (ends == np.eye(2)).all()


def quick_only(name):
    return [pytest.param(n, marks=() if n == name else pytest.mark.full) for n in SETTINGS]


@pytest.mark.parametrize("name", quick_only("deep, long genes"))
def test_false_alarms(name, size, measured):
    found = [flow for _, flow in searched(name, size(4, COUNTS[name][0]))]
    quiet, told = [not f.events for f in found], sum(bool(f.excesses) for f in found)
    measured(f"no flow, {name}: an event in {quiet.count(False)} of {len(quiet)}; excess in {told}")
    assert reaches(quiet, 0.95)


def test_those_sets_raise_alarms_without_the_checks(monkeypatch):
    for name in ("STRONG", "IN_SLOW", "IN_SLOW_IF_SUSPECT"):
        monkeypatch.setattr(constants, name, -np.inf)
    monkeypatch.setattr(constants, "MOST_EVENTS", 1)
    texts = (estimated_case("deep, long genes", FIRST_SEED + k)[1] for k in range(4))
    flows = (inference_of(ph.parse_trees(text)).flow_under(Rules(True)) for text in texts)
    assert sum(bool(flow.events) for flow in flows) >= 2


@pytest.mark.parametrize("name", quick_only("deep, long genes"))
def test_one_pulse(name, size, measured):
    right, directed, more, covered, dated = [], [], 0, [], []
    for species, flow in searched(name, size(3, COUNTS[name][1]), 0.2):
        (pulse,), events = species.pulses, flow.events
        right.append(len(events) == 1 and is_right(events[0], *pulse[:2]))
        directed.append(len(events) == 1 and has_direction(events[0], *pulse[:2]))
        more += len(events) > 1
        for event in events[:1]:
            covered.append(event.lower <= pulse.share <= event.upper)
            dated.append(event.ages[1] <= pulse.age / species.ages[species.root] <= event.ages[2])
    measured(
        f"a pulse, {name}: of {len(right)}, alone and in its direction in {sum(directed)}, on its "
        f"very branches in {sum(right)}; any event in {len(covered)}, more than one in {more}; "
        f"share covered in {sum(covered)}, age in {sum(dated)}"
    )
    assert reaches(directed, 0.7 if SETTINGS[name].is_deep else 0.8)
    assert reaches(covered, 0.9) and reaches(dated, 0.9)


def test_the_shared_deep_radiations(size, measured):
    def events(name):
        folder = shared("data", "networks", "deep", name)
        truth = rows((folder / "event.tsv").read_text())
        ends = [
            [{*row[key].strip("()").split(",")} for key in ("donor", "recipient")] for row in truth
        ]
        return inference_of(ph.read_trees(folder / "genes.nwk.gz")).search.events, ends

    false = [bool(events(f"none{k}")[0]) for k in range(1, 7)]
    pulses = [events(f"pulse{k}") for k in range(1, size(3, 5))]
    right = [len(found) == 1 and is_right(found[0], *ends) for found, (ends,) in pulses]
    measured(f"shared deep sets: an event in {sum(false)} of 6 without flow; pulses alone {right}")
    assert not any(false) and sum(right) >= len(right) / 2


def test_the_estimated_genes_of_s30_have_no_event(size, measured):
    paths = sorted(shared("data", "dating", "s30").glob("*/estimated.nwk.gz"))[: size(1, 4)]
    found = [inference_of(ph.read_trees(path), outgroup="0").search for path in paths]
    measured(
        f"S30, estimated: events and excesses {[(len(f.events), len(f.excesses)) for f in found]}"
    )
    assert found and not any(flow.events for flow in found)


def test_snaqs_three_events():
    trees = ph.read_trees(shared("data", "networks", "snaq_n15_300.nwk"))
    events = inference_of(trees, outgroup="15").search.events
    found = {(frozenset(map(int, e.donor)), frozenset(map(int, e.recipient))) for e in events}
    true = (([11], [10]), ([4], [2, 3]), (range(7, 14), range(2, 7)))
    assert found == {(frozenset(donor), frozenset(recipient)) for donor, recipient in true}


def test_the_lungfish_have_long_branch_attraction_and_no_event():
    flow = inference_of(ph.read_trees(gene_file("lungfish")), outgroup="Leucoraja").search
    assert not flow.events and flow.excesses[0].cause == "long_branch_attraction"
    assert {*flow.excesses[0].other} <= {"Danio", "Takifugu"}


def d_statistic(text):
    """Return z for the genes that pair B with C, against those that pair A with C."""
    cherry = r"\({0}:[\d.]+,{1}:[\d.]+\):(?!0\.0[,)])"
    pair, mirror = (
        sum(len(re.findall(cherry.format(*order), text)) for order in (two, two[::-1]))
        for two in ("BC", "AC")
    )
    return (pair - mirror) / np.sqrt(pair + mirror)


@pytest.mark.parametrize(
    ("donor", "recipient", "share"),
    [("C", "B", 0.0), ("C", "B", 0.08), pytest.param("B", "C", 0.12, marks=pytest.mark.full)],
)
def test_a_named_event_beside_the_d_statistic(donor, recipient, share, size, measured):
    ends, ours, theirs = {"A": A, "B": B, "C": C}, [], []
    pulses = [Pulse(ends[donor], ends[recipient], share, 0.5)] if share else []
    for seed in range(FIRST_SEED, FIRST_SEED + size(15, 200)):
        text = noisy_genes(ladder("ABCO", [1, 1.6, 5], pulses), seed, 500)
        inference = inference_of(ph.parse_trees(text), NamedEvent((donor,), (recipient,)))
        flow = inference.flow_under(Rules(keeps_tree=False))
        ours.append((flow.rejected or flow.events)[0].p <= 0.05)
        theirs.append(abs(d_statistic(text)) > 1.96)
    measured(
        f"named {donor}:{recipient}, share {share}: {sum(ours)}, D {sum(theirs)} of {len(ours)}"
    )
    if share:
        only_ours, only_theirs = np.greater(ours, theirs).sum(), np.less(ours, theirs).sum()
        assert only_ours - only_theirs >= -2 * np.sqrt(only_ours + only_theirs) and any(ours)
    else:
        assert reaches(np.logical_not(ours), 0.95)
