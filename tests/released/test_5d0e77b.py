"""The program and the files of release 5d0e77b."""

import json
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import phylohar as ph
from tests.released.test_5b4406d import leaves
from tests.support.shell import phylohar, rows

STORED = Path(__file__).parent / "5d0e77b"


def same_odd_genes(found, stored):
    """Their limit is a simulated quantile, so one gene beside it may go either way."""
    return {*stored} <= {*found} and len(found) <= len(stored) + 1


def test_the_program_finds_what_it_found():
    found = runpy.run_path(STORED / "program.py")["findings"]()
    stored = json.loads((STORED / "program.json").read_text())
    assert same_odd_genes(found["odd"][0], stored["odd"][0])
    found["odd"][0] = stored["odd"][0]
    for key, own in stored.items():
        assert leaves(found[key]) == pytest.approx(leaves(own), abs=1e-8), key


def test_the_dated_tree_has_the_ages_of_its_table_and_is_a_backbone():
    tree, table = ph.read_trees(STORED / "dated.nex"), rows((STORED / "nodes.tsv").read_text())
    stored = {frozenset(row["clade"][1:-1].split(",")): float(row["age"]) for row in table}
    (read,) = ph.to_dendropy(tree)
    read.calc_node_ages(ultrametricity_precision=1e-9)
    ages = {frozenset(t.taxon.label for t in n.leaf_iter()): n.age for n in read.internal_nodes()}
    assert ages == pytest.approx(stored)
    assert len(ph.graft(tree, STORED / "taxonomy.csv", 4, thin=2, seed=1).taxa) == 14


def test_the_network_is_a_baseline_with_its_gene_flow():
    words = ["tally", STORED / "flow.nwk", "--outgroup=Poplar", "--clades", "--seed=1"]
    table = rows(phylohar(*words, "--species-tree", STORED / "network.nwk").out)
    (crossed,) = (row for row in table if row["topology"] == "(Birch,Hazel)")
    assert float(crossed["lower"]) < float(crossed["expected"]) < float(crossed["upper"])


def test_grafted_trees_are_the_same_in_both_formats_and_are_known_as_guesses():
    both = [ph.read_trees(STORED / f"grafted.{end}") for end in ("nwk", "nex")]
    assert ph.to_newick(both[0]) == ph.to_newick(both[1]) and len(both[0]) == 4
    assert all("marked_guesses" in [note.kind for note in each.notices] for each in both)


def test_a_summarys_command_still_gives_its_keys_and_its_observations(tmp_path, monkeypatch):
    stored = json.loads((STORED / "run.json").read_text())
    for name in ("flow.nwk", "ages.tsv"):
        shutil.copy(STORED / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    phylohar(*shlex.split(stored["command"])[1:])
    again = json.loads(Path("results", "summary.json").read_text())
    for key in ("species", "dating", "introgression"):
        assert stored[key].keys() <= again[key].keys()
    for key in ("command", "trees_read", "trees_used", "taxa", "outliers", "sections"):
        assert again[key] == stored[key], key
    assert same_odd_genes(again["odd"], stored["odd"])
    assert again["species"]["tree"] == stored["species"]["tree"]
