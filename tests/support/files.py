"""Where the examples and the real files are."""

import os
from pathlib import Path

import pytest

import phylohar as ph

ROOT = Path(__file__).parents[2]
DATA = ROOT / "data"
REAL_SETS = {
    "lungfish": ("lungfish_1193.nwk", "Leucoraja"),
    "apicomplexa": ("apicomplexa_268.nwk", "Tt"),
    "mammals": ("song_mammals.424.gene.tre", "Chicken"),
}


def shared(*parts):
    """Return a path in the folder of real files; skip without it, or fail in CI."""
    folder = Path(os.environ.get("PHYLOHAR_SHARED", ROOT.parent / "shared"))
    if not folder.is_dir():
        give_up("the real files are not at ../shared; set PHYLOHAR_SHARED")
    return folder.joinpath(*parts)


def give_up(reason):
    """Skip for want of something that CI must have."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def needs(module):
    """Import an optional library."""
    try:
        return __import__(module)
    except ImportError:
        give_up(f"{module} is not installed")


def gene_file(name):
    return shared("data", "genetrees", REAL_SETS[name][0] if name in REAL_SETS else name)


def real_points(name, **options):
    trees = ph.read_trees(gene_file(name))
    return ph.to_ultrametrics(trees, outgroup=REAL_SETS[name][1], height=1, **options)


def polytope(name):
    return ph.read_points(DATA / f"{name}.tsv")
