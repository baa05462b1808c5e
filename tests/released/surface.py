"""Describe the public surface as a set of facts, one a line.

`python -m tests.released.surface` prints those of the installed phylohar. At a release, add the
new ones to surface.txt; none is ever taken out.
"""

import dataclasses
import inspect
import json
import tempfile
import typing
from importlib.metadata import entry_points
from pathlib import Path

import typer

import phylohar as ph
from phylohar.cli._main import app
from tests.support.shell import phylohar

_PROTOCOLS = ("__len__", "__getitem__")
_STORED = [Path(__file__).parent / release for release in ("v1", "5b4406d", "5d0e77b")]
_SAMPLES = "samples.nwk --species-map samples.tsv --outgroup Elm"
_GENES = "genes.nwk --outgroup Elm"
_FLOW = "flow.nwk --outgroup Poplar"
_FAMILIES = "families.nwk --paralogs split --species-pattern (.*)_ --outgroup Poplar"
_GRAFT = "graft backbone.nwk --taxonomy taxonomy.csv -n 4 --thin 2"
_BOUNDS = "--ages ages.tsv --height 60"
_CHAINS = "-n 40 --thin 2"
# One use of each layout of table and summary, on the stored files. TABLE is a second output.
_USES = {
    "vectorize": f"vectorize {_GENES}",
    "newick": "newick vectors.tsv",
    "tally": f"tally {_GENES}",
    "tally --clades": f"tally {_GENES} --clades",
    "tally --triplets": f"tally {_GENES} --triplets",
    "tally, simulated": "tally wide.nwk --species-tree wide.nwk",
    "compare": f"compare genes.nwk {_GENES} --names a,b",
    "distance": f"distance {_GENES} --skip 9",
    "distance --to": f"distance {_GENES} --to median.nwk",
    "median": f"median {_GENES}",
    "outliers": f"outliers {_GENES}",
    "pca": f"pca {_GENES} --effort 0.01",
    "cluster": f"cluster {_GENES}",
    "sample hull": f"sample hull {_GENES} {_CHAINS}",
    "sample space": f"sample space --taxa 4 {_CHAINS}",
    "sample coalescent": "sample coalescent --taxa 4 -n 4",
    "sample polytope": f"sample polytope points.tsv {_CHAINS}",
    "volume hull": f"volume hull {_GENES} --error 0.5",
    "volume polytope": "volume polytope points.tsv --error 0.5",
    "species": f"species {_SAMPLES}",
    "branches": f"branches {_SAMPLES} --per-gene TABLE",
    "complete": f"complete {_SAMPLES} --guesses TABLE",
    "weights": f"weights {_SAMPLES} --taxa Ash,Elm,Fir,Oak",
    "tally --missing keep": f"tally {_SAMPLES} --clades --missing keep --baseline fitted",
    "depth": f"depth {_GENES}",
    "median --method deepest": f"median {_GENES} --method deepest",
    "sample hull --depth": f"sample hull {_GENES} {_CHAINS} --depth core",
    "classify": f"classify genes.nwk {_GENES} --names a,b",
    "cluster -k auto": f"cluster {_GENES} -k auto",
    "prepare": f"prepare {_GENES}",
    "species --ages": f"species {_FLOW} --ages ages.tsv --nodes TABLE",
    "introgression": f"introgression {_FLOW} --per-gene TABLE",
    "branches --paralogs split": f"branches {_FAMILIES}",
    "graft --groups": f"{_GRAFT} --groups TABLE",
    "graft --guesses": f"{_GRAFT} --guesses TABLE",
    "sample constrained": f"sample constrained --taxa Birch,Chestnut,Oak {_BOUNDS} {_CHAINS}",
}
_RUNS = {
    "run": f"run {_GENES} {_CHAINS}",
    "run --ages": f"run {_FLOW} --ages ages.tsv --only species,dating,introgression,discordance",
}


