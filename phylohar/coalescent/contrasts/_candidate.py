"""A candidate of the search for gene flow: a species tree and events, as a vector to be fitted.

Lengths are *apparent*: those between the mean heights at which genes meet, in the unit of the
depths. An edge's size is its length for each coalescent unit.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar.history._tree import RootedTree, ordered_tree

INGROUP = 1  # the node; the outgroup is the last node, and the last taxon
# No tip is shorter than this, so that a length's logarithm exists.
_SHORTEST = 1e-4
# A clock puts the root halfway along the path from the outgroup to the tips. If the outgroup is
# too slow for that, the ingroup's stem still gets this share of its path.
_ROOT_DEPTH, _LEAST_STEM = 0.5, 0.05
# In coalescent units: how far a tip's branch is uncertain where it seems to have no length, and
# the least length of an edge that a move makes.
_SOFTNESS, _LEAST_MOVED = 0.3, 0.02
# A first guess keeps this far from the ends of an edge, and a share this far from 0 and 1, where
# the log odds are flat and a fit could not leave.
_INSIDE_EDGE, _INSIDE_SHARES = 0.15, 0.01


def logistic(logits: Floats) -> Floats:
    """Return the share that has each log odds."""
    return np.asarray(0.5 + 0.5 * np.tanh(logits / 2))


def logit(share: float) -> float:
    """Return the log odds of a share, which is kept clear of 0 and 1."""
    share = min(max(share, _INSIDE_SHARES), 1 - _INSIDE_SHARES)
    return float(np.log(share / (1 - share)))


class Event(NamedTuple):
    """Going back in time, some lineages leave the edge above one node for that above another."""

    donor: int
    recipient: int


class Parameters(NamedTuple):
    """Each has a column for each point."""

    lengths: Floats  # by node
    sizes: Floats
    ages: Floats  # by relative rates; a tip's is that at which two of its lineages would meet
    shares: Floats  # by event
    places: Floats  # where the lineages arrive, as a share of the donor's edge, from its top
    exits: Floats  # the same for where they leave the recipient's edge, if that is an inner one


@dataclass(frozen=True, eq=False)
class Candidate:
    """`point` has the logs of the lengths and the sizes, that of the pooled size, and then the log
    odds of each event's share, place and exit.

    The ingroup's length is its whole path from the outgroup. The tips' lengths follow from their
    `usual` depths.
    """

    tree: RootedTree
    usual: Floats
    point: Floats
    events: tuple[Event, ...] = ()

    @property
    def pooled(self) -> int:
        """Where the pooled size is in `point`."""
        return 2 * len(self.tree)

    def share_at(self, event: int) -> int:
        """Return where an event's share is in `point`. Its place and its exit come next."""
        return self.pooled + 1 + 3 * event

    def at(self, points: Floats) -> Parameters:
        """Spell out some points, which are columns."""
        tree, count = self.tree, len(self.tree)
        lengths, tips = np.exp(points[:count]), np.flatnonzero(tree.taxon >= 0)[:-1]
        above = tree.depths(lengths)[tree.parent[tips]]
        lengths[tips] = np.maximum(self.usual[tree.taxon[tips], None] - above, _SHORTEST)
        whole = lengths[INGROUP].copy()
        lengths[INGROUP] = np.maximum(whole - _ROOT_DEPTH, _LEAST_STEM * whole)
        lengths[-1] = whole - lengths[INGROUP]
        of_events = (logistic(points[self.share_at(0) + k :: 3]) for k in range(3))
        ages = tree.relative_ages(lengths) * (1 - lengths[-1])
        sizes, tops = np.exp(points[count : self.pooled]), ages[tree.parent[tips]]
        own = sizes[tree.parent[tips]]
        spans = _SOFTNESS * own * np.logaddexp(0, (tops / own - 1) / _SOFTNESS)
        ages[tips] = np.maximum(tops - spans, 0)
        return Parameters(lengths, sizes, ages, *of_events)

    @functools.cached_property
    def best(self) -> Parameters:
        """The parameters at `point`, without their axis of points."""
        return Parameters(*(each[:, 0] for each in self.at(self.point[:, None])))

    def arrival(self, event: int, at: Parameters) -> Floats:
        """Return the age at which an event's lineages join the donor's."""
        donor = self.events[event].donor
        top = at.ages[self.tree.parent[donor]]
        return np.asarray(top - at.places[event] * (top - at.ages[donor]))

    def departure(self, event: int, at: Parameters) -> Floats:
        """Return the age at which they leave. A tip has one lineage, which cannot tell: it is taken
        to leave as late as it can."""
        recipient = self.events[event].recipient
        top, bottom = at.ages[[self.tree.parent[recipient], recipient]]
        if self.tree.taxon[recipient] >= 0:
            return np.asarray(np.minimum(self.arrival(event, at), top))
        return np.asarray(top - at.exits[event] * (top - bottom))

    def sister(self, node: int) -> int:
        """Return the other child of a node's parent."""
        return int(self.tree.children[self.tree.parent[node]].sum()) - node

    def around(self, node: int) -> list[int]:
        """Return the nodes whose edges touch that above one; 0 for the children of a tip."""
        return [int(self.tree.parent[node]), self.sister(node), *self.tree.children[node].tolist()]

    def holds(self, ancestor: int, node: int) -> bool:
        """Say whether a node is at or below another."""
        return bool(ancestor <= node < self.tree.below(ancestor).stop)

    def is_visible(self, event: Event) -> bool:
        """Say whether an event changes the unrooted topology, and could have happened."""
        (donor, recipient), parent = event, self.tree.parent
        if min(event) <= 0 or recipient == INGROUP or self.holds(recipient, donor):
            return False
        if parent[recipient] == 0:
            return bool(parent[donor] > INGROUP)
        beside = donor == parent[recipient] or (parent[recipient], parent[donor]) == (INGROUP, 0)
        return bool(not beside and parent[donor] != parent[recipient])

    def cycle(self, event: Event) -> Flags:
        """Return the nodes on the path between an event's two edges, with both those."""
        above = self.tree.members[:, self.tree.members[[*event]].argmax(axis=1)]
        above &= np.arange(len(self.tree))[:, None] <= np.array(event)
        path = np.asarray(above[:, 0] ^ above[:, 1])
        path[np.flatnonzero(above.all(axis=1))[-1]] = True
        return path

    def joins_long_branches(self, event: Event, faster: float) -> bool:
        """Say whether an event pairs two lineages that have each evolved `faster` than its sister.

        Error in the gene trees draws such lineages together, and each towards the outgroup.
        """
        spans = self.tree.heights(self.best.lengths) + self.best.lengths
        ends = [n for n in event if self.tree.parent[n] > 0 and not self.holds(n, event.recipient)]
        return all(spans[n] > faster * spans[self.sister(n)] for n in {*ends, event.recipient})

    def overlap(self, event: Event) -> tuple[float, float]:
        """Return the first and the last place on the donor's edge at which the recipient lived."""
        ages, parent = self.best.ages, self.tree.parent
        top, span = ages[parent[event.donor]], ages[parent[event.donor]] - ages[event.donor]
        ends = (top - ages[[parent[event.recipient], event.recipient]]) / max(span, 1e-12)
        first, last = np.clip(ends, 0, 1).tolist()
        return first, last

    def with_event(self, index: int, event: Event, share: float) -> "Candidate":
        """Replace an event, or add one after the last. It starts midway in the time that it has."""
        places = [
            min(max((first + last) / 2, _INSIDE_EDGE), 1 - _INSIDE_EDGE) if first < 1 else 0.5
            for first, last in map(self.overlap, (event, Event(*event[::-1])))
        ]
        start, events = self.share_at(index), self.events
        point = [
            self.point[:start],
            np.array([*map(logit, [share, *places])]),
            self.point[start + 3 :],
        ]
        events = (*events[:index], event, *events[index + 1 :])
        return replace(self, point=np.concatenate(point), events=events)

    def without_event(self, index: int) -> "Candidate":
        """Drop an event."""
        point = np.delete(self.point, self.share_at(index) + np.arange(3))
        return replace(self, point=point, events=self.events[:index] + self.events[index + 1 :])

    def regrafted(self, node: int, target: int, place: float) -> tuple["Candidate", Ints]:
        """Move a clade to a place on another edge of the ingroup; also return each node's new
        number. The other nodes keep their depths."""
        tree, count = self.tree, len(self.tree)
        parent, holder = tree.parent.copy(), tree.parent[node]
        depths = tree.depths(self.best.lengths) + self.best.lengths[-1]
        parent[self.sister(node)] = parent[holder]
        depths[holder] = depths[target] - (1 - place) * (depths[target] - depths[parent[target]])
        parent[holder], parent[target] = parent[target], holder
        moved, old = ordered_tree(parent, tree.taxon)
        depths, new = np.append(0, depths[old[1:]]), np.argsort(old)
        least = _LEAST_MOVED * np.exp(self.point[self.pooled])
        lengths = np.log(np.maximum(depths - depths[moved.parent], least))
        point = np.concatenate([lengths, self.point[count + old], self.point[self.pooled :]])
        edges = np.where(np.arange(count) == holder, new[self.sister(node)], new)
        events = tuple(Event(*edges[[*each]].tolist()) for each in self.events)
        return Candidate(moved, self.usual, point, events), new

    def twin(self, index: int) -> "Candidate | None":
        """Return the same network, with an event's path as the tree's and the tree's as an event.

        The genes cannot tell the two apart. The older path is a ghost's, if it is not the tree's.
        """
        (donor, recipient), at = self.events[index], self.best
        if len(self.tree) - 1 in (donor, recipient):
            return None
        sister, holder = self.sister(recipient), self.tree.parent[recipient]
        moved, new = self.regrafted(recipient, donor, at.places[index])
        event = Event(int(new[sister]), int(new[recipient]))
        top, bottom = moved.best.ages[[moved.tree.parent[event.donor], event.donor]]
        moved = moved.with_event(index, event, 1 - at.shares[index])
        moved.point[moved.share_at(index) + 1] = logit((top - at.ages[holder]) / (top - bottom))
        return moved
