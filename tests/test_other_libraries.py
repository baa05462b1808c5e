"""Tree objects in and out, the cogent3 apps, ArviZ and Snakemake."""

import io
import json
import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from Bio import Phylo

import phylohar as ph
from tests.support.files import DATA, ROOT, needs
from tests.support.peers import dendropy_trees, edges
from tests.support.shell import process

TEXT = "((sp_a:0.12345678901234566,B:1e-17)95:2.5,(C:3.25,D:0.1)70:0.30000000000000004);"
READERS = {
    "dendropy": lambda text: dendropy_trees(text)[0],
    "biopython": lambda text: Phylo.read(io.StringIO(text), "newick"),
    "ete3": lambda text: needs("ete3").Tree(text),
    "ete4": lambda text: needs("ete4").Tree(text),
}


@pytest.mark.parametrize("library", READERS)
def test_trees_go_both_ways_with_every_digit(library):
    expected = edges(dendropy_trees(TEXT)[0])
    taken = ph.as_treeset(READERS[library](TEXT))
    back = ph.as_treeset(getattr(ph, f"to_{library}")(ph.parse_trees(TEXT)))
    for trees in (taken, back):
        assert edges(ph.to_dendropy(trees)[0]) == expected
        assert ph.tally(trees, min_support=80).topologies == ["((B,sp_a),C,D);"]


@pytest.mark.parametrize("library", READERS)
def test_samples_go_out_and_lists_come_in(library):
    READERS[library](TEXT)
    sample = ph.sample_space("a b,c_d,E,F", 20, seed=0)
    back = ph.to_ultrametrics(getattr(ph, f"to_{library}")(sample))
    assert back.taxa == sample.taxa
    np.testing.assert_allclose(back.vectors, sample.vectors)


def test_ete3s_made_up_lengths_are_not_believed():
    with pytest.warns(ph.Notice, match="1.0"), pytest.raises(ph.PhyloharError, match="missing"):
        ph.to_ultrametrics(needs("ete3").Tree("((A,B),C);"))
    with pytest.warns(ph.Notice, match="exactly 1.0"):
        ph.as_treeset(needs("ete3").Tree("((A:2,B):2,C:4);"))


def test_a_path_is_never_taken_for_trees():
    with pytest.raises(TypeError, match="read_trees"):
        ph.tally("genes.nwk")


def test_cogent3_finds_and_composes_the_apps():
    cogent3 = needs("cogent3")
    lines = (DATA / "genes.nwk").read_text().splitlines()[:30]
    trees, ours = [cogent3.make_tree(line) for line in lines], ph.parse_trees("".join(lines))
    table = cogent3.get_app("phylohar_vectorize", outgroup="Poplar")(trees)
    np.testing.assert_allclose(
        table.columns["(Alder,Beech)"], ph.to_ultrametrics(ours, outgroup="Poplar").vectors[:, 0]
    )
    pipeline = cogent3.get_app(
        "phylohar_sample", n=200, outgroup="Poplar", seed=1
    ) + cogent3.get_app("phylohar_tally")
    expected = ph.tally(ph.sample_hull(ours, 200, outgroup="Poplar", seed=1))
    assert pipeline(trees).columns["topology"].tolist() == expected.topologies


def test_the_documented_line_gives_arviz_the_draws():
    from arviz_stats.base import array_stats

    sample = ph.sample_hull(ph.read_trees(DATA / "genes.nwk"), 4000, outgroup="Poplar", seed=0)
    (line,) = re.findall(r"^idata = .*", (ROOT / "docs" / "pipelines.md").read_text(), re.M)
    exec(line, scope := {"az": needs("arviz"), "sample": sample})
    draws = scope["idata"]["distance"]
    assert (draws.sizes["chain"], draws.sizes["draw"]) == (4, 1000)
    assert sample.diagnostics.ess <= array_stats.ess(draws.values[:, :, 0]) * (1 + 1e-6)


def test_the_snakemake_workflow_runs(tmp_path):
    needs("snakemake")
    (tmp_path / "trees").mkdir()
    lines = (DATA / "genes.nwk").read_text().splitlines(keepends=True)
    for name, part in (("nuclear", lines[:150]), ("plastid", lines[150:])):
        (tmp_path / "trees" / f"{name}.nwk").write_text("".join(part))
    shutil.copy(ROOT / "docs" / "Snakefile", tmp_path)
    path = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
    environment = os.environ | {"PATH": path}
    process(
        "--cores",
        1,
        "--config",
        "outgroup=Poplar",
        command=[sys.executable, "-m", "snakemake"],
        cwd=tmp_path,
        env=environment,
    )
    assert (
        json.loads((tmp_path / "results" / "nuclear" / "summary.json").read_text())["trees_used"]
        == 150
    )
    assert "count_plastid" in (tmp_path / "results" / "comparison.tsv").read_text()
