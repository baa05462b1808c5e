"""The ages of a fitted history."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.progress import step
from phylohar._core.workers import Stream, generator
from phylohar.history._history import History, Pulse
from phylohar.history._tree import RootedTree
from phylohar.inference.lengths._substitutions import Substitutions
from phylohar.sampling.clock._dating import FEWEST_KEPT, Clock, Posterior
from phylohar.sampling.clock._lengths import Lengths
from phylohar.sampling.clock._topology import Topology
from phylohar.trees._flat import Nodes

RESAMPLES = 400
# A pulse keeps this share of its time clear of the splits around it.
_MARGIN = 0.02


def in_time(pulse: Pulse, tree: RootedTree, ages: Floats, clear: float = _MARGIN) -> Pulse:
    """Hold a pulse to a time at which both its branches lived. A ghost's may split earlier."""
    donor, recipient, tops = pulse.donor, pulse.recipient, ages[tree.parent]
    while tops[recipient] <= ages[recipient]:  # within a polytomy
        recipient = int(tree.parent[recipient])
    while tops[donor] <= max(ages[donor], ages[recipient]):
        donor = int(tree.parent[donor])

    def within(age: float, youngest: float, oldest: float) -> float:
        margin = clear * (oldest - youngest)
        return float(np.clip(age, youngest + margin, oldest - margin))

    spans = tops - ages
    arrival, youngest = tops[donor] - pulse.arrival * spans[donor], max(ages[[donor, recipient]])
    departure = tops[recipient] - pulse.departure * spans[recipient]
    if pulse.link or youngest >= tops[recipient]:
        arrival = within(arrival, youngest, tops[donor])
        departure = within(departure, ages[recipient], min(arrival, tops[recipient]))
    else:
        # Lineages that merge before they leave tell the time best, and one lineage tells nothing.
        told = departure if tree.taxon[recipient] < 0 else arrival
        arrival = departure = within(told, youngest, min(tops[[donor, recipient]]))
    places = (tops[[donor, recipient]] - [arrival, departure]) / spans[[donor, recipient]]
    return Pulse(donor, recipient, pulse.share, places[0], places[1], arrival - departure)


def _shown(lengths: Substitutions) -> Ints:
    """Number the nodes that are shown. Each other one is part of its parent."""
    numbers = np.cumsum(lengths.kept) - 1
    for node in np.flatnonzero(~lengths.kept):
        numbers[node] = numbers[lengths.tree.parent[node]]
    return numbers


@dataclass(frozen=True, eq=False)
class Dates:
    """The `posterior` is of the nodes that are shown, and the arrays here are of all."""

    lengths: Substitutions
    posterior: Posterior

    @classmethod
    @step("Dating the species tree")
    def of(cls, lengths: Substitutions, clock: Clock, seed: int) -> Self:
        """Take the lengths as the data of a relaxed clock, with the errors of their resamples."""
        kept, whole = lengths.kept, lengths.tree
        parent = np.append(-1, _shown(lengths)[whole.parent[1:]])[kept]
        tree = Topology(lengths.fitted.taxa, parent, whole.taxon[kept])
        drawn = lengths.resampled(RESAMPLES, generator(seed, Stream.DATING))[kept]
        data = Lengths.of_replicates(tree, lengths.lengths[kept], drawn)
        return cls(
            lengths, Posterior.of(data, replace(clock, chains=replace(clock.chains, seed=seed)))
        )

    @functools.cached_property
    def ages(self) -> Floats:
        """The mean of each node."""
        return self.posterior.ages.mean[_shown(self.lengths)]

    @functools.cached_property
    def drawn(self) -> Floats:
        """Ages from the posterior, as (draw, node)."""
        tree, kept = self.posterior.tree, self.posterior.kept[:FEWEST_KEPT]
        ages = np.zeros((len(kept), len(tree)))
        ages[:, tree.inner] = kept
        return ages[:, _shown(self.lengths)]

    @property
    def spans(self) -> Floats:
        """How long the branch above each node lasts; 0 at the root."""
        return np.append(0, (self.ages[self.lengths.tree.parent] - self.ages)[1:])

    @property
    def splits(self) -> list[int]:
        """The inner nodes that are shown, the root first."""
        return np.flatnonzero(self.lengths.kept & (self.lengths.tree.taxon < 0)).tolist()

    @functools.cached_property
    def sizes(self) -> Floats:
        """The time that a coalescent unit lasts above each node: its length, over that rate."""
        tree, own = self.lengths.tree, self.lengths.lengths
        spans, pace = self.spans, self.ages[0] / tree.heights(own)[0]
        is_timed = (spans > 0) & (own > 0)  # elsewhere, as above the root, it is the mean rate
        paces = np.divide(spans, own, np.full(len(own), pace), where=is_timed)
        return np.asarray(self.lengths.sizes * paces)

    @functools.cached_property
    def history(self) -> History:
        """The dated history, whose first nodes are those of the tree."""
        tree = self.lengths.tree
        return History.of_tree(
            self.lengths.fitted.taxa,
            tree.parent,
            tree.taxon,
            lengths=self.spans,
            sizes=self.sizes,
            pulses=[in_time(each, tree, self.ages) for each in self.lengths.pulses],
            ages=self.ages,
        )

    def nodes(self) -> Nodes:
        """Return the tree, with lengths in time."""
        return self.lengths.fitted.with_lengths(self.spans[1:])
