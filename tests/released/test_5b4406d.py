"""The program and the files of release 5b4406d."""

import json
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import phylohar as ph
from tests.support.shell import phylohar, rows

STORED = Path(__file__).parent / "5b4406d"
OPTIONS = {"species_map": STORED / "samples.tsv", "outgroup": "Elm", "seed": 1}


def leaves(value):
    if isinstance(value, dict):
        value = [*value.items()]
    if isinstance(value, list | tuple):
        return [leaf for item in value for leaf in leaves(item)]
    return [value]


def test_the_program_finds_what_it_found():
    found = runpy.run_path(STORED / "program.py")["findings"]()
    for key, stored in json.loads((STORED / "program.json").read_text()).items():
        assert leaves(found[key]) == pytest.approx(leaves(stored), abs=1e-8), key


@pytest.mark.parametrize("kind", ["clades", "triplets"])
def test_tables_with_gaps(kind):
    path, genes = STORED / f"gapped_{kind}.tsv", ph.read_trees(STORED / "samples.nwk")
    table = ph.compare(
        ph.open_trees(path), genes, names="a,b", missing="keep", **{kind: True}, **OPTIONS
    ).columns()
    stored = {r["topology"]: (int(r["count"]), int(r["genes"])) for r in rows(path.read_text())}
    for name in "ab":
        pairs = zip(table[f"count_{name}"], table[f"genes_{name}"], strict=True)
        assert dict(zip(table["topology"], pairs, strict=True)) == stored


@pytest.mark.parametrize("name", ["run_topologies.tsv", "run_clades.tsv"])
def test_the_tables_of_a_run(name):
    result, stored = ph.compare(ph.open_trees(STORED / name)), rows((STORED / name).read_text())
    assert result.names[:4] == ("genes", "hull", "upgma", "core")
    for own, counts in zip(result.names, result.counts, strict=True):
        expected = {row["topology"]: int(row[f"count_{own}"]) for row in stored}
        assert dict(zip(result.topologies, counts, strict=True)) == expected


def test_completed_vectors_and_the_species_tree():
    points = ph.read_vectors(STORED / "completed.npz")
    assert np.array_equal(points.vectors, np.load(STORED / "completed.npz")["vectors"])
    species = ph.read_trees(STORED / "species.nwk")
    law = ph.tally(points, species_tree=species, outgroup="Elm", all=True)
    assert law.expected.sum() == pytest.approx(1)


def test_a_summarys_command_still_gives_its_keys_and_its_observations(tmp_path, monkeypatch):
    stored = json.loads((STORED / "run.json").read_text())
    for name in ("samples.nwk", "samples.tsv"):
        shutil.copy(STORED / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    phylohar(*shlex.split(stored["command"])[1:])
    again = json.loads(Path("results", "summary.json").read_text())
    assert stored.keys() <= again.keys() and stored["species"].keys() <= again["species"].keys()
    for key in ("command", "trees_read", "trees_used", "taxa", "outliers", "tips_completed"):
        assert again[key] == stored[key], key
    assert again["species"]["tree"] == stored["species"]["tree"]
