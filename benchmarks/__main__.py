"""Print the benchmark tables: `python -m benchmarks [GROUP ...]`."""

import compileall
import os
import sys
import tempfile
import warnings
from pathlib import Path


def main(chosen):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is imported
    import phylohar as ph
    from benchmarks import (
        clock,
        core,
        dating,
        families,
        graft,
        introgression,
        peers,
        runs,
        scale,
        species,
        summaries,
        vector_code,
    )
    from phylohar.cli.commands._compile import exercise

    groups = [peers.hull, peers.upgma, peers.vectorize, peers.tally, peers.distance, peers.threads]
    groups += [runs.first, runs.run, runs.genome, scale.centres]
    groups += [scale.start, scale.analyses, vector_code.scans, scale.growth]
    groups += [species.astrid, species.large, species.tripvote, species.weights]
    groups += [core.core, core.volumes, core.tenfold, dating.dating, introgression.introgression]
    groups += [graft.graft, families.families, clock.clock, clock.thousand, clock.ten_thousand]
    groups += [summaries.summaries, summaries.large_summary]
    known = {group.__name__: group for group in groups}
    if unknown := set(chosen) - known.keys():
        sys.exit(f"unknown: {', '.join(unknown)}; the groups are {', '.join(known)}")
    warnings.simplefilter("ignore", ph.Notice)
    compileall.compile_dir(Path(ph.__file__).parent, quiet=1)  # as an installer does
    exercise()  # compiling is measured by itself, in `first`
    print("| work | phylohar | peer | ratio |\n|---|---|---|---|")
    for name in chosen or known:
        with tempfile.TemporaryDirectory() as folder:
            for work, ours, peer, ratio in known[name](Path(folder)):
                times = "" if ratio is None else f"{ratio:,.{1 if ratio < 20 else 0}f}"
                print(f"| {work} | {ours} | {peer} | {times} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
