"""Where each tree came from, for messages and for the rows of tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.errors import PhyloharError, excerpt, option


@dataclass(frozen=True, eq=False)
class Origins:
    """For each tree: its position in the whole input and in its file, its line, name and weight."""

    position: Ints
    number: Ints
    line: Ints  # 0 where there is none
    file: Ints  # an index into `files`
    files: tuple[str, ...]
    name: Ints | None = None  # strings; None if no tree has a name
    weight: Floats | None = None  # NaN where absent; None if no tree has one
    guessed: Ints | None = None  # tuples of the names of the completed tips; None if there is none
    part: Ints | None = None  # of its gene family, from 1, or else 0; None if no family was split

    @classmethod
    def numbered(cls, positions: Ints, file: str = "") -> "Origins":
        """Describe trees that are known by their positions alone."""
        zeros = np.zeros(len(positions), np.int32)
        return cls(positions, positions, zeros, zeros, (file,))

    def __getitem__(self, rows: Ints | slice) -> "Origins":
        columns = (self.position, self.number, self.line, self.file)
        name = None if self.name is None else self.name[rows]
        position, number, line, file = (column[rows] for column in columns)
        weight = None if self.weight is None else self.weight[rows]
        guessed = (
            None if self.guessed is None or not any(self.guessed[rows]) else self.guessed[rows]
        )
        part = None if self.part is None else self.part[rows]
        return Origins(position, number, line, file, self.files, name, weight, guessed, part)

    @classmethod
    def join(cls, parts: Sequence["Origins"]) -> "Origins":
        """Put several in a row."""
        files = {file: None for part in parts for file in part.files}
        index = {file: i for i, file in enumerate(files)}
        named = any(part.name is not None for part in parts)
        weighted = any(part.weight is not None for part in parts)
        return cls(
            np.concatenate([part.position for part in parts]),
            np.concatenate([part.number for part in parts]),
            np.concatenate([part.line for part in parts]),
            np.concatenate([np.array([index[f] for f in p.files])[p.file] for p in parts]),
            tuple(files),
            np.array([name for part in parts for name in part.names()], object) if named else None,
            np.concatenate([part.weights() for part in parts]) if weighted else None,
            np.concatenate([part.guesses() for part in parts])
            if any(part.guessed is not None for part in parts)
            else None,
            np.concatenate([each.parts() for each in parts])
            if any(each.part is not None for each in parts)
            else None,
        )

    def parts(self) -> Ints:
        """Return which part of its family each tree is, or 0 if it is a whole gene."""
        return np.zeros(len(self.position), np.int32) if self.part is None else self.part

    def families(self) -> Ints:
        """Number the units of tests from 0: the parts of a family are one, as any other tree is."""
        part = self.parts()
        goes_on = (np.diff(self.position) == 0) & (np.diff(part) > 0) & (part[:-1] > 0)
        return np.cumsum(np.append(False, ~goes_on)[: len(part)])

    def family_starts(self) -> Ints:
        """Return the first row of each of those units."""
        return np.flatnonzero(np.diff(self.families(), prepend=-1))

    def by_family(self, values: Floats) -> Floats:
        """Sum the rows of the parts of each family."""
        return values if self.part is None else np.add.reduceat(values, self.family_starts())

    def of_families(self) -> "Origins":
        """Return where each unit came from."""
        return self if self.part is None else replace(self[self.family_starts()], part=None)

    def names(self) -> list[str]:
        """Return each tree's own name, or '' if it has none."""
        return [""] * len(self.position) if self.name is None else list(self.name)

    def weights(self) -> Floats:
        """Return each tree's weight, or NaN if it has none."""
        return np.full(len(self.position), np.nan) if self.weight is None else self.weight

    def guesses(self) -> Ints:
        """Return the names of each tree's completed tips."""
        return (
            np.fromiter([()] * len(self.position), object) if self.guessed is None else self.guessed
        )

    def guessed_among(self, taxa: Sequence[str]) -> Flags:
        """Return which of some taxa were completed in each tree."""
        marks = np.zeros((len(self.position), len(taxa) + 1), np.bool_)
        column = {name: i for i, name in enumerate(taxa)}
        for row, names in enumerate(() if self.guessed is None else self.guessed):
            marks[row, [column.get(name, -1) for name in names]] = True
        return marks[:, :-1]

    def need_observed(self) -> None:
        """Refuse to count trees that have completed tips."""
        if self.guessed is not None:
            raise PhyloharError(
                f"{self.where(int(self.guessed.astype(bool).argmax()))}: it has completed or "
                f"grafted tips, and a guess is never counted. Give the trees as they were read, "
                f"and genes with {option('missing', 'keep')}."
            )

    def titles(self) -> list[str]:
        """Return what a user would look for: each tree's name, or else its file."""
        return [name or self.files[i] for name, i in zip(self.names(), self.file, strict=True)]

    def where(self, row: int) -> str:
        """Return 'genes.nwk, tree 3, line 7'."""
        name = "" if self.name is None else self.name[row]
        return place(self.files[self.file[row]], self.number[row], self.line[row], name)


def place(file: str, tree: int, line: int, name: str = "") -> str:
    """Name a place in the input, leaving out the parts that are unknown."""
    named = f" ({excerpt(name)})" if name else ""
    parts = [file, f"tree {tree}{named}" if tree else "", f"line {line}" if line else ""]
    return ", ".join(part for part in parts if part)
