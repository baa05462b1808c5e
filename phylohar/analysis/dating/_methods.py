"""How a species tree was dated, in the words of a paper's methods."""

from collections.abc import Iterator

from phylohar._core.errors import counted, listed
from phylohar._core.works import COHEN_2013, LARTILLOT_2016, VOLZ_2017, YANG_2006
from phylohar.analysis._section import Sentence
from phylohar.analysis.dating._chronogram import posterior_of
from phylohar.analysis.dating._dated_tree import DatedTree, dates_of, notices_on_ages
from phylohar.inference.dates._dates import RESAMPLES
from phylohar.report.figures.tree._geology import strips_for
from phylohar.sampling.clock import _constants as constants
from phylohar.sampling.clock._dating import Clock, Posterior

_SCATTER = Sentence(
    f"Each branch had an independent gamma factor (Volz and Frost 2017), whose standard deviation "
    f"had an exponential prior of mean {constants.USUAL_SCATTER:g}.",
    (VOLZ_2017,),
)
_DRIFT = Sentence(
    f"The inherited log rate took Student's t steps of {constants.FREEDOM:g} degrees of freedom, "
    f"whose scale from root to tip had an exponential prior of mean {constants.USUAL_DRIFT:g}."
)
_CLOCKS = {
    "mixed": ("a relaxed clock with mixed rates (Lartillot et al. 2016)", [_SCATTER, _DRIFT]),
    "independent": ("a relaxed clock with independent rates", [_SCATTER]),
    "autocorrelated": ("a relaxed clock with inherited rates", [_DRIFT]),
    "strict": ("a strict clock", []),
}
_BIRTHS = Sentence(
    f"The ages had a birth–death prior. The logarithm of its net rate times the root's age was "
    f"normal ({constants.USUAL_GROWTH:g}, {constants.GROWTH_SPREAD:g}), and that of its sampled "
    f"births over the net rate normal (0, {constants.BIRTH_SPREAD:g})."
)
_UNIFORM = Sentence("The ages had the uniform prior of Yang and Rannala (2006).", (YANG_2006,))
# What a paper must own to, by the kind of the notice that tells of it.
_CAVEATS = {
    "poor_length_fit": "The lengths fitted that model poorly, so recent splits may be too young.",
    "collapsed_lengths": "The collapsed edges make the splits look older.",
    "clock_root": "No outgroup was given, so the root was guessed by the best fit of a clock.",
    "cramped_root": "No point of the root's branch was equally far from both sides' tips.",
    "ages_ignore_flow": "The ages do not allow for gene flow, though a branch showed signs of it.",
}


def _calibrations(clock: Clock, posterior: Posterior, unit: str | None) -> Iterator[str]:
    if not clock.calibrations:
        height = f"{clock.height:g} {unit}" if unit else f"{clock.height:g}"
        yield f"There was no calibration, and the root's age was set to {height}."
        return
    densities = sum(each.density is not None for each in clock.calibrations)
    kinds = [f"{counted(densities, 'calibration')} with the given densities"] if densities else []
    if plain := len(clock.calibrations) - densities:
        soft = f"soft bounds, with {clock.soft:g} beyond each" if clock.soft else "hard bounds"
        kinds.append(f"{counted(plain, 'calibration')} with {soft}")
    yield f"We used {', and '.join(kinds)}."
    if conflicts := posterior.conflicts:
        places = listed([each.mark.where for each in conflicts], 4, str)
        yield f"The lengths contradicted {len(conflicts):,} of them ({places}), which were kept."


def dating_methods(tree: DatedTree, unit: str | None) -> list[Sentence]:
    """Say how the lengths were fitted and dated, with every prior and every caveat."""
    posterior, lengths = posterior_of(tree), dates_of(tree)[0].lengths
    clock, chains = posterior.clock, posterior.diagnostics
    (model, rates), flow = _CLOCKS[clock.rates], " with the gene flow" if lengths.pulses else ""
    texts = [
        f"Branch lengths and ancestral population sizes were fitted to the genes' lengths under "
        f"the multispecies coalescent{flow}, with a covariance from {RESAMPLES} resamples."
    ]
    if absurd := lengths.absurd:
        texts.append(
            f"That left out {counted(len(absurd), 'branch', 'branches')} of "
            f"{counted(len(dict(absurd)), 'gene')} as absurdly long."
        )
    texts += [_CAVEATS[each.kind] for each in notices_on_ages(tree) if each.kind in _CAVEATS]
    sentences = [
        *map(Sentence, texts),
        Sentence(
            f"The tree was dated under {model}.",
            (LARTILLOT_2016,) if clock.rates == "mixed" else (),
        ),
        *rates,
        _BIRTHS if clock.has_births else _UNIFORM,
        *map(Sentence, _calibrations(clock, posterior, unit)),
        Sentence(
            f"Ages are posterior means with 95% highest-density intervals, from {chains.chains} "
            f"chains of hit-and-run{'' if chains.converged else ' that did not converge'} "
            f"(greatest R-hat {chains.rhat:.3f}, least ESS {chains.ess:,.0f})."
        ),
    ]
    if strips_for(unit, posterior.ages.mean[0]):
        text = "The geological time scale is that of Cohen et al. (2013; version 2024/12)."
        sentences.append(Sentence(text, (COHEN_2013,)))
    return sentences
