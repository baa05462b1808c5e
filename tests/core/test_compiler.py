"""Compiling, the cache of kernels, and running without the compiler."""

import os
import signal
import subprocess
import sys
from unittest import mock

import numba
import pytest

from phylohar import PhyloharError
from phylohar._core.compiler import cache
from tests.support.files import DATA
from tests.support.shell import COMMAND, phylohar, process

PYTHON = [sys.executable, "-c"]


def test_compile_reaches_every_kernel():
    script = """
import gc, importlib, numba, phylohar as ph
from phylohar.cli.commands._compile import exercise
[getattr(ph, name) for name in ph.__all__]
exercise()
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
kernels = [k for k in kernels if k.__module__.startswith("phylohar") and k.targetoptions["_nrt"]]
print(len(kernels) > 20, [k.__name__ for k in kernels if len(k.signatures) != 1])
"""
    assert process(script, command=PYTHON).stdout == "True []\n"


def test_several_first_runs_at_once_with_nowhere_to_write(tmp_path):
    # Even root cannot make a folder under a file.
    blocked = DATA / "genes.nwk" / "folder"
    environment = (
        os.environ
        | dict.fromkeys(["NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"], str(blocked))
        | {"TMPDIR": str(tmp_path)}
    )
    words = ["sample", "space", "--taxa", "5", "-n", "5", "--seed", "1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": environment}
    children = [subprocess.Popen([*COMMAND, *words], **pipes) for _ in range(3)]
    results = [child.communicate(timeout=400) for child in children]
    later = process(*words, env=environment)
    assert {out for out, _ in results} == {later.stdout} and later.stdout.count(";") == 5
    assert any("Compiling" in err for _, err in results) and "Compiling" not in later.stderr


def test_the_helper_of_a_first_run_leaves_the_readers_to_the_command():
    script = """
from phylohar.cli._ahead import later_kernels
from phylohar.io.newick._scanner import scan
from phylohar.sampling.polytope._walk import walk
later_kernels()
print(len(walk.signatures), len(scan.__wrapped__.signatures))
"""
    assert process(script, command=PYTHON).stdout == "1 0\n"


@pytest.mark.parametrize(("threads", "helpers"), [(1, 0), (2, 1)])
def test_a_run_that_compiles_has_a_helper_and_ends_it(threads, helpers, tmp_path, monkeypatch):
    started, popen = [], subprocess.Popen

    def idle(words, **options):
        started.append(popen([*PYTHON, "import time; time.sleep(300)"], **options))
        return started[-1]

    def compile_and_fail(*_, **__):
        numba.njit(lambda: 1)(), numba.njit(lambda: 2)()
        raise PhyloharError("no genes")

    monkeypatch.setattr("phylohar.cli._ahead.subprocess", mock.Mock(Popen=idle, DEVNULL=None))
    monkeypatch.setattr("phylohar._core.workers.core_count", lambda: 2)
    monkeypatch.setattr("phylohar.pipeline._run.begin_run", compile_and_fail)
    phylohar("run", DATA / "genes.nwk", "-o", tmp_path / "out", "-t", threads, status=1)
    assert [each.returncode for each in started] == [-signal.SIGTERM] * helpers


def test_a_read_only_cache_is_copied(tmp_path, monkeypatch):
    (tmp_path / "image" / "abc" / "trees").mkdir(parents=True)
    (tmp_path / "image" / "abc" / "trees" / "kernel.nbi").write_text("index")
    (tmp_path / "own").mkdir()
    monkeypatch.setattr(cache, "_folders", lambda: (tmp_path / "own", [tmp_path / "image"]))
    assert (cache.cache_folder("abc") / "trees" / "kernel.nbi").read_text() == "index"


def test_the_package_runs_without_the_compiler_and_gives_the_same_results():
    script = """
import json, sys, warnings
sys.path.insert(0, sys.argv[2])
from tests.support.every_kernel import call_every_kernel
import phylohar as ph
warnings.simplefilter("error")
warnings.simplefilter("ignore", ph.Notice)
from dataclasses import replace
from phylohar.sampling.clock import _dating
def briefly(sampler, count, options, stream, run=_dating.run_chains):
    return run(sampler, count, replace(options, thin=1, burn_in=3), stream)
_dating.run_chains, _dating._FEWEST_DRAWS = briefly, 8
_dating.Clock.__post_init__ = lambda clock: object.__setattr__(clock, "n", 40)
call_every_kernel()
genes = ph.read_trees(sys.argv[1])[:25]
text = "((A:0.12345678901234567,B:1e-200)95:123456789012345678901,C[&label=7]:1.5);"
hull = ph.sample_hull(genes, 8, thin=3, burn_in=5, outgroup="Poplar", seed=1, threads=1)
tilted = ph.sample_space(4, 8, thin=3, burn_in=5, log_density=lambda x: -x[0], seed=1)
found = [hull.vectors, tilted.vectors, ph.tally(genes).counts, ph.outliers(genes).scores]
print(json.dumps([ph.to_newick(ph.parse_trees(text)), [a.round(9).tolist() for a in found]]))
"""
    compiled, plain = (
        process(
            script,
            DATA / "genes.nwk",
            DATA.parent,
            command=PYTHON,
            env=os.environ | {"NUMBA_DISABLE_JIT": off},
        )
        for off in "01"
    )
    assert compiled.stdout == plain.stdout != ""


def test_the_cache_notices_an_imported_constant(tmp_path):
    (package := tmp_path / "own").mkdir()
    (package / "use.py").write_text(
        "from own import other\nfrom own.constants import A\nfrom phylohar._core.compiler.jit "
        "import kernel\n@kernel\ndef total():\n    return A + other.B[0]\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    for a, b in ((1, 10), (2, 10), (2, 20)):
        (package / "constants.py").write_text(f"A = {a}\n")
        (package / "other.py").write_text(f"import numpy\nB = numpy.array([{b}])\n")
        done = process(
            "from own.use import total; print(total())",
            command=PYTHON,
            cwd=tmp_path,
            env=environment,
        )
        assert int(done.stdout) == a + b
