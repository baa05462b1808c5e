"""Whole commands: start-up, growth with the input, and the slower analyses."""

import json

import phylohar as ph
from benchmarks.measure import command
from tests.support.files import DATA, REAL_SETS, gene_file
from tests.support.peers import simulated


def shown(seconds, peak):
    return f"{seconds:.1f} s, {peak:.0f} MB"


def start(folder):
    yield "`--help`", shown(*command("--help")), "", None
    yield (
        "`tally`, 300 trees",
        shown(*min(command("tally", DATA / "genes.nwk") for _ in range(5))),
        "",
        None,
    )


def growth(folder):
    def trees(taxa, count):
        if not (path := folder / f"{taxa}_{count}.nwk").exists():
            ph.write_trees(ph.sample_coalescent(taxa, count, seed=1), path)
        return path

    out, centred = (
        ("-o", folder / "out.npz"),
        ("--sigma", 1e-4, "--kernel", "laplace", "-n", 4000, "--seed", 1, "--strict"),
    )
    jobs = {
        "`vectorize`, 10 taxa: 1,000,000 against 100,000 trees": lambda k: (
            "vectorize",
            trees(10, 100_000 * k),
            *out,
        ),
        "`vectorize`, 2,000 trees: 200 against 20 taxa": lambda k: (
            "vectorize",
            trees(20 * k, 2000),
            *out,
        ),
        "`tally`, 10 taxa: 1,000,000 against 100,000 trees": lambda k: (
            "tally",
            trees(10, 100_000 * k),
        ),
        "`tally`, 10,000 trees: 1,000 against 100 taxa": lambda k: (
            "tally",
            trees(100 * k, 10_000),
        ),
        "`sample hull`, 10 taxa: 3,000 against 300 trees": lambda k: (
            "sample",
            "hull",
            trees(10, 300 * k),
            "--seed",
            1,
        ),
        "`sample hull`, 300 trees: 40 against 4 taxa": lambda k: (
            "sample",
            "hull",
            trees(4 * k, 300),
            "--seed",
            1,
        ),
        "`sample hull`: 1,000,000 against 10,000 draws": lambda k: (
            "sample",
            "hull",
            DATA / "genes.nwk",
            "-n",
            10_000 * k**2,
            "--seed",
            1,
        ),
        "`sample space --center`: 1,000 against 100 taxa": lambda k: (
            "sample",
            "space",
            "--center",
            trees(100 * k, 1),
            *centred,
        ),
        "`outliers`, 10 taxa: 20,000 against 2,000 trees": lambda k: (
            "outliers",
            trees(10, 2000 * k),
        ),
    }
    for name, words in jobs.items():
        small, large = (command(*words(k)) for k in (1, 10))
        yield name, shown(*large), shown(*small), large[0] / small[0]


def analyses(folder):
    for words in (
        ["distance"],
        ["median"],
        ["median", "--method", "fermat-weber"],
        ["outliers"],
        ["pca"],
        ["cluster"],
        ["sample", "hull", "--smooth"],
    ):
        times = [
            command(*words, gene_file(name), "--outgroup", outgroup)[0]
            for name, (_, outgroup) in REAL_SETS.items()
        ]
        yield (
            f"`{' '.join(words)}`: lungfish, Apicomplexa, mammals",
            ", ".join(f"{t:.0f}" for t in times) + " s",
            "",
            None,
        )
    lungfish = (gene_file("lungfish"), "--outgroup", "Leucoraja")
    for name, words in (
        ("the R^4 polytope", ("polytope", DATA / "tetrahedron.tsv")),
        ("the lungfish hull", ("hull", *lungfish)),
    ):
        seconds = command("volume", *words, "--seed", 1, "-o", folder / "volume.json")[0]
        error = json.loads((folder / "volume.json").read_text())["relative_error"]
        yield f"`volume` of {name}", f"{seconds:.1f} s, to {error:.1%}", "", None
    command(
        "median",
        *lungfish,
        "--method",
        "fermat-weber",
        "--height",
        10,
        "-o",
        folder / "species.nwk",
    )
    seconds = command("tally", *lungfish, "--species-tree", folder / "species.nwk")[0]
    yield "`tally --species-tree`, 276 lungfish topologies", f"{seconds:.1f} s", "", None
    for seed in (1, 2):
        command(
            "sample", "hull", *lungfish, "-n", 100_000, "--seed", seed, "-o", folder / f"{seed}.nwk"
        )
    yield (
        "`compare`, two sets of 100,000 trees",
        shown(*command("compare", folder / "1.nwk", folder / "2.nwk")),
        "",
        None,
    )


def centres(folder):
    for taxa, count in ((10, 500), (10, 10_000), (37, 250), (37, 1000)):
        paths = [simulated(folder / f"{taxa}_{n}.nwk", taxa, n, 10) for n in (count, 10 * count)]
        for name, words in (("median", ()), ("pca", ("--seed", 1))):
            small, large = (command(name, path, *words) for path in paths)
            work = f"`{name}`, {taxa} taxa: {10 * count:,} against {count:,} genes"
            yield work, shown(*large), shown(*small), large[0] / small[0]
