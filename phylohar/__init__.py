"""Phylogenomics in tropical geometry: exact samplers and statistics for gene trees.

The names listed here are the public interface; the subpackages are private. Each is imported on
first use, so that importing phylohar compiles and loads nothing.
"""

import importlib
from typing import TYPE_CHECKING

from phylohar._core.version import __version__ as __version__

if TYPE_CHECKING:
    from phylohar._core.errors import Notice as Notice
    from phylohar._core.errors import PhyloharError as PhyloharError
    from phylohar._core.errors import UsageError as UsageError
    from phylohar.io._exports import to_biopython as to_biopython
    from phylohar.io._exports import to_dendropy as to_dendropy
    from phylohar.io._exports import to_ete3 as to_ete3
    from phylohar.io._exports import to_ete4 as to_ete4
    from phylohar.io._intake import as_treeset as as_treeset
    from phylohar.io._intake import prepare_trees as prepare_trees
    from phylohar.io._intake import to_ultrametrics as to_ultrametrics
    from phylohar.io._reader import open_trees as open_trees
    from phylohar.io._reader import parse_trees as parse_trees
    from phylohar.io._reader import read_trees as read_trees
    from phylohar.io._vectors import read_points as read_points
    from phylohar.io._vectors import read_vectors as read_vectors
    from phylohar.io._writers import to_newick as to_newick
    from phylohar.io._writers import write_trees as write_trees
    from phylohar.io._writers import write_vectors as write_vectors
    from phylohar.trees._treeset import TreeSet as TreeSet
    from phylohar.trees._ultrametrics import Ultrametrics as Ultrametrics
    from phylohar.trees._ultrametrics import from_vectors as from_vectors
    from phylohar.trees._ultrametrics import upgma as upgma
    from phylohar.tropical._geometry import distance as distance
    from phylohar.tropical._geometry import extend_segment as extend_segment
    from phylohar.tropical._geometry import hyperplane_distance as hyperplane_distance
    from phylohar.tropical._geometry import normalize as normalize
    from phylohar.tropical._geometry import sample_segment as sample_segment
    from phylohar.tropical._geometry import segment as segment
    from phylohar.tropical._polytope import contains as contains
    from phylohar.tropical._polytope import extrapolate as extrapolate
    from phylohar.tropical._polytope import extreme_vertices as extreme_vertices
    from phylohar.tropical._polytope import is_polytrope as is_polytrope
    from phylohar.tropical._polytope import project as project

_MODULES = {
    "_core.errors": "Notice PhyloharError UsageError",
    "tropical._geometry": "distance extend_segment hyperplane_distance normalize sample_segment segment",
    "tropical._polytope": "contains extrapolate extreme_vertices is_polytrope project",
    "trees._treeset": "TreeSet",
    "trees._ultrametrics": "Ultrametrics from_vectors upgma",
    "io._reader": "open_trees parse_trees read_trees",
    "io._vectors": "read_points read_vectors",
    "io._intake": "as_treeset prepare_trees to_ultrametrics",
    "io._writers": "to_newick write_trees write_vectors",
    "io._exports": "to_biopython to_dendropy to_ete3 to_ete4",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'phylohar' has no attribute {name!r}")
        value = getattr(importlib.import_module(f"phylohar.{_HOMES[name]}"), name)
        globals()[name] = value
        return value

    def __dir__():
        return [*__all__, "__version__"]
