"""Numbers and clades as a finding spells them."""

import contextlib
import math
from collections.abc import Container, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import NamedTuple

from phylohar.report.figures.tree._picture import Picture
from phylohar.trees._names import in_order, quoted

_MOST_LISTED = 5


def percent(share: float) -> str:
    """Spell a share so that a small one does not look like none."""
    if math.isnan(share):
        return "–"
    return f"{share:.1%}" if share >= 0.001 or share == 0 else f"{100 * share:.1g}%"


def spelled_age(age: float, unit: str | None = None) -> str:
    """Spell an age to three digits, or as a whole number."""
    number = f"{age:,.0f}" if age >= 100 else f"{age:.3g}"
    return number if unit is None else f"{number} {unit}"


def _listed(names: Sequence[str], rest: str = "") -> str:
    return f"({', '.join(quoted(name) if ',' in name else name for name in names)}{rest})"


class _Naming(NamedTuple):
    """The tree that the reader has, and the user's own names for some of its nodes."""

    picture: Picture
    given: Mapping[int, str]

    def _clades_in(self, names: Sequence[str]) -> list[int]:
        """Return the largest clades that have no other taxa."""
        picture, wanted, found = self.picture, {*names}, list[int]()
        for tip, name in zip(picture.tips.tolist(), picture.names, strict=True):
            if name in wanted and len(found) <= 2:
                node, parent = tip, picture.nodes.parent
                while node and wanted.issuperset(picture.names_below(parent[node])):
                    node = parent[node]
                found.append(node)
                wanted.difference_update(picture.names_below(node))
        return [] if wanted else found

    def _of_node(self, node: int) -> str:
        below = self.picture.names_below(node)
        if node in self.given or len(below) == 1:
            return self.given[node] if len(below) > 1 else below[0]
        if len(below) <= _MOST_LISTED:
            return _listed(in_order(below))
        return f"the {below[0]}–{below[-1]} clade of {len(below):,} taxa"

    def name(self, names: Sequence[str]) -> str | None:
        """Name a clade by its first and last tip in the figure, or a group as two such clades."""
        nodes = sorted(self._clades_in(names), key=self.picture.sizes.__getitem__)
        is_named = len(nodes) == 1 and nodes[0] in self.given
        if len(nodes) in (1, 2) and (is_named or len(names) > _MOST_LISTED):
            return " with ".join(map(self._of_node, nodes))
        return None


_naming: ContextVar[_Naming | None] = ContextVar("naming", default=None)


@contextlib.contextmanager
def naming_clades(picture: Picture, given: Mapping[str, int] | None = None) -> Iterator[None]:
    """Within this context, clades are named so that they can be found in a picture."""
    token = _naming.set(_Naming(picture, {node: name for name, node in (given or {}).items()}))
    try:
        yield
    finally:
        _naming.reset(token)


def listed_clade(names: Sequence[str], others: Container[str] = ()) -> str:
    """Name a large clade by two taxa: if it can, one among `others` and one that is not."""
    if len(names) <= _MOST_LISTED:
        return _listed(names)
    apart = (name for name in names if (name in others) != (names[0] in others))
    return _listed([names[0], next(apart, names[1])], f" and {len(names) - 2} more")


def brief_clade(names: Sequence[str], others: Container[str] = ()) -> str:
    """Name a clade as it stands in the reader's tree, or else by some of its taxa."""
    naming = _naming.get()
    return (naming and naming.name(names)) or listed_clade(names, others)


def brief_name(names: Sequence[str], others: Container[str] = ()) -> str:
    """Name a tip by itself, and a clade briefly."""
    return names[0] if len(names) == 1 else brief_clade(names, others)
