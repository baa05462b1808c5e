"""What the search for gene flow could not use, or left undone."""

import itertools

import numpy as np

from phylohar._core.errors import Doubt, Note, counted, listed, option
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._flow import GeneFlow
from phylohar.inference.flow._ingroup import Ingroup
from phylohar.inference.flow.checks._checks import Check
from phylohar.report._words import brief_name
from phylohar.trees._flat import FlatTrees
from phylohar.trees._incomplete import present_in
from phylohar.trees._names import quoted

# With fewer blocks than this, the test has little power.
_FEW_BLOCKS = 20
# If a larger share of the genes lacks the outgroup, a wider one is advised.
_MANY_LACKING = 0.2


def _without_lengths(genes: FlatTrees) -> Note:
    """Say why the genes have no lengths that mean something."""
    nodes, why = genes.nodes, "The genes have no branch lengths"
    lengths = nodes.length[nodes.parent >= 0]
    if not np.isnan(lengths).any():
        why = "The genes' tips all have the same length"
    elif not np.isnan(lengths).all():
        bare = np.flatnonzero(nodes.count_by_tree(np.isnan(nodes.length) & (nodes.parent >= 0)))
        first = genes.origins.where(bare[0])
        why = f"Branch lengths are missing in {counted(len(bare), 'gene')}, first at {first}"
    text = (
        f"{why}, so gene flow was judged by topologies alone. They give the pair and the share, "
        f"but not which of the two is the donor, nor whether a ghost lineage is."
    )
    return Note("flow_without_lengths", text)


def _wider_outgroup(ingroup: Ingroup, trees: FlatTrees) -> tuple[list[str], int]:
    """Add the next clades to split off until most genes have one. Also count those genes."""
    present, tree = present_in(trees.nodes, len(trees.taxa)), ingroup.whole
    outside, node = ingroup.outside.copy(), int(tree.children[0].sum()) - ingroup.outgroup
    while present[:, outside].any(axis=1).mean() < 1 - _MANY_LACKING:
        smaller, node = sorted(tree.children[node], key=lambda child: tree.members[child].sum())
        if tree.members[node].sum() < 3:
            break
        outside |= tree.members[smaller]
    return [*itertools.compress(trees.taxa, outside)], int(present[:, outside].any(axis=1).sum())


def _outgroup_notices(genes: FlatTrees, ingroup: Ingroup, lacking: int) -> list[Note]:
    if not lacking:
        return []
    noun = "gene" if len(genes.origins.family_starts()) == len(genes) else "part"
    text = f"The search for gene flow leaves out {counted(lacking, noun)} without the outgroup."
    # Most parts of gene families are young, and no outgroup would be in them.
    if lacking <= _MANY_LACKING * len(genes) or noun == "part":
        return [Note("flow_without_outgroup", text, genes=lacking)]
    names, having = _wider_outgroup(ingroup, genes)
    text += f" That is {lacking / len(genes):.0%} of them, so it has less power."
    if len(names) > ingroup.outside.sum():
        text += (
            f" With {option('outgroup', ','.join(map(quoted, names)))}, {having:,} of the "
            f"{len(genes):,} would count, and flow among those taxa would not be searched."
        )
    return [Doubt("flow_without_outgroup", text, genes=lacking, outgroup=names)]


def search_notices(flow: GeneFlow) -> list[Note]:
    """Say what a search left out."""
    limits, notices = flow.limits, [] if flow.has_lengths else [_without_lengths(flow.genes)]
    notices += _outgroup_notices(flow.genes, flow.ingroup, limits.without_outgroup)
    if (blocks := limits.blocks) < _FEW_BLOCKS:
        text = (
            f"With only {counted(blocks, 'gene' if flow.block == 1 else 'block')}, even strong "
            f"gene flow is mostly missed, and an event that is found may be the chance of a few "
            f"genealogies."
        )
        notices.append(Doubt("flow_untested", text, blocks=blocks))
    if limits.is_narrowed and not flow.is_named:
        text = (
            f"With over {constants.MOST_TAXA} taxa, gene flow was looked for only around the "
            f"asymmetric branches. To search all pairs, choose fewer with {option('taxa')}."
        )
        notices.append(Note("flow_narrowed", text))
    if limits.joins_outgroup:
        text = (
            f"The outgroup seems to have exchanged genes with the ingroup, or to be wrong. Every "
            f"height is measured from it, so check the events with another {option('outgroup')}."
        )
        notices.append(Doubt("flow_with_outgroup", text))
    if tangled := len(rows := limits.tangled):
        text = (
            f"Of the events, {tangled} cross the same branches as another (rows "
            f"{', '.join(map(str, rows))}). Other sets of events "
            f"may then fit nearly as well, and the support of each allows for only a few of those: "
            f"trust the pairs more than the directions."
        )
        notices.append(Doubt("flow_tangled", text, events=tangled))
    return [*notices, *_unsearched_side(flow), *_unchecked(flow), *_left_over(flow)]


def _unsearched_side(flow: GeneFlow) -> list[Note]:
    if flow.is_named or (count := int(flow.ingroup.outside.sum())) < 2:
        return []
    text = (
        f"The outgroup's {count} taxa count as one lineage. So flow among them was not searched, "
        f"and flow between one of them and the ingroup is put down to them all."
    )
    if count > 2:
        inside = next(itertools.compress(flow.ingroup.fitted.taxa, ~flow.ingroup.outside))
        text += (
            f" To search that side of the root, give {option('outgroup', quoted(inside))}, and "
            f"{option('taxa')} with that taxon and those {count}."
        )
    return [Note("flow_outgroup_unsearched", text, taxa=count)]


def _unchecked(flow: GeneFlow) -> list[Note]:
    """Say where a bias cannot be told from flow."""
    if flow.events and not flow.has_lengths:
        text = (
            "Without branch lengths, the events could not be checked in strong genes, in slow and "
            "fast genes, or in time. A strong bias in the gene trees cannot be told from them."
        )
        return [Doubt("flow_unchecked", text)]
    if not (rows := [row for row, each in enumerate(flow.events, 1) if each.short_edges]):
        return []
    text = (
        f"The genes' edges are short for {'event' if len(rows) == 1 else 'events'} "
        f"{listed([*map(str, rows)], 8, str)}. The lineages' rates are too alike for "
        f"long-branch attraction, and slow genes agree, but gene trees cannot rule out a strong "
        f"bias of base composition."
    )
    return [Note("flow_short_edges", text, events=rows)]


def _left_over(flow: GeneFlow) -> list[Note]:
    """Tell of the clearest excess that passes every check, and yet has no event."""
    stops = {
        Check.FIT: "Some excess sharing is left that no single event explains",
        Check.NOT_SEARCHED: (
            f"The search reached its limit, which fewer {option('taxa')} would put off, and some "
            f"excess sharing is left"
        ),
    }
    if flow.is_named:
        stops[Check.NOT_SEARCHED] = "Some excess sharing is left, which a search may explain"
    if (left := next((each for each in flow.excesses if each.check in stops), None)) is None:
        return []
    text = (
        f"{stops[left.check]}. It is clearest between {brief_name(left.branch)} and "
        f"{brief_name(left.other)} (adjusted p = {left.p:.1g}). It may be more gene flow, bias in "
        f"the gene trees, or chance."
    )
    return [Note("flow_unexplained", text, p=left.p, pair=[left.branch, left.other])]
