"""The options that many functions and commands share, each declared once.

A public function spells them out in its signature, and gathers them with `among(locals())`. The
commands take their flags and help from here, and so do the docstrings. `--help` imports this
file, so it imports nothing heavy.
"""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, Self, TypeAlias, get_args

from phylohar._core.errors import UsageError, check_choice, check_count, option

PathLike: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Iterable[str]
Renaming: TypeAlias = Mapping[str, str] | PathLike
Progress: TypeAlias = Callable[[str, int, int], None]

Root: TypeAlias = Literal["auto", "keep", "midpoint"]
Missing: TypeAlias = Literal["skip", "prune", "error", "keep", "complete"]
Paralogs: TypeAlias = Literal["error", "skip", "split"]
Clock: TypeAlias = Literal["relative", "upgma", "extend", "nearest", "none"]
VectorClock: TypeAlias = Literal["upgma", "nearest"]
Baseline: TypeAlias = Literal["kingman", "fitted", "none"]
Depth: TypeAlias = int | Literal["core"]
Kernel: TypeAlias = Literal["gaussian", "laplace"]


class EncodedPath(str):
    """The path of a text file, with the code page that its user gave."""

    encoding: str | None = None


def encoded(path: str | None, encoding: str | None) -> str | None:
    """Attach a code page to a path."""
    if path is None:
        return None
    marked = EncodedPath(path)
    marked.encoding = encoding
    return marked


class Declaration(NamedTuple):
    """What an option means, and how the shell gives it: `kind` is None if it cannot.

    A `list` is names with commas between, and its flag may be repeated.
    """

    text: str
    kind: type | None
    metavar: str | None
    flags: tuple[str, ...]


def _declared(
    text: str, kind: type | None, metavar: str | None = None, *flags: str, default: Any = None
) -> Any:
    declaration = Declaration(text, kind, metavar, flags)
    return field(default=False if kind is bool else default, metadata={"as": declaration})


