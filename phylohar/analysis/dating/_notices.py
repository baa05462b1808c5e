"""What the lengths and the ages of a species tree leave out, or lean on."""

import math

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import Doubt, Note, counted, listed, option
from phylohar.inference._inference import Inference
from phylohar.inference.dates._calibration import Bounds
from phylohar.inference.dates._dates import Dates
from phylohar.inference.lengths._substitutions import Substitutions
from phylohar.report._words import brief_clade, brief_name

_FEWEST_GENES = 20
# Beyond this ratio of the fastest lineage to the slowest, the clock model matters much.
_UNEQUAL_RATES = 2.0
# Simulated sets with error in the gene trees have a misfit of up to about 1.6.
_POOR_FIT = 4.0
# A node that its bounds move by more than this factor gets a warning.
_STRAINED = 1.25


def length_notices(lengths: Substitutions) -> list[Note]:
    """Say what the fit of the lengths left out, and whether it is poor."""
    notices: list[Note] = []
    if absurd := [(position, lengths.names(node)) for position, node in lengths.absurd]:
        names = [f"{brief_name(taxa)} in tree {position}" for position, taxa in absurd]
        text = (
            f"The species' lengths leave out {counted(len(absurd), 'branch', 'branches')} of "
            f"{counted(len(dict(absurd)), 'gene')} as absurdly long: {listed(names, 4, str)}. The "
            f"summary has them all, as absurd_branches."
        )
        rows = [{"tree": position, "taxa": taxa} for position, taxa in absurd]
        notices.append(Note("absurd_lengths", text, branches=rows))
    if lengths.fit.misfit > _POOR_FIT:
        text = (
            "The genes' lengths fit the coalescent poorly. Error in the gene trees, or gene flow, "
            "passes for large populations, and then makes recent splits too young."
        )
        notices.append(Doubt("poor_length_fit", text, misfit=lengths.fit.misfit))
    if lengths.is_collapsed:
        text = "Collapsing edges hides how long the genes' conflicts are, so splits look older."
        notices.append(Note("collapsed_lengths", text))
    return notices


def _clock_notices(lengths: Substitutions, genes: int, has_outgroup: bool) -> list[Note]:
    notices: list[Note] = []
    side = listed(min((lengths.names(each) for each in lengths.tree.children[0]), key=len), 5)
    if not lengths.given.rooted:
        text = (
            f"Without {option('outgroup')}, the dated tree was rooted where a clock fits best: "
            f"beside {side}. That is a guess, and every age depends on it."
        )
        notices.append(Doubt("clock_root", text))
    elif not (has_outgroup or lengths.clock_agrees):
        text = (
            f"The species tree's own root, beside {side}, is not where a clock would put it. If "
            f"it is arbitrary, as ASTRAL's is, the ages are wrong: give {option('outgroup')}."
        )
        notices.append(Doubt("given_root_doubted", text))
    if lengths.moments.root_is_cramped:
        text = (
            f"No point of the branch beside {side} is equally far from the tips of both its sides, "
            f"so the outgroup is wrong or its rate is unlike the others'. Do not trust the root's "
            f"age beside those of the other nodes: calibrate those, and not the root."
        )
        notices.append(Doubt("cramped_root", text))
    if (ratio := lengths.rate_ratio) > _UNEQUAL_RATES:
        text = (
            f"The fastest lineage has {ratio:.1f} times the substitutions of the slowest, so the "
            f"ages lean on the clock model, whose error the intervals leave out."
        )
        notices.append(Note("unequal_rates", text, ratio=ratio))
    if genes < _FEWEST_GENES:
        text = f"Resampling only {counted(genes, 'gene')} gives intervals that are too narrow."
        notices.append(Doubt("few_genes", text))
    return notices


def _bound_notices(dates: Dates) -> list[Note]:
    """Say which clade each calibration has landed on, and how firmly they set the scale."""
    if (bounds := dates.bounds) is None:
        return []
    clades, relative = (
        [*map(dates.lengths.names, bounds.nodes)],
        bounds.tree.relative_ages(dates.lengths.lengths),
    )
    each = (
        f"{own.where} bounds {brief_clade(clade, own.taxa)}, a clade of {len(clade):,} taxa"
        for own, clade in zip(bounds.calibrations, clades, strict=True)
    )
    sizes = Note("calibrated_clades", f"{'; '.join(each)}.", sizes=[*map(len, clades)])
    return [sizes, *_scale_notices(bounds, relative)]


def _scale_notices(bounds: Bounds, relative: Floats) -> list[Note]:
    low, scale, high = bounds.scales(relative)
    if low == 0 or math.isinf(high):
        absent, extreme = ("least", "oldest") if low == 0 else ("greatest", "youngest")
        text = f"No node has a {absent} age, so these are the {extreme} ages that fit."
        return [Doubt("open_scale", text)]
    if low > high * (1 + 1e-9):
        own = np.maximum(relative[bounds.nodes], 1e-9) * scale
        least, most = np.array([(each.least, each.most) for each in bounds.calibrations]).T
        first = bounds.calibrations[int(np.argmax(least / own))].where
        second = bounds.calibrations[int(np.argmin(most / own))].where
        text = (
            f"No one clock obeys every bound: {first} wants a root of {low:.4g} or more, and "
            f"{second} one of {high:.4g} or less. The tree was stretched to obey them all."
        )
        return [(Doubt if low > _STRAINED * high else Note)("strained_clock", text)]
    if high > low * (1 + 1e-9):
        text = (
            f"The bounds allow a root from {low:.4g} to {high:.4g} old, and {scale:.4g} was "
            f"taken. The intervals leave that choice out."
        )
        return [Note("loose_scale", text, least=low, most=high)]
    return []


def age_notices(inference: Inference) -> list[Note]:
    """Say all that bears on the ages."""
    lengths, has_outgroup = inference.lengths, bool(inference.study.preparation.outgroup)
    notices = length_notices(lengths)
    notices += _clock_notices(lengths, len(lengths.moments.pulls), has_outgroup)
    if inference.flow is None and len(rows := np.flatnonzero(inference.table.tests.asymmetric)):
        text = (
            f"The genes' conflict at {brief_clade(inference.table.names(rows[0]))} is one-sided, "
            f"as gene flow leaves it, and these ages do not allow for that. For ages that do, use "
            f"`introgression` or `run`, with {option('outgroup')}."
        )
        notices.append(Doubt("ages_ignore_flow", text))
    return notices + _bound_notices(inference.dates)
