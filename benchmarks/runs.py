"""The main job on whole sets, beside the release wherever that can read them."""

import json

from benchmarks.measure import command, release
from benchmarks.scale import shown
from tests.support.files import DATA, gene_file
from tests.support.peers import simulated

ALGAE = "Uronema_sp,Nephroselmis_pyriformis,Monomastix_opisthostigma,Pyramimonas_parkeae"


def measured_run(folder, words, environment):
    out = folder / "out"
    seconds, peak = command("run", *words, "-o", out, "--seed", 1, "-t", 2, **environment)
    chains = json.loads((out / "summary.json").read_text())["samplers"].values()
    rhat, ess = max(c["rhat"] for c in chains), min(c["ess"] for c in chains)
    return seconds, f"{shown(seconds, peak)}, R-hat {rhat:.3f}, ESS {ess:,.0f}"


def run(folder):
    example, old = (DATA / "genes.nwk", "--outgroup", "Poplar"), release(folder)
    ours, theirs = (
        measured_run(folder, example, each)[0] - measured_run(folder, example, each)[0]
        for each in ({"NUMBA_CACHE_DIR": str(folder / "cache")}, old)
    )
    yield (
        "Compiling in the first `run`",
        f"{ours:.0f} s",
        f"{theirs:.0f} s",
        theirs / ours,
        "1; 15 s",
    )
    for name, words, target in (
        ("lungfish", (gene_file("lungfish"), "--outgroup", "Leucoraja"), "1"),
        ("mammals", (gene_file("mammals"), "--outgroup", "Chicken"), "1"),
        ("1,000 genes of 100 taxa", (simulated(folder / "100.nwk", 100, 1000),), "2; 120 s"),
    ):
        ours, theirs = (measured_run(folder, words, each) for each in ({}, old))
        yield f"`run`, {name}", ours[1], theirs[1], theirs[0] / ours[0], target


def gapped(folder):
    for name, words, target in (
        ("Nomiinae", (gene_file("nomiinae_852.tre"), "--outgroup", "Lasioglossum_albipes"), "60 s"),
        ("1KP", (gene_file("1KP-genetrees.tre"), "--outgroup", ALGAE), "600 s; 2 GB"),
    ):
        yield f"`run`, {name}", measured_run(folder, words, {})[1], "", None, target
