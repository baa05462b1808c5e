"""The draws from the genes' hull, and from the paper's sampler of all tree space."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO, Any, Self

from phylohar._core.errors import counted
from phylohar._core.works import YOSHIDA_2022
from phylohar.analysis._section import Question, Run, Section, Sentence, shared
from phylohar.analysis.draws._digits import dump_draws
from phylohar.sampling._hull import draw_hull, uniform_on_hull
from phylohar.sampling._space import draw_space
from phylohar.sampling.depth._region import Regions
from phylohar.sampling.driver._samples import Sample
from phylohar.sampling.driver._targets import Density
from phylohar.sampling.published._upgma import UpgmaSampler

HULL_QUESTION = Question(
    "hull", "The tally of the genes, their hull and the coalescent", folded=True
)


@shared
def regions_of(run: Run) -> Regions:
    """Return the nested regions of the genes."""
    return Regions.of(run.study.points)


@dataclass(eq=False)
class _Draws(Section):
    sample: Sample
    regions: Regions | None = None

    question = HULL_QUESTION
    needs_lengths = runs_beside = True

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        dump_draws(files[f"{self.name}.nwk"], self.sample, self.regions)

    def chains(self) -> dict[str, Sample]:
        return {self.name: self.sample}


class HullSection(_Draws):
    """Trees drawn uniformly from the genes' tropical hull."""

    name, activity, files = "hull", "Sampling the hull", ("hull.nwk",)
    large_files = files

    @classmethod
    def memory(cls, genes: int, taxa: int) -> float:
        return Regions.memory(genes, taxa)

    @classmethod
    def compute(cls, run: Run) -> Self:
        genes, regions = run.study.points, regions_of(run)
        sampler = uniform_on_hull(genes, regions)
        return cls(draw_hull(sampler, genes, run.draws, run.chains), regions)

    def multiqc(self) -> dict[str, Any]:
        chains = self.sample.diagnostics
        return {"Hull dimension": chains.dimension, "R-hat": chains.rhat, "ESS": chains.ess}

    def multiqc_headers(self) -> dict[str, dict[str, Any]]:
        return {"R-hat": {"format": "{:.3f}"}}

    def methods(self) -> list[Sentence]:
        text = (
            f"We drew {len(self.sample):,} trees uniformly from the genes' tropical hull by exact "
            f"hit-and-run (after Yoshida et al. 2022), in "
            f"{counted(self.sample.diagnostics.chains, 'chain')}."
        )
        return [Sentence(text, (YOSHIDA_2022,), is_tropical=True)]


class UpgmaSection(_Draws):
    """Trees from the published sampler, which starts at the genes and forgets them."""

    name, activity, files = "upgma", "Running the paper's sampler", ("upgma.nwk",)
    large_files = files

    @classmethod
    def compute(cls, run: Run) -> Self:
        genes = run.study.points
        sampler = UpgmaSampler(len(genes.taxa), genes.combs.gaps.max(), 1.0, Density(), genes.combs)
        return cls(draw_space(sampler, genes.taxa, run.draws, run.chains, None))

    def methods(self) -> list[Sentence]:
        text = (
            f"For comparison, {len(self.sample):,} trees were drawn from all of tree space by the "
            f"UPGMA sampler of Yoshida et al. (2022), which is not uniform."
        )
        return [Sentence(text, (YOSHIDA_2022,), is_tropical=True)]
