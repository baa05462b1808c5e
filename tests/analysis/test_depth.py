"""Depth as a user meets it."""

import json
import re

import pytest

import phylohar as ph
from phylohar._core.arrays import spread_evenly
from tests.support.files import DATA
from tests.support.peers import clade_shares
from tests.support.shell import phylohar, rows

GENES = (DATA / "genes.nwk", "--outgroup", "Poplar")


def test_draws_have_their_depth(tmp_path):
    phylohar(
        "sample",
        "hull",
        *GENES,
        "--depth",
        "core",
        "-n",
        200,
        "-o",
        tmp_path / "core.nwk",
        "--summary",
        tmp_path / "s.json",
    )
    depth = json.loads((tmp_path / "s.json").read_text())["samplers"]["hull"]["depth"]
    found = rows(phylohar("depth", *GENES, "--of", tmp_path / "core.nwk").out)
    assert [*found[0]] == ["tree", "name", "depth"] and min(
        int(row["depth"]) for row in found
    ) == depth > 1


def test_a_depth_out_of_reach_names_one_within_it():
    message = phylohar("sample", "hull", *GENES, "--depth", 5000, status=1).err
    assert phylohar(
        "sample",
        "hull",
        *GENES,
        "-n",
        4,
        "--thin",
        1,
        "--depth",
        re.search(r"--depth (\d+) can\.", message)[1],
    ).out
    with pytest.raises(ph.PhyloharError, match="`depth=1` can"):
        ph.hull_volume(ph.parse_trees("((A:1,B:1):1,(C:1,D:1):1);" * 50), depth=2)


@pytest.mark.parametrize(
    "options",
    [
        {"depth": 0},
        {"depth": "deep"},
        {"depth": 1.5},
        {"depth": 2, "smooth": True},
        {"depth": "core", "method": "vertex"},
    ],
)
def test_bad_depths(options):
    with pytest.raises(ph.UsageError, match="depth"):
        ph.sample_hull(ph.sample_space(4, 30, seed=0), **options)


def test_a_repeated_gene_is_deep_by_its_ties():
    genes = ph.parse_trees(
        "((A:1,B:1):1,(C:1.5,D:1.5):0.5);" * 30
        + "".join(ph.to_newick(ph.sample_space("A,B,C,D", 9, seed=0)))
    )
    tree = ph.median(genes, method="deepest")
    assert tree.vectors[0].tolist() == [1, 2, 2, 2, 2, 1.5] and 30 <= tree.depth <= tree.bound == 39


def test_run_says_when_its_median_is_of_some_genes(monkeypatch):
    genes = ph.to_ultrametrics(ph.sample_space(4, 31, seed=0))
    monkeypatch.setattr("phylohar.analysis.centres._section.MOST_HELD", 11)
    whole = ph.run(genes, 40, thin=2, seed=0)
    monkeypatch.setattr("phylohar.analysis.centres._section._MOST_CENTRED", 30)
    part = ph.run(genes, 40, thin=2, seed=0)
    assert whole.median.vectors == pytest.approx(ph.median(genes).vectors)
    assert part.median.vectors == pytest.approx(ph.median(genes[spread_evenly(31, 11)]).vectors)
    said = [any("11 evenly spaced" in text for text in each.notices) for each in (whole, part)]
    assert said == [False, True] and len(part.components.residuals) == 31


def test_run_goes_on_without_a_core(tmp_path, saved):
    genes = saved("\n".join(ph.to_newick(ph.sample_space(5, 4, seed=0))))
    assert "too few" in phylohar("run", genes, "-o", tmp_path, "-n", 100).err
    assert (tmp_path / "core.nwk").read_text() == "" != (tmp_path / "deepest.nwk").read_text()
    assert {row["frequency_core"] for row in rows((tmp_path / "clades.tsv").read_text())} == {"NA"}


def test_run_has_each_clade_from_the_hull_to_the_core(tmp_path):
    ph.write_run(
        result := ph.run(ph.read_trees(GENES[0]), 1000, outgroup="Poplar", seed=0), tmp_path
    )
    table = {row["topology"]: row for row in rows((tmp_path / "clades.tsv").read_text())}
    for name, trees in (
        ("genes", result.genes),
        ("hull", result.hull),
        ("core", ph.read_trees(tmp_path / "core.nwk")),
    ):
        assert {
            clade: float(row[f"frequency_{name}"])
            for clade, row in table.items()
            if row[f"count_{name}"] != "0"
        } == clade_shares(trees)
    row = table["(Alder,Birch,Hazel)"]
    rising = [
        float(row[key])
        for key in (
            "frequency_hull",
            *(key for key in row if "frequency_depth" in key),
            "frequency_core",
        )
    ]
    assert len(rising) > 2 and rising[0] < min(rising[1:])
    assert (
        sum(int(row["count_core"]) for row in rows((tmp_path / "topologies.tsv").read_text()))
        == 1000
    )
