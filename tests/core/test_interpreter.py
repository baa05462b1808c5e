"""Kernels that run as plain Python until compiling them would pay."""

import os
import random
import sys
import warnings

import pytest

import phylohar as ph
from phylohar._core.compiler import interpreter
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


def test_the_reader_is_compiled_once_it_has_cost_as_much_as_that(tmp_path):
    script = """
import sys, phylohar as ph
from phylohar.io.newick._scanner import scan
print(len(ph.read_trees(sys.argv[1])), len(scan.__wrapped__.signatures))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def read():
        command = [sys.executable, "-c", script]
        return process(DATA / "genes.nwk", command=command, env=environment).stdout

    assert read() == "300 0\n"
    (spent,) = tmp_path.rglob("scan.interpreted")
    spent.write_bytes(spent.read_bytes() * 27)
    assert read() == "300 1\n"
    spent.unlink()
    assert read() == "300 1\n"
