"""No row of a side table is lost or moved, and a taxonomy's groups are its user's groups."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phylohar as ph
from phylohar._core.errors import collecting_notices
from phylohar.io._taxonomy import read_taxonomy
from phylohar.io.calibrations._ages import read_ages
from phylohar.io.tables._positions import read_positions
from phylohar.io.tables._renaming import read_renaming
from phylohar.io.tables._side_table import Numbers
from phylohar.io.tables._species_map import read_species_map
from tests.support.files import DATA, shared
from tests.support.shell import phylohar

PLANTS = (DATA / "plants.nwk").read_text()
BACKBONE = "((Aa_x:10,Aa_y:10):30,(Bb_x:12,Bb_y:12):28);"
TIPS = ["Aa x", "Aa y", "Bb x", "Bb y"]


def groups(path):
    """Return the groups of several species, and the kinds of notice."""
    with collecting_notices() as notes:
        taxonomy, members = read_taxonomy(path, TIPS), {}
    for name, own in zip(taxonomy.species, taxonomy.group_of, strict=True):
        for group in taxonomy.lineage(own):
            members.setdefault(group, []).append(name.replace("_", " "))
    return {",".join(sorted(m)) for m in members.values() if len(m) > 1}, {n.kind for n in notes}


TABLES = {
    "ages": (
        [["taxa", "min", "max"], ["A,B", "1.5", "20"], ["#H1,C", "30", "50000"]],
        lambda path: [each[:3] for each in read_ages(path)],
    ),
    "positions": (
        [["chrom", "start", "end"], ["c1", "0", "50000"], ["#c2", "50000", "1200000"]],
        lambda path: [each[:3] for each in read_positions(path).windows],
    ),
    "map": ([["sample", "species"], ["s1", "A"], ["#2", "B"], ["s3", "B"]], read_species_map),
    "renaming": ([["old", "new"], ["s1", "A"], ["#2", "B"], ["s3", "C"]], read_renaming),
    "taxonomy": (
        [["family", "genus", "species"], *(["F", t[:2], t] for t in TIPS), ["#N/A", "Cc", "Cc y"]],
        lambda path: groups(path)[0],
    ),
}


def lines(table, mark="\t", start="", end=""):
    quoted = ([f'"{c}"' if mark in c else c for c in row] for row in table)
    return "".join(f"{start}{mark.join(row)}{end}\n" for row in quoted)


def markdown(table):
    return lines([table[0], [":--"] * len(table[0]), *table[1:]], " | ", "| ", " |")


SAVED_AS = {
    "in a fence": lambda t: f"Here it is:\n```tsv\n{lines(t)}```\nGood luck\n",
    "a Markdown table": markdown,
    "Excel's CSV": lambda t: "\ufeffsep=;\r\n" + lines(t, ";", end=";;\r") + ";;;\r\n",
    "from cell C3": lambda t: "My table,,\n,,\n" + lines(t, ",", ",,"),
    "Unicode text": lambda t: lines(t, end="\r").encode("utf-16"),
    "commented": lambda t: "# made\tby\thand\n#version 2\n#" + lines(t) + "# the, very, end\n",
    "joined": lambda t: lines(t[:2]) + lines(t[:1] + t[2:]),
    "R's row names": lambda t: lines([t[0], *([f"{i}", *r] for i, r in enumerate(t[1:], 1))]),
    "with thousands": lambda t: lines(t).replace("50000", "50,000").replace("1200000", "1,200,000"),
    "in capitals": lambda t: lines([[f"{c.upper()} " for c in t[0]], *t[1:]]),
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("kind", TABLES)
def test_every_table_is_read_however_it_is_saved(kind, form, saved):
    table, read = TABLES[kind]
    assert read(saved(SAVED_AS[form](table), "saved")) == read(saved(lines(table)))


def test_a_row_that_begins_with_a_hash_is_a_row(saved):
    found = {kind: read(saved(lines(table))) for kind, (table, read) in TABLES.items()}
    assert found["ages"] == [(("A", "B"), 1.5, 20), (("#H1", "C"), 30, 50_000)]
    assert found["positions"][1] == ("#c2", 50_000, 1_200_000)
    assert found["map"]["#2"] == found["renaming"]["#2"] == "B"
    assert "Aa x,Aa y,Bb x,Bb y,Cc y" in found["taxonomy"]
    assert len(ph.read_points(saved("name,x,y\na,0,1\n#N/A,0,2\n# b,0,3\n"))) == 2


def test_a_row_that_is_commented_out_stays_out_with_a_notice(saved):
    ages = saved("#Oak,Chestnut\t1\t2\nOak,Birch\t40\t50\n#as of 1999\n")
    done = phylohar("species", DATA / "genes.nwk", "--outgroup=Poplar", "--ages", ages)
    assert "line 1: taken as commented out" in done.err and "line 1 bounds" not in done.err
    table = lines(TABLES["taxonomy"][0][:-1]) + "#F\tAa\tAa z\n"
    assert groups(saved(table)) == ({"Aa x,Aa y", "Bb x,Bb y", ",".join(TIPS)}, {"commented_out"})


@given(st.lists(st.integers(0, 10**9), min_size=1), st.sampled_from(",. '\xa0"))
def test_whole_numbers_are_read_with_any_mark_of_thousands(values, mark):
    cells = [f"{value:,}".replace(",", mark) for value in values]
    assert [Numbers(cells, "\t", whole=True).value(cell, "") for cell in cells] == values


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1,500", "2,5"], "\t", [1.5, 2.5]),
        (["1,500", "2.5"], "\t", [1500, 2.5]),
        (["1,500", "50,000"], "\t", [1500, 50_000]),
        (["1,500"], ";", [1.5]),
        (["1.200", "40,5"], ";", [1200, 40.5]),
        (["1.200", "40"], ";", [1.2, 40]),
        (["1.234,5", "1,200.5"], "\t", [1234.5, 1200.5]),
    ],
)
def test_the_other_cells_say_what_a_comma_means(cells, delimiter, values):
    assert [Numbers(cells, delimiter).value(cell, "") for cell in cells] == values


@functools.cache
def flow(text):
    return ph.introgression(ph.parse_trees(text), outgroup="Poplar")


def twisst(count, failed=()):
    cells = (
        [i * 10 + 1, i * 10 + 10, i * 10 + 5, 9, "NA" if i in failed else -5] for i in range(count)
    )
    return lines(
        [["scaffold", "start", "end", "mid", "sites", "lnL"], *(["c", *map(str, c)] for c in cells)]
    )


def with_gaps(failed):
    trees = PLANTS.splitlines()
    for at in failed:
        trees.insert(at, "NA")
    return "\n".join(trees) + "\n"


@pytest.mark.parametrize("failed", [(0,), (500,), (3, 4, 250, 503)])
def test_tracts_stay_in_place_whichever_file_has_lost_the_failed_windows(failed, saved):
    count, text = 500 + len(failed), with_gaps(failed)
    sound = np.delete(np.arange(count), failed)
    took = sound[np.array(flow(PLANTS).per_gene()["probability"]) > 0.5]
    whole, bed = twisst(count, failed), [["c", f"{i * 10}", f"{i * 10 + 10}"] for i in range(count)]
    prepared = phylohar("prepare", "-", "--root=keep", stdin=text).out
    for trees, table in (
        (text, whole), (prepared, whole), (text, lines(bed)),
        (text, lines([bed[i] for i in sound])),
    ):  # fmt: skip
        tracts = flow(trees).tracts(saved(table))
        spans = zip(tracts["start"], tracts["end"], strict=True)
        assert [i for start, end in spans for i in range(start // 10, end // 10)] == took.tolist()


def test_files_that_are_out_of_step_are_refused(saved):
    with pytest.raises(ph.PhyloharError, match="line 9: this window gave no tree"):
        flow(with_gaps((0,))).tracts(saved(twisst(501, [7])))


FAMILY_G = {"Aa x,Aa y", "Bb x,Bb y", "Bb x,Bb y,Cc x", "Aa x,Aa y,Bb x,Bb y,Cc x"}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{tip}\tf__{f};g__{g}"),
        ("", "{tip}\td__Bacteria; o__; f__{f}; g__{g}; s__"),
        ("Feature ID\tTaxon\tConfidence\n#q2:types\tx\ty\n", "{tip}\tf__{f};g__{g}\t0.9"),
        ("", "{tip}\tLife(100);{f}(99);{g}(80);"),
        ("species,lineage\n", "{tip},{f};{g}"),
        ("", '{tip},"f__{f};g__{g}"'),
        ("", "{tip}\tk__K|f__{f}|g__{g}"),
        ("", "{tip}\td:K,f:{f},g:{g}"),
        ("", "f__{f};g__{g};s__{tip}"),
        ("species,family\n", "{tip},{f}"),
        ("family species\n", "{f} {g} {tip[3]}"),
    ],
)
def test_a_lineage_is_split_into_its_ranks(header, row, saved):
    tips = [name.replace(" ", "_") for name in [*TIPS, "Cc x"]]
    rows = (row.format(tip=tip, f="FG"[tip[0] != "A"], g=tip[:2]) + "\n" for tip in tips)
    assert groups(saved(header + "".join(rows)))[0] == FAMILY_G


BASE = "species,genus,family,{}\n" + "".join(f"{t},{t[:2]},{t[0]}idae,\n" for t in TIPS)


@pytest.mark.parametrize(
    "family",
    [
        "Incertae sedis in O1", "[unassigned] O2", "O1 incertae sedis", "O1_unclassified", "#REF!",
        "uncultured", "Unknown Family", "Not assigned", "O1 inc. sed.", "Eupercaria/misc",
    ],
)  # fmt: skip
def test_a_placeholder_is_no_group(family, saved):
    found, said = groups(saved(BASE.format("") + f"Cc x,Cc,{family}\nDd x,Dd,{family}\n"))
    assert "Cc x,Dd x" not in found and ("placeholders" in said or family == "#REF!")
    tree = f"((Aa_x,Aa_y)Aa,(Bb_x,Bb_y)Bb,(Cc_x,Dd_x)'{family.replace('#REF!', 'unplaced')}');"
    assert "Cc x,Dd x" not in groups(saved(tree))[0]
    assert "Cc x,Dd x" in groups(saved(BASE.format("") + "Cc x,Cc,Cidae\nDd x,Dd,Cidae\n"))[0]


def test_the_placeholders_of_tacts_example():
    with pytest.warns(ph.Notice, match="placeholders.*Incertae sedis in Carangaria"):
        taxonomy = read_taxonomy(shared("data", "backbones", "Carangaria.csv"), ["Alepes apercna"])
    assert not any("ncertae" in name for name in taxonomy.names)


@pytest.mark.parametrize(
    ("title", "cell", "is_rank"),
    [
        ("endemic", "yes", False), ("island", "Cuba", False), ("IUCN", "CR", False),
        ("order", "Cales", True), ("major clade", "X1", True), ("Ordnung", "Ciformes", True),
    ],
)  # fmt: skip
def test_a_column_of_remarks_is_left_out(title, cell, is_rank, saved):
    found, said = groups(saved(BASE.format(title) + f"Cc x,Cc,C,{cell}\nDd x,Dd,D,{cell}\n"))
    assert ("Cc x,Dd x" in found, "not_ranks" in said) == (is_rank, not is_rank)


@pytest.mark.parametrize(
    "text",
    [
        "species,family\n" + "".join(f"{name},F\n" for name in [*TIPS, "Aa z"]),
        "species\nAa x\nAa y\nBb x\nBb y\nAa z",
        "Aa z\nAa x\nAa y\nBb x\nBb y",
        "Scientific name\nAa_x\nAa_y\nBb_x\nBb_y\nAa_z",
        "genus,species\nAa,Aa x\nAa,Aa y\nBb,Bb x\nBb,Bb y\n,Aa z",
    ],
)
def test_the_genus_is_taken_from_the_binomial(text, saved):
    drawn = ph.graft(ph.parse_trees(BACKBONE), saved(text), 40, seed=1, thin=2)
    assert drawn.guesses.columns()["placed_in"] == ["Aa"] and len(drawn.taxa) == 5
    assert all(
        "(Bb_x:12.0,Bb_y:12.0)" in t or "(Bb_y:12.0,Bb_x:12.0)" in t for t in ph.to_newick(drawn)
    )
