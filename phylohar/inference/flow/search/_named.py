"""Test and fit one event that was named beforehand."""

import math

import numpy as np

from phylohar.coalescent.contrasts._candidate import Event
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._focus import Focus, cells_among
from phylohar.inference.flow._scan import Excess, flipped_p
from phylohar.inference.flow.checks._checks import effect_of
from phylohar.inference.flow.search._climb import Readings, opened_for, tree_key
from phylohar.inference.flow.search._moves import neighbours, opposites
from phylohar.inference.flow.search._search import Found, Search


def _one_sided(search: Search, event: Event) -> Excess:
    """Pool the pairs that the event would change most, and take the better of count and length."""
    without, scan = search.history, search.scan(search.history.tree)
    effect = effect_of(scan, without.with_event(0, event, constants.USUAL_SHARE), 0)
    scores, is_used = scan.left_by(without), np.abs(effect) >= constants.NEARLY
    series = scores.by_block[: len(effect)] @ (np.sign(effect) * is_used)[:, :, None]
    series /= np.linalg.norm(series, axis=1, keepdims=True) + 1e-12
    inflation = scores.inflations.max(where=is_used.any(axis=0), initial=1)
    z = float(series.sum(axis=1).max()) / math.sqrt(inflation)
    p_of = flipped_p(series, lambda sums: sums.max(axis=0), len(effect), search.rng)
    return Excess(z, p_of(z), [])


def with_named(start: Search, event: Event) -> Search:
    """Return the history with just that event, which is weighed against its rivals."""
    search, without = start.anew(start.genes, start.rules.keeping_tree()), start.history
    opened = opened_for(without, [event, *filter(without.is_visible, opposites(without, event))])
    focus = Focus.of(search.genes, cells_among(without.tree, opened))
    readings = Readings(focus, 0, tree_key(without), search.rules)
    readings.add([without.with_event(0, event, constants.USUAL_SHARE)])
    readings.named = readings.best
    readings.add(neighbours(readings.best.history, 0))
    search.found = [Found(readings, _one_sided(search, event))]
    search.history = readings.best.history
    return search
