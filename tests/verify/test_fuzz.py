import os
import sys

from tests.support.files import ROOT
from tests.support.shell import process


def test_damaged_files_give_results_or_our_own_errors(size):
    count, checked = size(1000, 40_000), os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = process(
        count, command=[sys.executable, "-m", "tests.support.fuzz"], cwd=ROOT, env=checked
    )
    assert count / 4 < int(done.stdout) < 3 * count
