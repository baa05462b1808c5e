"""The priors of node ages, each as the time scale in which it is uniform.

Given its crown age, a birth-death tree has independent node ages. Their distribution function
is, up to a shift and a factor, -1 / (1 + birth (exp(net t) - 1) / net), where net is the birth
rate less the death rate (Lambert and Stadler 2013). We call that the level of the age t. It
rises to 0, so that old ages keep their digits.
"""

import math
import numbers
from typing import NamedTuple

from phylohar._core.compiler.jit import helper
from phylohar._core.errors import UsageError, check_positive, option

# Past these products of a rate and the root's age, levels lose their digits.
_SLOWEST, _FASTEST = 1e-6, 600.0


class Rates(NamedTuple):
    """The rates of a birth-death process. Without births, ages are uniform."""

    birth: float
    death: float

    def for_levels(self, root: float) -> tuple[float, float]:
        """Return `birth` and `net` for `level_of`, in a tree that is at most this old."""
        # Given the number of tips, the two rates can be swapped without changing the prior.
        birth, net = max(self), abs(self.birth - self.death)
        return (0.0, 0.0) if birth * root < _SLOWEST else (birth, net)

    def check_scale(self, root: float) -> None:
        """Refuse rates that cannot be in the tree's unit of time."""
        if (growth := abs(self.birth - self.death) * root) > _FASTEST or max(self) * root > 1e100:
            raise UsageError(
                f"with {option('birth', self.birth)} and {option('death', self.death)}, a clade "
                f"as old as the root, {root:g}, would change in size by a factor of "
                f"e^{growth:.0f}. Give the rates per unit of the tree's time."
            )


UNIFORM_AGES = Rates(0.0, 0.0)


def given_rates(birth: float | None, death: float | None) -> Rates | None:
    """Check a user's rates. A death rate of 0 alone gives none."""
    if death is not None and not (isinstance(death, numbers.Real) and 0 <= death < math.inf):
        raise UsageError(f"{option('death')} must be a finite number, 0 or more; got {death!r}")
    if birth is None:
        if death:
            raise UsageError(f"{option('death', death)} needs {option('birth')}")
        return None
    check_positive("birth", birth)
    return Rates(float(birth), float(death or 0))


@helper
def level_of(age: float, birth: float, net: float) -> float:
    """Return the level of an age."""
    if birth == 0:
        return age
    return -1 / (1 + birth * (math.expm1(min(net * age, 700.0)) / net if net > 0 else age))


@helper
def age_at(level: float, birth: float, net: float) -> float:
    """Return the age that has a level."""
    if birth == 0:
        return level
    grown = (-1 / level - 1) / birth
    return math.log1p(net * grown) / net if net > 0 else grown
