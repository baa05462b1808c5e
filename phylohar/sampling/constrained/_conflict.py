"""Say which constraints no tree obeys together."""

import itertools
import math
from collections.abc import Sequence

from phylohar._core.errors import excerpt
from phylohar.sampling.constrained._greatest import Clades, greatest_tree
from phylohar.sampling.constrained._sampler import Bound

# All smaller sets are tried as long as their number, times the taxa, is at most this.
_MOST_WORK = 3e6


def _conflict(clades: Clades, bounds: Sequence[Bound]) -> bool:
    return greatest_tree(clades, bounds, whole=False) is None


def smallest_conflict(clades: Clades, bounds: Sequence[Bound]) -> Sequence[Bound]:
    """Return the fewest bounds that conflict; or, of very many, some of which none can go."""
    kept, run = list(bounds), len(bounds)
    while run > 1:
        run = (run + 1) // 2
        for start in reversed(range(0, len(kept), run)):
            if _conflict(clades, fewer := kept[:start] + kept[start + run :]):
                kept = fewer
    for size in range(2, len(kept)):
        if math.comb(len(bounds), size) * len(clades.place) > _MOST_WORK:
            break
        for some in itertools.combinations(bounds, size):
            if _conflict(clades, some):
                return some
    return kept


def _demand(bound: Bound, taxa: Sequence[str]) -> str:
    names = excerpt(",".join(taxa[each] for each in bound.taxa))
    node = "the root" if len(bound.taxa) == len(taxa) else f"the common ancestor of {names}"
    if bound.least == bound.most:
        age = f"exactly {bound.least:g}"
    elif math.isinf(bound.most):
        age = f"at least {bound.least:g}"
    elif bound.least == 0:
        age = f"at most {bound.most:g}"
    else:
        age = f"{bound.least:g} to {bound.most:g}"
    return f"{bound.where} makes {node} {age} old"


def conflict_message(
    clades: Clades, bounds: Sequence[Bound], taxa: Sequence[str], constraint: str
) -> str:
    """Name the fewest bounds that conflict, and the constraint if it takes part."""
    fewest = smallest_conflict(clades, bounds)
    demands = [_demand(each, taxa) for each in fewest]
    if not _conflict(Clades.none(len(taxa)), fewest):
        named = {each for bound in fewest if len(bound.taxa) < len(taxa) for each in bound.taxa}
        spelled = clades.spelled(named, taxa)
        if spelled.count("(") < 2:  # then it is their clade among the other taxa that matters
            spelled = clades.spelled(range(len(taxa)), taxa)
        demands.append(f"{constraint} has the clades {excerpt(spelled, 160)}")
    touching = {each.least for each in fewest} & {
        each.most for each in fewest if each.most > each.least
    }
    hint = " A node is younger than its ancestors, and not as old." if touching else ""
    return f"no tree obeys all of these: {'; '.join(demands)}.{hint} Change one of them."
