"""A section answers one question of `run`, and owns all that is written and said of it."""

import abc
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import IO, Any, ClassVar, NamedTuple, Self, TypeVar, cast

from matplotlib.figure import Figure

from phylohar._core.options import ChainOptions
from phylohar.analysis.counting._counts import BaselineChoice
from phylohar.inference._inference import Inference
from phylohar.report._findings import Finding
from phylohar.report.figures.tree._picture import Look
from phylohar.sampling.driver._samples import Sample
from phylohar.study._study import Study

Shared = TypeVar("Shared")
Kind = TypeVar("Kind", bound="Section")


@dataclass(frozen=True, eq=False)
class Run:
    """What the sections work from, and those of them that are done. No section changes it."""

    inference: Inference
    chosen: frozenset[str] = frozenset()  # the names of the sections
    draws: int = 10_000
    chains: ChainOptions = field(default_factory=ChainOptions)
    baseline: BaselineChoice = True
    look: Look = field(default_factory=Look)
    has_points: bool = True  # the genes have lengths, and some section wants them as points
    sections: list["Section"] = field(default_factory=list)
    results: dict[Callable[["Run"], Any], Any] = field(default_factory=dict)  # see `shared`

    @property
    def study(self) -> Study:
        """The genes."""
        return self.inference.study

    @property
    def seed(self) -> int:
        """The seed of all that is drawn."""
        return self.inference.seed

    @property
    def independent(self) -> bool:
        """Whether the order of the genes means nothing."""
        return self.inference.block == 1

    def done(self, kind: type[Kind]) -> Kind | None:
        """Return an earlier section, unless it was left out."""
        return next((each for each in self.sections if isinstance(each, kind)), None)


def shared(compute: Callable[[Run], Shared]) -> Callable[[Run], Shared]:
    """Mark work that several sections need. It is done once in a run, for the first that asks."""

    @functools.wraps(compute)
    def once(run: Run) -> Shared:
        if once not in run.results:
            run.results[once] = compute(run)
        return cast(Shared, run.results[once])

    return once


class Question(NamedTuple):
    """A heading of the page, under which several sections may stand."""

    anchor: str
    title: str
    folded: bool = False


class Sentence(NamedTuple):
    """A sentence of the methods, and the full references of the works that it cites."""

    text: str
    works: tuple[str, ...] = ()
    is_tropical: bool = False  # those have a paragraph of their own


class Section(abc.ABC):
    """Subclass this, and add the class to `pipeline._sections.SECTIONS`."""

    name: ClassVar[str]  # for `only` and `without`
    activity: ClassVar[str]  # for the line of progress, and the page of an unfinished run
    question: ClassVar[Question]
    heading: ClassVar[str] = ""  # of its answer; by default the question
    template: ClassVar[str] = ""  # of its part of the page, which has the macros of parts.html
    script: ClassVar[str] = ""  # that brings that part to life
    files: ClassVar[tuple[str, ...]] = ()
    large_files: ClassVar[tuple[str, ...]] = ()  # those of them that are compressed on request
    # The files in figures/: those of `paper_figures`, and the value of `page` that each other is.
    figure_names: ClassVar[Mapping[str, str | None]] = {}
    keys: ClassVar[tuple[str, ...]] = ()  # of the summary; they are null if it is left out
    needs_lengths: ClassVar[bool] = False
    needs_points: ClassVar[bool] = True  # if it needs lengths, it needs the genes made ultrametric
    quick: ClassVar[bool] = False  # the first report waits for it
    always: ClassVar[bool] = False  # it cannot be left out
    # It spends its time in chains, and until `joined` it shares no work with other sections.
    runs_beside: ClassVar[bool] = False

    @classmethod
    def memory(cls, genes: int, taxa: int) -> float:
        """Return the bytes that it needs, if those grow with the pairs of taxa."""
        return 0.0

    @classmethod
    @abc.abstractmethod
    def compute(cls, run: Run) -> Self:
        """Do the work."""

    def joined(self, run: Run) -> Self:
        """Return a section that ran beside the others, with what it needs of their work."""
        return self

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        """Write each of its `files`."""
        return

    def summary(self) -> dict[str, Any]:
        """Return the values of its `keys`."""
        return {}

    def multiqc(self) -> dict[str, Any]:
        """Return its cells of MultiQC's row."""
        return {}

    def multiqc_headers(self) -> dict[str, dict[str, Any]]:
        """Say how MultiQC is to show some of those."""
        return {}

    def chains(self) -> dict[str, Sample]:
        """Return the samples that it drew, by name."""
        return {}

    def findings(self) -> list[Finding]:
        """Say what it found, the most important first."""
        return []

    def methods(self) -> list[Sentence]:
        """Say what it did."""
        return []

    def page(self) -> dict[str, Any]:
        """Return the values for its `template`. Those under 'data' go to the page's script."""
        return {}

    def paper_figures(self) -> dict[str, Figure]:
        """Return, by name, the figures that are drawn anew for a journal's page."""
        return {}

    def figure(self) -> Figure | None:
        """Return a picture that can stand for the whole run."""
        return None
