"""Sections that run side by side, that are too large, or whose draws are rounded."""

import json
import threading
import warnings

import numpy as np
import pytest

import phylohar as ph
from phylohar._core.errors import Note, notify
from phylohar.analysis.draws._sections import HullSection, UpgmaSection
from tests.support.files import DATA
from tests.support.peers import clade_shares
from tests.support.shell import phylohar

GENES = DATA / "genes.nwk"
QUICKLY = {"outgroup": "Poplar", "seed": 1, "thin": 2}


def test_results_notices_and_progress_are_those_of_one_thread():
    def outcome(threads):
        callers = set()
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = ph.run(
                ph.read_trees(GENES)[:60],
                40,
                threads=threads,
                max_steps=10,
                progress=lambda *_: callers.add(threading.get_ident()),
                **QUICKLY,
            )
        assert callers <= {threading.get_ident()}
        said = [(str(each.message), each.filename) for each in caught]
        return (
            ph.to_newick([found.hull, found.core, found.upgma, found.deepest]),
            found.notices,
            said,
        )

    alone = outcome(1)
    assert alone == outcome(3) and sum("--max" in n or "max_steps" in n for n in alone[1]) > 1


def test_an_error_beside_comes_after_its_notices_and_leaves_the_first_report(tmp_path, monkeypatch):
    def failing(run):
        assert threading.current_thread() is not threading.main_thread()
        notify([Note("test", "Just before.")])
        raise ph.PhyloharError("no room")

    monkeypatch.setattr(UpgmaSection, "compute", failing)
    words = ("--only", "species,hull,upgma", "-n", 40, "--thin", 2, "-t", 2)
    said = phylohar("run", GENES, *words, "-o", tmp_path, status=1).err
    assert said.index("A first report") < said.index("Just before.") < said.index("no room")
    assert (tmp_path / "species.nwk").exists() and not (tmp_path / "hull.nwk").exists()


def test_a_section_that_is_too_large_is_left_out_unless_it_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("phylohar.pipeline._run._MOST_MEMORY", HullSection.memory(300, 7))
    words = ("run", GENES, "-n", 40, "--thin", 2, "-o", tmp_path)

    def sections(*options):
        said = phylohar(*words, *options).err
        return said, set(json.loads((tmp_path / "summary.json").read_text())["sections"])

    said, done = sections("--without", "introgression,discordance,upgma,tally")
    assert "Left out the sections pca, median: " in said and "--only pca,median" in said
    assert said.index("Left out") < said.index("A first report")
    assert done == {"species", "dating", "outliers", "hull", "core"}
    assert sections("--only", "median")[1] == {"median"}


@pytest.mark.parametrize("height", [1, 66.5, 0.002])
@pytest.mark.parametrize("decimals", [6, 2])
def test_rounded_draws_keep_their_topologies_heights_and_depths(
    height, decimals, tmp_path, monkeypatch
):
    monkeypatch.setattr("phylohar.analysis.draws._digits._DECIMALS", decimals)
    genes = ph.read_trees(GENES)
    found = ph.run(genes, 400, height=height, only="hull,core,upgma", **QUICKLY)
    ph.write_run(found, tmp_path)
    for name in ("hull", "core", "upgma"):
        sample, path = getattr(found, name), tmp_path / f"{name}.nwk"
        read = ph.to_ultrametrics(ph.read_trees(path))
        assert not read.notices and clade_shares(read) == clade_shares(sample)
        errors = np.abs(read.vectors - sample.vectors).max(axis=1) / height
        assert 10.0**-decimals / 100 < errors.max() <= 1.01 * 10.0**-decimals
        np.testing.assert_allclose(read.vectors.max(axis=1), 2 * height, rtol=1e-12)
        if sample.depth:
            assert ph.depth(found.genes, read).depths.min() == sample.depth
        if decimals == 6:
            assert path.stat().st_size < 0.7 * sum(map(len, ph.to_newick(sample)))
