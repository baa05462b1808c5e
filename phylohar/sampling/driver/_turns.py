"""Draw from many samplers of one kind in turn, as from a posterior sample of backbones."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Floats, Generator, spans, spread_evenly
from phylohar._core.options import ChainOptions
from phylohar._core.spool import Spool
from phylohar._core.workers import choose_seed, generator, workers
from phylohar.sampling.driver._chains import Draws, run_chains
from phylohar.sampling.driver._sampler import Sampler

# So many samplers get the driver's full diagnostics. The others run one chain each, which takes
# these multiples of the steps between two draws that the slowest of those needed.
_JUDGED, _BURN_IN, _APART = 3, 100, 10
_AT_ONCE = 16


def _one_chain(sampler: Sampler, rng: Generator, draws: int, thin: int, burn_in: int) -> Floats:
    state = sampler.start(rng)
    sampler.advance(state, rng, min(burn_in, 1), burn_in)
    if not sampler.is_redrawn:
        return sampler.kept_part(sampler.advance(state, rng, draws, thin))
    thin = max(thin, _APART * sampler.sweep)  # in which to forget the last density
    records = [sampler.redrawn(rng).advance(state, rng, 1, thin) for _ in range(draws)]
    return sampler.kept_part(np.vstack(records))


def _rows(blocks: Iterator[Floats]) -> Iterator[Floats]:
    return (row for block in blocks for row in block)


def run_in_turn(
    sampler_at: Callable[[int], Sampler], count: int, n: int, options: ChainOptions, stream: int
) -> Draws:
    """Take draw i from sampler i modulo `count`, which is at most `n`. Each is asked for once."""
    first = sampler_at(0)
    if count == 1 and not first.is_redrawn:
        return run_chains(first, n, options, stream)
    seed, kinds = choose_seed(options.seed), count
    known = {i: sampler_at(i) if i else first for i in spread_evenly(count, _JUDGED).tolist()}
    count = count if count > 1 else min(options.chains or 4, n)  # one sampler has several chains
    shares = [len(range(i, n, count)) for i in range(count)]
    judged = {
        i: run_chains(each, len(range(i, n, kinds)), replace(options, seed=seed), stream, (i,))
        for i, each in known.items()
    }
    rows = {i: _rows(draws.blocks()) for i, draws in judged.items() if not first.is_redrawn}
    facts = [draws.diagnostics for draws in judged.values()]
    slowest, steps = max(each.thin for each in facts), sum(each.steps for each in facts)
    thin = options.thin or _APART * slowest
    burn_in = _BURN_IN * slowest if options.burn_in is None else options.burn_in
    others = [i for i in range(count) if i not in rows]
    with workers(options.threads, options.executor) as pool:
        for span in spans(len(others), _AT_ONCE):
            tasks = [
                (known.get(i % kinds) or sampler_at(i), generator(seed, stream, i, 0, 0))
                + (shares[i], thin, burn_in)
                for i in others[span]
            ]
            for i, records in zip(others[span], pool.map(_one_chain, tasks), strict=True):
                rows[i], steps = iter(records), steps + burn_in + thin * shares[i]
            if options.progress:
                options.progress("the remaining trees", span.stop, len(others))
    spool: Spool[Floats] = Spool(4e6)
    for span in spans(n, _AT_ONCE):
        block = np.array([next(rows[i % count]) for i in range(span.start, span.stop)])
        spool.append(block, block.nbytes)
    diagnostics = replace(
        min(facts, key=lambda each: each.ess),
        rhat=max(each.rhat for each in facts),
        converged=all(each.converged for each in facts),
        steps=steps,
    )
    notices = dict.fromkeys(note for draws in judged.values() for note in draws.notices)
    return Draws([spool], n, diagnostics, tuple(notices))
