"""The options that several commands share."""

from dataclasses import dataclass
from typing import Annotated, Any, cast

from typer import Argument, Option

from phylohar._core.options import DECLARATIONS, BudgetOptions, ChainOptions, TreeOptions, encoded


def opt(metavar: str | None, text: str, *names: str) -> Any:
    """Describe an option."""
    return Option(*names, metavar=metavar, help=text)


def flag(text: str, *names: str) -> Any:
    """Describe a switch."""
    return Option(*names, help=text)


def declared(keyword: str) -> Any:
    """Describe one of the library's shared options, as it is declared there."""
    each = DECLARATIONS[keyword]
    flags = [f"--{keyword}"] if each.kind is bool else each.flags  # a switch has no --no- form
    return opt(each.metavar, each.text, *flags)


def joined_names(given: list[str] | None) -> str | None:
    """Join the values of an option that has names with commas between, and may be repeated."""
    return ",".join(given) if given else None


def choice(word: str | None) -> Any:
    """Pass on a word for which the library wants a `Literal`. The library checks it."""
    return word


Paths = Annotated[
    list[str],
    Argument(
        metavar="TREES...", help="Tree files, folders or a vector table; - is standard input."
    ),
]
Vertices = Annotated[str, Argument(metavar="VERTICES", help="A numeric table, one vertex a row.")]
Draws = Annotated[int, opt("N", "Draws, in all chains together.", "-n", "--draws")]
Height = Annotated[float, opt("H", "Scale every tree to this height.")]
Plot = Annotated[str | None, opt("FILE", "Draw the result as PNG, SVG or PDF.")]
Encoding = Annotated[str | None, opt("NAME", "The code page of input that is not UTF-8 or UTF-16.")]
Quiet = Annotated[bool, flag("Print only errors and warnings.", "-q", "--quiet")]
MinPlus = Annotated[bool, flag("Read and write points in the min-plus convention.", "--min-plus")]
Seed = Annotated[int | None, declared("seed")]
FixedSeed = Annotated[int, opt("N", TreeOptions.declarations()["seed"].text)]
Threads = Annotated[int | None, declared("threads")]
Outgroup = Annotated[list[str] | None, declared("outgroup")]  # which `command` joins
SpeciesFile = Annotated[str | None, declared("species_tree")]

Block = Annotated[
    int | None,
    opt("N", "Test in blocks of this many linked genes; by default estimated for each branch."),
]

Depth = Annotated[
    str,
    opt(
        "K|core",
        "Take the trees that stay in the hull whichever K - 1 genes are removed; core chooses K.",
    ),
]
AgesFile = Annotated[
    str | None, opt("FILE", "Date the species tree by this table of taxa, min and max.")
]
OwnHeight = Annotated[
    float | None, opt("H", "Scale every tree to this height; by default each keeps its own.")
]
TextFormat = Annotated[
    str | None, opt("NAME", "newick or nexus; by default as -o's extension says.")
]
NoMarks = Annotated[
    bool, flag("Do not mark the guessed tips. FigTree needs that for Newick.", "--no-marks")
]
TableFormat = Annotated[str | None, opt("NAME", "tsv or npz; by default as -o's extension says.")]
SetNames = Annotated[str | None, opt("A,B", "Names for the sets; by default those of the files.")]
TreeFormat = Annotated[
    str | None, opt("NAME", "newick, nexus, tsv or npz; by default as -o's extension says.")
]


@dataclass
class Out:
    """Where results go."""

    output: Annotated[
        str | None, opt("FILE", "Write here instead of standard output.", "-o", "--output")
    ] = None
    summary: Annotated[str | None, opt("FILE", "Write a JSON summary.")] = None
    quiet: Quiet = False


@dataclass(frozen=True)
class Genes(TreeOptions):
    """The library's tree options, and how the files are read."""

    encoding: Encoding = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("rename", "species_map"):
            object.__setattr__(self, key, encoded(getattr(self, key), self.encoding))

    def inputs(self, *paths: str | None) -> list[str | None]:
        """Return the given paths with those that these options name."""
        return [*paths, cast(str | None, self.rename), cast(str | None, self.species_map)]

    def keywords(self) -> dict[str, Any]:
        """Leave out the seed, which each command passes on in its own way."""
        return {key: value for key, value in super().keywords().items() if key != "seed"}


@dataclass(frozen=True)
class Budget(BudgetOptions):
    """The library's options for random work, and those that only a command has."""

    scheduler: Annotated[str | None, opt("ADDRESS", "Send the work to this Dask scheduler.")] = None
    strict: Annotated[
        bool, flag("Exit with status 3 if the result has not converged.", "--strict")
    ] = False


@dataclass(frozen=True)
class Chains(Budget, ChainOptions):
    """The same for chains."""


@dataclass
class Density:
    """What is sampled, and from where."""

    center: Annotated[
        str | None, opt("POINT|FILE", "The density's centre: numbers with commas, or a file.")
    ] = None
    sigma: Annotated[float | None, opt("X", "The density's width.")] = None
    kernel: Annotated[str, opt("NAME", "gaussian, exp(-d^2/sigma), or laplace, exp(-d/sigma).")] = (
        "gaussian"
    )
    start: Annotated[str | None, opt("POINT|FILE", "Where the chains begin.")] = None


@dataclass
class Method:
    """Which polytope sampler runs."""

    method: Annotated[
        str,
        opt(
            "NAME",
            "exact; or the paper's vertex, extension, extrapolation or "
            "subset-extrapolation, which are not exact.",
        ),
    ] = "exact"
    nu: Annotated[
        int | None, opt("N", "Vertices a step, for vertex (default 2) and extension (default all).")
    ] = None
    stretch: Annotated[
        float | None, opt("X", "How far extension lengthens a segment's ends; default 10.")
    ] = None
