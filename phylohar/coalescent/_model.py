"""What every coalescent baseline offers."""

import abc
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, Ints, spans
from phylohar._core.errors import Notes
from phylohar._core.rows import distinct_rows
from phylohar.trees._combs import Combs
from phylohar.trees.topology._shapes import (
    incomplete_unrooted,
    pruned_shapes,
    ranked_shapes_of,
    rooted_on,
    shapes_of,
)


@dataclass(frozen=True, eq=False)
class Expected:
    """Log probabilities, and the standard errors of the probabilities if they were simulated."""

    logs: Floats
    errors: Floats | None = None

    @classmethod
    def exact(cls, probabilities: Floats) -> "Expected":
        """Take the logs, with -inf for 0."""
        with np.errstate(divide="ignore"):
            return cls(np.log(np.clip(probabilities, 0, 1)))

    @classmethod
    def simulated(cls, hits: Ints, total: int | Floats) -> "Expected":
        """Estimate from counts. What was never seen still gets the error of one sighting."""
        bounded = np.clip(hits, 1, total - 1) / total
        return cls(cls.exact(hits / total).logs, np.sqrt(bounded * (1 - bounded) / total))


class CoalescentModel(abc.ABC):
    """A distribution of gene trees on `taxa`, rerooted on the `outgroup` if there is one.

    Unrooted shapes are written as rooted on the first taxon, so that is their outgroup.
    """

    name: str
    taxa: tuple[str, ...]
    rooted: bool
    outgroup: Flags | None
    notices: Notes = ()

    @abc.abstractmethod
    def simulate(self, count: int, rng: Generator) -> Combs:
        """Draw independent trees, with distances in coalescent units."""

    @abc.abstractmethod
    def topologies(self, shapes: Ints, ranked: bool, rng: Generator) -> Expected:
        """Return the probabilities of shapes that have no polytomy and no tie."""

    @abc.abstractmethod
    def clades(self, members: Flags, rng: Generator) -> Expected:
        """Return the probability that each row of taxa is a clade, or if unrooted a split."""

    @abc.abstractmethod
    def triplets(self, triples: Ints) -> Floats:
        """Return, for each row of three taxa, the probability that the first two are sisters."""

    def simulate_shapes(self, count: int, ranked: bool, rng: Generator) -> Ints:
        """Draw independent topologies."""
        trees = self.simulate(count, rng)
        if ranked:
            return ranked_shapes_of(trees)
        if self.outgroup is None:
            return shapes_of(trees.nodes(), len(self.taxa))
        return rooted_on(trees.nodes(), self.outgroup)

    def simulate_incomplete(self, present: Flags, rng: Generator) -> Ints:
        """Draw a topology on the taxa of each row."""
        shapes = pruned_shapes(self.simulate(len(present), rng), present)
        return shapes if self.rooted else incomplete_unrooted(shapes)

    def simulation_blocks(self) -> list[int]:
        """Return the sizes of the batches of trees that a simulated probability rests on."""
        # A fitted distribution is itself no more precise than the genes are many.
        tips = 1_000_000 if self.name in ("fitted", "network") else 8_000_000
        total = max(tips // len(self.taxa), 1000)
        return [span.stop - span.start for span in spans(total, 1_000_000 // len(self.taxa))]

    def simulated_topologies(self, shapes: Ints, ranked: bool, rng: Generator) -> Expected:
        """Estimate the probabilities of shapes from simulated trees."""
        hits, blocks = np.zeros(len(shapes), np.int64), self.simulation_blocks()
        for count in blocks:
            labels = distinct_rows(np.vstack([shapes, self.simulate_shapes(count, ranked, rng)]))[1]
            hits += np.bincount(labels[len(shapes) :], minlength=len(shapes))[labels[: len(shapes)]]
        return Expected.simulated(hits, sum(blocks))
