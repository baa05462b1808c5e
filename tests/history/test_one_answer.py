"""All that a run writes and says comes from one history, which allows for gene flow."""

import json

import demes
import numpy as np
import pytest

import phylohar as ph
from phylohar.coalescent._length_moments import FlowShift, Parameters
from phylohar.history._history import Pulse as OnEdges
from phylohar.history._tree import RootedTree
from phylohar.inference._table import anomaly_limit
from tests.support.checks import agree
from tests.support.files import DATA
from tests.support.flows import A, B, C, ladder
from tests.support.histories import Pulse
from tests.support.peers import names_in
from tests.support.shell import phylohar, rows

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
PLANTS = (DATA / "plants.nwk", "--outgroup=Poplar", "--ages", DATA / "ages.tsv", "--seed=1")
SECTIONS = "--only=species,dating,introgression,discordance"


def test_the_example_has_its_true_ages_in_every_file_and_no_warning(tmp_path):
    done = phylohar("run", *PLANTS, SECTIONS, "-o", tmp_path / "run")
    nodes = rows((tmp_path / "run" / "nodes.tsv").read_text())
    for row, true in zip(nodes, (100, 45, 28, 20, 25, 15), strict=True):
        assert float(row["lower"]) - 1e-9 <= true <= float(row["upper"]) + 1e-9
        assert float(row["age"]) == pytest.approx(true, rel=0.08)
    assert "warning" not in done.err
    files = {"nodes": "nodes.tsv", "network": "network.nwk", "demes": "history.yaml"}
    phylohar("introgression", *PLANTS, *(f"--{k}={tmp_path / name}" for k, name in files.items()))
    for name in files.values():
        assert (tmp_path / name).read_text() == (tmp_path / "run" / name).read_text()
    graph = demes.load(tmp_path / "history.yaml")
    assert sorted(deme.end_time for deme in graph.demes)[7:] == sorted(
        float(r["age"]) for r in nodes
    )
    words = ["tally", *PLANTS[:2], "--triplets", "--seed=1", "--species-tree"]
    expected = [
        [float(row["expected"]) for row in rows(phylohar(*words, tmp_path / name).out)]
        for name in ("network.nwk", "history.yaml")
    ]
    assert expected[0] == pytest.approx(expected[1], abs=0.01)


def test_species_says_when_its_ages_ignore_gene_flow():
    assert "warning: The genes' conflict at (Alder, Birch)" in phylohar("species", *PLANTS).err
    assert "one-sided" not in phylohar("species", DATA / "genes.nwk", *PLANTS[1:]).err


def test_where_flow_misleads_the_quartets_only_their_own_files_have_that_tree(tmp_path):
    genes = "".join(ladder("ABCO", [3, 6, 12], [Pulse(C, B, 0.6, 0.5)]).newicks(1500, 0))
    said = phylohar(
        "run", "-", "--outgroup=O", "--height=12", SECTIONS, "-o", tmp_path, stdin=genes
    )
    assert "Once gene flow is allowed for, the species tree has (A, B)." in said.out.split("\n")[1]
    assert rows((tmp_path / "branches.tsv").read_text())[0]["clade"] == "(B,C)"
    ages = {
        names_in(r["clade"]): float(r["age"]) for r in rows((tmp_path / "nodes.tsv").read_text())
    }
    assert ages == pytest.approx({A | B: 3, A | B | C: 6, frozenset("ABCO"): 12}, abs=0.4)
    (event,) = rows((tmp_path / "introgression.tsv").read_text())
    assert float(event["age"]) == pytest.approx(0.5, abs=0.4)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["introgression"]["fit"]["p_value"] > 0.001
    assert "after gene flow is allowed for. At some" in (tmp_path / "report.html").read_text()


def test_the_shift_of_the_apparent_lengths_is_that_of_msprimes_genes():
    # The nodes are (((A,B),C),D) and O, depth first. D gives to the ancestor of A and B at age 1.3.
    tree = RootedTree(np.array([-1, 0, 1, 2, 3, 3, 2, 1, 0]), np.array([-1] * 4 + [*range(5)]), [])
    ages, pulse = np.array([6, 3, 2, 1, 0, 0, 0, 0, 0.0]), OnEdges(7, 3, 0.4, 1.7 / 3, 0.7)
    at = Parameters((ages[tree.parent] - ages)[:, None], np.ones((9, 1)), None, None)
    shift = FlowShift.of(tree, [pulse], np.ones(5))
    ours = shift.of_lengths(at, np.array([[0.4]]), np.array([[1.7 / 3], [0.7]]))[[2, 3, 4, 7], 0]

    def apparent(pulses, seed):
        lines = ladder("ABCDO", [1, 2, 3, 6], pulses).newicks(6000, seed, gene_rates=0)
        ab, ac, ad, ao, bc, bd, bo, cd, co, do = ph.to_ultrametrics(
            ph.parse_trees("".join(lines))
        ).vectors.T
        pair, trio = (
            np.array([ac + bc, ad + bd, ao + bo]) / 2,
            np.array([ad + bd + cd, ao + bo + co]) / 3,
        )
        return np.column_stack([
            (pair[1] + pair[2] + cd + co) / 4 - (pair[0] + do) / 2,
            (2 * pair[0] + pair[1] + pair[2]) / 4 - (ab + (cd + co) / 2) / 2,
            (ab + (ac + ad + ao) / 3 - (bc + bd + bo) / 3) / 2,
            (trio[0] + do - trio[1]) / 2,
        ])  # fmt: skip

    change = apparent([Pulse(frozenset("D"), A | B, 0.4, 1.3)], 0) - apparent([], 1)
    assert agree(change, ours) and not agree(change, 0.7 * ours)


@pytest.mark.parametrize("above", [0.02, 0.1, 0.2])
def test_the_anomaly_zone_is_where_the_commonest_gene_tree_is_another(above):
    def commonest(below):
        tree = ph.parse_trees(f"(((A,B):{below},C):{above},D);")
        law = ph.tally(tree, species_tree=tree, all=True)
        return law.topologies[law.expected.argmax()]

    limit = float(anomaly_limit(np.array(above)))
    assert (commonest(0.98 * limit), commonest(1.02 * limit)) == (
        "((A,B),(C,D));",
        "(((A,B),C),D);",
    )


def test_anomalous_branches_are_marked_and_told():
    tree = ph.parse_trees("(((((A,B):0.1,C):0.08,D):3,E):3,O);")
    genes = "".join(ph.to_newick(ph.sample_coalescent(n=20_000, species_tree=tree, seed=0)))
    done = phylohar("branches", "-", "--outgroup=O", stdin=genes)
    marks = {row["clade"]: row["anomalous"] for row in rows(done.out)}
    assert marks == {"(A,B,C,D)": "NA", "(A,B,C)": "false", "(A,B)": "true"}
    assert "1 branch lies in the anomaly zone, (A, B)" in done.err
    assert {row["anomalous"] for row in rows(phylohar("branches", "-", stdin=genes).out)} == {"NA"}
