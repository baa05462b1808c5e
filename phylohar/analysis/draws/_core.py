"""Which trees lie at the core of the genes?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import IO, Any, Self

import numpy as np

from phylohar._core.errors import counted, notify
from phylohar._core.workers import workers
from phylohar._core.works import YOSHIDA_2022
from phylohar.analysis._section import Question, Run, Section, Sentence
from phylohar.analysis.centres._depth import Deepest, deepest_found, deepest_of
from phylohar.analysis.draws._digits import dump_draws
from phylohar.analysis.draws._sections import regions_of
from phylohar.analysis.species._section import final_species
from phylohar.analysis.species._species_tree import SpeciesTree
from phylohar.io._writers import dump_trees, to_newick
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._page import asset, svg
from phylohar.report._words import brief_clade
from phylohar.report.figures._trees import clades_of
from phylohar.report.figures.tree._dated import comb_picture
from phylohar.report.figures.tree._figure import side_by_side
from phylohar.report.figures.tree._picture import Scale
from phylohar.sampling._hull import NO_CORE, draw_hull
from phylohar.sampling.depth._region import Regions
from phylohar.sampling.depth._sampler import RegionWalk, walk_at
from phylohar.sampling.driver._samples import Sample
from phylohar.trees._flat import FlatTrees
from phylohar.trees._public import unwrapped

# A core that is less work than this leaves time for two depths on the way to it.
_QUICK_CORE, _MOST_DRAWS_BETWEEN = 4e9, 4000


@finding(Rank.HEADLINE)
def central_tree(shared: int, branches: int, lacks: list[str]) -> str:
    tree = "The tree that a search found deepest among the genes, in deepest.nwk,"
    if shared == branches:
        return f"{tree} has every branch of the species tree."
    return (
        f"{tree} has {shared:,} of the species tree's {counted(branches, 'branch', 'branches')}. "
        f"Be wary of the rest, such as {brief_clade(lacks)}."
    )


def _splits(trees: FlatTrees, taxa: tuple[str, ...]) -> dict[frozenset[frozenset[str]], list[str]]:
    """Return one tree's inner splits on some of its taxa, each with its clade."""
    found, everyone = {}, frozenset(taxa)
    for bits in clades_of(trees.nodes):
        clade = [name for i, name in enumerate(trees.taxa) if bits >> i & 1 and name in everyone]
        if 1 < len(clade) < len(taxa) - 1:
            found[frozenset([frozenset(clade), everyone.difference(clade)])] = clade
    return found


@dataclass(eq=False)
class CoreSection(Section):
    """Draws from the core and from a depth or two on the way there, and the deepest tree."""

    sample: Sample | None
    between: tuple[Sample, ...]
    deepest: Deepest | None
    species: SpeciesTree | None
    regions: Regions | None = None

    name, activity, needs_lengths = "core", "Sampling the core", True
    question = Question("core", "Which trees lie at the core of the genes?")
    template = asset(__package__, "core.html")
    files, keys = ("core.nwk", "deepest.nwk"), ("deepest",)
    heading, large_files = "The most central tree", ("core.nwk",)
    runs_beside = True

    @classmethod
    def memory(cls, genes: int, taxa: int) -> float:
        return Regions.memory(genes, taxa)

    @classmethod
    def compute(cls, run: Run) -> Self:
        regions, genes, core, between = regions_of(run), run.study.points, None, []
        if (walk := walk_at(regions, None)) is None:
            notify([NO_CORE])
        else:
            core = draw_hull(walk, genes, run.draws, run.chains)
            steps = max(run.draws, _MOST_DRAWS_BETWEEN) * min(regions.taxa**2 // 4, 350)
            rungs = 4 if steps * walk.cost < _QUICK_CORE else 3
            depths = set(np.geomspace(1, walk.depth, rungs).round().astype(int).tolist())
            for depth in sorted(depths - {1, walk.depth}):
                own = RegionWalk(regions, depth, walk.known)
                draws = min(run.draws, _MOST_DRAWS_BETWEEN)
                between.append(draw_hull(own, genes, draws, run.chains))
        with workers(run.study.threads, run.chains.executor) as pool:
            deepest = deepest_of(regions, genes, run.seed, pool)
        return cls(core, tuple(between), deepest, None, regions)

    def joined(self, run: Run) -> Self:
        return replace(self, species=final_species(run))

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        if self.sample is not None:
            dump_draws(files["core.nwk"], self.sample, self.regions)
        if self.deepest is not None:
            dump_trees(files["deepest.nwk"], self.deepest, "newick")

    def summary(self) -> dict[str, Any]:
        if (tree := self.deepest) is None:
            return {}
        return {"deepest": {"tree": to_newick(tree)[0], "depth": tree.depth, "bound": tree.bound}}

    def chains(self) -> dict[str, Sample]:
        core = {} if self.sample is None else {"core": self.sample}
        return core | {f"depth{each.depth}": each for each in self.between}

    def findings(self) -> list[Finding]:
        if self.deepest is None:
            return []
        found, taxa = [deepest_found(self.deepest.depth, self.deepest.bound)], self.deepest.taxa
        if self.species is not None and (branches := _splits(unwrapped(self.species), taxa)):
            own = _splits(unwrapped(self.deepest).as_trees(), taxa)
            lacking = [clade for split, clade in branches.items() if split not in own]
            lacks = min(lacking, key=len, default=[])
            found.insert(0, central_tree(len(branches) - len(lacking), len(branches), lacks))
        return found

    def methods(self) -> list[Sentence]:
        if self.sample is None:
            return []
        text = (
            f"We drew {len(self.sample):,} trees uniformly from the core of the genes (the trees "
            f"that stay in their tropical hull whichever "
            f"{counted((self.sample.depth or 1) - 1, 'gene')} are removed), by exact hit-and-run "
            f"(after Yoshida et al. 2022)."
        )
        return [Sentence(text, (YOSHIDA_2022,), is_tropical=True)]

    def page(self) -> dict[str, Any]:
        if self.deepest is None:
            return {}
        picture = comb_picture(unwrapped(self.deepest).combs, self.deepest.taxa, Scale.HEIGHT)
        values = {"tree": svg(side_by_side([picture])), "newick": to_newick(self.deepest)[0]}
        return values | {"core": self.sample, "depth": self.deepest.depth}
