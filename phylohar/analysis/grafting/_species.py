"""Match the tips of the backbones with the species of the taxonomy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from phylohar._core.errors import Doubt, Note, PhyloharError, counted, excerpt, listed
from phylohar.trees._names import in_order, lookalikes
from phylohar.trees._taxonomy import Taxonomy, species_key


@dataclass(frozen=True, eq=False)
class Species:
    """All the taxa of a grafted tree."""

    taxonomy: Taxonomy
    taxa: tuple[str, ...]
    group_of: list[int]  # in the taxonomy; -1 for a tip that it lacks
    sampled: list[int]  # the taxon of each of the backbone's tips

    @classmethod
    def of(cls, taxonomy: Taxonomy, tips: Sequence[str], where: str) -> Self:
        """Spell sampled species as the backbone does, and the others alike."""
        spelling: dict[str, str] = {}
        for tip in tips:
            if (other := spelling.setdefault(species_key(tip), tip)) != tip:
                raise PhyloharError(f"{where}: {excerpt(other)} and {excerpt(tip)} are one species")
        keys = [species_key(name) for name in taxonomy.species]
        if spelling.keys().isdisjoint(keys):
            raise PhyloharError(
                f"{taxonomy.where} has none of the backbone's tips. It has "
                f"{listed(taxonomy.species[:2])}, and {where} has {listed(tips[:2])}."
            )
        blanks, underscores = (sum(mark in tip for tip in tips) for mark in " _")
        groups = {}
        for name, key, group in zip(taxonomy.species, keys, taxonomy.group_of, strict=True):
            if blanks or underscores:
                name = key if blanks > underscores else key.replace(" ", "_")
            groups[spelling.get(key, name)] = group
        taxa = in_order([*groups, *tips])
        number = {name: i for i, name in enumerate(taxa)}
        group_of = [groups.get(name, -1) for name in taxa]
        return cls(taxonomy, taxa, group_of, [number[tip] for tip in tips])

    @property
    def unsampled(self) -> list[int]:
        """The taxa that are grafted."""
        return sorted(set(range(len(self.taxa))) - set(self.sampled))

    def notices(self) -> list[Note]:
        """Say which tips the taxonomy lacks, and whether it may have them by another name."""
        lacked = [self.taxa[each] for each in self.sampled if self.group_of[each] < 0]
        if not lacked:
            return []
        text = (
            f"The taxonomy lacks {counted(len(lacked), 'tip')} of the backbone: "
            f"{listed(lacked, 5)}. Each is kept, and counts for the groups that it lies in. If the "
            f"taxonomy has one by another name, that species is in the trees twice."
        )
        kind = Doubt if 2 * len(lacked) > len(self.sampled) else Note
        notes, own = [kind("tips_not_in_taxonomy", text, tips=len(lacked))], set(lacked)
        grafted = [self.taxa[each] for each in self.unsampled]
        if twice := [p for p in lookalikes(lacked + grafted) if p[0] in own and p[1] not in own]:
            text = (
                f"The backbone's {excerpt(twice[0][0])} and the taxonomy's {excerpt(twice[0][1])} "
                f"count as two species ({counted(len(twice), 'such pair')}). Spell them alike."
            )
            notes.append(Doubt("lookalikes", text))
        return notes
