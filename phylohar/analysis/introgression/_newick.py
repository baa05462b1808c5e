"""Write a history as extended Newick (Cardona et al. 2008), in coalescent units."""

import math

import numpy as np

from phylohar.analysis.introgression._species import Ingroup
from phylohar.analysis.introgression.model._history import INGROUP, History
from phylohar.analysis.introgression.model._parental import Network
from phylohar.trees._names import quoted


def _length(units: float) -> str:
    return "" if math.isnan(units) else f":{units:.6f}"


def network_text(history: History, ingroup: Ingroup, rows: list[int]) -> str:
    """Number each hybrid node by its event's row. As in a species tree, tips have no length."""
    network = Network.of(history, history.at(history.point[:, None]))
    outgroup, units = len(history.tree) - 1, network.units[:, 0].copy()
    parent, taxon = ingroup.with_outgroup(network.parent, network.taxon, outgroup)
    units[outgroup] = ingroup.units[ingroup.outgroup]
    if taxon[outgroup] < 0:  # the quartets measure the branch between the two, in two halves
        top = network.path(INGROUP)
        units[top] *= units[outgroup] / units[top].sum()
    units = np.append(units, ingroup.units[ingroup.whole.below(ingroup.outgroup)][1:])
    units = np.where(taxon >= 0, np.nan, np.nan_to_num(units))
    below: list[list[str]] = [[] for _ in parent]
    hybrids = {}
    for row, event in enumerate(rows, 1):
        (arrives, leaves), share = network.ends(event), round(history.best.shares[event], 4)
        below[arrives].append(f"#H{row}{_length(network.link_units[event, 0])}::{share:.4f}")
        hybrids[leaves] = f"#H{row}{_length(units[leaves])}::{1 - share:.4f}"
    children = [np.flatnonzero(parent == node).tolist() for node in range(len(parent))]
    order, texts = [0], dict[int, str]()
    for node in order:
        order += children[node]
    for node in reversed(order):
        inside = ",".join([*(texts.pop(child) for child in children[node]), *below[node]])
        own = f"({inside})" if inside else quoted(ingroup.fitted.taxa[taxon[node]])
        texts[node] = own + (hybrids.get(node, _length(units[node])) if node else ";")
    return texts[0]
