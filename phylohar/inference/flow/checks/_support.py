"""Allow for the model's own error and for other sets of events, and guard the species tree.

The search is repeated under other models. An event keeps the share of its support in which they
find it too. Where no events cross, it is enough to refit each one's closest rivals.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phylohar.history._tree import RootedTree
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._fit import Ends, fitted
from phylohar.inference.flow._focus import Focus
from phylohar.inference.flow._genes import Doubts, Genes
from phylohar.inference.flow.checks._checks import suspect_of
from phylohar.inference.flow.checks._verdict import Verdict, verdict_on
from phylohar.inference.flow.search._search import Search


class Judged(NamedTuple):
    """A finished search, and its events' verdicts. Weak events favoured a `doubted` tree."""

    search: Search
    verdicts: list[Verdict]
    doubted: RootedTree | None = None


def _other_models(genes: Genes) -> list[Genes]:
    return [replace(genes, doubts=Doubts(*factors)) for factors in constants.OTHER_MODELS]


def _under(genes: Genes, search: Search, index: int) -> list[Ends]:
    """Return what another model makes of one event, given the others: a reading, or none."""
    readings, history = search.found[index].readings, search.history
    best, *others = readings.ranked()
    if genes.doubts.bias != search.genes.doubts.bias:
        suspect = suspect_of(search.scan(history.tree).for_genes(genes), history, index)[0]
        return [Ends.of(best, readings.index)] if suspect.is_strong else []
    limit = readings.score(best) + constants.HOPELESS
    if close := [fit for fit in others[: constants.BEAM] if readings.score(fit) < limit]:
        focus = Focus.of(genes, readings.focus.cells)
        refits = (fitted(focus, fit.history) for fit in (best, *close))
        allowed = (fit for fit in refits if not readings.prefers_twin(fit))
        best = min(allowed, key=readings.score, default=best)
    return [Ends.of(best, readings.index)]


def _search_under(genes: Genes, search: Search, start: Search) -> Search:
    """Search under another model. One that only allows for more bias matters if an event fails."""
    is_same_fit = genes.doubts._replace(bias=1.0) == search.genes.doubts
    if is_same_fit and all(_under(genes, search, index) for index in range(len(search.found))):
        return search
    return start.anew(genes, search.rules).finished(thoroughly=False)


def judged(search: Search, start: Search) -> tuple[list[Verdict], bool]:
    """Return the verdicts, and whether most of the other models have the same species tree."""
    models, tree = _other_models(search.genes), search.history.tree
    verdicts = [verdict_on(found.readings, search.rng) for found in search.found]
    is_open = search.tangled or not tree.is_like(start.history.tree)
    if not (is_open and search.work <= constants.MOST_WORK_REPEATED):
        return [
            verdict.among([_under(genes, search, index) for genes in models])
            for index, verdict in enumerate(verdicts)
        ], True
    rivals = [_search_under(genes, search, start) for genes in models]
    sets = [[found.ends for found in rival.found] for rival in rivals]
    agreeing = sum(rival.history.tree.is_like(tree) for rival in rivals)
    return [verdict.among(sets) for verdict in verdicts], 2 * agreeing > len(rivals)


def _may_change(search: Search, verdicts: list[Verdict], first: RootedTree) -> bool:
    """Say whether each new clade lies on the cycle of an event that is beyond doubt."""
    history, old = search.history, {*map(bytes, first.members)}
    allowed = np.array([bytes(clade) in old for clade in history.tree.members])
    for event, found, verdict in zip(history.events, search.found, verdicts, strict=True):
        if found.excess.p <= constants.DECISIVE_P and verdict.is_decisive:
            allowed |= history.cycle(event)
            allowed[history.tree.parent[[*event]]] = True
    return bool(allowed.all())


def searched(start: Search) -> Judged:
    """Search to the end; and once more on the first tree, if weak events have changed it."""
    search, first = start.anew(start.genes, start.rules).finished(), start.history.tree
    verdicts, is_stable = judged(search, start)
    if search.history.tree.is_like(first) or (is_stable and _may_change(search, verdicts, first)):
        return Judged(search, verdicts)
    kept = start.anew(start.genes, start.rules.keeping_tree()).finished()
    # The events that were found on the other tree are one more set that explains the genes.
    others = [[found.ends for found in search.found]]
    return Judged(kept, [v.among(others) for v in judged(kept, start)[0]], search.history.tree)
