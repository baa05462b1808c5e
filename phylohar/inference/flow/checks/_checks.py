"""Could error in the gene trees, or one stretch of the genome, have made an event's excess?"""

import enum
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar.coalescent.contrasts._candidate import Candidate
from phylohar.coalescent.contrasts._triplets import Cells, Measure
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._genes import Genes
from phylohar.inference.flow._scan import Scan, Scores, excess_in
from phylohar.quartets._serial import differing_stretch


class Check(enum.StrEnum):
    """What an excess failed."""

    SIGNIFICANCE = "significance"
    STRONG_GENES = "strong_genes"
    SIZE = "size"
    GENE_RATES = "gene_rates"
    SPREAD = "spread"
    TIME = "time"
    DIRECTION = "direction"
    FIT = "fit"
    NOT_SEARCHED = "not_searched"


class Cause(enum.StrEnum):
    """What is likeliest to have made it."""

    LONG_BRANCHES = "long_branch_attraction"
    BIAS = "gene_tree_bias"
    MISLED_TREE = "wrong_species_tree"
    SATURATION = "saturation"
    SUPERGENE = "supergene"
    FEW_TRACTS = "few_tracts"
    OTHER_FLOW = "other_flow"
    UNKNOWN = "unknown"


class Failure(NamedTuple):
    """An excess that is no event. The taxa are by their numbers in the search."""

    branch: frozenset[int]
    other: frozenset[int]
    excess: float
    p: float
    check: Check
    cause: Cause
    stretch: slice | None = None  # the genes, by row, that are to blame


class Suspect(NamedTuple):
    """One pair of a scan, with what some history leaves unexplained."""

    scan: Scan
    scores: Scores
    pair: int

    def failure(self, check: Check, p: float, cause: Cause | None = None) -> Failure:
        """Record that it failed a check."""
        lead, members = self.scan.lead(self.scores, self.pair), self.scan.tree.members
        ends = (frozenset(np.flatnonzero(members[end]).tolist()) for end in lead[:2])
        return Failure(next(ends), next(ends), max(lead.excess, 0), p, check, cause or self._bias())

    def _bias(self) -> Cause:
        """Attraction pairs the two fast lineages of a quartet, and so the two slow ones too."""
        if self.scan.may_be_the_tree[self.pair]:
            return Cause.MISLED_TREE
        lengths = self.scan.branch_lengths[:, self.pair]
        own, sister = lengths[:2] if self._sign > 0 else lengths[1::-1]
        joins_fast = min(own, lengths[2]) > constants.FASTER * sister
        loses_fast = sister > constants.FASTER * own
        is_attraction = self.scan.genes.has_lengths and (joins_fast or loses_fast)
        return Cause.LONG_BRANCHES if is_attraction else Cause.BIAS

    @property
    def _sign(self) -> float:
        return float(self.scores.signs[self.pair])

    def by_gene(self) -> tuple[Floats, Flags]:
        """Return each gene's unexplained excess, as (gene, measure), and which genes have one."""
        scan, (node, other) = self.scan, self.scan.ends[:, self.pair]
        cell = Cells.single(*scan.tree.members[[*scan.tree.children[node], other]])
        measured, left = scan.genes.measured(cell), self.scores.excesses[:, self.pair]
        known = measured.known[:, 0] > 0
        own = excess_in(measured.values[known, 0])[:, : len(left)]
        return self._sign * (own - own.mean(axis=0) + left), known

    def stretch(self) -> slice | None:
        """Return the run of genes of which most have it, if their order means something."""
        if not self.scan.genes.is_ordered:
            return None
        values, known = self.by_gene()
        shares, rows = values[:, Measure.SHARE], np.flatnonzero(known)
        span = differing_stretch(shares)
        if span is None or shares[span].mean() < constants.SOLID:
            return None
        return slice(int(rows[span.start]), int(rows[span.stop - 1]) + 1)

    def failed(self, p: float, bias: float) -> Failure | None:
        """Return the first check that it fails. `bias` is the largest that the genes show."""
        genes, pair = self.scan.genes, self.pair
        is_marginal = genes.is_biased and p > constants.LEVEL_IF_BIASED
        if not self.is_strong or is_marginal:
            return self.failure(Check.STRONG_GENES, p)
        if self._size < constants.BEYOND_BIAS * bias:
            return self.failure(Check.SIZE, p)
        values, known = self.by_gene()
        if genes.may_be_linked:
            stretch, inflation = self.stretch(), self.scores.inflations[pair]
            if not _is_spread(values[:, -1], np.flatnonzero(known), stretch, inflation):
                cause = Cause.FEW_TRACTS if stretch is None else Cause.SUPERGENE
                return self.failure(Check.SPREAD, p, cause)._replace(stretch=stretch)
        if not genes.has_lengths:
            return None
        slow, fast, error = _by_rate(values[:, Measure.LENGTH], known, genes)
        least = constants.IN_SLOW_IF_SUSPECT if genes.is_biased else constants.IN_SLOW
        is_far = slow < least * fast or fast < constants.IN_FAST * slow
        differ = is_far and abs(fast - slow) > constants.RATES_DIFFER * error
        if differ or (self.has_short_edges and slow < constants.IN_SLOW_IF_SUSPECT * fast):
            cause = self._bias() if fast > slow else Cause.SATURATION
            return self.failure(Check.GENE_RATES, p, cause)
        return None

    @property
    def is_strong(self) -> bool:
        """Whether it holds in the genes whose edges are too long for error."""
        return bool(self.scores.strengths[self.pair] >= constants.STRONG)

    @property
    def _size(self) -> float:
        """The largest strong excess between its two lineages."""
        is_own = (self.scores.strengths >= constants.STRONG) & self.scan.related_to(self.pair)
        return float(np.abs(self.scores.excesses[-1]).max(where=is_own, initial=0))

    @property
    def has_short_edges(self) -> bool:
        """Whether a strong bias of composition could have made edges that are as long."""
        if not self.scan.genes.has_lengths:
            return False
        share, length = self.scores.excesses[:, self.pair]
        return bool(self._sign * (length - self.scan.short_edges[self.pair] * share) < 0)


