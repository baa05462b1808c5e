"""What the lengths and the ages of a species tree leave out, or lean on."""

import math

import numpy as np

from phylohar._core.errors import Doubt, Note, counted, listed, option
from phylohar.inference._inference import Inference
from phylohar.inference.lengths._substitutions import Substitutions
from phylohar.report._words import brief_clade, brief_name, listed_clade
from phylohar.sampling.clock._conflicts import Conflict
from phylohar.sampling.clock._dating import Posterior

_FEWEST_GENES, _MOST_TOLD = 20, 20
# Simulated sets with error in the gene trees have a misfit of up to about 1.6.
_POOR_FIT = 4.0


def length_notices(lengths: Substitutions) -> list[Note]:
    """Say what the fit of the lengths left out, and whether it is poor."""
    notices: list[Note] = []
    if absurd := [(position, lengths.names(node)) for position, node in lengths.absurd]:
        names = [f"{brief_name(taxa)} in tree {position}" for position, taxa in absurd]
        which = "They include" if len(names) > 1 else "That is"
        text = (
            f"The species' lengths leave out {counted(len(absurd), 'branch', 'branches')} of "
            f"{counted(len(dict(absurd)), 'gene')} as absurdly long. {which} "
            f"{' and '.join(names[:2])}. The summary has them all, as absurd_branches."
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
    if genes < _FEWEST_GENES:
        text = f"Resampling only {counted(genes, 'gene')} gives intervals that are too narrow."
        notices.append(Doubt("few_genes", text))
    return notices


def _landed(posterior: Posterior) -> Note:
    """Say which clade each calibration has landed on, and how each density was read."""
    parts, sizes, last_file = [], [], None
    for mark in posterior.calibrated.marks:
        clade, (least, most) = posterior.tree.names(mark.node), mark.stated
        for line in mark.lines:
            is_density = line.density is not None and line.density.bounds is None
            read = f", with 95% from {least:.4g} to {most:.4g}" if is_density else ""
            name = listed_clade(clade, line.taxa)
            file, _, number = line.where.rpartition(", line ")
            where, last_file = f"Line {number}" if file and file == last_file else line.where, file
            parts.append(f"{where} bounds {name}, a clade of {len(clade):,} taxa{read}")
            sizes.append(len(clade))
    more = f". And so on for {len(parts) - _MOST_TOLD:,} more" if len(parts) > _MOST_TOLD else ""
    return Note("calibrated_clades", f"{'. '.join(parts[:_MOST_TOLD])}{more}.", sizes=sizes)


def _contradicted(conflict: Conflict) -> Doubt:
    mark, where = conflict.mark, conflict.mark.where_of(conflict.is_too_old)
    others = listed([each.where_of(not conflict.is_too_old) for each in conflict.others], 3, str)
    wants, allow = ("least", "most") if conflict.is_too_old else ("most", "least")
    blame = "One of the two is wrong" if len(conflict.others) == 1 else "Check that calibration"
    text = (
        f"{where} makes its node at {wants} {mark.stated[not conflict.is_too_old]:.4g} old, "
        f"but the branch lengths with {others} make it at {allow} {conflict.limit:.4g}. {blame}: "
        f"the rates were bent to fit them all, which moves other ages too."
    )
    return Doubt("strained_clock", text, where=where)


def calibration_notices(posterior: Posterior) -> list[Note]:
    """Say what the calibrations were taken for, and where they fail."""
    if not posterior.clock.calibrations:
        return []
    notices = [_landed(posterior), *map(_contradicted, posterior.conflicts)]
    least, most = np.array([mark.stated for mark in posterior.calibrated.marks]).T
    if least.max() == 0 or math.isinf(most.min()):
        absent, side = ("least", "younger") if least.max() == 0 else ("greatest", "older")
        text = (
            f"No node has a {absent} age, so only the prior keeps all the ages from being far "
            f"{side}, and their intervals are wide. Give one."
        )
        notices.append(Doubt("open_scale", text))
    return notices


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
    return notices + calibration_notices(inference.dates.posterior)
