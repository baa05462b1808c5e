"""The main job and the first commands after installing, beside release 5b4406d."""

import json

from benchmarks.measure import command, release, until_said
from benchmarks.scale import shown
from tests.support.files import DATA, gene_file
from tests.support.histories import noisy_simulated

ALGAE = "Uronema_sp,Nephroselmis_pyriformis,Monomastix_opisthostigma,Pyramimonas_parkeae"
EXAMPLE = (DATA / "plants.nwk", "--outgroup", "Poplar")
FIRST_REPORT = "A first report"


def measured_run(folder, words, environment):
    out = folder / "out"
    words = ("run", *words, "-o", out, "--seed", 1, "-t", 2)
    usage = until_said(FIRST_REPORT, *words, **environment)
    chains = json.loads((out / "summary.json").read_text())["samplers"].values()
    rhat, ess = max(c["rhat"] for c in chains), min(c["ess"] for c in chains)
    size = sum(path.stat().st_size for path in out.iterdir()) / 1e6
    first = "" if usage.said is None else f"first report {usage.said:.0f} s; "
    whole = f"{shown(usage.seconds, usage.peak)}, R-hat {rhat:.3f}, ESS {ess:,.0f}"
    return usage.seconds, f"{first}{whole}; writes {size:.0f} MB"


def first(folder):
    def fresh(name):
        return ({"NUMBA_CACHE_DIR": str(folder / f"{name}{i}")} | e for i, e in enumerate(both))

    both = ({}, release(folder))
    for name, words in (("example", EXAMPLE), ("mammals", (gene_file("mammals"),))):
        ours, theirs = (until_said("", "species", *words, **each).cpu for each in fresh(name))
        times = (f"{each:.1f} s of CPU" for each in (ours, theirs))
        yield f"The first `species`, {name}", *times, theirs / ours
    ours, theirs = (measured_run(folder, EXAMPLE, each) for each in fresh("run"))
    yield "The first `run`, example", ours[1], theirs[1], theirs[0] / ours[0]


def run(folder):
    command("compile", **(old := release(folder)))
    for name, words in (
        ("lungfish", (gene_file("lungfish"), "--outgroup", "Leucoraja")),
        ("mammals", (gene_file("mammals"), "--outgroup", "Chicken")),
        ("Nomiinae", (gene_file("nomiinae_852.tre"), "--outgroup", "Lasioglossum_albipes")),
        ("1KP", (gene_file("1KP-genetrees.tre"), "--outgroup", ALGAE)),
    ):
        ours, theirs = (measured_run(folder, words, each) for each in ({}, old))
        yield f"`run`, {name}", ours[1], theirs[1], theirs[0] / ours[0]


def genome(folder):
    for absent in (0, 0.1):
        words = (noisy_simulated(folder / "genes.nwk", 363, 10_000, absent), "--outgroup", "O")
        work = f"`run`, 10,000 genes of 363 taxa, {absent:.0%} of the tips absent"
        yield work, measured_run(folder, words, {})[1], "", None
