"""Summary trees, against listing every tree, DendroPy, TreeAnnotator and sumt."""

import gzip
import json
import math
import pickle
import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phylohar as ph
from phylohar.analysis._results import summary_of
from phylohar.analysis.summary import _measures
from phylohar.trees.clades import _best
from tests.support.files import shared
from tests.support.peers import dendropy_trees, names_in, random_newick, splits, without_tips
from tests.support.posteriors import entropy_of, listed_scores, splits_of, wandering_trees, whole
from tests.support.shell import phylohar, rows

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
SEEDS = st.integers(0, 10**6)
METHODS = ["ccd0", "hipstr", "mcc", "greedy", "majority"]


def summary(text, **options):
    return ph.summarize(ph.parse_trees(text), **options)


def by_clade(result):
    table = result.nodes.columns()
    cells = (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
    return {names_in(row["clade"]): row for row in cells}


def kinds(result):
    return {each.kind for each in result.notices}


def random_sample(seed, taxa=None, **options):
    rng = np.random.default_rng(seed)
    taxa = taxa or rng.integers(3, 8)
    pool = [random_newick(taxa, rng, clock=True, **options) for _ in range(rng.integers(1, 25))]
    return "\n".join(f"[&R] {pool[i]}" for i in rng.integers(len(pool), size=30))


@given(SEEDS)
def test_the_best_trees_the_total_and_the_entropies_are_those_of_listing_every_tree(seed):
    sample = splits_of(text := random_sample(seed, 3 + seed % 4 + (seed % 10 == 0)))
    listed = listed_scores(sample)
    allowed = {"ccd0": listed, "hipstr": [t for t in listed if listed[t][1]], "mcc": sample}
    for method, trees in allowed.items():
        (own,) = splits_of(ph.to_newick(summary(text, method=method))[0])
        assert own in trees
        assert listed[own][0] == pytest.approx(max(listed[tree][0] for tree in trees))
    scores, chances = zip(*listed.values(), strict=True)
    said = summary_of(summary(text).nodes)
    assert said["ccd0"]["log_normaliser"] == pytest.approx(math.log(sum(scores)), abs=1e-9)
    assert said["ccd0"]["entropy"] == pytest.approx(entropy_of(scores), abs=1e-9)
    assert said["spread"]["entropy"] == pytest.approx(entropy_of(chances), abs=1e-9)
    assert ph.tally(ph.parse_trees(text)).entropy == pytest.approx(entropy_of(chances), abs=1e-9)
    early = frozenset().union(*sample[:15])
    assert said["spread"]["share_foreseen"] == np.mean([tree <= early for tree in sample[15:]])


@given(SEEDS, st.sampled_from([0.0, 0.3]))
def test_a_consensus_takes_each_clade_that_fits_those_that_are_commoner(seed, polytomies):
    text = random_sample(seed, 9, polytomies=polytomies)
    counts = Counter(whole(split) for tree in splits_of(text) for split in tree)
    assert {*by_clade(summary(text, method="majority"))} == {c for c in counts if counts[c] > 15}
    greedy = by_clade(summary(text, method="greedy"))
    assert all(row["probability"] == pytest.approx(counts[c] / 30) for c, row in greedy.items())
    for clade in counts.keys() - greedy.keys():
        rivals = (c for c in greedy if c & clade and not (c <= clade or clade <= c))
        assert any(counts[rival] >= counts[clade] for rival in rivals)


@given(SEEDS, st.sampled_from(METHODS), st.sampled_from(["ancestor", "median", "mean"]))
def test_ages_are_those_that_dendropy_finds(seed, method, heights):
    trees = dendropy_trees(text := random_sample(seed, polytomies=0.2))
    result = summary(text, method=method, heights=heights)
    for clade, row in by_clade(result).items():
        nodes = [tree.mrca(taxon_labels=clade) for tree in trees]
        nodes = [n for n in nodes if heights == "ancestor" or len(n.leaf_nodes()) == len(clade)]
        ages = np.sort([node.distance_from_tip() for node in nodes])
        assert row["age"] == pytest.approx((np.median if heights == "median" else np.mean)(ages))
        inside = int(0.95 * len(ages) + 0.5)
        width = min(ages[i + inside - 1] - ages[i] for i in range(len(ages) - inside + 1))
        assert row["upper"] - row["lower"] == pytest.approx(width, abs=1e-6)
    negative = ":-" in ph.to_newick(result)[0]
    assert negative == ("negative_branches" in kinds(result))
    assert not (negative and heights == "ancestor")


@given(SEEDS)
def test_a_rogues_score_is_the_entropy_that_goes_with_it(seed):
    result = summary(text := random_sample(seed, 6))
    table = result.rogues()
    assert table["score"] == sorted(table["score"], reverse=True)
    for taxon, score in zip(*table.values(), strict=True):
        pruned = splits_of(without_tips(text.replace("[&R] ", ""), lambda *_, own=taxon: {own}))
        left = entropy_of(chance for _, chance in listed_scores(pruned).values())
        assert score == pytest.approx(result.entropy - left, abs=1e-8)


def posterior(name):
    return shared("data", "posteriors", f"{name}.gz")


def annotated(text):
    """Return the annotations of each clade and tip of a NEXUS tree, as DendroPy reads them."""
    (tree,) = dendropy_trees(text, "nexus", extract_comment_metadata=True)
    return {
        frozenset(leaf.taxon.label for leaf in node.leaf_iter()): {
            each.name: np.array(each.value, float) for each in node.annotations
        }
        for node in tree
    }


@pytest.mark.parametrize(
    ("name", "skip", "heights", "scores"),
    [
        ("hcv", 100, "ancestor", (-64.97, -65.17, -82.57)),
        ("flu", 30, "ancestor", (-236.00, -245.68, -296.53)),
        ("sinotibetan", 0, "median", (-12.30, -12.30, -13.60)),
    ],
)
def test_real_posteriors_beside_treeannotator_and_sumt(name, skip, heights, scores, tmp_path):
    trees = ph.open_trees(posterior(f"{name}.trees"))
    found = [ph.summarize(trees, method=m, skip=skip, heights=heights) for m in METHODS[:3]]
    ours = [summary_of(each.nodes)["log_clade_credibility"] for each in found]
    assert ours == pytest.approx(scores, abs=0.006)
    sumt = ph.summarize(trees, skip=skip, tree=ph.read_trees(posterior(f"{name}.sumt_hipstr.tre")))
    assert summary_of(sumt.nodes)["log_clade_credibility"] == pytest.approx(ours[1])

    ph.write_trees(found[2], tmp_path / "mcc.nex")
    own = annotated((tmp_path / "mcc.nex").read_text())
    theirs = annotated(
        gzip.decompress(posterior(f"{name}.treeannotator.tre").read_bytes()).decode()
    )
    assert own.keys() == theirs.keys()
    ages = {"height": "CAheight_mean", "height_95%_HPD": "CAheight_95%_HPD"}
    if heights == "median":
        ages = {"height": "height_median", "height_95%_HPD": "height_95%_HPD"}
    checked = Counter()
    for clade, values in theirs.items():
        # To TreeAnnotator, a clade is another one when one of its taxa is its sampled ancestor.
        tips = [frozenset([t]) for t in clade if clade - {t} in own]
        if shares := [own[t]["sampled_ancestor"] for t in tips if "sampled_ancestor" in own[t]]:
            assert values["posterior"] == pytest.approx(max(shares[0], 1 - shares[0]))
            continue
        for key in ("posterior", *ages, "length", "rate", "rate_95%_HPD", "rate_median"):
            if (other := ages.get(key, key)) in values and key in own[clade]:
                assert own[clade][key] == pytest.approx(values[other], rel=1e-6, abs=1e-9), key
                checked[key] += 1
    assert min(checked[key] for key in ("posterior", *ages)) >= len(own) // 2 - 3
    assert name != "sinotibetan" or checked["rate_95%_HPD"] > 80


@pytest.mark.parametrize(
    ("file", "rooted"),
    [
        ("RAxML_bootstrap.mtG", False),
        ("mrbayes_pythonidae.run1.t", False),
        ("mrbayes_cetaceans_strictclock.trees", True),
        ("beast1_pythonidae_first100.trees", True),
        ("revbayes_primates_trace.trees", False),
    ],
)
def test_other_programs_samples_have_the_probabilities_of_a_tally(file, rooted):
    trees = ph.open_trees(shared("data", "programs", file))
    result = ph.summarize(trees, skip="10%")
    counts = ph.tally(trees, skip="10%", clades=True, unrooted=not rooted, baseline="none")
    known = dict(
        zip((t.split("|")[-1] for t in counts.topologies), counts.frequencies, strict=True)
    )
    table = result.nodes.columns()
    assert [known[clade] for clade in table["clade"][1:]] == pytest.approx(table["probability"][1:])
    assert summary_of(result.nodes)["rooted"] == rooted == (table["age"][0] > 0)


def test_tips_keep_their_ages_and_a_sampled_ancestor_stays_one(tmp_path):
    text = "(((A:1,B:2):1,F:0):1,C:4);" * 9 + "(((A:1,B:2):1)F:3,C:6);" * 11
    assert ph.to_newick(result := summary(text))[0].startswith(
        "(C:5.1,(F:0.0,(A:1.0,B:2.0)1:1.0)1:"
    )
    ph.write_trees(result, tmp_path / "own.nex")
    assert annotated((tmp_path / "own.nex").read_text())[frozenset("F")]["sampled_ancestor"] == 1


@pytest.mark.parametrize("method", METHODS)
def test_a_polytomy_is_kept_only_if_it_is_the_rule(method):
    star, resolved = "((A:1,B:1,C:1,D:1):1,E:2);", "((((A:1,B:1):1,C:2):1,D:3):1,E:4);"
    for stars, nodes in ((10, 2), (9, 2 + 2 * (method == "greedy")), (1, 4)):
        assert len(summary(star * stars + resolved * (10 - stars), method=method).nodes) == nodes


@given(SEEDS, st.sampled_from(METHODS))
def test_unrooted_trees_are_summarised_by_splits_with_mean_lengths(seed, method):
    rng = np.random.default_rng(seed)
    pool = [random_newick(6, rng) for _ in range(3)]
    trees = dendropy_trees("".join(pool[i] for i in rng.integers(3, size=12)))
    lengths = {}
    for tree in trees:
        tree.reroot_at_node(rng.choice(tree.internal_nodes()), suppress_unifurcations=True)
        for node in tree.seed_node.preorder_iter(lambda node: node.parent_node):
            side = frozenset(leaf.taxon.label for leaf in node.leaf_iter())
            side = {f"t{i}" for i in range(1, 7)} - side if "t1" in side else side
            own = lengths.setdefault(frozenset(side), {})
            own[id(tree)] = own.get(id(tree), 0) + node.edge.length
    text = "".join(f"[&U]{t.as_string('newick', suppress_rooting=True)}" for t in trees)
    (line,) = ph.to_newick(result := summary(text, method=method))
    assert len(dendropy_trees(line)[0].seed_node.child_nodes()) > 2
    assert len(splits(line)) == len(result.nodes) - 1
    for clade, row in [*by_clade(result).items()][1:]:
        assert row["probability"] == pytest.approx(len(lengths[clade]) / 12)
        assert row["length"] == pytest.approx(np.mean([*lengths[clade].values()]))
        assert math.isnan(row["age"])
    first = np.mean([*lengths[frozenset(f"t{i}" for i in range(2, 7))].values()])
    assert float(re.match(r"\(t1:([^,]+)", line)[1]) == pytest.approx(first)


def test_an_outgroup_roots_bootstraps_and_rooted_phylograms_get_no_ages():
    text = "(A:1,B:2,(C:1,O:5):1);" * 3 + "(A:1,C:3,(B:1,O:5):1);"
    assert by_clade(summary(text, outgroup="O"))[frozenset("AB")]["probability"] == 0.75
    result = summary("((A:1,B:2):1,C:4); ((A:3,B:1):1,C:2);")
    assert ph.to_newick(result) == ["(C:3.0,(A:2.0,B:1.5)1:1.0);"] and "not_dated" in kinds(result)
    assert ph.to_newick(summary("((A,B),C);")) == ["(C,(A,B)1);"]


def test_weights_count():
    assert by_clade(summary("[&W 0.2] ((A,B),C);" * 2 + "[&W 0.6] ((A,C),B);"))[frozenset("AC")]


def test_the_command_with_several_runs_burn_in_named_clades_and_a_file_that_is_cut_off(saved):
    def run(rate, rest=""):
        tree = f"((A[&rate={rate},note=x,range={{1,2}}]:1,B:1)[&rate={2 * rate}]:2,C:3);\n"
        return "((A[&rate=99]:9,C:9):1,B:10);\n" + tree * 3 + rest

    files = saved(run(1), "a.nwk"), saved(run(3, "((A:1,B"), "b.nwk")
    nodes, rogues, facts = (saved("", name) for name in ("nodes.tsv", "rogues.tsv", "s.json"))
    options = ["--nodes", nodes, "--rogues", rogues, "--summary", facts, "--format=nexus"]
    done = phylohar("summarize", *files, "--skip=25%", "--clade=A,C", "--clade=A,B", *options)
    assert "b.nwk, tree 5, line 5: the last tree is cut off" in done.err
    assert "(A, C) is in 0.0% of the trees. The age of its last common ancestor is 3 " in done.err
    assert [each["probability"] for each in json.loads(facts.read_text())["clades"]] == [0, 1]
    _, pair = rows(nodes.read_text())
    assert [*pair][:5] == ["clade", "age", "lower", "upper", "probability"]
    assert [float(pair[key]) for key in ("rate", "rate_lower", "rate_upper")] == [4, 2, 6]
    assert annotated(done.out)[frozenset("A")]["rate"] == 2 and "note" not in done.out
    assert [*rows(rogues.read_text())[0]] == ["taxon", "score"]


def test_annotations_follow_a_new_name_and_are_not_lost_in_silence(saved):
    path = saved("((A:1,B:1)[&rate=0.1234567890123456789e-300]:2,C:3);")
    renamed = ph.summarize(ph.open_trees(path), rename={"A": "Z"})
    assert by_clade(renamed)[frozenset("BZ")]["rate"] == 0.1234567890123456789e-300
    assert "annotations" in kinds(ph.summarize(ph.read_trees(path)))


def test_a_given_tree_is_annotated():
    text, tree = "((A:1,B:1):2,(C:2,D:2):1);" * 4, ph.parse_trees("(((A,C),X),B,D);")
    result = summary(text, tree=tree)
    row = by_clade(result)[frozenset("AC")]
    assert (row["probability"], row["age"], len(result.nodes)) == (0, 3, 2)
    assert "unseen_clades" in kinds(result)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--method=best"], 2, "--method must be one of"),
        (["--heights=oldest"], 2, "--heights must be one of"),
        (["--method=mcc", "--tree=((A,B),C);"], 2, "each chooses the tree"),
        (["--tree=((A,B),X);"], 1, "different taxa"),
        (["--tree=((A,B),C);((A,B),C);"], 1, "takes one tree"),
        (["--clade=A,b"], 1, "no taxon 'b'. Did you mean 'B'"),
        (["--skip=5"], 1, "leaves no trees"),
        (["--taxa=A,B"], 1, "needs three taxa"),
        (["--missing=keep"], 2, "whole trees"),
        (["--cloud"], 2, "needs --plot"),
    ],
)
def test_what_is_refused(words, status, message):
    assert message in phylohar("summarize", "-", *words, stdin="((A,B),C);", status=status).err