@dataclass(frozen=True)
class Options:
    """A group of options, which refuses values that are wrong whatever the data."""

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        """Return the declaration of each keyword."""
        return {each.name: each.metadata["as"] for each in fields(cls) if each.metadata}

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Gather this group from all the arguments of a function."""
        return cls(**{key: arguments[key] for key in cls.declarations() if key in arguments})

    def keywords(self) -> dict[str, Any]:
        """Return the options as a public function takes them."""
        return {key: getattr(self, key) for key in self.declarations()}

    def _check_counts(self, **least: int) -> None:
        for key, lowest in least.items():
            if getattr(self, key) is not None:
                check_count(key, getattr(self, key), lowest)


@dataclass(frozen=True)
class TreeOptions(Options):
    """How gene trees are cleaned, rooted and clocked."""

    outgroup: Names | None = _declared("Root on these tips.", list, "A,B")
    root: Root | None = _declared(
        "Which trees are rooted at the midpoint: auto (default; the unrooted ones), keep (none) "
        "or midpoint (all).",
        str,
        "HOW",
    )
    taxa: Names | None = _declared("Keep only these taxa.", list, "A,B,C")
    missing: Missing | None = _declared(
        "For trees that lack taxa: skip (default), prune or error; keep, to count the clades or "
        "triplets that each can show; or complete, to guess the absent tips for vectors. The "
        "species tree, its branches and weights keep them by default.",
        str,
        "HOW",
    )
    clock: Clock | None = _declared(
        "How trees are made ultrametric: relative (default), upgma, extend or nearest; none "
        "writes raw path lengths to a vector table.",
        str,
        "NAME",
    )
    skip: int | str | None = _declared(
        "Leave out the first trees of each file: a count, or a share such as 25%.", str, "N|P%"
    )
    collapse: float | None = _declared("Collapse inner edges up to this length.", float, "LENGTH")
    min_support: float | None = _declared("Collapse edges with less support than this.", float, "X")
    rename: Renaming | None = _declared(
        "Rename tips, from a file with an old and a new name on each line.", str, "MAP.tsv"
    )
    species_map: Renaming | None = _declared(
        "Take tips as samples of species, from a file with a sample and its species on each line.",
        str,
        "FILE",
    )
    species_pattern: str | None = _declared(
        "Take a tip's species from its name: this regular expression's first group, or its match.",
        str,
        "REGEX",
    )
    paralogs: Paralogs | None = _declared(
        "For trees that have a name twice: error (default); skip; or split, to take them as gene "
        "families and use their orthologous parts. With a species map or pattern, the last two "
        "take any two tips of one species as paralogs.",
        str,
        "HOW",
    )
    seed: int | None = _declared(
        "The seed of what is drawn for a gene: its sample of each species, and its absent tips.",
        None,
    )

    def __post_init__(self) -> None:
        check_choice("root", self.root or "auto", get_args(Root))
        check_choice("missing", self.missing or "skip", get_args(Missing))
        check_choice("clock", self.clock or "relative", get_args(Clock))
        if self.outgroup is not None and self.root not in (None, "auto"):
            raise UsageError(
                f"{option('outgroup')} and {option('root', self.root)} ask for different roots"
            )
        for key, value in (("collapse", self.collapse), ("min_support", self.min_support)):
            if value is not None and not 0 <= value < math.inf:
                raise UsageError(f"{option(key)} must be a finite number, 0 or more; got {value}")
        self.trees_to_skip(0)
        self._check_counts(seed=0)
        check_choice("paralogs", self.paralogs or "error", get_args(Paralogs))
        if self.species_pattern is not None:
            if self.species_map is not None:
                raise UsageError(
                    f"give {option('species_map')} or {option('species_pattern')}, not both"
                )
            try:
                re.compile(self.species_pattern)
            except re.error as error:
                raise UsageError(
                    f"{option('species_pattern')} is not a regular expression: {error}"
                ) from None

    @property
    def plain(self) -> bool:
        """Whether these leave trees that are ultrametric already as they are."""
        idle = ("clock", "missing", "root", "paralogs", "seed")
        return self.root != "midpoint" and all(
            value is None for key, value in self.keywords().items() if key not in idle
        )

    def trees_to_skip(self, total: int) -> int:
        """Return how many trees `skip` leaves out of a file that has `total`."""
        text = str(self.skip or 0).strip()
        try:
            if text.isdecimal():
                return int(text)
            if text.endswith("%") and 0 <= float(text[:-1]) < 100:
                return math.floor(total * float(text[:-1]) / 100 + 1e-9)
        except ValueError:
            pass
        raise UsageError(
            f"{option('skip')} takes a count or a percentage below 100, such as 25%; got "
            f"{self.skip!r}"
        )


@dataclass(frozen=True)
class SeedOption(Options):
    """What all random work takes."""

    seed: int | None = _declared("Random seed. One is drawn and reported if not given.", int, "N")

    def __post_init__(self) -> None:
        self._check_counts(seed=0)


@dataclass(frozen=True)
class BudgetOptions(SeedOption):
    """Where and for how long random work runs."""

    max_steps: int | None = _declared("The step budget; by default a few minutes' worth.", int, "N")
    threads: int | None = _declared("Threads; by default one a core.", int, "N", "-t", "--threads")
    executor: Executor | None = _declared("Run the work here, and not on threads.", None)
    progress: Progress | None = _declared(
        "Called with a label, the steps done and the steps in all.", None
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_counts(max_steps=1, threads=1)


@dataclass(frozen=True)
class ChainOptions(BudgetOptions):
    """How chains run."""

    chains: int | None = _declared("The number of chains.", int, "N", default=4)
    thin: int | None = _declared("Steps a draw; by default as many as convergence takes.", int, "N")
    burn_in: int | None = _declared(
        "Steps to drop from each chain; by default automatic.", int, "N"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_counts(chains=1, thin=1, burn_in=0)


@dataclass(frozen=True)
class BaselineOptions(Options):
    """What counts are tested against."""

    baseline: Baseline | None = _declared(
        "The distribution of the expected frequencies: kingman; fitted, the multispecies "
        "coalescent on the species tree of the same genes; or none.",
        str,
        "NAME",
        default="kingman",
    )
    species_tree: Any = _declared(
        "A species tree or network in coalescent units, or a Demes model: use the multispecies "
        "coalescent.",
        str,
        "FILE",
    )
    independent: bool = _declared(
        "The order of the trees means nothing: do not allow for autocorrelation.", bool
    )

    def __post_init__(self) -> None:
        check_choice("baseline", self.baseline or "none", get_args(Baseline))
        if self.species_tree is not None and self.baseline != "kingman":
            raise UsageError(
                f"{option('species_tree')} is a baseline, so it cannot go with "
                f"{option('baseline', self.baseline or 'none')}"
            )


@dataclass(frozen=True)
class CountOptions(SeedOption, BaselineOptions):
    """What is counted, and against what."""

    unrooted: bool = _declared("Count unrooted topologies, or splits in place of clades.", bool)
    ranked: bool = _declared("Count topologies with the order of their nodes in time.", bool)
    clades: bool = _declared("Count clades.", bool)
    triplets: bool = _declared("Count rooted triplets, and test their minor resolutions.", bool)
    all: bool = _declared("Add the rows that no tree has.", bool)

    def __post_init__(self) -> None:
        SeedOption.__post_init__(self)
        BaselineOptions.__post_init__(self)
        if self.ranked and self.baseline == "fitted":
            raise UsageError(f"a fitted tree has no dates, so {option('ranked')} cannot go with it")
        chosen = [key for key in ("unrooted", "ranked", "clades", "triplets") if getattr(self, key)]
        if len(chosen) > 1 and chosen != ["unrooted", "clades"]:
            raise UsageError(
                f"{option(chosen[0])} and {option(chosen[-1])} cannot be counted together"
            )

    @property
    def kind(self) -> str:
        """What a row is: 'topologies', 'clades' or 'triplets'."""
        return "triplets" if self.triplets else "clades" if self.clades else "topologies"


DECLARATIONS = (
    TreeOptions.declarations() | ChainOptions.declarations() | CountOptions.declarations()
)
