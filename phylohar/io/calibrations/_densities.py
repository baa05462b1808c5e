"""Densities of an age: MCMCTree's, with the meanings of its manual, and the usual ones by name."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import PhyloharError, excerpt, listed

# MCMCTree's defaults: the probability beyond a bound; and for a least age alone, how far above it
# the peak of a Cauchy density lies, and its width, as shares of that age (Inoue et al. 2010).
TAIL, PEAK, WIDTH = 0.025, 0.1, 1.0
# MCMCTree's users write 1e-300 for a hard bound.
_NO_TAIL = 1e-12
# No age is e to this power in any unit, so such a mean is not that of a logarithm.
_LARGEST_LOG = 23.0


def _soft(t: Floats, inside: Floats, bound: float, height: float, tail: float, side: int) -> Floats:
    """Go on from a log density's `height` at a bound, with a tail (Yang and Rannala 2006)."""
    if tail < _NO_TAIL:
        return inside
    slope = math.exp(height) / tail
    beyond = (slope * bound - 1) * np.log(t / bound) if side < 0 else -slope * (t - bound)
    return np.where(side * (t - bound) > 0, height + beyond, inside)


def _bounded(t: Floats, least: float, most: float, below: float, above: float) -> Floats:
    below *= least > 0
    height = math.log((1 - below - above) / (most - least))
    return _soft(t, _soft(t, 0 * t + height, least, height, below, -1), most, height, above, 1)


def _least(t: Floats, least: float, peak: float, width: float, tail: float) -> Floats:
    top = math.log((1 - tail) / (least * width * (math.pi / 2 + math.atan(peak / width))))
    inside = top - np.log1p(((t / least - 1 - peak) / width) ** 2)
    return _soft(t, inside, least, top - math.log1p((peak / width) ** 2), tail, -1)


def _gamma(t: Floats, offset: float, shape: float, scale: float) -> Floats:
    return np.asarray((shape - 1) * np.log(t - offset) - (t - offset) / scale)


def _lognormal(t: Floats, offset: float, mean: float, sd: float) -> Floats:
    logs = np.log(t - offset)
    return np.asarray(-logs - ((logs - mean) / sd) ** 2 / 2)


def _skew_normal(t: Floats, place: float, scale: float, shape: float) -> Floats:
    from scipy.special import log_ndtr

    z = (t - place) / scale
    return np.asarray(log_ndtr(shape * z) - z**2 / 2 - math.log(scale))


def _skew_t(t: Floats, place: float, scale: float, shape: float, freedom: float) -> Floats:
    from scipy.special import stdtr

    z = (t - place) / scale
    slant = stdtr(freedom + 1, shape * z * np.sqrt((freedom + 1) / (freedom + z**2)))
    return np.asarray(np.log(slant) - (freedom + 1) / 2 * np.log1p(z**2 / freedom))


def _two_skew_normals(t: Floats, share: float, *both: float) -> Floats:
    first, second = _skew_normal(t, *both[:3]), _skew_normal(t, *both[3:])
    return np.asarray(np.logaddexp(first + np.log(share), second + np.log(1 - share)))


class _Form(NamedTuple):
    """A number's name ends in + if it is above 0, in * if it may be 0, and in ? for a share."""

    numbers: str
    log_density: Callable[..., Floats]
    defaults: tuple[float, ...] = ()  # of the last numbers


_SKEW = "location scale+ shape"
_FORMS = {
    "B": _Form("min* max+ pL? pU?", _bounded, (TAIL, TAIL)),
    "L": _Form("min+ p* c+ pL?", _least, (PEAK, WIDTH, TAIL)),
    "U": _Form("max+ pU?", lambda t, most, tail: _bounded(t, 0, most, 0, tail), (TAIL,)),
    "G": _Form("alpha+ beta+", lambda t, shape, rate: _gamma(t, 0, shape, 1 / rate)),
    "SN": _Form(_SKEW, _skew_normal),
    "ST": _Form(f"{_SKEW} df+", _skew_t),
    "S2N": _Form(f"p? {_SKEW} {_SKEW}", _two_skew_normals),
    "uniform": _Form("min* max+", lambda t, least, most: _bounded(t, least, most, 0, 0)),
    "normal": _Form("mean+ sd+", lambda t, mean, sd: _skew_normal(t, mean, sd, 0)),
    "lognormal": _Form("offset* mean sd+", _lognormal),
    "gamma": _Form("offset* shape+ scale+", _gamma),
    "exponential": _Form("offset* mean+", lambda t, offset, mean: (offset - t) / mean),
}
_ALLOWED: dict[str, tuple[Callable[[float], bool], str]] = {
    "+": (lambda value: value > 0, "above 0"),
    "*": (lambda value: value >= 0, "0 or more"),
    "?": (lambda value: 0 <= value < 1, "a probability under 1"),
}