def _parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind == each.VAR_KEYWORD:
            (options,) = typing.get_args(each.annotation)
            yield from (f"{name}: keyword {key}" for key in options.__annotations__)
            yield from (f"{name}: {key} is optional" for key in options.__annotations__)
        elif each.kind == each.VAR_POSITIONAL:
            yield f"{name}: any number of arguments from place {place}"
        elif each.name != "self" and not each.name.startswith("_"):
            yield f"{name}: keyword {each.name}"
            if each.kind != each.KEYWORD_ONLY:
                yield f"{name}: {each.name} in place {place}"
            if each.default is not each.empty:
                yield f"{name}: {each.name} is optional"
                yield f"{name}: {each.name} defaults to {each.default!r}"


def _members(name, kind):
    for base in kind.__mro__[1:-1]:
        if base.__module__ == "builtins" or base.__name__ in ph.__all__:
            yield f"{name}: is a {base.__name__}"
    if issubclass(kind, BaseException):
        return
    fields = [field.name for field in dataclasses.fields(kind)]
    needed = [key for key, p in inspect.signature(kind).parameters.items() if p.default is p.empty]
    if not any(key.startswith("_") for key in needed):  # then a user can make one
        yield from _parameters(name, kind)
    for member in {*fields, *dir(kind)}:
        if not member.startswith("_") or member in _PROTOCOLS:
            yield f"{name}: has {member}"
        if not member.startswith("_") and inspect.isfunction(method := getattr(kind, member, 0)):
            yield from _parameters(f"{name}.{member}", method)


def library():
    """Yield the names, parameters, defaults and attributes."""
    for name in [*ph.__all__, "__version__"]:
        yield f"name {name}"
        if inspect.isclass(value := getattr(ph, name)):
            yield from _members(name, value)
        elif callable(value):
            yield from _parameters(name, value)
    for each in entry_points(group="cogent3.app"):
        if each.value.startswith("phylohar"):
            yield f"cogent3 app {each.name}"


def commands():
    """Yield the commands, with their arguments, flags and defaults."""
    pending = [("phylohar", typer.main.get_command(app))]
    for name, command in pending:
        pending += [(f"{name} {k}", each) for k, each in getattr(command, "commands", {}).items()]
        yield f"command {name}"
        for each in command.params:
            for flag in each.opts:
                if not flag.startswith("-"):
                    yield f"{name}: takes {'one argument' if each.nargs == 1 else 'arguments'}"
                    continue
                yield f"{name}: {'switch' if each.is_flag else 'option'} {flag}"
                if not each.required:
                    yield f"{name}: {flag} is optional"
                if each.default is not None:
                    yield f"{name}: {flag} defaults to {each.default!r}"


def _keys(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}{key}"
            yield from _keys(item, f"{path}{key}.")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, path)


def _layout(name, text):
    if text.startswith("{"):
        yield from (f"{name}: key {key}" for key in _keys(json.loads(text)))
    elif "\t" in (header := text.partition("\n")[0]):
        yield from (f"{name}: column {i} is {c}" for i, c in enumerate(header.split("\t"), 1))


def outputs():
    """Yield the columns and keys that each command writes, and the files of `run`."""

    with tempfile.TemporaryDirectory() as folder:
        summary, results, table = (Path(folder, each) for each in ("summary.json", "results", "t"))
        files = {file.name: file for release in _STORED[::-1] for file in release.iterdir()}

        def words(text):
            return [table if word == "TABLE" else files.get(word, word) for word in text.split()]

        for name, use in _USES.items():
            yield from _layout(name, phylohar(*words(use), "--seed", 1, "--summary", summary).out)
            yield from _layout(f"{name} --summary", summary.read_text())
            if "TABLE" in use:
                yield from _layout(f"{name}, second table", table.read_text())
        for name, use in _RUNS.items():
            phylohar(*words(use), "--seed", 1, "-o", results / name)
            for file in (results / name).iterdir():
                yield f"{name}: file {file.name}"
                if file.suffix in (".tsv", ".json"):
                    yield from _layout(f"{name}, {file.name}", file.read_text())


def surface():
    return {*library(), *commands(), *outputs()}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
