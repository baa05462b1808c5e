"""Write a report, or the whole folder of a run."""

from collections.abc import Sequence

from phylohar._core.docstrings import documented
from phylohar._core.errors import Doubt, listed, notify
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
_MARK = "INCOMPLETE.txt"
_UNFINISHED = """This run is still going, or it was stopped.
These files are whole, and are from it: {}. Any other file here is from an earlier run.
"""


class Folder:
    """The folder of a run. Its files are opened at once, so that a bad name is found early."""

    def __init__(self, outputs: Outputs, path: PathLike, sections: Sequence[type[Section]]) -> None:
        self._outputs, self._path = outputs, outputs.folder(path)
        names = [*(name for each in sections for name in each.files), *_OWN_FILES]
        self._files = {name: outputs.open(self._path / name) for name in names}
        outputs.afterwards(lambda: (self._path / _MARK).unlink(missing_ok=True))

    def write_so_far(self, sections: Sequence[Section], page: bytes) -> None:
        """Write what there is, and a mark that more is to come. That goes first."""
        names = [*(name for each in sections for name in each.files), "report.html"]
        with Outputs() as outputs:
            outputs.open(self._path / _MARK).write(_UNFINISHED.format(", ".join(names)).encode())
            files = {name: outputs.open(self._path / name) for name in names}
            for section in sections:
                section.write(files)
            files["report.html"].write(page)

    def write_section(self, section: Section) -> None:
        """Write the files of a section."""
        with step(f"Writing {', '.join(section.files)}"):
            section.write(self._files)

    def withdraw_others(self, sections: Sequence[Section]) -> None:
        """Give up the files of all but the sections that were run, and warn of any old ones."""
        written = {name for each in sections for name in each.files}
        others = [name for each in SECTIONS for name in each.files if name not in written]
        for name in self._files.keys() & others:
            self._outputs.withdraw(self._path / name)
        if stale := [name for name in others if (self._path / name).exists()]:
            text = f"This run did not write {listed(stale)}, which are from an earlier one."
            notify([Doubt("stale_files", text, files=stale)])

    @step("Writing the report")
    def write_report(self, report: Report, command: str | None, notices: Sequence[str]) -> None:
        """Write the page and the summaries."""
        self._files["report.html"].write(report.page(command, notices))
        summary = {"command": command, **report.summary(), "notices": notices}
        write_json(self._files["summary.json"], summary)
        write_json(self._files["phylohar_mqc.json"], report.multiqc())


@documented
def write_run(result: RunResult, folder: PathLike, *, command: str | None = None) -> None:
    """Write the files of `phylohar run`.

    Parameters
    ----------
    result
        What `run` returned.
    folder
        Where to put them. It is made if need be.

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
        files = Folder(outputs, folder, [*map(type, run.sections)])
        for section in run.sections:
            files.write_section(section)
        files.withdraw_others(run.sections)
        files.write_report(Report(run), command, result.notices)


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
