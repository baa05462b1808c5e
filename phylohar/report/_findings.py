"""A finding is a record with a kind and values. Its words are made last, and never read back."""

import enum
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ParamSpec

Values = ParamSpec("Values")


class Rank(enum.Enum):
    """Where a finding is said."""

    HEADLINE = enum.auto()  # on the terminal, and at the top of the page
    WARNING = enum.auto()  # at the top of the page
    DETAIL = enum.auto()  # in the page's folds


@dataclass(frozen=True)
class Finding:
    """`str` gives the sentence."""

    kind: str
    values: Mapping[str, Any]
    rank: Rank
    words: Callable[..., str]

    def __str__(self) -> str:
        return self.words(**self.values)


def finding(rank: Rank) -> Callable[[Callable[Values, str]], Callable[Values, Finding]]:
    """Turn a function that words some values into one that records them, under its name."""

    def mark(words: Callable[Values, str]) -> Callable[Values, Finding]:
        @functools.wraps(words)
        def record(*arguments: Values.args, **keywords: Values.kwargs) -> Finding:
            values = inspect.signature(words).bind(*arguments, **keywords).arguments
            return Finding(words.__name__, values, rank, words)

        return record

    return mark
