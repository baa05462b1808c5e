"""The exceptions and warnings that phylohar raises, and helpers for their wording."""

import contextlib
import difflib
import math
import numbers
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, ClassVar, Self, TypeAlias

from phylohar._core.public import public

# Packages whose frames can stand between a user's line and a warning.
_OURS = ("phylohar", "contextlib", "functools")
_in_shell = ContextVar("in_shell", default=False)


@public
class PhyloharError(ValueError):
    """Input that phylohar cannot use. The message names the place, the cause and the remedy."""


@public
class UsageError(PhyloharError):
    """An argument or option that is wrong whatever the data."""


@public
class Notice(UserWarning):
    """Something was changed, assumed or left unfinished, and the user should know."""


@public
class ConvergenceWarning(Notice):
    """Chains have not converged, or an estimate has not reached the error that was asked for."""


class DoubtWarning(Notice):
    """The input is probably not what its user takes it for. The shell shows it even when quiet."""


class NoTrees(PhyloharError):
    """An input is sound, but holds something other than trees."""


class MissingTaxa(PhyloharError):
    """Too many genes lack taxa. `measured` and `rooted` say what else could be done with them."""

    measured = rooted = False


class Note(str):
    """A notice as a record. Results give it to users as its text, which no code reads back."""

    category: ClassVar[type[Notice]] = Notice
    kind: str
    values: dict[str, Any]

    def __new__(cls, kind: str, text: str, **values: Any) -> Self:
        note = super().__new__(cls, text)
        note.kind, note.values = kind, values
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.kind, str(self)

    def of_set(self, name: str) -> Self:
        """Return the same notice as one about a named set of trees."""
        return type(self)(self.kind, f"{name}: {self}", **self.values | {"plain": self})


class Doubt(Note):
    """A notice that is issued as a `DoubtWarning`."""

    category = DoubtWarning


class Unconverged(Note):
    """A notice that is issued as a `ConvergenceWarning`."""

    category = ConvergenceWarning


Notes: TypeAlias = tuple[Note, ...]
_collected: ContextVar[list[Note] | None] = ContextVar("collected", default=None)
_diverted: ContextVar[Callable[[Notes], None] | None] = ContextVar("diverted", default=None)


def _caller_level() -> int:
    """Return the `stacklevel`, for the function that calls this, of the user's own line."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        level, frame = level + 1, frame.f_back
    return level


def notify(notices: Iterable[Note]) -> Notes:
    """Issue each as a warning, and return them for the result to keep."""
    notes = tuple(notices)
    if (receiver := _diverted.get()) is not None:
        receiver(notes)
        return notes
    if (collected := _collected.get()) is not None:
        collected += notes
    for note in notes:
        warnings.warn(note.category(note), stacklevel=_caller_level())
    return notes


@contextlib.contextmanager
def collecting_notices() -> Iterator[list[Note]]:
    """Yield a list that gets every notice that is issued within this context."""
    notes: list[Note] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


@contextlib.contextmanager
def diverting_notices(receiver: Callable[[Notes], None]) -> Iterator[None]:
    """Within this context, notices go to `receiver` and are not issued."""
    token = _diverted.set(receiver)
    try:
        yield
    finally:
        _diverted.reset(token)


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    """Within this context, messages are for the shell: they name flags and not keywords."""
    token = _in_shell.set(True)
    try:
        yield
    finally:
        _in_shell.reset(token)


def option(keyword: str, value: object = None) -> str:
    """Spell an option as its user writes it: `min_support=50`, or in the shell --min-support 50."""
    value = float(f"{value:.12g}") if isinstance(value, float) else value
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    if not _in_shell.get():
        return f"`{keyword}`" if value is None else f"`{keyword}={value!r}`"
    flag = ("-" if len(keyword) == 1 else "--") + keyword.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {shlex.quote(str(value))}"


def _named(what: str) -> str:
    return option(what) if what.isidentifier() else what


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return '1 tree' or '1,200 trees'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def excerpt(text: str, most: int = 60) -> str:
    """Quote a user's text for a message, with control characters escaped."""
    return repr(text if len(text) <= most else text[:most] + "...")


def listed(names: Sequence[str], most: int = 8, spell: Callable[[str], str] = excerpt) -> str:
    """Quote the first few names, and count the rest."""
    shown = ", ".join(map(spell, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def _is_near(name: str, other: str) -> bool:
    """Say whether two names differ by a slip or two, or one only goes on after the other."""
    words, others = (re.findall(r"[^\W_]+", each.casefold()) for each in (name, other))
    if (shared := min(len(words), len(others))) and words[:shared] == others[:shared]:
        return True
    first, second = "".join(words), "".join(others)
    edits = difflib.SequenceMatcher(None, first, second).get_opcodes()
    slips = sum(max(b - a, d - c) for kind, a, b, c, d in edits if kind != "equal")
    is_swap = slips == 2 and sorted(first) == sorted(second)
    return is_swap or slips <= min(2, (max(len(first), len(second)) + 1) // 4)


def suggestion(name: str, known: Sequence[str]) -> str:
    """Return a sentence that offers a known name of nearly that spelling, or else lists them."""
    by_case = {other.lower(): other for other in known[:5000]}
    for close in difflib.get_close_matches(name.lower(), by_case, cutoff=0.5):
        if _is_near(name, close):
            return f"Did you mean {excerpt(by_case[close])}?"
    return f"The names are {listed(known, 12)}."


def check_choice(what: str, value: object, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of the choices. `what` is a keyword, or a phrase."""
    if value not in choices:
        raise UsageError(f"{_named(what)} must be one of {', '.join(choices)}; got {value!r}")


def check_positive(what: str, value: object) -> None:
    """Refuse anything but a finite number above zero."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise UsageError(f"{_named(what)} must be a finite number above 0; got {value!r}")


def check_count(what: str, value: object, least: int = 1) -> None:
    """Refuse anything but a whole number from `least` up."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise UsageError(f"{_named(what)} must be a whole number, at least {least}; got {value!r}")
