"""Look for vector instructions in the machine code of the inner scans."""

import re

import numba
import numpy as np

from phylohar.sampling.polytope import _members
from phylohar.sampling.treespace import _state
from phylohar.tropical import _polytope

_PACKED = re.compile(r"\bv?(min|max)pd\b|\bfm(in|ax)(nm)?\s+v\d+\.2d")


def calling(helper):
    return lambda arguments: helper(*arguments)


def scans(folder):
    row, table, comb = np.zeros(9), np.zeros((9, 9)), _state.gap_state(4, 9, 0)
    calls = {
        _members._scan_block: (table, row, np.arange(4), row, row),
        _state.hold: (comb, table, 0),
        _polytope.gap_range: (row, row),
        _polytope.raise_to: (row, row, 0.0),
    }
    found = 0
    for helper, arguments in calls.items():
        # A helper is optimised only inside a kernel.
        kernel = numba.njit(calling(helper), error_model="numpy")
        kernel(arguments)
        found += _PACKED.search(kernel.inspect_asm(kernel.signatures[0])) is not None
    yield (
        "Inner scans with packed min or max instructions",
        f"{found} of {len(calls)}",
        "",
        None,
    )
