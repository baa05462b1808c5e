"""What every command does around its library call: inputs, outputs, notices and the summary."""

import contextlib
import os
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TYPE_CHECKING, Any

import typer

import phylohar as ph
from phylohar._core.errors import (
    ConvergenceWarning,
    DoubtWarning,
    MissingTaxa,
    Note,
    Notice,
    notify,
)
from phylohar._core.options import BaselineOptions
from phylohar.cli._console import Console
from phylohar.cli._options import Budget, Out
from phylohar.cli._remedy import command_that_works
from phylohar.cli._scheduler import dask_executor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from phylohar.analysis._results import Tabular
    from phylohar.io._outputs import Outputs
    from phylohar.io._reader import TreeFiles
    from phylohar.report.figures.tree._picture import Look, Picture


def _repeatable(arguments: list[str], seed: int | None) -> str:
    """Spell the command with its seed, and without the options that cannot change the result."""
    kept, words = [], iter(arguments)
    for word in words:
        if word in ("-t", "--threads", "--scheduler"):
            next(words, None)
        elif not re.fullmatch(r"-q|--quiet|-t\d+|--(threads|scheduler)=.*", word):
            kept.append(word)
    if seed is not None and not any(word.partition("=")[0] == "--seed" for word in kept):
        at = kept.index("--") if "--" in kept else len(kept)
        kept[at:at] = ["--seed", str(seed)]
    return shlex.join(["phylohar", *kept])


