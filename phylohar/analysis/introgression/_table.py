"""The tables and the summary of gene flow."""

from collections.abc import Collection
from typing import Any

import numpy as np

from phylohar.inference.flow._flow import Flow, GeneFlow
from phylohar.trees._names import quoted

EVENT_COLUMNS = (
    "donor", "recipient", "share", "share_lower", "share_upper", "direction_support", "p_adjusted",
    "placement_support", "next_donor", "next_recipient", "ghost_branch", "direction_unclear",
    "long_branches",
)  # fmt: skip
GHOST = "ghost"


def _spelled(names: Collection[str]) -> str:
    """Return a tip's name, or a clade as `branches` writes it."""
    return next(iter(names)) if len(names) == 1 else f"({','.join(map(quoted, names))})"


def _row(event: Flow) -> dict[str, Any]:
    donor, recipient = _spelled(event.donor), _spelled(event.recipient)
    others = (_spelled(each) if each else GHOST for each in event.next_best or ())
    cells = (
        GHOST if event.is_ghost else donor, recipient, event.share, event.lower, event.upper,
        event.direction, event.p, event.placement, next(others, None), next(others, None),
        donor if event.is_ghost else None, event.unclear and event.unclear.value,
        event.long_branches,
    )  # fmt: skip
    return dict(zip(EVENT_COLUMNS, cells, strict=True))


def event_columns(flow: GeneFlow) -> dict[str, list[Any]]:
    """Return the table of events."""
    return {name: [_row(each)[name] for each in flow.events] for name in EVENT_COLUMNS}


def gene_columns(flow: GeneFlow) -> dict[str, list[Any]]:
    """Return the table of each gene's chance of each path."""
    origins, count = flow.genes.origins.of_families(), len(flow.events)
    return {
        "tree": origins.position.tolist() * count,
        "name": origins.titles() * count,
        "event": np.repeat(np.arange(count) + 1, len(origins.position)).tolist(),
        "probability": flow.chances.ravel().tolist(),
    }


def flow_summary(flow: GeneFlow, network: str) -> dict[str, Any]:
    """Return what a summary says of gene flow."""
    return {
        "events": [*map(_row, flow.events)],
        "network": network,
        "part_of_discordance": flow.part_of_discordance if flow.events else 0.0,
        "block": flow.block,
        "used_lengths": flow.has_lengths,
        "excess_left": flow.limits.left is not None,
        "clades_lost": [*map(_spelled, flow.changes[0])],
        "clades_gained": [*map(_spelled, flow.changes[1])],
    }
