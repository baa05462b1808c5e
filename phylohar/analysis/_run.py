"""The main job: from gene trees to samples, tallies and statistics."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Unpack

import numpy as np

from phylohar._core.errors import counted, listed, notify
from phylohar._core.limits import require_vector_taxa
from phylohar._core.workers import choose_seed
from phylohar.analysis._census import of_trees, take_census
from phylohar.analysis._compare import Comparison
from phylohar.analysis._median import median
from phylohar.analysis._outliers import FEWEST_RANKED, Outliers, outliers
from phylohar.analysis._pca import Components, pca
from phylohar.analysis._serial import dependence_of
from phylohar.analysis._study import CountOptions, Study, kind_of
from phylohar.analysis._tally import baseline_of
from phylohar.coalescent._species import SpeciesTree
from phylohar.io._intake import Trees, batches_of, join, preparation, resolve
from phylohar.io._writers import to_newick
from phylohar.sampling._chains import check_chain_options
from phylohar.sampling._hull import HullOptions, sample_hull, split_options
from phylohar.sampling._sample import Sample
from phylohar.sampling._space import sample_space
from phylohar.trees._ultrametrics import Ultrametrics, check_height, scaled

# Outlier scores compare every pair of genes.
_MOST_RANKED = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class RunResult:
    """Everything that `run` finds. `outliers` and `components` are None for too few genes."""

    genes: Ultrametrics
    hull: Sample
    upgma: Sample
    comparison: Comparison
    median: Ultrametrics
    outliers: Outliers | None
    components: Components | None
    seed: int
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<RunResult: {len(self.genes):,} genes, {len(self.genes.taxa):,} taxa>"

    def _summary(self) -> dict[str, Any]:
        fit = self.comparison._study.fit(0)
        return {
            "seed": self.seed,
            **self.genes._summary(),
            "samplers": {
                "hull": self.hull.diagnostics._summary(),
                "upgma": self.upgma.diagnostics._summary(),
            },
            "topologies": dict(
                zip(
                    self.comparison.names,
                    np.count_nonzero(self.comparison.counts, axis=1),
                    strict=True,
                )
            ),
            "hull_share_unseen": self._unseen_share,
            "fit": fit and asdict(fit),
            "median": to_newick(self.median)[0],
            "outliers": None if self.outliers is None else self.outliers._summary()["outliers"],
            "pca_explained": None if self.components is None else self.components.explained,
        }

    @property
    def _unseen_share(self) -> float:
        """The share of the hull that lies in topologies that no gene has."""
        return float(self.comparison.frequencies[1][self.comparison.counts[0] == 0].sum())


def run(
    trees: Trees, n: int = 10_000, *, height: float = 1.0, baseline: str = "kingman",
    species_tree: Trees | None = None, drop_outliers: bool = False, independent: bool = False,
    **options: Unpack[HullOptions],
) -> RunResult:  # fmt: skip
    """Sample the genes' hull and tree space, `n` draws each, and tally all three.

    With `drop_outliers`, the genes that `outliers` flags are left out of everything else.
    """
    tree_options, chains = split_options(options)
    counting: CountOptions = {"baseline": baseline, "species_tree": species_tree}
    kind_of(counting)
    check_chain_options(n, chains)
    check_height(height)
    chains["seed"] = seed = choose_seed(chains.get("seed"))
    law, threads = baseline_of(counting, tree_options), chains.get("threads")
    given = resolve(trees, tree_options)
    work = preparation(
        batches_of(given) if isinstance(given, Ultrametrics) else given, tree_options
    )
    require_vector_taxa(len(work.taxa))
    if isinstance(law, SpeciesTree):
        law.law(
            work.taxa, rooted=True
        )  # a species tree that does not fit is refused before the long part
    own_edges, clocked = zip(*work.both(), strict=True)
    notices, genes = work.finish(), scaled(join(list(clocked)), height)
    census = replace(of_trees(own_edges, work.taxa), rerooted=work.rerooted, read=work.read)

    odd = None
    if drop_outliers or FEWEST_RANKED <= len(genes) <= _MOST_RANKED:
        odd = outliers(genes, height=height, threads=threads)
    if drop_outliers and odd is not None:
        kept, dropped = np.flatnonzero(~odd.flagged), genes.positions[odd.flagged]
        genes, census = genes[kept], census.subset(kept)
        which = f", at positions {listed([*map(str, dropped)]).replace(chr(39), '')}" * bool(
            len(dropped)
        )
        notices += notify(
            [f"Dropped {counted(len(dropped), 'outlier gene')} (--drop-outliers){which}."]
        )
    genes = replace(genes, _left_out=work.read - len(genes))

    hull = sample_hull(genes, n, height=height, **chains)
    space = sample_space(genes.taxa, n, method="upgma", height=height, start=genes, **chains)
    sets = [census, take_census(hull, {}, True, False), take_census(space, {}, True, False)]
    dependence = [dependence_of(each, independent and each is census) for each in sets]
    dependence[1:] = [replace(each, notices=()) for each in dependence[1:]]
    study = Study(("genes", "hull", "upgma"), sets, dependence, law, seed)
    comparison = Comparison(study, notify(study.own_notices()))
    components = None
    if len(genes) >= FEWEST_RANKED:
        components = pca(genes, starts=4, effort=0.5, height=height, seed=seed, threads=threads)
    notices += hull.notices + space.notices + comparison.notices
    notices += () if components is None else components.notices
    return RunResult(
        genes, hull, space, comparison, median(genes, height=height), odd, components, seed, notices
    )