class Job:
    """One command's run. Its files take their names only if it ends well."""

    def __init__(
        self,
        stack: contextlib.ExitStack,
        outputs: "Outputs",
        console: Console,
        encoding: str | None,
    ) -> None:
        self.outputs, self.console, self._stack, self._encoding = outputs, console, stack, encoding
        self.notices: list[str] = []
        self.unsaid: set[str] = set()  # kinds of notice that go only to the summary and report
        self.summary: dict[str, Any] = {
            "seed": None,
            "trees_read": None,
            "trees_used": None,
            "taxa": None,
        }
        self.summary["samplers"] = {}
        self.file: IO[bytes]
        self.picture: tuple[IO[bytes], str] | None = None
        self.unconverged = self.has_compiled = False
        self.genes: list[str] = []  # the first trees that were opened

    @property
    def command(self) -> str:
        """The command that repeats this one."""
        return _repeatable(sys.argv[1:], self.summary["seed"])

    def hear(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        """Take the place of `warnings.showwarning`."""
        text = str(message)
        if not issubclass(category, Notice):
            self.console.say(f"{category.__name__}: {text}")
        elif text not in self.notices:
            self.notices.append(text)
            doubt = issubclass(category, ConvergenceWarning | DoubtWarning)
            note = message.args[0] if isinstance(message, Warning) else None
            if not (isinstance(note, Note) and note.kind in self.unsaid):
                self.console.say(f"{'warning' if doubt else 'notice'}: {text}", always=doubt)

    def compile_ahead(self, threads: int | None) -> None:
        """If anything has to be compiled, and a second core may be used, share that work."""
        from phylohar._core.compiler.jit import before_compiling
        from phylohar._core.workers import core_count
        from phylohar.cli._ahead import compiling_ahead

        def share() -> None:
            self.has_compiled = True
            self._stack.enter_context(compiling_ahead())

        if threads != 1 and core_count() > 1:
            self._stack.enter_context(before_compiling(share))

    def trees(self, paths: str | list[str]) -> "TreeFiles":
        """Open tree files."""
        self.genes = self.genes or ([paths] if isinstance(paths, str) else paths)
        return ph.open_trees(paths, encoding=self._encoding)

    def tree(self, value: str | None) -> Any:
        """Open the trees that an option names, if it is given. It may be Newick text itself."""
        if value is not None and value.lstrip().startswith("(") and not os.path.exists(value):
            return ph.parse_trees(value)
        return None if value is None else self.trees(value)

    def species_tree(self, value: str | None) -> Any:
        """Open a species tree as `tree` does, or a species network."""
        from phylohar.io._networks import tree_or_network

        if value is not None and value.lstrip().startswith("(") and not os.path.exists(value):
            return tree_or_network(value)
        return self.tree(value)

    def point(self, value: str | None, of_trees: bool) -> Any:
        """Read an option that is numbers with commas between, or else a file."""
        if value is not None and not os.path.exists(value):
            with contextlib.suppress(ValueError):
                return [float(cell) for cell in re.split(r"[,\s]+", value.strip("()[] "))]
        if of_trees or value is None:
            return self.tree(value)
        points = ph.read_points(value, encoding=self._encoding)
        if len(points) > 1:
            raise ph.PhyloharError(f"{value}: expected one point, and there are {len(points):,}")
        return points[0]

    def running(self, budget: Budget) -> dict[str, Any]:
        """Return the library's keywords for chains or a volume."""
        keywords = budget.keywords()
        if budget.scheduler is not None:
            keywords["executor"] = self._stack.enter_context(
                dask_executor(budget.scheduler, self.console.say)
            )
        return keywords | {"progress": self.console.progress}

    def counting(self, options: BaselineOptions) -> dict[str, Any]:
        """Return the library's keywords for counting, with the species tree opened."""
        return options.keywords() | {"species_tree": self.species_tree(options.species_tree)}

    def draw(self, result: Any, drawn: "Figure | None" = None) -> None:
        """Save the result's figure if --plot was given."""
        if self.picture is not None:
            from phylohar.report.figures._style import save

            save(drawn or ph.plot(result), *self.picture)

    def draw_tree(self, result: Any, look: "Look") -> None:
        """Save the figure of a result's tree if --plot was given."""
        if self.picture is not None:
            from phylohar._plot import figure_of_tree

            self.draw(result, figure_of_tree(result, look))

    def further_picture(self, path: str | None) -> Callable[[Callable[[], "Figure"]], None]:
        """Open the file of another figure, and return what draws it if one was named."""
        from phylohar.io._outputs import picture_format

        opened = None if path is None else (self.outputs.open(path), picture_format(path))

        def draw(figure: Callable[[], "Figure"]) -> None:
            if opened is not None:
                from phylohar.report.figures._style import house_style, save

                with house_style():
                    save(figure(), *opened)

        return draw

    def tell_of(self, picture: "Picture", findings: Iterable[object]) -> None:
        """Print findings, with their clades named as they can be found in a tree's picture."""
        from phylohar.report._words import naming_clades

        with naming_clades(picture):
            for each in findings:
                self.console.say(each)

    def explain_marks(self, format: str, no_marks: bool) -> None:
        """Say what the marks of guessed tips, or the lack of them, mean for other programs."""
        text = (
            "The guessed tips are marked with NHX comments, which FigTree refuses in Newick. For "
            "FigTree, write NEXUS (-o trees.nex), or leave the marks out with --no-marks."
        )
        if no_marks:
            text = "With --no-marks, nothing in the trees tells the guessed tips from the others."
        if format == "newick" or (no_marks and format == "nexus"):
            notify([Note("guess_marks", text)])

    def counted(self, points: "ph.Ultrametrics") -> None:
        """Put the numbers of trees read and used in the summary."""
        from phylohar.trees._public import unwrapped

        self.summary |= unwrapped(points).summary()

    def table(self, result: "Tabular", summarise: bool = True, look: "Look | None" = None) -> None:
        """Write a result's table and picture, which with a `look` is of its tree."""
        from phylohar.analysis._results import blocks_of, summary_of
        from phylohar.io.tables._writing import write_columns

        write_columns(self.file, blocks_of(result))
        self.summary |= summary_of(result) if summarise else {}
        if look is None:
            self.draw(result)
        else:
            self.draw_tree(result, look)


@contextlib.contextmanager
def job(
    out: Out,
    inputs: Iterable[str | None] = (),
    *,
    folder: str | None = None,
    plot: str | None = None,
    encoding: str | None = None,
    strict: bool = False,
) -> Iterator[Job]:
    """Open the outputs first, so that a bad name is refused before the work."""
    from phylohar._core.compiler.jit import before_compiling
    from phylohar.io._folders import input_files
    from phylohar.io._outputs import Outputs, picture_format
    from phylohar.io.tables._writing import write_json

    console, named = Console(out.quiet), [path for path in inputs if path is not None]
    if named.count("-") > 1:
        raise ph.UsageError("standard input (-) can be read only once")
    with contextlib.ExitStack() as stack:
        outputs = stack.enter_context(Outputs(input_files(named) if named else ()))
        stack.callback(console.close)
        stack.enter_context(console.naming_long_steps())
        stack.enter_context(warnings.catch_warnings())
        this = Job(stack, outputs, console, encoding)
        warnings.simplefilter("always", Notice)
        warnings.showwarning = this.hear
        wait = "Compiling for this machine. That happens once, and can take a minute or two."
        stack.enter_context(before_compiling(lambda: console.say(wait)))
        if folder is not None:  # the other outputs may go inside it
            outputs.folder(folder)
        this.file = outputs.open(out.output)
        this.picture = None if plot is None else (outputs.open(plot), picture_format(plot))
        summary = None if out.summary is None else outputs.open(out.summary)
        try:
            yield this
        except MissingTaxa as gaps:
            gaps.add_note(f"This works: {command_that_works(sys.argv[1:], this.genes, gaps)}")
            raise
        if summary is not None:
            write_json(summary, {"command": this.command, **this.summary, "notices": this.notices})
    if strict and this.unconverged:
        raise typer.Exit(3)