def test_pieces_and_a_limit_on_the_pairs(monkeypatch):
    text = "\n".join(wandering_trees(30, 200, 0, noise=1.0))
    usual, hipstr = summary(text), summary(text, method="hipstr")
    assert ph.to_newick(pickle.loads(pickle.dumps(usual))) == ph.to_newick(usual)
    monkeypatch.setattr(_measures, "_AT_ONCE", 1000)
    assert ph.to_newick(summary(text)) == ph.to_newick(usual)
    monkeypatch.setattr(_best, "MOST_PAIRS", 300)
    limited = summary(text)
    low, own, high = (
        summary_of(x.nodes)["log_clade_credibility"] for x in (hipstr, limited, usual)
    )
    assert low - 1e-9 <= own <= high + 1e-9 and "rare_clades" in kinds(limited)


def test_the_plot_has_bars_whole_names_and_on_request_the_cloud():
    text = "\n".join(wandering_trees(8, 50, 0)).replace("t1:", "'$x_1$ <b>':")
    plain, clouded = (ph.plot(summary(text, cloud=count)).axes[0] for count in (0, 20))
    assert "$x_1$ <b>" in [each.get_text() for each in plain.texts]
    assert [len(each.get_segments()) for each in clouded.collections] == [20 * 14, 14, 7]
    assert len(plain.collections) == 2
    assert not ph.plot(summary("(A,B,(C,D));")).axes[0].xaxis.get_visible()
