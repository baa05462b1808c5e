"""The command line, as a user meets it."""

import json
import re
import shlex

import numpy as np
import pytest

import phylohar as ph
from tests.support.files import DATA
from tests.support.shell import phylohar, rows

GENES = (DATA / "genes.nwk", "--outgroup", "Poplar")
TRIANGLE = DATA / "triangle.tsv"


def test_the_main_job_and_its_command_to_repeat_it(tmp_path):
    done = phylohar("run", *GENES, "-o", tmp_path, "-n", 1000, "-t", 1)
    assert "7 taxa, from 300 genes" in done.out and "not exact" not in done.err
    assert "not support values" in (tmp_path / "report.html").read_text()
    files = {path.name: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert {
        "summary.json",
        "topologies.tsv",
        "hull.nwk",
        "upgma.nwk",
        "topologies.png",
        "species_tree.pdf",
        "species_tree.svg",
        "report.html",
        "phylohar_mqc.json",
    } <= files.keys()
    summary, table = json.loads(files["summary.json"]), rows(files["topologies.tsv"].decode())
    assert (summary["format_version"], summary["trees_read"], summary["trees_used"]) == (
        1,
        300,
        300,
    )
    assert [(s["exact"], s["converged"]) for s in summary["samplers"].values()] == [
        (True, True),
        (False, True),
    ] + [(True, True)] * 3
    assert (
        done.out.startswith("Species tree\n  The species tree of 7 taxa")
        and summary["species"]["branches"] == 4
    )
    assert files["branches.tsv"].decode() == phylohar("branches", *GENES).out
    assert files["species.nwk"].decode() == phylohar("species", *GENES).out
    fitted = {row["topology"]: float(row["expected_fitted"]) for row in table}
    for row in rows(phylohar("tally", *GENES, "--baseline", "fitted").out):
        assert float(row["expected"]) == pytest.approx(fitted[row["topology"]])
    assert [*table[0]][:4] == ["topology", "expected", "count_genes", "frequency_genes"]
    for name, count in (("genes", 300), ("hull", 1000), ("upgma", 1000)):
        assert sum(int(row[f"count_{name}"]) for row in table) == count
    again = rows(phylohar("tally", tmp_path / "hull.nwk", "-q").out)
    assert {r["topology"]: r["count"] for r in again} == {
        r["topology"]: r["count_hull"] for r in table if r["count_hull"] != "0"
    }
    phylohar(*shlex.split(summary["command"])[1:], "-t", 2)
    assert {path.name: path.read_bytes() for path in tmp_path.rglob("*.*")} == files


def test_dropping_outliers_removes_the_planted_genes(tmp_path):
    phylohar(
        "run",
        *GENES,
        "-o",
        tmp_path,
        "-n",
        100,
        "--drop-outliers",
        "--species-tree",
        DATA / "species.nwk",
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert {41, 117, 202, 263} <= set(summary["outliers"])
    assert summary["trees_used"] == 300 - len(summary["outliers"])
    assert summary["fit"]["baseline"] == "multispecies"


@pytest.mark.parametrize(
    "text", ["(A:1,B:2);", "((A:1,B:1):1,C:2);" * 5, "(A:1,B:1,C:1,D:1); ((A:1,B:1):1,C:2,D:2);"]
)
def test_the_main_job_on_next_to_nothing(text, tmp_path):
    phylohar("run", "-", "-o", tmp_path, "-n", 20, stdin=text)
    assert len(ph.read_trees(tmp_path / "hull.nwk")) == 20


def test_vectors_pipe_both_ways():
    table = phylohar("vectorize", "-", stdin="((A:1,B:1):2,C:3);").out
    assert table == "tree\t(A,B)\t(A,C)\t(B,C)\n1\t2.0\t6.0\t6.0\n"
    assert phylohar("newick", "-", stdin=table).out == "((A:1.0,B:1.0):2.0,C:3.0);\n"
    assert "triple" in phylohar("newick", "-", stdin="2 4 6", status=1).err
    assert (
        phylohar("newick", "-", "--clock", "upgma", stdin="2 4 6").out
        == "((t1:1.0,t2:1.0):1.5,t3:2.5);\n"
    )


@pytest.mark.parametrize(
    "words",
    [
        ("hull", *GENES, "--smooth"),
        ("hull", *GENES, "--center", DATA / "species.nwk", "--sigma", 0.1),
        ("hull", *GENES, "--method", "extrapolation", "--thin", 3),
        ("space", "--like", DATA / "genes.nwk"),
        ("space", "--center", DATA / "species.nwk", "--sigma", 0.1, "--kernel", "laplace"),
        ("coalescent", "--species-tree", DATA / "species.nwk"),
    ],
)
@pytest.mark.parametrize("name", ["draws.nwk", "draws.nex"])
def test_tree_samplers(words, name, tmp_path):
    phylohar("sample", *words, "-n", 30, "-o", tmp_path / name, "--summary", tmp_path / "s.json")
    points = ph.to_ultrametrics(ph.read_trees(tmp_path / name))
    assert (len(points), points.taxa[0], points.notices) == (30, "Alder", ())
    np.testing.assert_allclose(points.vectors.max(axis=1), 2)
    (sampler,) = json.loads((tmp_path / "s.json").read_text())["samplers"].values()
    assert sampler["exact"] == ("extrapolation" not in words)


def test_polytope_commands():
    table = rows(
        phylohar("sample", "polytope", TRIANGLE, "-n", 50, "--center", "-9,0,0", "--sigma", 5).out
    )
    assert len(table) == 50 and {row["x1"] for row in table} == {"0.0"}
    volume = json.loads(phylohar("volume", "polytope", TRIANGLE, "--seed", 0).out)
    assert volume["volume"] == pytest.approx(12.5, rel=0.09) and "log10_share" not in volume
    assert json.loads(phylohar("volume", "hull", *GENES).out)["log10_share"] < 0


@pytest.mark.parametrize(
    ("words", "columns"),
    [
        (("distance",), ["1", "2"]),
        (("distance", "--to", DATA / "species.nwk"), ["distance"]),
        (("outliers",), ["rank", "score", "outlier"]),
        (("pca", "--effort", 0.05), ["x1", "x2", "x3", "residual", "topology"]),
        (("cluster", "-k", 3), ["cluster", "silhouette"]),
    ],
)
def test_statistics_name_each_gene(words, columns, tmp_path):
    table = rows(
        phylohar(
            *words,
            *GENES,
            "--seed",
            0,
            "--plot",
            tmp_path / "p.png",
            "--summary",
            tmp_path / "s.json",
        ).out
    )
    assert [*table[0]][: 2 + len(columns)] == ["tree", "name", *columns]
    assert sorted(int(row["tree"]) for row in table) == [*range(1, 301)]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "s.json").read_text())["trees_used"] == 300


