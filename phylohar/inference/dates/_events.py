"""When did each event happen, and could it have?"""

import numpy as np

from phylohar._core.arrays import Floats, Generator
from phylohar.coalescent.contrasts._candidate import logistic, logit
from phylohar.history._history import Pulse
from phylohar.inference.dates._dates import Dates, in_time
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._fit import Ends
from phylohar.inference.flow._flow import GeneFlow


def untimely(flow: GeneFlow, dates: Dates) -> frozenset[Ends]:
    """Return the events whose two branches hardly ever live at one time in the dated trees.

    A ghost need only have split before the recipient's branch ended.
    """
    ages, parent, found = dates.drawn.copy(), dates.lengths.tree.parent, set()
    ages[:, flow.nodes_in(dates.lengths.tree)[-1]] = 0  # the outgroup stands for all its branches
    for ends, (donor, recipient, *_) in zip(flow.ends, dates.lengths.pulses, strict=True):
        is_possible = ages[:, parent[donor]] >= ages[:, recipient]
        if not ends.is_ghost:
            is_possible &= ages[:, parent[recipient]] >= ages[:, donor]
        if is_possible.mean() < constants.TIMELY:
            found.add(ends)
    return frozenset(found)


def _drawn_ages(pulse: Pulse, errors: Floats, dates: Dates, rng: Generator) -> Floats:
    """Place a pulse in each dated tree, with the errors of its places on its two branches."""
    tree, count = dates.lengths.tree, len(dates.drawn)
    centres = np.array([logit(pulse.arrival), logit(pulse.departure)])
    places = logistic(centres + errors * rng.standard_normal((count, 2)))
    if pulse.link and tree.taxon[pulse.recipient] >= 0:  # one lineage cannot tell when it left
        places[:, 1] = rng.random(count)
    ends = [pulse.donor, pulse.recipient]
    shifts = constants.AGE_ERROR * dates.sizes[pulse.donor] * rng.standard_normal((count, 1))
    places += shifts / np.maximum(dates.spans[ends], 1e-9 * dates.ages[0])
    found = np.empty(count)
    for row, (ages, (arrival, departure)) in enumerate(zip(dates.drawn, places, strict=True)):
        own = in_time(pulse._replace(arrival=arrival, departure=departure), tree, ages, 0.0)
        top, bottom = ages[[tree.parent[own.recipient], own.recipient]]
        found[row] = top - own.departure * (top - bottom)
    return found


def event_ages(flow: GeneFlow, dates: Dates, rng: Generator) -> list[tuple[float, float, float]]:
    """Return each event's age in the dated history, and the central 95% of its posterior."""
    history, found = dates.history, []
    assert history.ages is not None
    for pulse, errors, node in zip(dates.lengths.pulses, flow.errors, history.hybrids, strict=True):
        age = float(history.ages[node])
        lower, upper = np.quantile(_drawn_ages(pulse, errors[1:], dates, rng), [0.025, 0.975])
        found.append((age, min(float(lower), age), max(float(upper), age)))
    return found
