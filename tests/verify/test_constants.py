"""No reported answer turns on one constant of a fit: each is doubled in turn."""

import itertools

import numpy as np
import pytest

import phylohar as ph
from phylohar._core.options import TreeOptions
from phylohar.inference._inference import Inference
from phylohar.inference.flow import _constants as of_flow
from phylohar.inference.flow.search._climb import Rules
from phylohar.inference.lengths import _constants as of_lengths
from phylohar.study._study import Study
from tests.support.files import DATA, gene_file
from tests.support.flows import simulated_case

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")


def changed(value):
    """Double a number. A share of over a half cannot be, so its distance from 1 is."""
    if isinstance(value, tuple):
        return tuple(map(changed, value))
    return 2 * value - 1 if 0.5 < value < 1 else 2 * value


@pytest.mark.parametrize("module", [of_flow, of_lengths], ids=["flow", "lengths"])
def test_doubling_a_constant_changes_no_event_and_moves_no_age_far(module, size, measured):
    sets = [(ph.read_trees(DATA / "plants.nwk"), "Poplar")]
    for name in size((), ("a pulse of 20%", "two pulses", "no flow, fast")):
        sets.append((ph.parse_trees(simulated_case(name, 3000)[1]), "O"))
    names, moves = [name for name in vars(module) if name.isupper()][:: size(12, 1)], []
    for genes, outgroup in sets:
        usual = ph.introgression(genes, outgroup=outgroup)
        events, nodes = usual.columns(), usual.nodes.columns()
        for name in names:
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(module, name, changed(getattr(module, name)))
                other = ph.introgression(genes, outgroup=outgroup)
            own, ages = other.columns(), other.nodes.columns()["age"]
            assert (own["donor"], own["recipient"]) == (events["donor"], events["recipient"]), name
            assert np.all(np.abs(np.subtract(own["share"], events["share"])) < 0.05), name
            assert np.array_equal(np.clip(ages, nodes["lower"], nodes["upper"]), ages), name
            moves.append((np.abs(np.subtract(ages, nodes["age"])).max(), name))
    measured(f"{len(names)} constants of {module.__name__}: the largest move is {max(moves)}")


def halved(value):
    if isinstance(value, tuple):
        return tuple(map(halved, value))
    return max(value // 2, 1) if isinstance(value, int) else value / 2


HELICONIUS = {
    "heliconius_erato_5kb.nwk.gz": {"outgroup": "HmelRef"},
    "heliconius_martin_2909.nwk.gz": {
        "outgroup": "ethilla,hecale,pardalinus,sergestus",
        "species_pattern": r"(.*)\.",
    },
}


@pytest.mark.parametrize("file", HELICONIUS)
def test_no_constant_changes_an_event_of_high_support_in_heliconius(file, size, measured):
    """An event that has over 0.9 in either run must be in both."""
    study = Study.unrooted(ph.read_trees(gene_file(file)), TreeOptions(**HELICONIUS[file]), 1)
    inference, failed, moved = Inference(study), [], 0

    def events():
        found = inference.flow_under(Rules(keeps_tree=False))
        supports = (np.fmax(each.direction, each.placement) for each in found.events)
        return dict(zip(found.ends, supports, strict=True)), found.changes

    def lacks(sure, others):
        return any(p > 0.9 and not any(map(e.reads_like, others)) for e, p in sure.items())

    usual, tree = events()
    names = size(["MODEL_ERROR"], [name for name in vars(of_flow) if name.isupper()])
    for name, change in itertools.product(names, (changed, halved)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(of_flow, name, change(getattr(of_flow, name)))
            other, own_tree = events()
        moved += {*other} != {*usual}
        if lacks(usual, other) or lacks(other, usual) or own_tree != tree:
            failed.append((name, change.__name__, other, own_tree))
    measured(f"{file}: {moved} of {2 * len(names)} changes of a constant change some event")
    assert usual and not failed
