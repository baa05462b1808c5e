"""Which groups of the taxonomy stay clades on a backbone, and where their species can go."""

import enum
import itertools
import math

import numpy as np

from phylohar._core.arrays import Generator
from phylohar.analysis.grafting._backbone import Backbone
from phylohar.analysis.grafting._species import Species
from phylohar.sampling.constrained._linked import GROUPED, IN_BACKBONE, Joins


class Status(enum.StrEnum):
    """What the backbone says of a group. The first two are clades in every draw."""

    CLADE = "clade"
    UNSAMPLED = "unsampled"
    CONTRADICTED = "contradicted"
    UNRESOLVED = "unresolved"  # it is some of the branches of a polytomy


class Groups:
    """The taxonomy's groups on one backbone.

    Those that stay clades are numbered anew, as the sampler's groups: 0 is the whole tree, and 1
    all of the taxonomy. Tips that the taxonomy lacks contradict nothing.
    """

    def __init__(self, species: Species, backbone: Backbone) -> None:
        self.backbone, self.taxa = backbone, len(species.taxa)
        self.taxon = [species.sampled[each] if each >= 0 else -1 for each in backbone.taxon]
        taxonomy, tree = species.taxonomy, backbone.tree
        # For each group of the taxonomy:
        self.status: list[Status] = []
        self.clade_of: list[int] = []  # itself, or else the smallest clade that holds it
        self.tips: list[list[int]] = [[] for _ in taxonomy.parent]  # as nodes of the backbone
        # For each clade:
        self.above, self.crown, self.group = [-1], [0], [0]  # the crown is -1 without a tip
        known = [each >= 0 and species.group_of[each] >= 0 for each in self.taxon]
        for node in itertools.compress(range(len(tree)), known):
            for group in taxonomy.lineage(species.group_of[self.taxon[node]]):
                self.tips[group].append(node)
        self._known_before = [0, *itertools.accumulate(known)]
        for group, (parent, tips) in enumerate(zip(taxonomy.parent, self.tips, strict=True)):
            crown = tree.common_ancestor(tips[0], tips[-1]) if tips else -1
            self.status.append(self._judged(crown, tips))
            self.clade_of.append(self.clade_of[parent] if parent >= 0 else 0)
            if self.status[-1] in (Status.CLADE, Status.UNSAMPLED):
                self.above.append(self.clade_of[-1])
                self.crown.append(crown)
                self.group.append(group)
                self.clade_of[-1] = len(self.above) - 1
        self.unsampled: list[list[int]] = [[] for _ in self.above]  # in no smaller clade
        for taxon in species.unsampled:
            self.unsampled[self.clade_of[species.group_of[taxon]]].append(taxon)
        smallest_at = {crown: clade for clade, crown in enumerate(self.crown)}
        self.clade_at: list[int] = []  # for each node of the backbone
        for node, parent in enumerate(tree.parent):
            self.clade_at.append(
                smallest_at[node] if node in smallest_at else self.clade_at[parent]
            )
        self._edges = self._open_edges()

    def _known_under(self, node: int) -> int:
        return int(self._known_before[self.backbone.tree.end[node]] - self._known_before[node])

    def _judged(self, crown: int, tips: list[int]) -> Status:
        if not tips:
            return Status.UNSAMPLED
        if self._known_under(crown) == len(tips):
            has_stem = crown == 0 or self.backbone.stem_length(crown) > 0
            return Status.CLADE if has_stem else Status.UNRESOLVED
        children = self.backbone.tree.children[crown]
        touched = np.unique(np.searchsorted(children, tips, side="right") - 1)
        whole = sum(self._known_under(children[each]) for each in touched) == len(tips)
        return Status.UNRESOLVED if whole else Status.CONTRADICTED

    def _open_edges(self) -> list[list[int]]:
        """For each clade, return the nodes of the backbone whose edges its own species may join."""
        edges = [[crown] if crown > 0 else [] for crown in self.crown]
        for node, parent in enumerate(self.backbone.tree.parent):
            if self.backbone.stem_length(node) > 0:
                edges[self.clade_at[parent]].append(node)
        return edges

    def above_root(self) -> list[int]:
        """Return the clades with species that can only join above the backbone's root."""
        waiting = {self.above[clade] for clade, crown in enumerate(self.crown) if crown < 0}
        return [
            clade
            for clade, crown in enumerate(self.crown)
            if crown == 0 and not self._edges[clade] and (self.unsampled[clade] or clade in waiting)
        ]

    @property
    def root_ages(self) -> tuple[float, float]:
        """The bounds of the root of a grafted tree."""
        age = self.backbone.ages[0]
        return age, math.inf if self.above_root() else age

    def drawn(self, rng: Generator) -> Joins:
        """Graft every species at random, the smallest clades first."""
        backbone, sampled = self.backbone, set(self.taxon)
        joins = Joins([GROUPED | IN_BACKBONE * (each in sampled) for each in range(self.taxa)])
        subtrees = [own.copy() for own in self.unsampled]
        on_edge: list[list[tuple[int, int]]] = [[] for _ in backbone.ages]
        for clade in range(len(self.above) - 1, -1, -1):
            if self.crown[clade] < 0:
                subtrees[self.above[clade]].append(joins.join_all(subtrees[clade], clade, rng))
            elif subtrees[clade]:
                edges = rng.choice(self._edges[clade] or [0], len(subtrees[clade])).tolist()
                for edge, subtree in zip(edges, subtrees[clade], strict=True):
                    on_edge[edge].append((subtree, clade))
        highest = self.taxon.copy()
        for node in range(len(highest) - 1, -1, -1):
            for child in backbone.tree.children[node]:
                if highest[node] < 0:
                    highest[node] = highest[child]
                else:
                    highest[node] = joins.join(highest[node], highest[child], self.clade_at[node])
                    joins.bound(highest[node], backbone.ages[node], backbone.ages[node])
            for subtree, clade in on_edge[node]:
                highest[node] = joins.join(highest[node], subtree, clade)
        return joins
