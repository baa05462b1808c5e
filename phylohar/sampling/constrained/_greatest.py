"""Find a tree that has some clades and obeys some bounds, if there is one.

Such trees survive the coordinatewise maximum. So one of them, the greatest, has every distance as
long as the clades and the upper bounds allow, and the lower bounds can be obeyed only if it obeys
them. It is built from the root down, as in the algorithm BUILD of Aho et al. (1981).
"""

import bisect
import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from phylohar._core.arrays import Generator
from phylohar.sampling.constrained._linked import GROUPED, Joins
from phylohar.sampling.constrained._sampler import Bound
from phylohar.trees._flat import Nodes
from phylohar.trees._hierarchy import Hierarchy, one_child_nodes
from phylohar.trees._names import quoted


class Clades:
    """A constraint. Its nodes are the groups, and the floating taxa are numbered after them."""

    def __init__(self, tree: Hierarchy, taxon: Sequence[int], taxa: int) -> None:
        self.tree, floating = tree, sorted(set(range(taxa)) - set(taxon))
        self.taxon = [*taxon, *floating]  # -1 at an inner node
        self.place = {each: place for place, each in enumerate(self.taxon) if each >= 0}

    @classmethod
    def of(cls, nodes: Nodes, taxa: int) -> "Clades":
        """Take the clades of a tree on some of the taxa."""
        tree = Hierarchy(nodes.parent.tolist(), one_child_nodes(nodes))
        return cls(tree, nodes.taxon[tree.source].tolist(), taxa)

    @classmethod
    def none(cls, taxa: int) -> "Clades":
        """Return the constraint that every tree obeys."""
        return cls(Hierarchy([-1] + [0] * taxa), range(-1, taxa), taxa)

    def spans_root(self, taxa: Iterable[int]) -> bool:
        """Say whether some taxa meet only at the constraint's root."""
        places = [place for each in taxa if (place := self.place[each]) < len(self.tree)]
        return bool(places) and self.tree.common_ancestor(min(places), max(places)) == 0

    def spelled(self, taxa: Iterable[int], names: Sequence[str]) -> str:
        """Return the constraint on some taxa as Newick."""
        texts = {self.place[each]: quoted(names[each]) for each in taxa}
        for node in range(len(self.tree) - 1, -1, -1):
            if parts := [texts.pop(child) for child in self.tree.children[node] if child in texts]:
                texts[node] = parts[0] if len(parts) == 1 else f"({','.join(parts)})"
        return texts.get(0, "")


@dataclass
class _Split:
    """A node of the greatest tree. A part is a taxon, or the complement of a later split."""

    group: int
    age: float
    sides: dict[int, bool]  # the parts that must be on a given side of its first fork
    parts: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Greatest:
    """The greatest tree, with its polytomies."""

    clades: Clades
    splits: list[_Split]

    @property
    def root(self) -> float:
        """The oldest age that the root can have."""
        return self.splits[0].age

    def drawn(self, rng: Generator) -> Joins:
        """Resolve the polytomies at random."""
        place, grouped = self.clades.place, len(self.clades.tree)
        joins = Joins([GROUPED if place[taxon] < grouped else 0 for taxon in range(len(place))])
        crowns = [0] * len(self.splits)
        for index, split in reversed([*enumerate(self.splits)]):
            nodes = [part if part >= 0 else crowns[~part] for part in split.parts]
            if split.sides:
                halves: tuple[list[int], list[int]] = [], []
                for part, node in enumerate(nodes):
                    halves[split.sides.get(part, rng.random() < 0.5)].append(node)
                nodes = [joins.join_all(half, split.group, rng) for half in halves]
            crowns[index] = joins.join_all(nodes, split.group, rng)
        return joins


class _Components:
    """Some units, of which sets are merged one after another."""

    def __init__(self, count: int) -> None:
        self.count, self._leader = count, [*range(count)]

    def leader(self, unit: int) -> int:
        while self._leader[unit] != unit:
            self._leader[unit] = self._leader[self._leader[unit]]
            unit = self._leader[unit]
        return unit

    def merge(self, units: Iterable[int]) -> None:
        first, *others = {self.leader(unit) for unit in units}
        for other in others:
            self._leader[other] = first
        self.count -= len(others)


def _oldest_split(
    units: int, touched: Sequence[tuple[float, set[int]]], above: float
) -> tuple[float, list[int]]:
    """Return the oldest age at which units can part, and the part of each.

    `touched` has each upper bound, in rising order, with its units.
    """
    trial, age = _Components(units), above
    for most, each in itertools.takewhile(lambda pair: pair[0] < above, touched):
        trial.merge(each)
        if trial.count == 1:
            age = most
            break
    parts, numbers = _Components(units), dict[int, int]()
    for _, each in itertools.takewhile(lambda pair: pair[0] < age, touched):
        parts.merge(each)
    return age, [numbers.setdefault(parts.leader(unit), len(numbers)) for unit in range(units)]


def _two_sides(sets: Sequence[set[int]]) -> dict[int, bool] | None:
    """Put parts on two sides so that each set has some on both, if that can be done."""
    trials: list[dict[int, bool]] = [{}]
    while trials:
        sides = trials.pop()
        for each in sets:
            if len(seen := {sides[part] for part in each if part in sides}) < 2:
                for part in sorted(each - sides.keys())[:1]:
                    trials += [sides | {part: side} for side in (True in seen, True not in seen)]
                break
        else:
            return sides
    return None


def greatest_tree(clades: Clades, bounds: Iterable[Bound], whole: bool = True) -> Greatest | None:
    """Return the greatest tree, or None if no binary tree with positive lengths obeys it all.

    Unless it is to be `whole`, the subtrees that have no bounds are left out.
    """
    tree, splits = clades.tree, list[_Split]()
    placed = [
        each._replace(taxa=tuple(clades.place[taxon] for taxon in each.taxa))
        for each in sorted(bounds, key=operator.attrgetter("most"))
    ]
    # A unit is a node of the constraint with all that is under it, or a floating taxon.
    waiting = [([0, *range(len(tree), len(clades.taxon))], placed, math.inf)]
    for units, open_bounds, above in waiting:
        if (len(units) == 1 or units[1] >= len(tree)) and units[0] < len(tree):
            units = [*(tree.children[units[0]] or units[:1]), *units[1:]]
        touched = [
            (each.most, {bisect.bisect(units, place) - 1 for place in each.taxa})
            for each in open_bounds
        ]
        age, part_of = _oldest_split(len(units), touched, above)
        parts: list[tuple[list[int], list[Bound]]] = [([], []) for _ in range(max(part_of) + 1)]
        for unit, part in zip(units, part_of, strict=True):
            parts[part][0].append(unit)
        exact = []
        for bound, (_, own) in zip(open_bounds, touched, strict=True):
            if len(across := {part_of[unit] for unit in own}) == 1:
                parts[across.pop()][1].append(bound)
            elif bound.least > age or bound.least == above:
                return None
            elif bound.least == age and len(across) < len(parts):
                exact.append(across)
        if (sides := _two_sides(sorted(exact, key=len))) is None:
            return None
        splits.append(_Split(tree.parent[units[0]] if units[0] < len(tree) else 0, age, sides))
        for own_units, own_bounds in parts:
            if len(own_units) == 1 and clades.taxon[own_units[0]] >= 0:
                splits[-1].parts.append(clades.taxon[own_units[0]])
            elif whole or own_bounds:
                splits[-1].parts.append(~len(waiting))
                waiting.append((own_units, own_bounds, age))
    return Greatest(clades, splits)
