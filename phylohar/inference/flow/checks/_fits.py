"""How well the genes are fitted with no event, with one, with two, and so on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phylohar.coalescent.contrasts._candidate import Candidate
from phylohar.coalescent.contrasts._triplets import Measure
from phylohar.inference.flow._fit import Ends, Fit, fitted
from phylohar.inference.flow._focus import Focus, cells_among
from phylohar.inference.flow._scan import Scan, Scores
from phylohar.inference.flow.search._climb import opened_for
from phylohar.inference.flow.search._moves import first_readings
from phylohar.inference.flow.search._search import Search


class Step(NamedTuple):
    """A history, by the event that it has `added` to the one before."""

    added: Ends | None
    gain: float  # in χ², on the triplets around that event
    misfit: float  # the root mean square of all the pairs' scores
    largest_z: float


def _misfit(fit: Fit) -> float:
    return float(np.square(fit.residuals[: fit.focus.pulls.shape[1]]).sum())


def _step(scores: Scores, added: Ends | None, gain: float) -> Step:
    z = scores.by_block[: Measure.DEPTH].sum(axis=1) / np.sqrt(scores.inflations)
    misfit = np.linalg.norm(z) / np.sqrt(np.count_nonzero(z) or 1)
    return Step(added, gain, float(misfit), float(scores.z.max()))


def _with_one_more(search: Search, scan: Scan) -> Iterator[Step]:
    """Fit an event to the clearest excess that is left, whether or not it could be one."""
    history, scores = search.history, scan.left_by(search.history)
    if starts := first_readings(history, [scan.lead(scores, int(scores.z.argmax()))]):
        opened = opened_for(history, [each.events[-1] for each in starts])
        focus = Focus.of(search.genes, cells_among(history.tree, opened))
        best = min((fitted(focus, each) for each in starts), key=lambda fit: fit.score)
        if np.isfinite(best.score):
            gain = _misfit(fitted(focus, history)) - _misfit(best)
            yield _step(scan.left_by(best.history), Ends.of(best, len(history.events)), gain)


def steps_of(search: Search, order: list[int]) -> list[Step]:
    """Take the events out, from the last in this `order`, and refit the others each time."""
    scan, steps = search.scan(search.history.tree), list[Step]()
    if not scan.pairs.any():
        return []
    history: Candidate = search.history
    for rank, index in reversed([*enumerate(order)]):
        found, at = search.found[index], sum(other < index for other in order[:rank])
        whole = fitted(found.readings.focus, history)
        fewer = fitted(found.readings.focus, history.without_event(at))
        steps.append(_step(scan.left_by(history), found.ends, _misfit(fewer) - _misfit(whole)))
        history = fewer.history
    steps.append(_step(scan.left_by(history), None, np.nan))
    return [*steps[::-1], *_with_one_more(search, scan)]
