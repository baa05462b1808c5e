"""No reported answer turns on one constant of a fit: each is doubled in turn."""

import numpy as np
import pytest

import phylohar as ph
from phylohar.inference.flow import _constants as of_flow
from phylohar.inference.lengths import _constants as of_lengths
from tests.support.files import DATA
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
