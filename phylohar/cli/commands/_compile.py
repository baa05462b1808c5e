"""Fill the cache of compiled kernels, by doing a little of everything."""

import tempfile
import warnings
from pathlib import Path

import phylohar as ph
from phylohar.cli._console import Console
from phylohar.cli._options import Quiet

_GENES = (
    "(((A:1,B:1):1,C:2):1,D:3); (((A:1,C:1):1,B:2):1,D:3); ((A:1,D:1):2,(B:2,C:2):1); "
    "(A:1,(B:2,D:1):1,C:2);"
)
_SAMPLE = "((A[&rate=1]:1,B:1):1,C:2); ((A:1,C:1):1,B:2);"
_FAMILY = "(((A,B),(C,D)),((A,B),C));"


def exercise() -> None:
    """Compile every kernel that is not in the cache."""
    from phylohar._core.compiler.interpreter import compiling_everything

    with compiling_everything():
        _call_every_kernel()


def _call_every_kernel() -> None:
    from phylohar.analysis._results import summary_of

    genes, triangle = ph.parse_trees(_GENES), [[0, 0, 0], [0, 3, 1], [0, 2, 5]]
    ph.to_newick(ph.run(genes[:3], 40, thin=2, seed=0).hull)
    ph.pca(genes, starts=1, effort=0.001)
    ph.to_ultrametrics(genes, clock="upgma")
    ph.sample_space(genes.taxa, 40, center=genes[0], sigma=1, thin=2)
    ph.sample_coalescent(n=40, species_tree=genes[0])
    ph.sample_constrained(3, 40, thin=1, burn_in=0)
    ph.tally(genes, species_tree=genes[0])
    ph.tally(genes, species_tree=genes[0], clades=True)
    ph.tally(genes, triplets=True)
    summary_of(ph.tally(genes[:1], baseline="fitted"))
    ph.complete(ph.parse_trees(_GENES + "((A:1,B:1):1,C:2);"), outgroup="D")
    ph.weights(genes)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "sample.nwk").write_text(_SAMPLE)
        ph.summarize(ph.open_trees(path)).rogues()
    ph.introgression(genes, outgroup="D")
    ph.species_tree(genes, lengths="time")
    ph.species_tree(ph.parse_trees("((A1,B1),(A2,(C1,D1)));"), species_pattern="^.")
    ph.branches(ph.parse_trees(_GENES + _FAMILY, paralogs="split"), paralogs="split")
    gapped = ph.parse_trees(_GENES + "((A:1,B:1,C:1):1,D:2); ((A:1,B:1):1,C:2);")
    ph.outliers(gapped, missing="keep").columns()
    ph.tally(gapped, clades=True, missing="keep")
    ph.sample_hull(ph.sample_space(4, 12, seed=0), 40, depth=2, thin=2)
    ph.hull_volume(ph.sample_space(7, 40, seed=0), depth=2, seed=0, max_steps=1)
    ph.sample_polytope(triangle, 40, method="vertex", thin=2)
    ph.sample_euclidean(None, None, 40, center=[0, 0], sigma=1, thin=2)
    ph.project([0, 0, 0], triangle)


def compile_kernels(quiet: Quiet = False) -> None:
    """Compile everything now, as for a container image."""
    from phylohar._core.compiler.cache import cache_root

    console = Console(quiet)
    console.say("Compiling what is not compiled yet; this can take a minute.")
    with warnings.catch_warnings(action="ignore", category=ph.Notice):
        exercise()
    console.say(f"The kernels are in {cache_root()}")
