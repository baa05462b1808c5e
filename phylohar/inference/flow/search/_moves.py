"""The histories that a search goes on to."""

from collections.abc import Iterator

import numpy as np

from phylohar.coalescent.contrasts._candidate import INGROUP, Candidate, Event
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._scan import Lead


def opposites(history: Candidate, event: Event) -> list[Event]:
    """Return the other events that put a branch nearer to another than its sister is."""
    (donor, recipient), parent = event, history.tree.parent
    found = [Event(recipient, donor)]
    if history.holds(donor, recipient):  # a ghost leaves the sister nearer to the clade next to it
        pair = history.sister(recipient), history.sister(int(parent[recipient]))
        return [Event(*pair), Event(*pair[::-1])]
    for near, far in (event, event[::-1]):
        joint = int(history.cycle(Event(near, far)).argmax())
        found.append(Event(max(joint, INGROUP), history.sister(near)))
    return found


def neighbours(history: Candidate, index: int) -> Iterator[Candidate]:
    """Yield the histories with one end of an event moved by a step, or with its sense changed."""
    event, share = history.events[index], float(history.best.shares[index])
    donor, recipient = event
    moved = [Event(each, recipient) for each in history.around(donor)]
    moved += [Event(donor, each) for each in history.around(recipient)]
    for other in [*moved, *opposites(history, event)]:
        if history.is_visible(other):
            yield history.with_event(index, other, share)


def rearranged(history: Candidate, index: int) -> Iterator[Candidate]:
    """Yield other species trees. Flow can draw its recipient some way towards the donor, so that
    the quartets' tree has it where neither of its paths leads."""
    recipient, tree = history.events[index].recipient, history.tree
    if (
        history.best.shares[index] > constants.LARGE_SHARE
        and (twin := history.twin(index)) is not None
    ):
        share, donor = float(twin.best.shares[index]), twin.events[index].donor
        for other in twin.around(donor):
            if twin.is_visible(event := twin.events[index]._replace(donor=other)):
                yield twin.with_event(index, event, share)
    holder, sister = int(tree.parent[recipient]), history.sister(recipient)
    units = history.best.lengths / history.best.sizes
    targets = []
    if holder > INGROUP and units[holder] < constants.SHORT:
        targets += [
            (history.sister(holder), constants.NEAR_TOP),
            (int(tree.parent[holder]), 1 - constants.NEAR_TOP),
        ]
    if holder > 0 and tree.taxon[sister] < 0 and units[sister] < constants.SHORT:
        targets += [(child, constants.NEAR_TOP) for child in tree.children[sister].tolist()]
    for target, place in targets:
        yield history.regrafted(recipient, target, place)[0]


def other_trees(history: Candidate, lead: Lead) -> Iterator[Candidate]:
    """Yield the histories in which the two branches of an excess are sisters."""
    for node, target in ((lead.branch, lead.other), (lead.other, lead.branch)):
        moved = history.regrafted(node, target, constants.NEAR_TOP)[0]
        if all(map(moved.is_visible, moved.events)):
            yield moved


def first_readings(history: Candidate, leads: list[Lead]) -> list[Candidate]:
    """Return the history with each further event that could cause one of some excesses."""
    shares: dict[Event, float] = {}
    for lead in leads:
        event = Event(lead.other, lead.branch)
        for each in (event, *opposites(history, event)):
            shares.setdefault(each, float(np.clip(lead.excess, *constants.FIRST_SHARES)))
    return [
        history.with_event(len(history.events), event, share)
        for event, share in shares.items()
        if history.is_visible(event) and event not in history.events
    ]
