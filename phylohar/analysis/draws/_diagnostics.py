"""Whether the chains of all the samplers converged."""

from dataclasses import dataclass
from typing import Any, Self

from phylohar._core.works import VEHTARI_2021
from phylohar.analysis._section import Question, Run, Section, Sentence
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._page import asset, svg
from phylohar.report.figures._traces import trace_figure
from phylohar.sampling.driver._diagnostics import chain_sentence
from phylohar.sampling.driver._samples import Sample, sampler_facts


@finding(Rank.DETAIL)
def converged(sampler: str, diagnostics: dict[str, Any]) -> str:
    return chain_sentence(sampler, diagnostics)


@finding(Rank.WARNING)
def not_converged(sampler: str, diagnostics: dict[str, Any]) -> str:
    return chain_sentence(sampler, diagnostics)


@dataclass(eq=False)
class DiagnosticsSection(Section):
    """R-hat, effective sample sizes and traces."""

    samples: dict[str, Sample]

    name, activity, always = "diagnostics", "Judging the chains", True
    question = Question("chains", "Diagnostics of the chains", folded=True)
    template, keys = asset(__package__, "diagnostics.html"), ("samplers",)

    @classmethod
    def compute(cls, run: Run) -> Self:
        return cls({name: each for own in run.sections for name, each in own.chains().items()})

    @property
    def all_converged(self) -> bool:
        """Whether every sampler's chains did."""
        return all(each.diagnostics.converged for each in self.samples.values())

    def summary(self) -> dict[str, Any]:
        return {"samplers": {name: sampler_facts(each) for name, each in self.samples.items()}}

    def multiqc(self) -> dict[str, Any]:
        return {"Converged": "yes" if self.all_converged else "NO"} if self.samples else {}

    def findings(self) -> list[Finding]:
        return [
            (converged if each.diagnostics.converged else not_converged)(name, sampler_facts(each))
            for name, each in self.samples.items()
        ]

    def methods(self) -> list[Sentence]:
        if not (chains := [each.diagnostics for each in self.samples.values()]):
            return []
        text = (
            f"{'The' if self.all_converged else 'Not all'} chains converged: the worst R-hat was "
            f"{max(each.rhat for each in chains):.3f}, and the least effective sample size "
            f"{min(each.ess for each in chains):,.0f} (Vehtari et al. 2021)."
        )
        return [Sentence(text, (VEHTARI_2021,), is_tropical=True)]

    def page(self) -> dict[str, Any]:
        chains = {name: each.diagnostics for name, each in self.samples.items()}
        traced = dict([*chains.items()][:3])
        return {"chains": chains, "traces": svg(trace_figure(traced))} if chains else {}
