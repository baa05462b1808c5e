"""Feed damaged files to the readers: `python -m tests.support.fuzz COUNT`.

Run it with NUMBA_BOUNDSCHECK=1. Anything but a result or one of our own errors ends it.
"""

import faulthandler
import random
import sys
import tempfile
import warnings
from pathlib import Path

import phylohar as ph
from phylohar._core.compiler.interpreter import compiling_everything

SAMPLES = [
    b"A\tx\nB\tx\nC\ty\nD\tz\n",
    b"x:A,B\ny:C\nz: D\n",
    b"x 2 A B\ny 1 C\nz 1 D\n",
    b"((A:1,B:1):1,(C:1,D:2):1,E:1);\n((B:1,C:1):1,D:1,E:2);\n((A:1,C:2):1,(E:1,F:0):0);\n",
    b"((A:1,'B ''x':1.5e-1)95/7:2[87],(C:3,D[&&NHX:S=d]:1):.5);\ng2 [&U] (A:1,'B "
    b"''x':2,(C:1,D:1):0);\nNA\n",
    b"#NEXUS\nbegin taxa; taxlabels A B C; end;\nbegin trees; translate 1 A, 2 'B b', 3 C;\n"
    b"tree STATE_0 [&l=-1] = [&R] ((1[&r={1,2}]:1,2:1):1,3:2);\nutree * t = (1:1,2:1,3:1);\nend;\n",
    b"ms 3 2 -T\n1 2 3\n\n//\n[5]((1:1,2:1):1,3:2);\nsegsites: 1\n\n//\n((1:1,3:1):1,2:2);\n",
    b"Iteration\tPosterior\tpsi\n0\t-1.5\t((A[&index=1]:1,B:1):1,C:2):0;\n10\t-2\t((A:1,C:1):1,B:2);\n",
    b"title\ntree\t(A,B)\t(A,C)\t(B,C)\n1\t2.0\t6.0\t6.0\n2\t6.0\t4.0\t6.0\n",
    b'"";"A-B";"A-C";"B-C"\n"1";2,5;6;6\n"2";6;4,5;6\n',
    b"x1,x2,x3\n0,0,0\n0,3,1\n0,2,5\n",
    b"topology\tcount\tfrequency\tlower\tupper\n((A,B),C);\t3\t0.75\t0.3\t0.9\n((A,C),B);\t1\t0.25\t0.1\t0.7\n",
]
PIECES = [bytes([byte]) for byte in b"()[]{}'\";:,=&#-+.eE019 \t\n\r\0\xff\xc3A"]
PIECES += [
    b"nan",
    b"1e999",
    b"end;",
    b"tree ",
    b"translate ",
    b"()",
    b"(" * 40,
    b"9" * 40,
    b"\xef\xbb\xbf",
]


def damaged(rng):
    data = bytearray(rng.choice(SAMPLES))
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at, kind = rng.randrange(len(data) + 1), rng.random()
        if kind < 0.1:
            del data[at:]
        elif kind < 0.3:
            start = rng.randrange(len(data) + 1)
            data[at:at] = data[start : start + rng.randrange(30)]
        else:
            data[at : at + rng.choice([0, 1, 1, 5])] = rng.choice([b"", *PIECES])
    return bytes(data)


GENE = ph.parse_trees("((A,B),(C,D));")
READERS = [
    lambda path: ph.to_newick(ph.read_trees(path)),
    lambda path: ph.to_ultrametrics(ph.open_trees(path), missing="prune").vectors,
    lambda path: (
        ph.compare(
            ph.open_trees(path), ph.open_trees(path), outgroup="A", independent=True
        ).topologies
    ),
    ph.read_points,
    lambda path: ph.prepare_trees(GENE, species_map=path),
    lambda path: ph.prepare_trees(GENE, rename=path, paralogs="skip"),
    lambda path: ph.weights(ph.open_trees(path), species_pattern=r"\w", paralogs="skip").columns(),
    lambda path: ph.branches(ph.open_trees(path), threads=1).columns(),
    lambda path: ph.complete(ph.open_trees(path), outgroup="A").vectors,
    lambda path: ph.tally(GENE, species_tree=ph.open_trees(path), outgroup="A").expected,
]


def main(count):
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", ph.Notice)
    results = 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        for seed in range(count):
            path.write_bytes(data := damaged(random.Random(seed)))
            faulthandler.dump_traceback_later(240, exit=True)  # a hang; the first case compiles
            for read in READERS:
                try:
                    read(path)
                    results += 1
                except ph.PhyloharError:
                    pass
                except BaseException:
                    print(f"seed {seed}: {data!r}")
                    raise
    print(results)


if __name__ == "__main__":
    with compiling_everything():
        main(int(sys.argv[1]))