def test_median_and_compare(tmp_path):
    assert (
        len(ph.parse_trees(phylohar("median", *GENES, "--plot", tmp_path / "m.pdf").out).taxa) == 7
    )
    saved = phylohar("tally", *GENES).out
    done = phylohar("compare", "-", *GENES, "--summary", tmp_path / "s.json", stdin=saved)
    assert all(row["count_stdin"] == row["count_genes"] for row in rows(done.out))
    assert json.loads((tmp_path / "s.json").read_text())["pairs"][0]["total_variation"] == 0


GOOD = "((A:1,B:1):1,C:2);\n"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", (), "tree 1, line 1: the file is empty"),
        (GOOD + "((A:1,B:1:1,C:2);\n" + GOOD, (), "tree 2, line 2"),
        (GOOD + "((A:1,A:1):1,C:2);", (), "tree 2, line 2.*'A' appears twice"),
        (GOOD, ("--outgroup", "c"), "tree 1, line 1.*Did you mean 'C'"),
        (GOOD + "((A,B),C);", (), "tree 2, line 2: branch lengths are missing"),
        (GOOD + "((A:NaN,B:1):1,C:2);", (), "tree 2, line 2"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(text, options, message, saved, tmp_path):
    path = saved(text, "genes.nwk")
    done = phylohar("run", path, *options, "-o", tmp_path / "a" / "b", "-q", status=1)
    assert re.fullmatch(f"phylohar: error: .*genes.nwk, {message}.*\n", done.err)
    assert done.out == "" and [*tmp_path.iterdir()] == [path]


@pytest.mark.parametrize(
    "words",
    [
        ("sample", "space"),
        ("sample", "space", "--taxa", 4, "-n", 0),
        ("sample", "polytope", TRIANGLE, "--center", "0,1,1", "--sigma", -1),
        ("tally", *GENES, "--ranked", "--unrooted"),
        ("tally", *GENES, "--plot", "figure.bmp"),
        ("tally", "--no-such-option"),
        ("compare", DATA / "genes.nwk"),
    ],
)
def test_bad_usage(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert phylohar(*words, status=2).out == "" and not [*tmp_path.iterdir()]


def test_an_input_is_never_replaced(saved):
    path = saved(GOOD)
    assert "is an input" in phylohar("vectorize", path, "-o", path, status=2).err
    assert path.read_text() == GOOD


def test_strict_keeps_the_draws_and_warns_even_when_quiet():
    done = phylohar("sample", "hull", *GENES, "-n", 40, "--thin", 1, "--strict", "-q", status=3)
    assert done.out.count(";") == 40 and "NOT converged" in done.err
