"""The options that say how gene trees are cleaned, rooted and clocked."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import TypedDict

from phylohar._core.errors import UsageError, check_choice
from phylohar.trees._clocks import CLOCKS


class TreeOptions(TypedDict, total=False):
    """Keywords that every function on gene trees takes; each is also a command-line option."""

    outgroup: str | Iterable[str] | None
    root: str | None
    taxa: str | Iterable[str] | None
    missing: str | None
    clock: str | None
    skip: int | str | None
    collapse: float | None
    min_support: float | None
    rename: Mapping[str, str] | str | os.PathLike[str] | None


def check_keywords(options: Mapping[str, object], known: Iterable[str]) -> None:
    """Refuse a keyword that the function does not take, as Python would."""
    for key in options.keys() - set(known):
        raise TypeError(f"unexpected keyword argument {key!r}")


def check_tree_options(options: TreeOptions) -> None:
    """Refuse options that are wrong whatever the trees."""
    check_keywords(options, TreeOptions.__annotations__)
    check_choice("--root", options.get("root") or "auto", ("auto", "keep", "midpoint"))
    check_choice("--missing", options.get("missing") or "skip", ("skip", "prune", "error"))
    check_choice("--clock", options.get("clock") or "relative", CLOCKS)
    if options.get("outgroup") is not None and options.get("root") not in (None, "auto"):
        raise UsageError(f"--outgroup and --root {options['root']} ask for different roots")
    for flag, value in (
        ("--collapse", options.get("collapse")),
        ("--min-support", options.get("min_support")),
    ):
        if value is not None and not 0 <= value < math.inf:
            raise UsageError(f"{flag} must be a finite number, 0 or more; got {value}")
    trees_to_skip(options.get("skip"), 0)


def trees_to_skip(skip: int | str | None, total: int) -> int:
    """Read a count, or a percentage of `total` such as '25%'."""
    text = str(skip or 0).strip()
    try:
        if text.isdecimal():
            return int(text)
        if text.endswith("%") and 0 <= float(text[:-1]) < 100:
            return math.floor(total * float(text[:-1]) / 100 + 1e-9)
    except ValueError:
        pass
    raise UsageError(f"--skip takes a count or a percentage below 100, such as 25%; got {skip!r}")
