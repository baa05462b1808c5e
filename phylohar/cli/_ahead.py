"""On a first `run`, a second process compiles the later kernels while the genes are read.

numba compiles under one lock, so threads would not help. The two meet in the cache on disk, and
whatever the helper has not finished in time is compiled by the command itself.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

import phylohar as ph
from phylohar._core.stopping import if_stopped


def later_kernels() -> None:
    """Call the last kernels of the first report, then the exact samplers', then other late ones."""
    genes = ph.sample_space(4, 12, seed=0)
    ph.date(ph.to_ultrametrics(genes)[0], sites=100, rates="strict", threads=1)
    ph.outliers(genes, threads=1).columns()
    ph.sample_hull(genes, 40, thin=2, seed=0, threads=1)
    ph.sample_hull(genes, 40, depth=2, thin=2, seed=0, threads=1)
    ph.depth(genes)
    ph.median(genes)
    ph.tally(genes, species_tree=ph.to_ultrametrics(genes)[0], clades=True, seed=0)


@contextlib.contextmanager
def compiling_ahead() -> Iterator[None]:
    """Keep the helper going for as long as this context lasts."""
    try:
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    except OSError:  # it only saves time
        yield
        return
    with helper, if_stopped(helper.terminate):
        try:
            yield
        finally:
            helper.terminate()


if __name__ == "__main__":
    later_kernels()
