"""The shape of the package, and of its help."""

import ast
import re
from collections import Counter

import pytest

import phylohar as ph
from phylohar._core.workers import Stream
from phylohar.cli._help import TASKS
from tests.support.files import ROOT
from tests.support.shell import phylohar

MODULES = sorted((ROOT / "phylohar").rglob("*.py"))


def foreign_underscores(source):
    """Return the private attributes that a module uses on other objects and does not define."""
    nodes, own = [*ast.walk(ast.parse(source))], set()
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            own.add(getattr(node, "id", None) or getattr(node, "attr", None))
    return {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute)
        and re.fullmatch(r"_[a-z]\w*", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    } - own


def test_no_module_reaches_into_the_underscore_attributes_of_another():
    assert foreign_underscores("def f(tree):\n    return tree._nodes") == {"_nodes"}
    # These belong to the standard library, and to numba, whose cache and linker are private.
    documented = {"_getframe", "_replace", "_asdict", "_fields", "_exit", "_cache"}
    documented |= {"_load_overload", "_guard_against_spurious_io_errors", "_final_module"}
    reaches = {path.name: foreign_underscores(path.read_text()) - documented for path in MODULES}
    assert {name: found for name, found in reaches.items() if found} == {}


def test_no_two_folders_have_one_name_and_none_needs_more_than_a_glance():
    folders = Counter(path.parent for path in MODULES)
    assert len({folder.name for folder in folders}) == len(folders)
    assert max(folders.values()) <= 16


def test_no_two_random_streams_are_one():
    assert len(Stream.__members__) == len({int(each) for each in Stream.__members__.values()})


def test_geometry_gathers_the_max_plus_functions():
    from phylohar import geometry

    assert {"distance", "project", "segment"} <= set(geometry.__all__) and ph.geometry is geometry
    assert all(getattr(geometry, name) is getattr(ph, name) for name in geometry.__all__)


def test_help_groups_the_commands_by_task_and_cuts_no_sentence_off():
    text = phylohar("--help").out
    assert all(f"\n{title}:\n" in text for title in TASKS) and "\nCommands:" not in text
    assert "..." not in text.partition("\n")[2]


@pytest.mark.parametrize("command", ["run", "species", "tally", "sample hull"])
def test_help_groups_options_by_topic(command):
    text = phylohar(*command.split(), "--help").out
    assert re.search(r"\nTaxa, roots and edges:\n(  .*\n)*  --outgroup", text)
    assert ("unless they are over half" in " ".join(text.split())) == (command == "run")