class Density(NamedTuple):
    """A form, and all its numbers."""

    name: str
    values: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.name}({', '.join(f'{value:g}' for value in self.values)})"

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The least and the greatest age, soft or hard, if it is given by those."""
        first = self.values[0]
        pair = (first, self.values[1])
        return {"B": pair, "uniform": pair, "L": (first, math.inf), "U": (0.0, first)}.get(
            self.name
        )

    @property
    def support(self) -> tuple[float, float]:
        """The ages beyond which it is 0."""
        if self.bounds is None:
            return self.values[0] * _FORMS[self.name].numbers.startswith("offset"), math.inf
        tails = {"B": self.values[2:], "uniform": (0, 0)}.get(self.name, self.values[-1:] * 2)
        least, most = self.bounds
        return least * (tails[0] < _NO_TAIL), most if tails[1] < _NO_TAIL else math.inf

    @property
    def landmarks(self) -> list[float]:
        """Some ages near which it changes, the last of which is a usual one."""
        a, b, c, _, d, *_ = (*self.values, 0.0, 0.0, 0.0)
        usual = {"G": [a / (b or 1)], "S2N": [b, d, abs(b) + c], "gamma": [a, a + b * c]}
        if self.name == "lognormal":
            return [a, a + math.exp(b)]
        if self.bounds is not None:
            return [each for each in self.bounds if each < math.inf]
        return usual.get(self.name, [a, abs(a) + b])

    def logs(self, ages: Floats) -> Floats:
        """Return its logarithm within its support, up to a constant."""
        with np.errstate(all="ignore"):
            return _FORMS[self.name].log_density(ages, *self.values)


def density_in(text: str, where: str) -> Density:
    """Read a density such as `lognormal(40, 1.5, 0.5)` or `B(0.4, 0.5)`."""
    text = text.replace("~", ", ")
    names = {name.lower(): name for name in _FORMS} | {"exp": "exponential"}
    match = re.fullmatch(r"['\"]?([\w -]+?)\s*[({]([^(){}]*)[)}]['\"]?", text.strip())
    if match is None or (name := names.get(re.sub("[-_ ]", "", match[1].lower()))) is None:
        raise PhyloharError(
            f"{where}: {excerpt(text)} is no density. Write one of {listed([*_FORMS], 20, str)}, "
            f"with its numbers in brackets."
        )
    form = _FORMS[name]
    numbers = form.numbers.split()
    spelled = f"{name}({', '.join(each.rstrip('+*?') for each in numbers)})"
    try:
        values = [float(word) for word in re.split(r"[\s,;~]+", match[2].strip())]
    except ValueError:
        values = []
    absent = len(numbers) - len(values)
    if not (0 <= absent <= len(form.defaults) and all(map(math.isfinite, values))):
        raise PhyloharError(f"{where}: {excerpt(text)} does not have the numbers of {spelled}")
    values += form.defaults[len(form.defaults) - absent :]
    for number, value in zip(numbers, values, strict=True):
        if number[-1] in _ALLOWED and not _ALLOWED[number[-1]][0](value):
            must = _ALLOWED[number[-1]][1]
            raise PhyloharError(f"{where}: in {spelled}, {number[:-1]} must be {must}")
    if name in ("B", "uniform") and (values[0] > values[1] or sum(values[2:]) >= 1):
        raise PhyloharError(f"{where}: {excerpt(text)} leaves nothing between its bounds")
    if name == "lognormal" and abs(values[1]) > _LARGEST_LOG:
        raise PhyloharError(
            f"{where}: in {spelled}, the mean and sd are those of log(age - offset), as BEAST's "
            f"M and S are, and {values[1]:g} cannot be that"
        )
    return Density(name, tuple(values))


def of_bounds(least: float, most: float, tail: float) -> Density:
    """Return the density that plain bounds stand for, with this probability beyond each."""
    if math.isinf(most):
        return Density("L", (least, PEAK, WIDTH, tail))
    return Density("B", (least, most, tail, tail)) if least else Density("U", (most, tail))
