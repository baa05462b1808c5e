"""The likelihood of the lengths, and the prior of the rates.

With the independent factor integrated out, a count is negative binomial (Volz and Frost 2017).
A Gaussian sketch of the inherited rates' posterior takes one pass up the tree. A move of the whole
tree holds the rates' scores under that sketch, and so takes the rates along.
"""

import math

from phylohar._core.arrays import Generator
from phylohar._core.compiler.jit import helper
from phylohar.sampling.clock import _constants as constants
from phylohar.sampling.clock.chain._arrays import DRIFT, SCATTER, SWEEPS, AgePrior, Branches, State

# At this variance of the independent factor, any count is Poisson.
_NO_SCATTER = 1e-14
# The weight of the latest variance in the usual one.
_MEMORY = 0.05


@helper
def scatter_of(state: State) -> float:
    """Return the variance of the independent factor."""
    return max(math.exp(2 * state.numbers[SCATTER]), _NO_SCATTER)


@helper
def span_of(prior: AgePrior, branches: Branches, state: State, node: int) -> float:
    """Return how long the branch above a node seems to last."""
    ages, stretch = state.ages, state.stretch
    if node == 0:
        second = branches.second
        return float(
            2 * ages[0] * stretch[0] - ages[1] * stretch[1] - ages[second] * stretch[second]
        )
    above = prior.parent[node]
    return float(ages[above] * stretch[above] - ages[node] * stretch[node])


@helper
def log_count(branches: Branches, node: int, log_length: float, scatter: float) -> float:
    """Return the terms of a branch's log likelihood that its expected length changes."""
    log_mean, count = branches.log_sites[node] + log_length, branches.counts[node]
    more = math.exp(log_mean) * scatter
    spread = math.log(1 + more) if more > 1e-4 else more * (1 - more * (1 / 2 - more / 3))
    return float(count * log_mean - (count + 1 / scatter) * spread)


@helper
def log_root_rate(branches: Branches, state: State) -> float:
    """Return the log prior of the rate from which all others are inherited."""
    height = state.rates[0] + math.log(state.ages[0] * state.stretch[0])
    return float(-(((height - branches.log_height) / branches.height_spread) ** 2) / 2)


@helper
def _squares(branches: Branches, state: State, node: int, drift: float) -> tuple[float, float]:
    """Return the shape, and twice the scale, of the inverse gamma of a branch's variance."""
    first, stop = max(branches.spot[node], 1), branches.spot[node + 1]
    whole = constants.FREEDOM * branches.steps[node]
    for spot in range(first, stop):
        whole += (state.rates[spot] - state.rates[branches.before[spot]]) ** 2 / drift
    return (constants.FREEDOM + stop - first) / 2, whole


@helper
def log_steps(branches: Branches, state: State, node: int, drift: float) -> float:
    """Return the log prior of a branch's steps, with their variance integrated out."""
    total = 0.0 if node else log_root_rate(branches, state)
    if drift:
        shape, whole = _squares(branches, state, node, drift)
        total -= shape * math.log(whole)
    return total


@helper
def _precision(branches: Branches, node: int, scatter: float) -> float:
    return float(1 / (scatter + 1 / (branches.counts[node] + 0.5)))


@helper
def draw_steps(branches: Branches, state: State, rng: Generator) -> None:
    """Draw the variance of each branch's steps, which makes Student's t of normals, and each
    split's rate. A branch's two halves have one variance, so a shift may come anywhere on it."""
    drift, rates = math.exp(2 * state.numbers[DRIFT]), state.rates
    ties, pulls = state.precisions, state.pulls
    for node in range(len(state.ages)):
        shape, whole = _squares(branches, state, node, drift)
        variance = whole / (2 * rng.standard_gamma(shape))
        if state.numbers[SWEEPS] < constants.TUNING:
            state.usual[node] *= (variance / state.usual[node]) ** _MEMORY
        for spot in range(max(branches.spot[node], 1), branches.spot[node + 1]):
            before, tie = branches.before[spot], 1 / (drift * variance)
            state.variances[spot], ties[spot], pulls[spot] = variance, tie, tie * rates[before]
            ties[before] += tie
            pulls[before] += tie * rates[spot]
    for node in range(len(state.ages)):
        split = branches.spot[node] + 1
        if split < branches.spot[node + 1]:
            rates[split] = (pulls[split] + rng.standard_normal() * ties[split] ** 0.5) / ties[split]


