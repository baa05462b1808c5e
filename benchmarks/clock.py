"""The relaxed clock, beside MCMCTree, which must be installed: Debian's `paml`."""

import json
import re
import shutil
import subprocess

import numpy as np
from arviz_stats.base import array_stats

import phylohar as ph
from benchmarks.measure import timed, until_said
from tests.support import clocks

SITES = 20_000
CONTROL = """seed = 1
seqfile = sites.phy
treefile = fossils.tre
mcmcfile = mcmc.txt
outfile = out.txt
ndata = 1
usedata = {data}
clock = 2
model = 0
alpha = 0
BDparas = 1 1 0
rgene_gamma = 2 10
sigma2_gamma = 1 10
print = 1
burnin = 4000
sampfreq = 10
nsample = 10000
"""


def prepared(folder):
    """Write sites on a tree of 40 tips, and MCMCTree's files. Return the tree that baseml fits."""
    true = clocks.Dated.random(40, rng := np.random.default_rng(1000))
    lengths, states = (
        0.2 * true.spans * true.rates("independent", rng),
        {78: rng.integers(4, size=SITES)},
    )
    for node in range(77, -1, -1):
        redrawn = rng.random(SITES) > np.exp(-4 / 3 * lengths[node])
        states[node] = np.where(redrawn, rng.integers(4, size=SITES), states[true.parent[node]])
    rows = (f"t{tip}  {''.join(np.take([*'TCAG'], states[tip]))}\n" for tip in range(40))
    (folder / "sites.phy").write_text(f"40 {SITES}\n{''.join(rows)}")
    labels = np.zeros(79)
    fossils = true.fossils(rng)
    for number, taxa in enumerate(fossils, 1):
        labels[min(n for n in range(79) if {*taxa.split(",")} <= {*true.below[n]})] = number
    text = true.newick(labels).replace(":0.0", "").replace(";", ":1.0;")
    bounds = [*fossils.values()]
    text = re.sub(r":(\d)\.0", lambda m: "'B({:.5f},{:.5f})'".format(*bounds[int(m[1]) - 1]), text)
    (folder / "fossils.tre").write_text(f"40 1\n{text}\n")
    mcmctree(folder, "3")
    shutil.copy(folder / "out.BV", folder / "in.BV")
    fitted = re.search(r"\(.*:.*;", (folder / "in.BV").read_text())[0]
    return ph.parse_trees(fitted), min(
        (true.below[n] for n in np.flatnonzero(true.parent == 78)), key=len
    )


def mcmctree(folder, data):
    """Debian's build may abort in its summary, after the chain is written."""
    (folder / "mcmctree.ctl").write_text(CONTROL.format(data=data))
    return timed(
        lambda: subprocess.run(["mcmctree"], cwd=folder, capture_output=True, check=False)
    )[0]


def clock(folder):
    """Both are on one core, with their burn-in. Neither's time has the fit of the lengths."""
    tree, outgroup = prepared(folder)
    seconds = mcmctree(folder, "2 in.BV")
    ages = np.loadtxt(folder / "mcmc.txt", skiprows=1)[:, 1:40]
    assert len(ages) >= 10_000
    least = array_stats.ess(ages.T[:, None]).min()
    theirs = f"least ESS {least:.0f} in {seconds:.0f} s"
    given = {"ages": folder / "fossils.tre", "outgroup": outgroup, "sites": SITES, "threads": 1}
    for work, model in (
        ("independent rates", {"rates": "independent", "prior": "uniform"}),
        ("the default model", {}),
    ):
        ours, dated = timed(lambda model=model: ph.date(tree, **given, **model, seed=1), 2)
        ess = np.nanmin(dated.nodes.columns()["ess"])
        yield (
            f"`date`, 40 tips, {work}, beside MCMCTree",
            f"least ESS {ess:,.0f} in {ours:.2g} s",
            theirs,
            ess / ours / (least / seconds),
        )


def large(folder, tips, kind):
    true = clocks.Dated.random(tips, rng := np.random.default_rng(1000))
    (folder / "large.nwk").write_text(true.phylogram(kind, rng))
    rows = (f"{taxa}\t{least}\t{most}\n" for taxa, (least, most) in true.fossils(rng, 9).items())
    (folder / "ages.tsv").write_text("".join(rows))
    words = ("--ages", folder / "ages.tsv", "--sites", SITES, "--summary", folder / "large.json")
    used = until_said("", "date", folder / "large.nwk", *words, "--seed", 1)
    chains = json.loads((folder / "large.json").read_text())["samplers"]["ages"]
    facts = f"R-hat {chains['rhat']:.3f}, ESS {chains['ess']:.0f}"
    return (
        f"`date`, {tips:,} tips, {kind}",
        f"{used.cpu:.0f} s of CPU, {used.peak:,.0f} MB; {facts}",
        "",
        None,
    )


def thousand(folder):
    return (large(folder, 1000, kind) for kind in clocks.KINDS)


def ten_thousand(folder):
    yield large(folder, 10_000, "independent")
