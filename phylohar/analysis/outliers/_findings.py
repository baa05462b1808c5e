"""The odd genes in plain words."""

from collections import Counter

from phylohar._core.errors import counted, option
from phylohar.analysis.outliers._outliers import Outliers
from phylohar.analysis.outliers._verdicts import LONG_BRANCH, MISPLACED_TIP, TOPOLOGY
from phylohar.report._findings import Finding, Rank, finding

_WORDS = {
    LONG_BRANCH: "a far too long branch",
    MISPLACED_TIP: "a misplaced tip",
    TOPOLOGY: "far too much conflict with the species tree",
}


@finding(Rank.HEADLINE)
def odd_genes(genes: int, reasons: dict[str, int], tips: int) -> str:
    odd = sum(reasons.values())
    if odd == 0:
        return f"None of the {genes:,} genes is odd, by a far too long branch or a misplaced tip."
    kinds = ", ".join(f"{count:,} with {_WORDS[reason]}" for reason, count in reasons.items())
    if len(reasons) == 1:
        kinds = f"with {_WORDS[next(iter(reasons))]}"
    remedy = f" `outliers` with {option('pruned')} takes out the {counted(tips, 'tip')} to blame."
    return (
        f"{odd:,} of {genes:,} genes {'is' if odd == 1 else 'are'} odd: {kinds}. Check the "
        f"alignments of those that the table of outliers marks as odd.{remedy if tips else ''}"
    )


@finding(Rank.DETAIL)
def pruned_genes(
    written: int, tips: int, genes: int, left_whole: int, dropped: int, unjudged: int
) -> str:
    text = f"Wrote {counted(written, 'gene')}, without {counted(tips, 'tip')} of {genes:,} of them."
    if left_whole:
        text += (
            f" Odd genes in which no one tip is to blame were left whole: {left_whole:,}. "
            f"{option('drop_odd')} leaves them out."
        )
    if dropped:
        text += f" Odd genes in which no one tip is to blame were left out: {dropped:,}."
    if unjudged > 0:
        text += (
            f" Among them are {unjudged:,} that lack taxa and were not judged; see "
            f"{option('missing', 'keep')}."
        )
    return text


def odd_finding(result: Outliers) -> Finding:
    """Say how many genes are odd, and why."""
    reasons = Counter(filter(None, result.reasons))
    return odd_genes(len(result), dict(reasons.most_common()), sum(map(len, result.odd_tips)))


def pruning_finding(result: Outliers, written: int, drop_odd: bool) -> Finding:
    """Say what was taken from the genes, and which were left as they were."""
    counts = [len(tips) for tips in result.odd_tips if tips]
    blameless = int(result.odd.sum()) - len(counts)
    dropped = blameless if drop_odd else 0
    return pruned_genes(
        written=written,
        tips=sum(counts),
        genes=len(counts),
        left_whole=blameless - dropped,
        dropped=dropped,
        unjudged=written + dropped - len(result),
    )
