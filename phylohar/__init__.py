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
    from phylohar.analysis._cluster import Clusters as Clusters
    from phylohar.analysis._cluster import cluster as cluster
    from phylohar.analysis._compare import Comparison as Comparison
    from phylohar.analysis._compare import Pair as Pair
    from phylohar.analysis._compare import compare as compare
    from phylohar.analysis._distances import Distances as Distances
    from phylohar.analysis._distances import tree_distances as tree_distances
    from phylohar.analysis._fit import Difference as Difference
    from phylohar.analysis._fit import Fit as Fit
    from phylohar.analysis._median import median as median
    from phylohar.analysis._outliers import Outliers as Outliers
    from phylohar.analysis._outliers import outliers as outliers
    from phylohar.analysis._pca import Components as Components
    from phylohar.analysis._pca import pca as pca
    from phylohar.analysis._run import RunResult as RunResult
    from phylohar.analysis._run import run as run
    from phylohar.analysis._tally import Tally as Tally
    from phylohar.analysis._tally import tally as tally
    from phylohar.analysis._tally import topology_probability as topology_probability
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
    from phylohar.report._folder import write_report as write_report
    from phylohar.report._folder import write_run as write_run
    from phylohar.report._plot import plot as plot
    from phylohar.sampling._diagnostics import Diagnostics as Diagnostics
    from phylohar.sampling._euclidean import sample_euclidean as sample_euclidean
    from phylohar.sampling._hull import sample_hull as sample_hull
    from phylohar.sampling._polytope import sample_polytope as sample_polytope
    from phylohar.sampling._sample import PointSample as PointSample
    from phylohar.sampling._sample import Sample as Sample
    from phylohar.sampling._space import sample_coalescent as sample_coalescent
    from phylohar.sampling._space import sample_space as sample_space
    from phylohar.sampling._volume import Volume as Volume
    from phylohar.sampling._volume import hull_volume as hull_volume
    from phylohar.sampling._volume import polytope_volume as polytope_volume
    from phylohar.trees._treeset import TreeSet as TreeSet
    from phylohar.trees._ultrametrics import Ultrametrics as Ultrametrics
    from phylohar.trees._ultrametrics import from_vectors as from_vectors
    from phylohar.trees._ultrametrics import upgma as upgma
    from phylohar.tropical._balls import Ball as Ball
    from phylohar.tropical._balls import enclosing_ball as enclosing_ball
    from phylohar.tropical._balls import inscribed_ball as inscribed_ball
    from phylohar.tropical._determinant import Determinant as Determinant
    from phylohar.tropical._determinant import determinant as determinant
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
    "tropical._geometry": (
        "distance extend_segment hyperplane_distance normalize sample_segment segment"
    ),
    "tropical._polytope": "contains extrapolate extreme_vertices is_polytrope project",
    "tropical._balls": "Ball enclosing_ball inscribed_ball",
    "tropical._determinant": "Determinant determinant",
    "trees._treeset": "TreeSet",
    "trees._ultrametrics": "Ultrametrics from_vectors upgma",
    "io._reader": "open_trees parse_trees read_trees",
    "io._vectors": "read_points read_vectors",
    "io._intake": "as_treeset prepare_trees to_ultrametrics",
    "io._writers": "to_newick write_trees write_vectors",
    "io._exports": "to_biopython to_dendropy to_ete3 to_ete4",
    "sampling._diagnostics": "Diagnostics",
    "sampling._sample": "PointSample Sample",
    "sampling._hull": "sample_hull",
    "sampling._space": "sample_coalescent sample_space",
    "sampling._polytope": "sample_polytope",
    "sampling._euclidean": "sample_euclidean",
    "sampling._volume": "Volume hull_volume polytope_volume",
    "analysis._fit": "Difference Fit",
    "analysis._tally": "Tally tally topology_probability",
    "analysis._compare": "Comparison Pair compare",
    "analysis._distances": "Distances tree_distances",
    "analysis._median": "median",
    "analysis._outliers": "Outliers outliers",
    "analysis._pca": "Components pca",
    "analysis._cluster": "Clusters cluster",
    "analysis._run": "RunResult run",
    "report._plot": "plot",
    "report._folder": "write_report write_run",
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
