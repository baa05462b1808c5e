"""Write a report, or the whole folder of a run."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from matplotlib.figure import Figure

from phylohar._core.docstrings import documented
from phylohar._core.options import PathLike
from phylohar.analysis.counting._comparison import Comparison
from phylohar.analysis.outliers._outliers import OUTLIER_COLUMNS
from phylohar.analysis.run._result import RunResult
from phylohar.analysis.species._branches import BRANCH_COLUMNS, Branches
from phylohar.io._outputs import Outputs
from phylohar.io._writers import dump_trees
from phylohar.io.tables._writing import write_columns, write_json
from phylohar.report._page import page
from phylohar.report.figures._histogram import run_histogram
from phylohar.report.figures._style import save

_NAMES = (
    "summary.json", "topologies.tsv", "hull.nwk", "upgma.nwk", "median.nwk", "outliers.tsv",
    "topologies.png", "report.html", "phylohar_mqc.json", "species.nwk", "branches.tsv",
    "clades.tsv", "core.nwk", "deepest.nwk",
)  # fmt: skip


_BASELINES = {
    "kingman": "Kingman's coalescent",
    "multispecies": "given species tree",
    "fitted": "fitted species tree",
}
_MARK = "INCOMPLETE.txt"
_UNFINISHED = """This run is still going, or it was stopped.
species.nwk and branches.tsv are whole, and are from it. Any other file here is from an earlier run.
"""


def open_folder(outputs: Outputs, path: PathLike) -> dict[str, IO[bytes]]:
    """Open the files of a run, so that a folder that cannot be written is found at the start."""
    folder = outputs.folder(path)
    return {name: outputs.open(folder / name) for name in _NAMES}


def _write_species(files: Mapping[str, IO[bytes]], branches: Branches | None) -> None:
    if branches is None:
        write_columns(files["branches.tsv"], [dict.fromkeys(BRANCH_COLUMNS, ())])
    else:
        dump_trees(files["species.nwk"], branches.species, "newick")
        write_columns(files["branches.tsv"], branches._blocks())


class StartedFolder:
    """The folder of a run that is under way: the species tree, and a mark that more is to come."""

    def __init__(self, path: PathLike) -> None:
        self._folder = Path(path)

    def begin(self, branches: Branches | None) -> None:
        """Write what there is. The mark goes first, so that it is never missing."""
        with Outputs() as outputs:
            outputs.open(self._folder / _MARK).write(_UNFINISHED.encode())
            _write_species(
                {
                    name: outputs.open(self._folder / name)
                    for name in ("species.nwk", "branches.tsv")
                },
                branches,
            )

    def finish(self) -> None:
        """Take the mark away."""
        (self._folder / _MARK).unlink(missing_ok=True)


def _for_multiqc(result: RunResult, summary: dict[str, Any]) -> dict[str, Any]:
    hull, fit = result.hull.diagnostics, summary["fit"]
    fits = [each for each in (summary["species"] and summary["species"]["fit"], fit) if each]
    named = {f"Fit p ({_BASELINES[each['baseline']]})": each["p_value"] for each in fits}
    headers = {key: {"format": "{:.4f}"} for key in named}
    # The bare key stays for the programs that read it, and is not shown.
    title = f"Fit p ({_BASELINES[fit['baseline']] if fit else 'no baseline'})"
    bare = {"format": "{:.4f}", "title": title, "hidden": True}
    row = {
        "Genes": summary["trees_used"],
        "Taxa": len(summary["taxa"]),
        "Topologies": summary["topologies"]["genes"],
        "Outliers": len(summary["outliers"]) if summary["outliers"] is not None else None,
        "Odd genes": len(summary["odd"]) if summary["odd"] is not None else None,
        "Fit p": fit and fit["p_value"],
        **named,
        "Hull dimension": hull.dimension,
        "R-hat": hull.rhat,
        "ESS": hull.ess,
        "Converged": "yes" if all(each.converged for each in result._chains.values()) else "NO",
    }
    sample = re.sub(r"[<>&\"']", "_", Path(result.genes._origins.files[0]).stem) or "genes"
    return {
        "id": "phylohar",
        "section_name": "phylohar",
        "description": "Gene-tree topologies, and the sampler of their tropical hull.",
        "plot_type": "table",
        "pconfig": {"id": "phylohar_table", "title": "phylohar"},
        "headers": {"Fit p": bare, **headers, "R-hat": {"format": "{:.3f}"}},
        "data": {sample: row},
    }


def fill_folder(
    files: dict[str, IO[bytes]], result: RunResult, command: str | None, notices: tuple[str, ...]
) -> Figure:
    """Write everything that a run found, and return its histogram."""
    write_columns(files["topologies.tsv"], result._tables.blocks(clades=False))
    write_columns(files["clades.tsv"], result._tables.blocks(clades=True))
    for name in ("hull", "upgma", "median", "core", "deepest"):
        if (trees := getattr(result, name)) is not None:
            dump_trees(files[f"{name}.nwk"], trees, "newick")
    no_rows: dict[str, Any] = dict.fromkeys(OUTLIER_COLUMNS, ())
    write_columns(
        files["outliers.tsv"], [no_rows] if result.outliers is None else result.outliers._blocks()
    )
    _write_species(files, result.branches)
    save(bars := run_histogram(result), files["topologies.png"], "png")
    files["report.html"].write(page(result, command, notices, bars).encode(errors="replace"))
    summary = result._summary()
    write_json(files["summary.json"], {"command": command, **summary, "notices": notices})
    write_json(files["phylohar_mqc.json"], _for_multiqc(result, summary))
    return bars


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
    """
    with Outputs(result.genes._origins.files) as outputs:
        fill_folder(open_folder(outputs, folder), result, command, result.notices)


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
    """
    with Outputs() as outputs:
        outputs.open(path).write(page(result, command, result.notices).encode(errors="replace"))
