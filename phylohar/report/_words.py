"""Numbers and clades as a finding spells them."""

import math
from collections.abc import Container, Sequence

from phylohar.trees._names import quoted


def percent(share: float) -> str:
    """Spell a share so that a small one does not look like none."""
    if math.isnan(share):
        return "–"
    return f"{share:.1%}" if share >= 0.001 or share == 0 else f"{100 * share:.1g}%"


def brief_clade(names: Sequence[str], others: Container[str] = ()) -> str:
    """Name a large clade by two taxa: if it can, one among `others` and one that is not."""
    shown, rest = names, ""
    if len(names) > 5:
        apart = (name for name in names if (name in others) != (names[0] in others))
        shown, rest = [names[0], next(apart, names[1])], f" and {len(names) - 2} more"
    return f"({', '.join(quoted(name) if ',' in name else name for name in shown)}{rest})"


def brief_name(names: Sequence[str], others: Container[str] = ()) -> str:
    """Name a tip by itself, and a clade briefly."""
    return names[0] if len(names) == 1 else brief_clade(names, others)
