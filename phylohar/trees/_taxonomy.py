"""A taxonomy: species in nested groups."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from phylohar.trees._names import composed


def species_key(name: str) -> str:
    """Spell a name so that blanks and underscores match."""
    return re.sub(r"[\s_]+", " ", composed(name)).strip()


@dataclass(eq=False)
class Taxonomy:
    """Group 0 has all the species, and every other group comes after its parent."""

    where: str
    parent: list[int] = field(default_factory=lambda: [-1])
    names: list[str] = field(default_factory=lambda: [""])
    ranks: list[str] = field(default_factory=lambda: [""])
    species: list[str] = field(default_factory=list)
    group_of: list[int] = field(default_factory=list)  # each species' smallest group

    def add_group(self, parent: int, name: str, rank: str) -> int:
        """Add a group, and return its number."""
        self.parent.append(parent)
        self.names.append(name)
        self.ranks.append(rank)
        return len(self.parent) - 1

    def add_species(self, group: int, name: str) -> None:
        """Add a species to its smallest group."""
        self.species.append(name)
        self.group_of.append(group)

    def lineage(self, group: int) -> Iterable[int]:
        """Yield a group and those above it."""
        while group >= 0:
            yield group
            group = self.parent[group]
