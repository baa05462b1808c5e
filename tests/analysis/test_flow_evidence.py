"""The checks of an event, and the evidence for it, on small sets whose history is known."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import phylohar as ph
from phylohar.inference import _inference
from phylohar.inference.dates._events import untimely
from phylohar.inference.flow import _constants
from tests.analysis.test_introgression import D, events, found, genes, kinds, mixed
from tests.support.flows import A, B, C, ladder, noisy_genes
from tests.support.histories import Pulse
from tests.support.shell import phylohar, rows
from tests.verify.test_flow_checks import inference_of

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
E, F = map(frozenset, "EF")


def scaled(line, factor):
    return re.sub(r":([\d.e-]+)", lambda length: f":{float(length[1]) * float(factor)!r}", line)


def attracted():
    """B and C are fast, and in a fifth of the genes a short edge joins them."""
    species = ladder("ABCO", [20, 21, 40])
    lines = species.newicks(1000, 0, 5, lineages=dict.fromkeys(species.ages, 1) | {B: 2, C: 2})
    lines[::5] = ["(((B:42,C:43):1,A:22):19,O:41);"] * 200
    return "\n".join(np.random.default_rng(0).permutation(lines))


def only_in_fast_genes():
    took = np.random.default_rng(0).random(1000) < 0.2
    return "\n".join(scaled(t, 1 + 3 * x) for t, x in zip(mixed(took).split(), took, strict=True))


@pytest.mark.parametrize(
    ("text", "check", "cause"),
    [
        (attracted, "strong_genes", "long_branch_attraction"),
        (only_in_fast_genes, "gene_rates", "gene_tree_bias"),
        (lambda: mixed(abs(np.arange(1000) - 400.5) < 100), "spread", "supergene"),
    ],
)
def test_what_fails_a_check_is_an_excess_and_no_part_of_the_history(text, check, cause):
    result = found(text())
    table = result.excess()
    assert len(result) == 0 and "#" not in result.network and not result.dated.to_demes().pulses
    assert {table["taxa"][0], table["other_taxa"][0]} == {"B", "C"}
    assert (table["failed_check"], table["likely_cause"]) == ([check], [cause])
    assert not ph.plot(result).axes[0].patches
    plain = ph.species_tree(ph.parse_trees(text()), outgroup="O", lengths="time")
    assert result.nodes.columns()["age"] == plain.nodes.columns()["age"]
    stretch = table["first_tree"][0], table["last_tree"][0]
    assert stretch == (pytest.approx((302, 501), abs=15) if check == "spread" else (None, None))


def test_no_supergene_is_blamed_where_the_genes_are_in_no_order():
    usual, inverted = ladder("ABCO", [2, 4, 20]), ladder("BCAO", [0.5, 10, 20])
    lines = f"{noisy_genes(usual, 0)}\n{noisy_genes(inverted, 1, 250)}".split("\n")
    ordered, shuffled = (
        phylohar("introgression", "-", "--outgroup=O", stdin="\n".join(each)).err
        for each in (lines, np.random.default_rng(0).permutation(lines))
    )
    assert re.search(r"trees 1,0\d\d to 1,2\d\d.*supergene", ordered)
    assert "supergene" not in shuffled and "heights fit neither" in shuffled


def test_the_unit_of_the_lengths_changes_nothing():
    one, other = (found(scaled(genes("inflow"), factor)).columns() for factor in (1, 1e-4))
    assert one["donor"] == other["donor"] == ["C"]
    assert one["share"] == pytest.approx(other["share"], abs=1e-3)


def test_the_dates_rule_out_branches_that_did_not_live_at_one_time():
    """The donor is made to arise after the recipient has split."""
    species = ladder("ABCDO", [1, 3, 5, 10], [Pulse(D, A | B, 0.3, 2)])
    inference = inference_of(ph.parse_trees(noisy_genes(species, 0, 500)))
    flow, dates = inference.search, inference.dates
    (pulse,), tree = dates.lengths.pulses, dates.lengths.tree
    assert untimely(flow, dates) == set()
    young = pulse._replace(donor=tree.children[pulse.recipient, 0], recipient=1)
    moved = replace(dates, lengths=replace(dates.lengths, pulses=[young]))
    assert untimely(flow, moved) == {*flow.ends}


def test_an_event_that_the_dates_rule_out_becomes_an_excess(monkeypatch):
    monkeypatch.setattr(_inference, "untimely", lambda flow, _: frozenset(flow.ends))
    result = found(genes("inflow"))
    assert len(result) == 0 and "#" not in result.network
    assert result.excess()["failed_check"] == ["time"]


def test_an_event_has_its_age_in_the_unit_of_the_calibrations():
    result = found(genes("inflow"), ages={"A,C": (39, 41)})
    (event,), (pulse,) = events(result), result.dated.to_demes().pulses
    assert event["age_lower"] < 5 < event["age_upper"] < 25
    assert event["age"] == pytest.approx(pulse.time)
    few = events(found(genes("inflow"), ages={"A,C": (39, 41)}, n=1))[0]
    assert few["age_upper"] == event["age_upper"]


def test_a_weak_event_keeps_the_species_tree(monkeypatch):
    monkeypatch.setattr(_constants, "DECISIVE_P", 0.0)
    result = found(genes("strong"))
    assert "(B,C)" in result.nodes.columns()["clade"]
    assert "flow_keeps_tree" in kinds(result) and "flow_changes_tree" not in kinds(result)
    assert events(result)[0]["placement_support"] <= 0.5


def test_the_fit_gains_with_each_true_event_and_not_with_one_more(tmp_path):
    species = ladder("ABCDEFO", [2, 4, 6, 8, 10, 15], [Pulse(C, B, 0.2, 1), Pulse(F, E, 0.3, 1)])
    options = ["--fits", tmp_path / "fits.tsv", "--fits-plot", tmp_path / "fits.svg"]
    phylohar("introgression", "-", "--outgroup=O", *options, stdin=noisy_genes(species, 0))
    table = rows((tmp_path / "fits.tsv").read_text())
    gains, misfits = ([float(row[key]) for row in table[1:]] for key in ("gain", "misfit"))
    assert [row["events"] for row in table] == [*"0123"]
    assert [row["reported"] for row in table] == ["true", "true", "true", "false"]
    assert {(row["donor"], row["recipient"]) for row in table[1:3]} == {("C", "B"), ("F", "E")}
    assert min(gains[:2]) > 100 > 15 > gains[2]
    assert float(table[0]["misfit"]) > misfits[0] > 2 > misfits[1]
    assert "events of gene flow" in (tmp_path / "fits.svg").read_text()


@pytest.mark.parametrize(
    ("pulse", "test", "check"),
    [
        ("inflow", "C:B", None),
        ("inflow", ("C", ["B"]), None),
        ("ghost", "ghost:A", None),
        ("inflow", "B:C", "direction"),
        ("inflow", "C:A", "significance"),
        ("none", "C:B", "significance"),
    ],
)
def test_a_named_event_has_its_row_and_is_in_the_history_only_if_it_holds(pulse, test, check):
    result = found(genes(pulse), test=test)
    (row,) = events(result)
    ends = test.split(":") if isinstance(test, str) else ["C", "B"]
    assert [row["donor"], row["recipient"], row["failed_check"]] == [*ends, check]
    assert (row["p_adjusted"] < 0.05) == (check != "significance")
    assert len(result) == result.network.count("#H1") / 2 == (check is None)
    assert check or row["share_lower"] < 0.22 < row["share_upper"] + 0.04


def test_a_named_clade_and_names_with_colons():
    species = ladder("ABCDO", [1, 3, 5, 10], [Pulse(D, A | B, 0.3, 2)])
    text = noisy_genes(species, 0, 500).replace("D", "'D:1'")
    for test in ("D:1:A,B", "'D:1':(A,B)"):
        (row,) = rows(
            phylohar("introgression", "-", "--outgroup=O", "--test", test, stdin=text).out
        )
        assert (row["donor"], row["recipient"], row["failed_check"]) == ("D:1", "(A,B)", "NA")


@pytest.mark.parametrize(
    ("test", "status", "message"),
    [
        ("C", 2, "--test takes DONOR:RECIPIENT"),
        ("C:", 2, "--test takes DONOR:RECIPIENT"),
        ("C:b", 1, "no taxon 'b'. Did you mean 'B'"),
        ("A:B", 1, "are sisters"),
        ("A,C:B", 1, "did not live at one time"),
        ("O:C", 1, "meet at the root"),
        ("ghost:C", 1, "older than the next split"),
    ],
)
def test_a_test_that_cannot_be_made_is_refused(test, status, message):
    words = ("introgression", "-", "--outgroup=O", "--test", test)
    assert message in phylohar(*words, stdin=genes("none"), status=status).err


def test_the_side_of_the_root_that_was_not_searched_is_named():
    text = noisy_genes(ladder("ABCDEO", [2, 4, 9, 11, 13]), 0, 100)
    assert "flow_outgroup_unsearched" not in kinds(found(text))
    said = phylohar("introgression", "-", "--outgroup=D,E,O", stdin=text).err
    assert re.search("3 taxa count as one.*not searched.*--outgroup A", said)


def test_run_writes_the_excesses_the_fits_and_the_genes_that_crossed(tmp_path):
    def run(text):
        words = ("--outgroup=O", "--only=introgression,discordance", "--seed=0", "-o", tmp_path)
        said = phylohar("run", "-", *words, stdin=text).out
        names = ("excess.tsv", "introgression_fits.tsv", "introgressed_genes.tsv")
        return said, *(rows((tmp_path / name).read_text()) for name in names)

    took = np.random.default_rng(0).random(1000) < 0.25
    _, excess, fits, crossed = run(mixed(took))
    assert not excess and len(fits) >= 2
    assert took[[int(row["tree"]) - 1 for row in crossed]].mean() > 0.8 and len(crossed) > 150
    said, (excess,), _, crossed = run(attracted())
    assert "no proof of gene flow" in said and not crossed
    summary = json.loads((tmp_path / "summary.json").read_text())["introgression"]
    assert summary["excesses"][0]["failed_check"] == excess["failed_check"] == "strong_genes"
    assert 'id="excesses"' in (tmp_path / "report.html").read_text()