def _is_spread(values: Floats, rows: Ints, stretch: slice | None, inflation: float) -> bool:
    """Say whether an excess holds without its stretch, or else without its best few neighbours."""
    if stretch is None:
        size = math.ceil(constants.ONE_TRACT * len(values))
        start = int(np.convolve(values, np.ones(size), "valid").argmax())
        stretch = slice(rows[start], rows[start + size - 1] + 1)
    others = values[(rows < stretch.start) | (rows >= stretch.stop)]
    return bool(others.sum() > constants.STRONG * math.sqrt(inflation * (others @ others)))


def _by_rate(lengths: Floats, known: Flags, genes: Genes) -> tuple[float, float, float]:
    """Return an excess in the slower and the faster half of the genes, and the error between them.

    A pulse's edges are the same share of any gene's depth, and those of chance likeness grow with
    the rate. Their summed length is not thinned by poor resolution, as their number is.
    """
    rates = genes.rates[known]
    if not (is_fast := rates > (1 + 1e-6) * np.median(rates)).any():
        return lengths.mean(), lengths.mean(), 0.0
    slow, fast = lengths[~is_fast].mean(), lengths[is_fast].mean()
    pulls = np.where(is_fast, (lengths - fast) / is_fast.sum(), (slow - lengths) / (~is_fast).sum())
    return slow, fast, float(np.linalg.norm(np.bincount(genes.blocks[known], pulls)))


def bias_in(scores: Scores) -> float:
    """Return the largest clear excess that is too weak for gene flow."""
    is_bias = (scores.strengths < constants.STRONG) & (scores.z >= constants.CLEAR)
    return float(np.abs(scores.excesses[-1]).max(where=is_bias, initial=0))


def effect_of(scan: Scan, history: Candidate, index: int) -> Floats:
    """Return what an event adds to each pair, as a share of the most, by measure."""
    effect = scan.expected_of(history) - scan.expected_of(history.without_event(index))
    return np.asarray(effect / (np.abs(effect).max(axis=1, keepdims=True) + 1e-300))


def suspect_of(scan: Scan, history: Candidate, index: int) -> tuple[Suspect, Flags]:
    """Return the pair that speaks best for an event, and all the pairs that it changes much."""
    scores, effect = scan.left_by(history.without_event(index)), effect_of(scan, history, index)
    touched = np.abs(effect).max(axis=0) >= constants.TELLING * np.abs(effect).max()
    agrees = touched & (effect[-1] * scores.signs > 0)
    is_strong = agrees & (scores.strengths >= constants.STRONG)
    chosen = next(each for each in (is_strong, agrees, touched) if each.any())
    if not agrees.any():
        scores = scores._replace(strengths=scores.strengths * ~touched)
    return Suspect(scan, scores, int(np.where(chosen, scores.z, -1).argmax())), touched


def excesses_left(
    scan: Scan, scores: Scores, p_of: Callable[[float], float], told: Flags, otherwise: Check
) -> Iterator[Failure]:
    """Yield one pair for each group of related pairs with a significant excess, the clearest first.

    Those that are `told` are left out. One that passes every check has failed `otherwise`.
    """
    z, (nodes, _), signs = scores.z * ~told, scan.ends, scores.signs
    for _ in range(constants.MOST_EXCESSES):
        if not z[pair := int(z.argmax())] > 0 or (p := p_of(float(z[pair]))) > constants.LEVEL:
            return
        suspect = Suspect(scan, scores, pair)
        yield suspect.failed(p, bias_in(scores)) or suspect.failure(otherwise, p, Cause.UNKNOWN)
        z[scan.related_to(pair) | ((nodes == nodes[pair]) & (signs == signs[pair]))] = 0
