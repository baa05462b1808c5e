"""Say what grafting did, and what it assumed."""

from phylohar._core.errors import Doubt, Note, excerpt, listed, option
from phylohar.analysis.grafting._grafted import Grafting
from phylohar.analysis.grafting._groups import Status

# With fewer tips than this, or a smaller share of the species, fitted rates say little.
_FEW_TIPS, _SMALL_SHARE = 10, 0.05


def grafting_sentences(grafting: Grafting) -> list[str]:
    """Word the groups and the rates."""
    first, lines = grafting.treatments[0], []
    counts, which = (
        first.counts(),
        "the first backbone" if grafting.treatments[1:] else "the backbone",
    )
    if total := sum(counts.values()):
        loose = counts[Status.CONTRADICTED] + counts[Status.UNRESOLVED]
        lines.append(
            f"Groups that stay clades: {total - loose:,} of {total:,}, "
            f"{counts[Status.UNSAMPLED]:,} of them with no sampled species. Groups that {which} "
            f"contradicts or leaves unresolved, and that constrain nothing: {loose:,}."
        )
    if grafting.is_fitted:
        (birth, death), shifts = first.rates[0], [grafting.name(g) or "" for g in first.shifts]
        others = f"These groups have their own: {listed(shifts)}."
        lines.append(
            f"The rates fitted to {which} are {birth:.3g} for birth and {death:.3g} for death. "
            f"{others if shifts else 'No group clearly differs.'}"
        )
    return lines


def grafting_notices(grafting: Grafting, backbones: int) -> list[Note]:
    """Return what the user must know of the trees."""
    species, used = grafting.species, len(grafting.treatments)
    sampled, total = len(species.sampled), len(species.taxa)
    text = (
        f"{total - sampled:,} of the {total:,} species were grafted. Their places are guesses, "
        f"which know nothing of their traits: use many trees, and not for trait evolution."
    )
    if sampled == total:
        text = "The backbone has every species of the taxonomy, so each draw is a backbone."
    notes = [Note("grafted", text, tips=total - sampled)]
    if used < backbones:
        text = f"Only the first {used:,} of {backbones:,} backbones were used. Raise {option('n')}."
        notes.append(Note("backbones_left", text))
    if older := [each for each in grafting.treatments if each.above_root]:
        whole = int((older[0].sampled == older[0].sampled[0]).nonzero()[0][-1])
        text = (
            f"All the backbone's species are in {excerpt(grafting.name(whole) or '')}, and some "
            f"others are not. They were grafted above its root, so the root's age is a guess too."
        )
        notes.append(Doubt("grafted_above_root", text))
    if grafting.is_fitted and sampled < total and sampled < max(_FEW_TIPS, _SMALL_SHARE * total):
        text = (
            f"The rates were fitted to only {sampled:,} of {total:,} species, so the ages of the "
            f"grafts rest mostly on the prior of the rates. {option('birth')} gives a rate."
        )
        notes.append(Note("few_sampled", text))
    return notes
