"""The exceptions and the warning that phylohar raises, and helpers for their wording."""

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence


class PhyloharError(ValueError):
    """Input that phylohar cannot use. The message names the place, the cause and the remedy."""


class UsageError(PhyloharError):
    """An argument or option that is wrong whatever the data."""


class Notice(UserWarning):
    """Something was changed, assumed or left unfinished, and the user should know."""


def notify(notices: Iterable[str]) -> tuple[str, ...]:
    """Issue each text as a `Notice`, and return them for the result to keep."""
    texts = tuple(notices)
    for text in texts:
        warnings.warn(text, Notice, stacklevel=3)
    return texts


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return '1 tree' or '1,200 trees'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def excerpt(text: str, most: int = 60) -> str:
    """Quote a user's text for a message, with control characters escaped."""
    return repr(text if len(text) <= most else text[:most] + "...")


def listed(names: Sequence[str], most: int = 8) -> str:
    """Quote the first few names, and count the rest."""
    shown = ", ".join(excerpt(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def suggestion(name: str, known: Sequence[str]) -> str:
    """Return a sentence that offers the closest known name, or else lists them."""
    by_case = {other.lower(): other for other in known[:5000]}
    close = difflib.get_close_matches(name.lower(), by_case, n=1)
    if close:
        return f"Did you mean {excerpt(by_case[close[0]])}?"
    return f"The names are {listed(known, 12)}."


def check_choice(what: str, value: object, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of the choices."""
    if value not in choices:
        raise UsageError(f"{what} must be one of {', '.join(choices)}; got {value!r}")


def check_positive(what: str, value: object) -> None:
    """Refuse anything but a finite number above zero."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise UsageError(f"{what} must be a finite number above 0; got {value!r}")


def check_count(what: str, value: object, least: int = 1) -> None:
    """Refuse anything but a whole number from `least` up."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise UsageError(f"{what} must be a whole number, at least {least}; got {value!r}")
