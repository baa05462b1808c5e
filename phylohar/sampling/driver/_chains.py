"""The one chain driver: seeds, burn-in, thinning, threads, progress and diagnostics.

It knows nothing of the moves. Each chain owns a generator, and its work is cut into blocks whose
sizes depend on the problem alone, so a seed gives the same draws on any threads or workers.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats, Generator, spans, spread_evenly
from phylohar._core.errors import Note, Notes, Unconverged, check_count, notify, option
from phylohar._core.options import ChainOptions, Progress
from phylohar._core.spool import Spool
from phylohar._core.workers import Stream, Workers, choose_seed, generator, workers
from phylohar.sampling.driver._diagnostics import (
    MAX_RHAT,
    MIN_ESS,
    Diagnostics,
    Mixing,
    measure_mixing,
)
from phylohar.sampling.driver._sampler import Sampler

# Work is in units of about a nanosecond of one core.
WORK_BUDGET = 2e11
_BLOCK_WORK, _BLOCK_NUMBERS = 3e8, 250_000
# Diagnostics see at least and at most this many draws, over all chains.
_FEWEST_JUDGED, _MOST_JUDGED = 4000, 10_000


def _start(sampler: Sampler, rng: Generator) -> tuple[Any, Generator]:
    return sampler.start(rng), rng


def _advance(sampler: Sampler, chain: Any, draws: int, thin: int) -> tuple[Any, Floats]:
    # An executor may run a task twice, so it works on a copy.
    state, rng = copy.deepcopy(chain)
    return (state, rng), sampler.advance(state, rng, draws, thin)


@dataclass(frozen=True)
class Draws:
    """The records of each chain in blocks, of which `count` in all are the sample."""

    records: list[Spool[Floats]]
    count: int
    diagnostics: Diagnostics
    notices: Notes

    def blocks(self, trimmed: bool = True) -> Iterator[Floats]:
        """Yield chain after chain. Untrimmed, the chains have equal lengths."""
        share, longer = divmod(self.count, len(self.records))
        for index, spool in enumerate(self.records):
            left = share + (index < longer or (longer > 0 and not trimmed))
            for block in spool:
                if left > 0:
                    yield block[:left]
                left -= len(block)


class _Run:
    def __init__(self, sampler: Sampler, pool: Workers, chains: list[Any], tell: Progress | None):
        self.sampler, self.chains, self.steps = sampler, chains, 0
        self._pool, self._tell = pool, tell

    def blocks(self, draws: int, thin: int, what: str) -> Iterator[list[Floats]]:
        size = min(_BLOCK_WORK / (thin * self.sampler.cost), _BLOCK_NUMBERS / self.sampler.width)
        for span in spans(draws, int(size)):
            count = span.stop - span.start
            done = self._pool.map(_advance, [(self.sampler, c, count, thin) for c in self.chains])
            self.chains = [chain for chain, _ in done]
            self.steps += count * thin
            if self._tell:
                self._tell(f"{self.sampler.title}: {what}", span.stop, draws)
            yield [records for _, records in done]

    def burn(self, steps: int) -> None:
        stride = max(1, min(steps, int(_BLOCK_WORK / self.sampler.cost)))
        for draws, thin in ((steps // stride, stride), (min(steps % stride, 1), steps % stride)):
            for _ in self.blocks(draws, max(thin, 1), "burn-in"):
                pass

    def draw(
        self, draws: int, kept: int, thin: int, final: bool
    ) -> tuple[list[Spool[Floats]], Mixing]:
        """Take `draws` a chain, keep `kept` of them, and judge a bounded number, evenly spaced."""
        count = len(self.chains)
        spools: list[Spool[Floats]] = [Spool(4e6 / count) for _ in self.chains]
        keep = spread_evenly(draws, kept) if kept < draws else None
        judge = spread_evenly(draws, max(_MOST_JUDGED // count, 100))
        judged, seen = np.empty((count, 0, 0)), 0
        for block in self.blocks(draws, thin, f"{thin:,} steps a draw"):
            size, width = self.sampler.judged_part(block[0]).shape
            judged = judged if seen else np.empty((count, len(judge), width))
            low, high = np.searchsorted(judge, [seen, seen + size])
            for chain, records in enumerate(block):
                judged[chain, low:high] = self.sampler.judged_part(records)[judge[low:high] - seen]
                records = self.sampler.kept_part(records)
                if keep is not None:
                    records = records[keep[(keep >= seen) & (keep < seen + size)] - seen]
                if len(records):
                    spools[chain].append(records, records.nbytes)
            seen += size
        quantities = self.sampler.monitor(judged.reshape(-1, judged.shape[2]))
        values, indicators = (rows.reshape(len(rows), count, len(judge)) for rows in quantities)
        return spools, measure_mixing(values, indicators, final)


def _not_converged(sampler: Sampler, mixing: Mixing, fixed: bool, steps: int) -> str:
    remedy = (
        f"Raise {option('thin')} or {option('n')}, or omit {option('thin')}."
        if fixed
        else f"Raise {option('max_steps')} above {steps:,}."
    )
    return (
        f"The {sampler.title} chains have NOT converged: R-hat {mixing.rhat:.3f} (at most "
        f"{MAX_RHAT} is wanted), ESS {mixing.ess:,.0f} (at least {MIN_ESS}). Frequencies may be "
        f"wrong. {remedy}"
    )


def _over_budget(needed: int, options: ChainOptions) -> Note:
    return Note(
        "step_budget",
        f"The draws, {option('thin')} and {option('burn_in')} need {needed:,} steps, which is "
        f"more than {option('max_steps', options.max_steps)}. That budget only limits how far "
        f"chains are lengthened.",
    )


def run_chains(
    sampler: Sampler,
    n: int,
    options: ChainOptions,
    stream: int = Stream.CHAINS,
    part: tuple[int, ...] = (),
) -> Draws:
    """Draw `n` times in all. Unless `thin` is given, lengthen the chains until they converge."""
    check_count("n", n)
    seed, count = choose_seed(options.seed), options.chains or 4
    kept, burn_in = math.ceil(n / count), options.burn_in
    independent = sampler.independent or sampler.dimension == 0
    fixed = independent or options.thin is not None
    draws = kept if fixed else max(kept, _FEWEST_JUDGED // count)
    pilot = min(draws, max(_MOST_JUDGED // count, 100))
    budget = (options.max_steps or sampler.patience * WORK_BUDGET / sampler.cost) / count
    thin = options.thin or max(1, min(sampler.sweep, int(budget / (1.25 * pilot))))
    thin = 1 if independent else thin
    if burn_in is None:
        burn_in = 0 if independent else thin * pilot // 4 + (100 * sampler.sweep if fixed else 0)

    # Said before the work, since it may be far longer than the user meant.
    needed = count * (burn_in + draws * thin)
    beyond: Notes = ()
    if options.max_steps is not None and needed > options.max_steps and not independent:
        beyond = notify([_over_budget(needed, options)])

    with workers(options.threads, options.executor) as pool:
        generators = [generator(seed, stream, *part, chain) for chain in range(count)]
        chains = pool.map(_start, [(sampler, rng) for rng in generators])
        notices = sampler.remarks([state for state, _ in chains])
        run = _Run(sampler, pool, chains, options.progress)
        run.burn(burn_in)
        while True:  # a round that fails becomes burn-in for a longer one
            burn_in = run.steps
            affordable = int((budget - run.steps - pilot * thin) / pilot)
            final = fixed or affordable < 1.3 * thin
            length = draws if final else pilot
            records, mixing = run.draw(length, min(kept, length), thin, final)
            if mixing.converged and length < draws:
                burn_in = run.steps
                records, mixing = run.draw(draws, kept, thin, True)
            if final or mixing.converged:
                break
            wanted = thin * min(max(2.0, sampler.aim / max(mixing.ess, 1)), 8.0)
            thin = math.ceil(wanted) if 2.5 * wanted < affordable else affordable

    mixing = Mixing(1.0, float(n), mixing.trace) if independent else mixing
    converged, steps = independent or mixing.converged, run.steps * count
    if not converged:
        notices.append(Unconverged("not_converged", _not_converged(sampler, mixing, fixed, steps)))
    if not sampler.exact:
        notices.append(
            Note(
                "inexact_sampler",
                f"The {sampler.method} sampler is not exact: its draws can be biased.",
            )
        )
    diagnostics = Diagnostics(
        sampler.method, sampler.exact, sampler.dimension, steps, mixing.rhat, mixing.ess,
        converged, count, thin, burn_in, seed, mixing.trace,
    )  # fmt: skip
    if options.max_steps is not None and steps > options.max_steps and not (beyond or independent):
        notices.append(_over_budget(steps, options))
    return Draws(records, n, diagnostics, beyond + notify(notices))
