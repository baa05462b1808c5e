"""What the search for gene flow could not use, or left undone."""

import numpy as np

from phylohar._core.errors import Doubt, Note, counted, option
from phylohar.analysis.introgression.search._search import MOST_TAXA, Search
from phylohar.trees._flat import FlatTrees

# With fewer blocks than this, the test has little power.
_FEW_BLOCKS = 20


def usable_lengths(genes: FlatTrees) -> tuple[bool, list[Note]]:
    """Say whether the genes have lengths that mean something, and if not then why."""
    nodes, why = genes.nodes, "The genes have no branch lengths"
    lengths = nodes.length[nodes.parent >= 0]
    if not np.isnan(lengths).any():
        # Rooting on a tip halves its edge, so only the edges further down are compared.
        if len(np.unique(nodes.length[(nodes.taxon >= 0) & (nodes.parent > 0)].clip(0))) > 1:
            return True, []
        why = "The genes' tips all have the same length"
    elif not np.isnan(lengths).all():
        bare = np.flatnonzero(nodes.count_by_tree(np.isnan(nodes.length) & (nodes.parent >= 0)))
        first = genes.origins.where(bare[0])
        why = f"Branch lengths are missing in {counted(len(bare), 'gene')}, first at {first}"
    text = (
        f"{why}, so gene flow was judged by topologies alone. They give the pair and the share, "
        f"but not which of the two is the donor, nor whether a ghost lineage is."
    )
    return False, [Note("flow_without_lengths", text)]


def search_notices(search: Search) -> list[Note]:
    """Say what a search left out."""
    genes, notices = search.genes, list[Note]()
    if lacking := round((1 - genes.presence[-1]) * len(genes)):
        noun = "gene" if genes.families[-1] + 1 == len(genes) else "part"
        text = f"The search for gene flow leaves out {counted(lacking, noun)} without the outgroup."
        notices.append(Note("flow_without_outgroup", text, genes=lacking))
    if (blocks := min(int(genes.blocks.max()) + 1, len(genes) - lacking)) < _FEW_BLOCKS:
        text = (
            f"With only {counted(blocks, 'gene' if genes.block == 1 else 'block')}, even strong "
            f"gene flow is mostly missed, and an event that is found may be the chance of a few "
            f"genealogies."
        )
        notices.append(Doubt("flow_untested", text, blocks=blocks))
    if search.around is not None:
        text = (
            f"With over {MOST_TAXA} taxa, gene flow was looked for only around the asymmetric "
            f"branches. To search all pairs of branches, choose fewer with {option('taxa')}."
        )
        notices.append(Note("flow_narrowed", text))
    if any(len(search.history.tree) - 1 in event for event in search.history.events):
        text = (
            f"The outgroup seems to have exchanged genes with the ingroup, or to be wrong. Every "
            f"height is measured from it, so check the events with another {option('outgroup')}."
        )
        notices.append(Doubt("flow_with_outgroup", text))
    if tangled := len(search.tangled):
        text = (
            f"Of the events, {tangled} cross the same branches as another. Other sets of events "
            f"may then fit nearly as well, and the support of each allows for only a few of those: "
            f"trust the pairs more than the directions."
        )
        notices.append(Doubt("flow_tangled", text, events=tangled))
    if search.left is not None:
        stop = (
            f"The search reached its limit, which fewer {option('taxa')} would put off, and some "
            f"excess sharing is left"
        )
        if not search.is_exhausted:
            stop = "Some excess sharing is left that no single event explains"
        text = (
            f"{stop} (adjusted p = {search.left.p:.1g}). It may be more gene flow, bias in the "
            f"gene trees, or chance."
        )
        notices.append(Note("flow_unexplained", text, p=search.left.p))
    return notices
