"""Read the event that a user names, as DONOR:RECIPIENT."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from phylohar._core.errors import PhyloharError, UsageError, excerpt, option, suggestion
from phylohar.analysis.introgression._table import GHOST
from phylohar.inference.flow._ingroup import NamedEvent
from phylohar.trees._names import name_list

Test: TypeAlias = str | tuple[str | Iterable[str], str | Iterable[str]]


def _names(end: str | Iterable[str], taxa: Sequence[str]) -> tuple[str, ...]:
    """Read a taxon, or several with commas between, as they are typed or as our table has them."""
    if isinstance(end, str):
        if (end := end.strip()) in taxa:
            return (end,)
        end = end[1:-1] if end.startswith("(") and end.endswith(")") else end
    return name_list(end, "test")


def _unknown(ends: Sequence[tuple[str, ...]], taxa: Sequence[str]) -> list[str]:
    return [name for names in ends for name in names if name not in taxa]


def named_event(test: Test, taxa: Sequence[str]) -> NamedEvent:
    """Names may have colons of their own, so the text is cut where both halves are taxa."""
    if isinstance(test, str):
        cuts = (at for at, char in enumerate(test) if char == ":")
        pairs = [(test[:at], test[at + 1 :]) for at in cuts if test[:at].strip() and test[at + 1 :]]
        readings = [[_names(end, taxa) for end in pair] for pair in pairs]
    else:
        is_pair = isinstance(test, tuple | list) and len(test) == 2
        readings = [[_names(end, taxa) for end in test]] if is_pair else []
    if not readings:
        raise UsageError(
            f"{option('test')} takes DONOR:RECIPIENT, such as A:B, or A,B:C for the ancestor of A "
            f"and B; got {excerpt(str(test))}"
        )
    for ends in readings:
        if ends[0] == (GHOST,) and GHOST not in taxa:
            ends[0] = ()
    best = min(readings, key=lambda ends: len(_unknown(ends, taxa)))
    for name in _unknown(best, taxa)[:1]:
        raise PhyloharError(
            f"{option('test')}: the genes have no taxon {excerpt(name)}. {suggestion(name, taxa)}"
        )
    return NamedEvent(*best)
