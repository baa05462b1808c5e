"""The tables and the summary of gene flow."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from phylohar.analysis.introgression._tracts import LIKELY
from phylohar.inference.flow._flow import GeneFlow
from phylohar.inference.flow._records import ExcessSharing, Flow
from phylohar.trees._names import quoted

EVENT_COLUMNS = (
    "donor", "recipient", "share", "share_lower", "share_upper", "direction_support", "p_adjusted",
    "placement_support", "next_donor", "next_recipient", "ghost_branch", "direction_unclear",
    "long_branches", "age", "age_lower", "age_upper", "short_edges",
)  # fmt: skip
EXCESS_COLUMNS = (
    "taxa", "other_taxa", "excess", "p_adjusted", "failed_check", "likely_cause", "first_tree",
    "last_tree",
)  # fmt: skip
FIT_COLUMNS = ("events", "donor", "recipient", "gain", "misfit", "largest_z", "reported")
GENE_COLUMNS = ("tree", "name", "event", "probability")
GHOST = "ghost"


def spelled_taxa(names: Collection[str]) -> str:
    """Return a tip's name, or a clade as `branches` writes it."""
    return next(iter(names)) if len(names) == 1 else f"({','.join(map(quoted, names))})"


def _row(event: Flow) -> dict[str, Any]:
    donor, recipient = spelled_taxa(event.donor), spelled_taxa(event.recipient)
    others = (spelled_taxa(each) if each else GHOST for each in event.next_best or ())
    cells = (
        GHOST if event.is_ghost else donor, recipient, event.share, event.lower, event.upper,
        event.direction, event.p, event.placement, next(others, None), next(others, None),
        donor if event.is_ghost else None, event.unclear and event.unclear.value,
        event.long_branches, *event.ages, event.short_edges,
    )  # fmt: skip
    return dict(zip(EVENT_COLUMNS, cells, strict=True))


def _excess_row(each: ExcessSharing) -> dict[str, Any]:
    names, stretch = map(spelled_taxa, each[:2]), each.stretch or (None, None)
    cells = (*names, each.excess, each.p, each.check.value, each.cause.value, *stretch)
    return dict(zip(EXCESS_COLUMNS, cells, strict=True))


def _by_column(names: Sequence[str], rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {name: [row[name] for row in rows] for name in names}


def _tested_row(flow: GeneFlow) -> dict[str, Any]:
    event, check = flow.rejected or (flow.events[0], None)
    return _row(event) | {"failed_check": check and check.value}


def event_columns(flow: GeneFlow) -> dict[str, list[Any]]:
    """Return the table of events. One that was named has its row, whatever came of its test."""
    if flow.is_named:
        return {name: [cell] for name, cell in _tested_row(flow).items()}
    return _by_column(EVENT_COLUMNS, [*map(_row, flow.events)])


def excess_columns(flow: GeneFlow) -> dict[str, list[Any]]:
    """Return the table of what shares too much, but is no event."""
    return _by_column(EXCESS_COLUMNS, [*map(_excess_row, flow.excesses)])


def _fit_rows(flow: GeneFlow) -> list[dict[str, Any]]:
    rows = []
    for events, (donor, recipient, *figures) in enumerate(flow.fits):
        ends = (
            (spelled_taxa(donor or [GHOST]), spelled_taxa(recipient)) if recipient else (None, None)
        )
        cells = (events, *ends, *figures, events <= len(flow.events))
        rows.append(dict(zip(FIT_COLUMNS, cells, strict=True)))
    return rows


def fit_columns(flow: GeneFlow) -> dict[str, list[Any]]:
    """Return the table of the fit with each number of events."""
    return _by_column(FIT_COLUMNS, _fit_rows(flow))


def gene_columns(flow: GeneFlow, only_likely: bool = False) -> dict[str, list[Any]]:
    """Return the table of each gene's chance of each path, or of the chances over a half."""
    origins, count = flow.genes.origins.of_families(), len(flow.events)
    chances = flow.chances.ravel()
    columns: tuple[list[Any], ...] = (
        origins.position.tolist() * count,
        origins.titles() * count,
        np.repeat(np.arange(count) + 1, len(origins.position)).tolist(),
        chances.tolist(),
    )
    kept = (chances > LIKELY) | (not only_likely)
    return {k: [*itertools.compress(c, kept)] for k, c in zip(GENE_COLUMNS, columns, strict=True)}


def flow_summary(flow: GeneFlow, network: str) -> dict[str, Any]:
    """Return what a summary says of gene flow."""
    return {
        "events": [*map(_row, flow.events)],
        "network": network,
        "part_of_discordance": flow.part_of_discordance if flow.events else 0.0,
        "block": flow.block,
        "used_lengths": flow.has_lengths,
        "excess_left": bool(flow.excesses),
        "excesses": [*map(_excess_row, flow.excesses)],
        "fits": _fit_rows(flow),
        "tested": _tested_row(flow) if flow.is_named else None,
        "clades_lost": [*map(spelled_taxa, flow.changes[0])],
        "clades_gained": [*map(spelled_taxa, flow.changes[1])],
    }
