"""What a reader saw beside the trees, and only some analyses need to know or say."""

import re

from phylohar._core.errors import Doubt, Note, Notes, counted, listed
from phylohar.io._text import Source
from phylohar.trees._flat import ANNOTATIONS, MCMC_SAMPLE, MISSING_TREES, SUPPORT_KEYS, FlatTrees

# How BEAST and MrBayes name the trees of a chain.
_STATE = re.compile(r"(?i)(state_|(gen|rep)[._])\d+")
_FEWEST_STATES = 3


class Remarks:
    """Show it each batch of a source, and then the source."""

    def __init__(self) -> None:
        self._missing: list[int] = []
        self._keys: dict[str, None] = {}
        self._chains: list[str] = []
        self._states = self._lines = 0

    def see(self, trees: FlatTrees) -> None:
        """Count the trees that are named as the states of a chain."""
        names = trees.origins.names()[:_FEWEST_STATES]
        self._states += sum(_STATE.fullmatch(name) is not None for name in names)

    def close(self, source: Source, trees: int) -> None:
        """Take in a source, all of whose trees were read."""
        self._missing += (self._lines + number for number in source.placeholders)
        self._lines += trees + len(source.placeholders)
        self._keys |= source.annotations
        if self._states >= _FEWEST_STATES or source.is_trace:
            self._chains.append(source.name)
        self._states = 0

    def notes(self) -> Notes:
        """Return a note of each kind that applies."""
        notes: list[Note] = []
        if self._missing:
            text = f"{counted(len(self._missing), 'line')} of {self._lines:,} have no tree."
            notes.append(Note(MISSING_TREES, text, positions=self._missing, lines=self._lines))
        if keys := [key for key in self._keys if key not in SUPPORT_KEYS]:
            text = (
                f"The trees' annotations in brackets are not kept: {listed(keys)}. Only names, "
                f"lengths and supports are."
            )
            notes.append(Note(ANNOTATIONS, text, keys=keys))
        if self._chains:
            text = (
                f"The trees of {listed(self._chains, 3, str)} are one MCMC sample, and not the "
                f"trees of different genes. Their disagreement is uncertainty about one tree, and "
                f"is taken here for lineage sorting. So supports, tests and the intervals of ages "
                f"mean nothing. Give one tree for each gene, or use `summarize` or `tally`."
            )
            notes.append(Doubt(MCMC_SAMPLE, text))
        return tuple(notes)
