"""Write a report, or the whole folder of a run."""

from collections.abc import Iterator, Sequence

from phylohar._core.docstrings import documented
from phylohar._core.errors import Doubt, listed, notify, option
from phylohar._core.options import PathLike
from phylohar._core.progress import step
from phylohar.analysis._section import Section
from phylohar.analysis.compare._comparison import Comparison
from phylohar.analysis.compare._findings import comparison_page
from phylohar.io._outputs import Outputs
from phylohar.io.tables._writing import write_json
from phylohar.pipeline._report import Report
from phylohar.pipeline._result import RunResult, run_of
from phylohar.pipeline._sections import SECTIONS

_OWN_FILES = ("report.html", "summary.json", "phylohar_mqc.json")
_MARK, _FIGURES, _LARGE = "INCOMPLETE.txt", "figures", 20e6
_UNFINISHED = """This run is still going, or it was stopped.
These files are whole, and are from it: {}. Any other file here is from an earlier run.
"""


def _possible_files() -> Iterator[str]:
    for kind in SECTIONS:
        yield from (*kind.files, *(f"{name}.gz" for name in kind.large_files))
        yield from (
            f"{_FIGURES}/{name}.{end}" for name in kind.figure_names for end in ("svg", "pdf")
        )


class Folder:
    """The folder of a run. Its files are opened at once, so that a bad name is found early."""

    def __init__(
        self, outputs: Outputs, path: PathLike, sections: Sequence[type[Section]], compress: bool
    ) -> None:
        self._outputs, self._path = outputs, outputs.folder(path)
        outputs.folder(self._path / _FIGURES)
        self._large = {name for each in sections for name in each.large_files}
        self._compresses = compress
        names = [*(name for each in sections for name in each.files), *_OWN_FILES]
        self._files = {name: outputs.open(self._path / self._named(name)) for name in names}
        outputs.afterwards(lambda: (self._path / _MARK).unlink(missing_ok=True))

    def _named(self, name: str) -> str:
        return f"{name}.gz" if self._compresses and name in self._large else name

    def write_so_far(self, sections: Sequence[Section], page: bytes) -> None:
        """Write what there is, and a mark that more is to come. That goes first."""
        names = [*(name for each in sections for name in each.files), "report.html"]
        with Outputs() as outputs:
            text = _UNFINISHED.format(", ".join(map(self._named, names)))
            outputs.open(self._path / _MARK).write(text.encode())
            files = {name: outputs.open(self._path / self._named(name)) for name in names}
            for section in sections:
                section.write(files)
            files["report.html"].write(page)

    def write_section(self, section: Section) -> None:
        """Write the files of a section."""
        with step(f"Writing {', '.join(section.files)}"):
            section.write(self._files)

    @step("Drawing the figures")
    def finish(self, report: Report, sections: Sequence[Section]) -> None:
        """Write the figures, give up the files of other sections, and warn of any old ones."""
        names = {name for each in sections for name in each.files}
        for name in self._files.keys() - names - {*_OWN_FILES}:
            self._outputs.withdraw(self._path / self._named(name))
        written = {*map(self._named, names)}
        for name, content in report.figure_files():
            self._outputs.open(self._path / _FIGURES / name).write(content)
            written.add(f"{_FIGURES}/{name}")
        others = (name for name in dict.fromkeys(_possible_files()) if name not in written)
        if stale := [name for name in others if (self._path / name).exists()]:
            text = f"This run did not write {listed(stale)}, which are from an earlier one."
            notify([Doubt("stale_files", text, files=stale)])

    def size_remark(self) -> str | None:
        """Say, once all is written, if the folder is large and need not be."""
        sizes = {name: file.tell() for name, file in self._files.items()}
        if self._compresses or sum(sizes[name] for name in self._large) < _LARGE:
            return None
        return (
            f"They take {sum(sizes.values()) / 1e6:,.0f} MB, nearly all for the draws and their "
            f"tally. {option('compress')} makes those several times smaller."
        )

    @step("Writing the report")
    def write_report(self, report: Report, command: str | None, notices: Sequence[str]) -> None:
        """Write the page and the summaries."""
        self._files["report.html"].write(report.page(command, notices))
        summary = {"command": command, **report.summary(), "notices": notices}
        write_json(self._files["summary.json"], summary)
        write_json(self._files["phylohar_mqc.json"], report.multiqc())


@documented
def write_run(
    result: RunResult, folder: PathLike, *, command: str | None = None, compress: bool = False
) -> None:
    """Write the files of `phylohar run`.

    Parameters
    ----------
    result
        What `run` returned.
    folder
        Where to put them. It is made if need be.
    compress
        Write the draws and their tally with gzip, under names that end in .gz.

    Returns
    -------
    None
        The result is the folder.

    Raises
    ------
    PhyloharError
        The folder cannot be written.
    """
    run = run_of(result)
    with Outputs(run.study.rooted.origins.files) as outputs:
        files = Folder(outputs, folder, [*map(type, run.sections)], compress)
        for section in run.sections:
            files.write_section(section)
        files.finish(report := Report(run), run.sections)
        files.write_report(report, command, result.notices)


@documented
def write_report(
    result: RunResult | Comparison, path: PathLike, *, command: str | None = None
) -> None:
    """Write a report: one HTML file that needs no network.

    Parameters
    ----------
    result
        What `run` or `compare` returned.
    path
        The file.

    Returns
    -------
    None
        The result is the file.

    Raises
    ------
    PhyloharError
        The file cannot be written.
    """
    with Outputs() as outputs:
        if isinstance(result, RunResult):
            outputs.open(path).write(Report(run_of(result)).page(command, result.notices))
        else:
            outputs.open(path).write(comparison_page(result, command, result.notices))
