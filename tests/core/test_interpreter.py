"""Kernels that run as plain Python while their input is small."""

import random
import sys
import warnings

import numba
import pytest

import phylohar as ph
from phylohar._core.compiler import interpreter, shortcuts
from phylohar.io.newick import _scanner, _spelling
from phylohar.quartets import _score, _start
from phylohar.trees.rooting import _reshape
from tests.support import fuzz
from tests.support.files import DATA, gene_file, shared
from tests.support.shell import phylohar, process

KERNELS = {
    _scanner: "scan",
    _spelling: "_template",
    _reshape: "_reshape",
    _start: "_sum_paths",
    _score: "_resolved_quartets",
}


def both_ways(work):
    """Return what some work gives with the kernels compiled, and with them interpreted."""

    def outcome():
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                return work()
        except ph.PhyloharError as error:
            return str(error)

    compiled = outcome()
    with pytest.MonkeyPatch.context() as patch:
        for module, name in KERNELS.items():
            plain = interpreter.interpreted(getattr(module, name).__wrapped__)
            patch.setattr(module, name, plain)
        return compiled, outcome()


def test_damaged_files_are_read_alike(saved):
    for seed in range(400):
        path = saved(fuzz.damaged(random.Random(seed)))
        compiled, plain = both_ways(lambda p=path: ph.to_newick(ph.read_trees(p)))
        assert compiled == plain, seed


def test_the_files_of_real_programs_are_read_and_rooted_alike():
    files = (
        path for name in ("programs", "conformance") for path in shared("data", name).rglob("*")
    )
    paths = [path for path in files if path.is_file() and path.stat().st_size < 60_000]
    for path in paths:
        compiled, plain = both_ways(
            lambda p=path: (
                ph.to_newick(trees := ph.read_trees(p))
                + ph.to_newick(ph.prepare_trees(trees, root="midpoint", missing="keep"))
            )
        )
        assert compiled == plain, path
    assert len(paths) > 20


@pytest.mark.parametrize("options", [(), ("--min-support", 50), ("--collapse", 0.01)])
def test_a_species_tree_is_the_same(options, saved):
    lines = gene_file("1KP-genetrees.tre").read_text().splitlines(keepends=True)
    words = ("species", saved("".join(lines[:8])), "--outgroup", "Uronema_sp", *options)
    summary = words[1].with_suffix(".json")
    compiled, plain = both_ways(
        lambda: (phylohar(*words, "--summary", summary).out, summary.read_text())
    )
    assert compiled == plain and compiled[0].count(",") > 50


def test_which_form_runs_depends_on_the_input_and_not_on_earlier_runs(saved):
    script = """
import sys, phylohar as ph
from phylohar.io.newick._scanner import scan
print(len(ph.read_trees(sys.argv[1])), len(scan.__wrapped__.signatures))
"""
    large = saved((DATA / "genes.nwk").read_text() * 10)
    found = [
        process(path, command=[sys.executable, "-c", script]).stdout
        for path in (DATA / "genes.nwk", large, DATA / "genes.nwk")
    ]
    assert found == ["300 0\n", "3000 1\n", "300 0\n"]


def test_an_untested_numba_keeps_its_own_way(monkeypatch):
    def loader():
        dispatcher = numba.njit(cache=True)(_score._resolved_quartets.__wrapped__.py_func)
        shortcuts.load_lightly(dispatcher)
        return dispatcher._cache.load_overload.__module__

    monkeypatch.setattr(shortcuts, "NEWEST_TESTED", numba.version_info.short)
    assert loader() == shortcuts.__name__
    monkeypatch.setattr(shortcuts, "NEWEST_TESTED", (0, 1))
    assert loader().startswith("numba.")
