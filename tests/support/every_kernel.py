"""Call every kernel, with the longest loops cut short enough to run without the compiler."""

import warnings
from unittest import mock

import phylohar as ph
from phylohar.cli.commands._compile import exercise


def call_every_kernel():
    short = {"_PILOT_DRAWS": 20, "_STARTS": 40, "_BINS": 5, "_VARIANCE": 100.0}
    with (
        mock.patch.multiple("phylohar.volume._guided_importance", **short),
        warnings.catch_warnings(action="ignore", category=ph.Notice),
    ):
        exercise()


if __name__ == "__main__":
    call_every_kernel()
