"""The genes of one job, in each form that an analysis may ask for."""

import copy
import functools
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Flags, Ints
from phylohar._core.errors import Note, Notes, listed, notify, option
from phylohar._core.options import Missing, TreeOptions
from phylohar._core.workers import workers
from phylohar.io._intake import Trees, batches_of, join, preparation, resolve
from phylohar.preparation._prepare import Preparation, Reshaped, joined, need_lengths
from phylohar.quartets._fit import Fitted
from phylohar.trees._distances import PairwiseDistances
from phylohar.trees._flat import MCMC_SAMPLE, FlatTrees, with_taxa
from phylohar.trees._points import TreePoints, check_height, scaled

# In parts times taxa: what bounds the memory of dating, and the time of the search for gene flow.
_MOST_MEASURED = 2_000_000


class Study:
    """Reads and prepares some genes once. Each form of them is made when it is first asked for.

    `points` are scaled to `height`, unless that is None. Only a study made `with_edges` also keeps
    the `rooted` genes, which take several times their memory. For `fallback`, see `Coverage`,
    and for `every_part` of a family, `Preparation`.
    """

    def __init__(
        self,
        trees: Trees,
        options: TreeOptions,
        height: float | None = None,
        *,
        threads: int | None = None,
        with_edges: bool = False,
        fallback: Missing | None = None,
        every_part: bool = False,
    ) -> None:
        if height is not None:
            check_height(height)
        self.options, self.threads = options, threads
        self._height, self._with_edges, self._fallback = height, with_edges, fallback
        self._given, self._every_part = resolve(trees, options, every_part), every_part
        self.dropped: Ints = np.empty(0, np.int64)  # the positions of the genes left out since

    @classmethod
    def unrooted(cls, trees: Trees, options: TreeOptions, threads: int | None = None) -> "Study":
        """Read every gene, whatever taxa it has unless `missing` says otherwise, for `genes`."""
        options = replace(options, missing=options.missing or "keep")
        study = cls(trees, options, threads=threads, every_part=True)
        genes = study.preparation.every_gene(report=True)
        study.notices = study.preparation.finish() + notify(study.preparation.remarks(MCMC_SAMPLE))
        if kept := [name for name in genes.taxa if name not in study.preparation.taxa]:
            text = f"Kept {listed(kept)} beside {option('taxa')}, to root the tree on."
            study.notices += notify([Note("outgroup_kept", text, taxa=kept)])
        return study

    @functools.cached_property
    def preparation(self) -> Preparation:
        """The input as it was read."""
        given = self._given
        batches = batches_of(given) if isinstance(given, TreePoints) else given
        work = preparation(
            batches, self.options, fallback=self._fallback, every_part=self._every_part
        )
        if not isinstance(given, TreePoints):
            self._given = iter(())  # it is used up, and a generator could not be pickled
        return work

    @functools.cached_property
    def notices(self) -> Notes:
        """What was done to the input. Ask once the genes are in the forms that are wanted."""
        return self.preparation.finish()

    @functools.cached_property
    def genes(self) -> FlatTrees:
        """Every gene as observed: unrooted, with all its samples and whatever taxa it has."""
        genes = self.preparation.every_gene()
        if len(self.dropped) == 0:
            return genes
        return genes[~np.isin(genes.positions, self.dropped)]

    @functools.cached_property
    def measured_genes(self) -> FlatTrees:
        """The `genes` whose lengths are measured: all, but for the smallest of very many parts."""
        genes, origins = self.genes, self.genes.origins
        if origins.part is None or len(genes) <= (most := _MOST_MEASURED // len(genes.taxa)):
            return genes
        rows = np.argsort(-np.diff(genes.nodes.offsets), kind="stable")[:most]
        kept = genes[np.union1d(rows, origins.family_starts())]
        return with_taxa(kept, kept.taxa, genes.taxa)

    @functools.cached_property
    def species(self) -> Fitted:
        """The species tree of `genes`."""
        with workers(self.threads) as pool:
            if len(self.dropped):
                return self.preparation.fitted_to(self.genes, pool)
            return self.preparation.species(pool)

    @functools.cached_property
    def _rooted(self) -> Reshaped:
        return joined(self.preparation.rooted())

    @property
    def rooted(self) -> FlatTrees:
        """The genes that are used, with one sample of each species and their own edges."""
        return self._rooted[0]

    def need_lengths(self) -> None:
        """Refuse, with the first gene that lacks a branch length, unless none does."""
        need_lengths(self._rooted[1], self.rooted.origins)

    @functools.cached_property
    def points(self) -> TreePoints:
        """The genes that are used, made ultrametric, and with any absent tips guessed."""
        if isinstance(self._given, TreePoints) and self._fallback is None:
            points, self.notices = self._given, self._given.notices
        else:
            work = self.preparation
            work.need_vectors()
            if self._with_edges:
                with workers(self.threads) as pool:
                    parts = [work.clocked(*self._rooted, pool)]
            else:
                parts = [*work.ultrametrics()]
            points = join(parts, self.notices)
            points = replace(points, left_out=work.read - len(points.origins.family_starts()))
        return points if self._height is None else scaled(points, self._height)

    @functools.cached_property
    def distances(self) -> PairwiseDistances:
        """The tropical distances among the `points`."""
        return PairwiseDistances.of(self.points.combs)

    def without(self, dropped: Flags) -> "Study":
        """Return a study of the other genes. `dropped` has a flag for each of the `points`."""
        narrow, kept = copy.copy(self), np.flatnonzero(~dropped)
        for form in ("genes", "measured_genes", "species"):
            vars(narrow).pop(form, None)
        rooted = self.rooted[kept]
        narrow._rooted = with_taxa(rooted, rooted.taxa, self.rooted.taxa), self._rooted[1][kept]
        narrow.points = replace(self.points[kept], left_out=self.preparation.read - len(kept))
        narrow.distances, narrow.dropped = self.distances[kept], self.points.positions[dropped]
        return narrow
