"""The options that several commands share."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option


def opt(metavar: str | None, text: str, *names: str) -> Any:
    """Describe an option."""
    return Option(*names, metavar=metavar, help=text)


def flag(text: str, *names: str) -> Any:
    """Describe a switch."""
    return Option(*names, help=text)


Paths = Annotated[
    list[str],
    Argument(
        metavar="TREES...", help="Tree files, folders or a vector table; - is standard input."
    ),
]
Vertices = Annotated[str, Argument(metavar="VERTICES", help="A numeric table, one vertex a row.")]
Draws = Annotated[int, opt("N", "Draws, in all chains together.", "-n", "--draws")]
Seed = Annotated[int | None, opt("N", "Random seed. One is drawn and reported if not given.")]
Threads = Annotated[int | None, opt("N", "Threads; by default one a core.", "-t", "--threads")]
Height = Annotated[float, opt("H", "Scale every tree to this height.")]
Plot = Annotated[str | None, opt("FILE", "Draw the result as PNG, SVG or PDF.")]
Encoding = Annotated[str | None, opt("NAME", "The code page of input that is not UTF-8 or UTF-16.")]
Quiet = Annotated[
    bool, flag("Print only errors, and warnings that a result has not converged.", "-q", "--quiet")
]
MinPlus = Annotated[bool, flag("Read and write points in the min-plus convention.", "--min-plus")]
Outgroup = Annotated[str | None, opt("A,B", "Root on these tips.")]
Baseline = Annotated[str, opt("NAME", "kingman, or none.")]
SpeciesTree = Annotated[
    str | None, opt("FILE", "A species tree in coalescent units: use the multispecies coalescent.")
]
Independent = Annotated[
    bool,
    flag(
        "The order of the trees means nothing: do not allow for autocorrelation.", "--independent"
    ),
]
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


@dataclass
class Genes:
    """How gene trees are read, cleaned, rooted and clocked."""

    outgroup: Outgroup = None
    root: Annotated[str | None, opt("HOW", "auto (default), keep or midpoint.")] = None
    taxa: Annotated[str | None, opt("A,B,C", "Keep only these taxa.")] = None
    missing: Annotated[
        str | None, opt("HOW", "For trees that lack taxa: skip (default), prune or error.")
    ] = None
    clock: Annotated[
        str | None, opt("NAME", "relative (default), upgma, extend, nearest; none for vectorize.")
    ] = None
    skip: Annotated[str | None, opt("N|P%", "Leave out the first trees of each file.")] = None
    collapse: Annotated[float | None, opt("LENGTH", "Collapse inner edges up to this length.")] = (
        None
    )
    min_support: Annotated[
        float | None, opt("X", "Collapse edges with less support than this.")
    ] = None
    rename: Annotated[
        str | None, opt("MAP.tsv", "Rename tips: an old and a new name on each line.")
    ] = None
    encoding: Encoding = None

    def keywords(self) -> dict[str, Any]:
        """Return the library's keywords."""
        return {key: value for key, value in vars(self).items() if key != "encoding"}


@dataclass
class Budget:
    """Where and for how long random work runs."""

    seed: Seed = None
    max_steps: Annotated[
        int | None, opt("N", "The step budget; by default a few minutes' worth.")
    ] = None
    threads: Threads = None
    scheduler: Annotated[str | None, opt("ADDRESS", "Send the work to this Dask scheduler.")] = None
    strict: Annotated[
        bool, flag("Exit with status 3 if the result has not converged.", "--strict")
    ] = False


@dataclass
class Chains(Budget):
    """How chains run."""

    chains: Annotated[int, opt("N", "The number of chains.")] = 4
    thin: Annotated[
        int | None, opt("N", "Steps a draw; by default as many as convergence takes.")
    ] = None
    burn_in: Annotated[
        int | None, opt("N", "Steps to drop from each chain; by default automatic.")
    ] = None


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


@dataclass
class Counting:
    """What is counted, and against what."""

    baseline: Baseline = "kingman"
    species_tree: SpeciesTree = None
    unrooted: Annotated[
        bool, flag("Count unrooted topologies, or with --clades splits.", "--unrooted")
    ] = False
    ranked: Annotated[
        bool, flag("Count topologies with the order of their nodes in time.", "--ranked")
    ] = False
    clades: Annotated[bool, flag("Count clades.", "--clades")] = False
    triplets: Annotated[
        bool, flag("Count rooted triplets, and test their minor resolutions.", "--triplets")
    ] = False
    all: Annotated[bool, flag("Add the rows that no tree has.", "--all")] = False
    independent: Independent = False
    seed: Seed = None
