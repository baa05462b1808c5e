"""Add events one after another, as long as the genes have an excess that is not explained."""

from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Generator
from phylohar.analysis.dating._tree import RootedTree
from phylohar.analysis.introgression.model._genes import Genes
from phylohar.analysis.introgression.model._history import INGROUP, Event, History
from phylohar.analysis.introgression.model._start import first_history
from phylohar.analysis.introgression.search._climb import Readings, best_readings, opposites
from phylohar.analysis.introgression.search._fit import fitted
from phylohar.analysis.introgression.search._focus import E
from phylohar.analysis.introgression.search._scan import Lead, Scan

LEVEL = E("LV", 0.05)
MOST_EVENTS = 8


def _starts(history, leads):
    top = [each for each in leads if each.z > 0.7 * leads[0].z]
    chosen = [leads[0], max(top, key=lambda each: each.excess)]
    events = {}
    for lead in chosen:
        event = Event(lead.other, lead.branch)
        events |= dict.fromkeys([event, *opposites(history, event)], lead.excess)
    return [history.with_event(len(history.events), e, min(max(s, .05), .4)) for e, s in events.items() if history.is_visible(e) and e not in history.events]


def search(genes, tree, rng):
    history, found, scan, log = first_history(tree, genes), [], None, []
    while len(found) < MOST_EVENTS:
        if scan is None or scan.tree is not history.tree:
            scan = Scan.of(genes, history.tree, (history.tree.taxon < 0) & (np.arange(len(tree)) > 0))
        leads, p = scan.test(history, rng)
        log.append((round(leads[0].z, 1), p))
        if p > LEVEL or not (starts := _starts(history, leads)):
            break
        readings = best_readings(genes, starts, len(found), False)
        gain = fitted(readings.focus, history).score - readings.best.score
        log.append(round(gain))
        if gain < E("GA", 6):
            break
        found.append(readings)
        history = readings.best.history
        for i in range(len(found) if len(found) > 1 else 0):
            found[i] = best_readings(genes, [history], i, False)
            history = found[i].best.history
    return history, found, log