@helper
def follows_of(branches: Branches, state: State, node: int, scatter: float, drift: float) -> float:
    """Return the share of a change in its log duration that a branch's rate makes up for: as much
    as its own count outweighs the spots beside it."""
    own = _precision(branches, node, scatter) * drift * state.usual[node]
    return float(own / (own + branches.spot[node + 1] - max(branches.spot[node], 1)))


@helper
def _sketch(prior: AgePrior, branches: Branches, state: State) -> bool:
    """Gather what the counts at and below each spot say of its rate, if the ages are in order."""
    drift, scatter = math.exp(2 * state.numbers[DRIFT]), scatter_of(state)
    skew = scatter * (3 + scatter) / (6 + scatter)  # about how far a gamma's mean log is under 0
    for spot in range(len(state.rates)):
        state.precisions[spot] = state.pulls[spot] = 0.0
    for node in range(1, len(state.ages)):
        if not span_of(prior, branches, state, node) > 0:
            return False
    for spot in range(len(state.rates) - 1, -1, -1):
        node = branches.owner[spot]
        if node >= 0:
            state.log_spans[node] = math.log(span_of(prior, branches, state, node))
            own = _precision(branches, node, scatter)
            state.precisions[spot] += own
            state.pulls[spot] += own * (branches.log_lengths[node] + skew - state.log_spans[node])
        if spot:
            passed = 1 / (1 + state.precisions[spot] * drift * state.variances[spot])
            state.precisions[branches.before[spot]] += state.precisions[spot] * passed
            state.pulls[branches.before[spot]] += state.pulls[spot] * passed
    return True


@helper
def log_rates(prior: AgePrior, branches: Branches, state: State, from_scores: bool) -> float:
    """Make the rates from their scores, or the reverse. Return the log density of the scores and
    the counts, but for the terms of `log_spreads`."""
    if not _sketch(prior, branches, state):
        return -math.inf
    drift, scatter = math.exp(2 * state.numbers[DRIFT]), scatter_of(state)
    total, narrowing = 0.0, 1.0
    for spot in range(len(state.rates)):
        if spot == 0:
            mean, deviation = state.pulls[0] / state.precisions[0], 1.0
        elif drift:
            variance = drift * state.variances[spot]
            passed = 1 / (1 + state.precisions[spot] * variance)
            mean = (state.rates[branches.before[spot]] + variance * state.pulls[spot]) * passed
            deviation = math.sqrt(variance * passed)
            narrowing *= passed
            if narrowing < 1e-200:
                total, narrowing = total + math.log(narrowing) / 2, 1.0
        else:
            mean, deviation = state.rates[0], 0.0
        if from_scores:
            state.rates[spot] = mean + deviation * state.scores[spot]
        else:
            state.scores[spot] = (state.rates[spot] - mean) / deviation if deviation else 0.0
        if spot and drift:
            step = state.rates[spot] - state.rates[branches.before[spot]]
            total -= step**2 / (2 * drift * state.variances[spot])
        node = branches.owner[spot]
        if node >= 0:
            total += log_count(branches, node, state.rates[spot] + state.log_spans[node], scatter)
    return total + math.log(narrowing) / 2 + log_root_rate(branches, state)


@helper
def log_spreads(branches: Branches, state: State, with_scatter: bool) -> float:
    """Return the priors of the two spreads, and what the first alone adds to the likelihood."""
    total = 0.0
    for which, usual in ((SCATTER, constants.USUAL_SCATTER), (DRIFT, constants.USUAL_DRIFT)):
        if state.numbers[which] > -math.inf:
            spread = math.exp(state.numbers[which])
            total += state.numbers[which] - spread / usual
            total += 0.0 if spread > constants.LEAST_SPREAD else -math.inf
    settled = state.numbers[SWEEPS] / constants.SETTLING
    if settled < 1:
        floor = constants.FIRST_DRIFT * (constants.LAST_DRIFT / constants.FIRST_DRIFT) ** settled
        total -= math.inf if 0 < math.exp(state.numbers[DRIFT]) < floor else 0.0
    if with_scatter:
        shape = 1 / scatter_of(state)
        log_shape, log_gamma = math.log(shape), math.lgamma(shape)
        for count in branches.counts:
            if count > 0:
                total += math.lgamma(count + shape) - log_gamma - count * log_shape
    return total
