"""The dated species tree, beside the plain one of the same genes."""

from benchmarks.measure import command
from benchmarks.scale import shown
from tests.support.files import gene_file
from tests.support.peers import simulated


def dating(folder):
    def both(path):
        nodes = ("--nodes", folder / "nodes.tsv")
        return (min(command("species", path, *words) for _ in range(2)) for words in (nodes, ()))

    dated, plain = both(gene_file("1KP-genetrees.tre"))
    yield "Dating 1KP, beside `species`", shown(*dated), shown(*plain), dated[0] / plain[0]
    for work, sizes in (
        ("30 taxa: 50,000 against 5,000 genes", ((30, 50_000), (30, 5000))),
        ("500 genes: 400 against 100 taxa", ((400, 500), (100, 500))),
    ):
        paths = (simulated(folder / f"{m}-{n}.nwk", m, n) for m, n in sizes)
        larger, smaller = (command("species", path, "--lengths", "time") for path in paths)
        yield f"Dating, {work}", shown(*larger), shown(*smaller), larger[0] / smaller[0]
