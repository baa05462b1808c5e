"""The table of the clades' names, as people save it."""

import pytest

import phylohar as ph
from phylohar.io.tables._clade_names import read_clade_names

TAXA = ("Alder", "Beech", "Birch", "Oak", "Red oak")
NAMED = {"Birch family": ["Alder", "Birch"], "Fagaceae": ["Beech", "Oak"]}


@pytest.mark.parametrize(
    "text",
    [
        "Birch family\tAlder,Birch\nFagaceae\tBeech, Oak\n",
        "\ufeffname\ttaxa\r\nBirch family\tAlder,Birch\r\n\r\nFagaceae\tBeech,Oak",
        "taxa\tclade\tsource\nAlder,Birch\tBirch family\tAPG\nBeech,Oak\tFagaceae\tAPG\n",
        "Alder,Birch\tBirch family\nBeech,Oak\tFagaceae\n",
        'clade,taxa\nBirch family,"Alder,Birch"\nFagaceae,"Beech,Oak"\n',
        "clade,taxa\nBirch family,Alder,Birch\nFagaceae,Beech,Oak\n",
        "name;taxon1;taxon2\nBirch family;Alder;Birch\nFagaceae;Beech;Oak\n",
        "Birch family Alder,Birch\nFagaceae Beech,Oak\n",
        "Alder,Birch Birch family\nBeech,Oak Fagaceae\n",
        "Our clades\n# from APG\nBirch family\tAlder Birch\nFagaceae\tBeech Oak\n",
        "species,family\nAlder,Birch family\nBeech,Fagaceae\nBirch,Birch family\nOak,Fagaceae\n",
        "Alder\tBirch family\nBeech\tFagaceae\nBirch\tBirch family\nOak\tFagaceae\n",
        "| name | taxa |\n|---|---|\n| Birch family | Alder,Birch |\n| Fagaceae | Beech,Oak |\n",
    ],
)
def test_every_layout_gives_the_same_names(text, saved):
    assert read_clade_names(saved(text)).among(TAXA) == NAMED


def test_a_taxon_may_have_a_blank(saved):
    known = {"Oaks": ["Red oak", "Oak"]}
    assert read_clade_names(saved("Oaks\tRed oak,Oak\n")).among(TAXA) == known
    assert read_clade_names(known).among(TAXA) == known


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("A\tAlder,Birch\nB\tBeech,Oka\n", "line 2: the tree has no tip 'Oka'. Did you mean 'Oak'"),
        ("A\tAlder,Birch\nB\n", "line 2: expected the name of a clade"),
        ("Alder,Birch\n", "line 1: expected the name of a clade"),
        ("name\ttaxa\n", "line 1: expected the name of a clade"),
    ],
)
def test_a_bad_line_is_named(text, said, saved):
    with pytest.raises(ph.PhyloharError, match=said):
        read_clade_names(saved(text)).among(TAXA)


def test_names_that_differ_by_a_slip_get_a_warning(saved):
    with pytest.warns(ph.Notice, match="'Fagaceae', 'fagaceae.' are nearly the same"):
        read_clade_names(saved("Oak\tFagaceae\nBeech\tfagaceae.\n")).among(TAXA)
