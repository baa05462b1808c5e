"""The `phylohar` command."""

import atexit
import copy
import gc
import logging
import os
import sys
from typing import Annotated, NoReturn

import typer

from phylohar._core.errors import PhyloharError, UsageError, naming_flags
from phylohar._core.version import __version__
from phylohar.cli._console import Console
from phylohar.cli._groups import command, new_app
from phylohar.cli._signals import stopping_promptly
from phylohar.cli.commands import (
    _compile,
    _convert,
    _count,
    _date,
    _graft,
    _introgression,
    _sample,
    _species,
    _statistics,
    _summarize,
    _volume,
)

app = new_app("From gene trees that disagree to a species tree, and the reasons why they do.")
for function in (
    _count.run,
    _species.species,
    _species.branches,
    _introgression.introgression,
    _date.date,
    _graft.graft,
    _species.complete,
    _species.weights,
    _convert.prepare,
    _convert.vectorize,
    _convert.newick,
    _summarize.summarize,
    _count.tally,
    _count.compare,
    _statistics.distance,
    _statistics.median,
    _statistics.depth,
    _statistics.outliers,
    _statistics.pca,
    _statistics.cluster,
    _statistics.classify,
):
    command(app)(function)
command(app, "compile")(_compile.compile_kernels)
app.add_typer(_sample.app, name="sample")
app.add_typer(_volume.app, name="volume")


def _version(asked: bool) -> None:
    if asked:
        print(f"phylohar {__version__}")
        raise typer.Exit


@app.callback()
def _before(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it remarks on a read-only home


def _fail(text: str, status: int, *notes: str) -> NoReturn:
    for line in (f"phylohar: error: {text}", *notes):
        Console().say(line)
    sys.exit(status)


def _app_for(words: list[str]) -> typer.Typer:
    """Return the app with only the command that is named, since typer builds every one it has."""
    named = [each for each in app.registered_commands if [each.name] == words[:1]]
    if not named:
        return app
    narrow = copy.copy(app)
    narrow.registered_commands, narrow.registered_groups = named, []
    return narrow


def main() -> None:
    """Run a command. Exit with 1 for bad data, 2 for bad usage, and 3 for --strict."""
    # Searching the imports for garbage, as they load and at exit, is a fifth of a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    sys.setswitchinterval(2e-4)  # a chain's thread waits this long for Python between its kernels
    try:
        with stopping_promptly(), naming_flags():
            _app_for(sys.argv[1:])(prog_name="phylohar")
    except PhyloharError as error:
        _fail(
            str(error), 2 if isinstance(error, UsageError) else 1, *getattr(error, "__notes__", ())
        )
    except MemoryError:
        _fail("out of memory. Use fewer trees, or fewer taxa (--taxa).", 1)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what is still buffered cannot be written
        _fail(f"{error.filename or 'the output'}: {error.strerror or error}", 1)
