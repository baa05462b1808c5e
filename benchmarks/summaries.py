"""Summary trees, beside TreeAnnotator (Debian's `beast-mcmc`) and sumt, which must be installed."""

import itertools
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import command, timed, until_said
from benchmarks.scale import shown
from phylohar.io.newick._spelling import spell
from phylohar.trees._combs import Combs


def posterior(path, taxa, count, decimals=4):
    """Write NEXUS as BEAST does. Heights vary by 30%, and 2% of the tips stray in each tree."""
    rng = np.random.default_rng(0)
    heights, tips = 1e4 * rng.exponential(1, taxa - 1) ** 2 + 100, [*map(str, range(1, taxa + 1))]
    with path.open("w") as file:
        file.write(
            f"#NEXUS\nBegin taxa;\nDimensions ntax={taxa};\nTaxlabels t{' t'.join(tips)}\n;\n"
        )
        file.write(f"End;\nBegin trees;\nTranslate\n{', '.join(f'{t} t{t}' for t in tips)}\n;\n")
        for start in range(0, count, 100):
            places = np.arange(taxa) + rng.normal(0, 10, (100, taxa)) * (
                rng.random((100, taxa)) < 0.02
            )
            gaps = heights * rng.lognormal(0, 0.3, (100, taxa - 1))
            nodes = Combs(np.argsort(places).astype(np.int32), gaps).nodes()
            lines = spell(replace(nodes, length=nodes.length.round(decimals)), tips)
            file.writelines(f"tree STATE_{i} = {line}\n" for i, line in enumerate(lines, start))
        file.write("End;\n")
    return path


def summaries(folder):
    """Each is the whole command, with ancestor heights and their intervals."""
    sumt = [Path(sys.executable).with_name("sumt"), "--hip", "--caheight", "--ci", "0.95", "-qb0"]
    for decimals, peer in itertools.product((4, 12), ("TreeAnnotator", "sumt")):
        path = posterior(folder / f"sample{decimals}.trees", 100, 10_000, decimals)
        method, words = "mcc", ["treeannotator", "-heights", "ca", path, f"out{decimals}.tre"]
        if peer == "sumt":
            method, words = "hipstr", [*sumt, path]
        ours = min(command("summarize", path, "--method", method, "--format=nexus") for _ in "12")
        theirs = timed(
            lambda w=words: subprocess.run(w, cwd=folder, check=True, capture_output=True)
        )[0]
        work = f"`summarize --method {method}`, lengths of {decimals} decimals, beside {peer}"
        yield work, shown(*ours), f"{theirs:.0f} s", theirs / ours[0]


def large_summary(folder):
    path = posterior(folder / "sample.trees", 4000, 10_000)
    used = until_said("", "summarize", path, "--format=nexus", "--summary", folder / "summary.json")
    said = json.loads((folder / "summary.json").read_text())
    facts = f"{used.cpu:.0f} s of CPU; entropy {said['spread']['entropy']:,.0f}; {said['notices']}"
    work = f"`summarize`, 10,000 trees of 4,000 taxa in {path.stat().st_size / 1e6:,.0f} MB"
    yield work, f"{shown(used.seconds, used.peak)}; {facts}", "", None
