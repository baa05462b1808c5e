"""Networks and calibrations are read as other programs write them, and our own files read back."""

import math

import pytest

import phylohar as ph
from phylohar.io.calibrations._ages import read_ages
from tests.support.files import DATA, shared
from tests.support.shell import phylohar, rows

NETWORK = "(((A:1,(B:1)#H1:0::0.6):1,(C:1,#H1:0::0.4):1):1,D:3);"
WORSE = NETWORK.replace("0.6", "0.1").replace("0.4", "0.9")
GENES = "(((A,B),C),D); (((B,C),A),D);"
# B is beside A with a chance of 0.6, and a pair that has one unit to meet in does so or is random.
OF_A_AND_B = 0.6 * (1 - 2 / 3 / math.e) + 0.4 / 3 / math.e


def expected(path):
    done = phylohar("tally", "-", "--outgroup=D", "--seed=1", "--species-tree", path, stdin=GENES)
    return next(float(r["expected"]) for r in rows(done.out) if "(A,B)" in r["topology"]), done.err


@pytest.mark.parametrize(
    ("text", "is_first"),
    [
        (f"{NETWORK} -Ploglik = 3.1\n Dendroscope: ((A,B),C);\n {WORSE}, with -loglik", True),
        (f"{NETWORK}, with -loglik 2.8 (best network found)\n{WORSE}, with -loglik 31.5\n", True),
        (
            f"\nInferNetwork_ML (gt0, gt1) 1\n\nInferred Network #1:\n{NETWORK}\nTotal log "
            f"probability: -22.2\nInferred Network #2:\n{WORSE}\n",
            True,
        ),
        (
            f"#NEXUS\nBEGIN TREES;\nTree g = ((A,B),C);\nEND;\nBEGIN NETWORKS;\n"
            f"Network net = [&R] {NETWORK}\nNetwork other = {WORSE}\nEND;\n",
            True,
        ),
        (NETWORK.replace("):1,", "):1:95,").replace("A:1", "A:1::1"), False),
        (NETWORK.replace("#H1", "#1"), False),
        ("(((A:1,(B:1)H1#0.6:0):1,(C:1,H1#0.6:0):1):1,D:3);", False),
        ("(((C:1,h1#.4:0)s2:1,(A:1,(B:1)h1#.4:0)s1:1)s3:1,D:3)r;", False),
        ("(((A:1,(B:1)H[&phi=0.6,tau-parent=yes]:0):1,(C:1,H[&tau-parent=no]:0):1):1,D:3);", False),
    ],
)  # fmt: skip
def test_a_network_as_each_program_writes_it(text, is_first, saved):
    share, said = expected(saved(text))
    assert share == pytest.approx(OF_A_AND_B, abs=0.005)
    assert ("took the first network" in said) == is_first


def test_a_result_without_a_hybrid_node_is_a_tree(saved):
    share, _ = expected(saved("(((A,B):1.0,C):1.0,D); -Ploglik = 1.5\n Elapsed time: 3 seconds\n"))
    assert share == pytest.approx(1 - 2 / 3 / math.e)


def test_snaqs_own_result():
    path = shared("data", "networks", "snaq_n15_net3_raxml.out")
    first = path.read_text().partition(";")[0] + ";"
    words = ["sample", "coalescent", "-n", 20, "--seed=1", "--outgroup=15", "--species-tree"]
    assert phylohar(*words, path).out == phylohar(*words, first).out


def test_a_network_of_hybrid_lambda_is_no_gene_tree():
    with pytest.raises(ph.PhyloharError, match="this is a network"):
        ph.parse_trees("(((A:1,(B:1)H1#0.6:0):1,(C:1,H1#0.6:0):1):1,D:3);")


def test_rich_newick_gives_a_tree_its_supports():
    trees = ph.parse_trees("((A:1::1,B:1):2:95,(C:1,D:1)::40,E:1);")
    assert ph.to_newick(trees) == ["((A:1.0,B:1.0)95:2.0,(C:1.0,D:1.0)40,E:1.0);"]
    with pytest.raises(ph.PhyloharError, match="unexpected"):
        ph.parse_trees("((A:1,B:1):2:95:0.3,C:1);")


R8S = """#NEXUS
begin trees; tree t = [&R] (((Oak:1,Birch:1){label}:1,Alder:1):1,Poplar:1); end;
BEGIN R8S;
blformat lengths=persite nsites=1000;
[constrain taxon=FAG min_age=1;]
{commands}
divtime method=pl algorithm=tn;
END;
"""


@pytest.mark.parametrize(
    "text",
    [
        "taxon1 taxon2 min max\nOak Birch 40 50",
        "MRCA,MaxAge,MinAge,taxonA,taxonB\n7,50,40,Oak,Birch",
        "clade taxa min max\nFagales Oak,Birch 40 50",
        "clade taxa min max\nFagales Oak, Birch 40 50",
        "taxa,clade,min,max\nOak,Birch,Fagales,40,50",
        "Node\tTip 1\tTip 2\tMin. age (Ma)\tMax. age (Ma)\tFossil\nN1\tOak\tBirch\t40\t50\tA leaf",
        "Oak\tBirch\t40\t50",
        "Oak Birch 40 50  # as of 1999",
        "treefile = a.tre\nsmooth = 10\n#min = FAG 1\nmrca = FAG Oak Birch\nmin = FAG 40\n"
        "max = FAG 50\n[cv]\nthorough",
        R8S.format(label="", commands="MRCA F Oak Birch;\n"
                   "constrain taxon=f min_age=40 max_age=50;"),
        R8S.format(label="N1", commands="constrain taxon=N1 minage=40; "
                   "constrain taxon = n1 maxage=50;"),
        R8S.format(label="N1", commands="fixage taxon=N1 age=9; unfixage taxon=N1;\n"
                   "constrain taxon=N1 min_age=40 max_age=50; fixage taxon=Oak age=0;"),
        "Oak,Birch -50:-40",
        "1\nmrca(Oak,Birch) b(-50,-40)\n",
        "3 # constraints\nOak 100\nBirch 100\nmrca(Oak, Birch)\tb(50,60) # a fossil\n",
        "4 1\n(((Oak,Birch)'B(40,50)',Alder),Poplar);\n//end of file\n((Oak,Birch)'>1',Alder);",
        " 4  1\n\n(((Oak: 0.1, Birch #1) '>40<50' : 0.2, Alder), Poplar);",
        "(((Oak,Birch):0.2 'B(40, 50, 1e-300, 0.025)',Alder),Poplar);",
        "(((Oak,Birch)[B{40,50}],Alder),Poplar);",
    ],
)  # fmt: skip
def test_one_calibration_in_each_form(text, saved):
    assert [each[:3] for each in read_ages(saved(text))] == [(("Oak", "Birch"), 40, 50)]


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("((A,B)'L(40,0.1,1,0.025)',C)'U(90,0.025)';", [(40, math.inf), (0, 90)]),
        ("((A,B)>40,C)<90;", [(40, math.inf), (0, 90)]),
        ("2\nmrca(A,B) u(-40)\nroot l(-90)", [(40, math.inf), (0, 90)]),
        ("A,B NA:-40\nA,B,C -90", [(40, math.inf), (90, 90)]),
        ("begin rates; mrca X A B; fixage taxon=X age=7; end;", [(7, 7)]),
        ("taxa\tage\nA,B\t7", [(7, 7)]),
    ],
)
def test_open_and_fixed_bounds(text, bounds, saved):
    assert [each[1:3] for each in read_ages(saved(text))] == bounds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mrca = A Oak Birch\nmin = B 40", "line 2: no `mrca` line says which node 'B' is"),
        ("mrca = A Oak Birch\nmin = A forty", "line 2: the age 'forty'"),
        ("numsites = 100\nsmooth = 1", "treePL, with no calibration"),
        ("begin r8s;\nmrca A Oak Birch;\nconstrain taxon=A age=3;\nend;", "line 3.*min_age"),
        ("Oak,Birch 40:50", "line 1: this date is after the present"),
        ("Oak,Birch -50\nAlder -10", "line 2.*Tips of different ages"),
        ("3\nOak 1999\nBirch 2004\nmrca(Oak,Birch) 1900", "line 3.*Tips of different ages"),
        ("3 1\n((Oak,Birch)\n'B(50,40)',Alder);", r"line 3, at B\(50,40\): .* leaves nothing"),
        ("((Oak,Birch),Alder);", "MCMCTree, with no calibration"),
        ("seqfile = a.phy\ntreefile = a.tre\nRootAge = '<1'", "control file"),
    ],
)
def test_a_fault_is_named_with_its_line(text, message, saved):
    with pytest.raises(ph.PhyloharError, match=message):
        read_ages(saved(text))


def test_mcmctrees_tree_may_have_further_taxa(saved):
    ages = saved("(((Oak,Tanoak),(Birch,Alder))'B(40,50)',Poplar);")
    done = phylohar("species", DATA / "genes.nwk", "--outgroup=Poplar", "--ages", ages)
    assert "a clade of 6 taxa" in done.err


def test_names_with_a_hash_are_quoted_and_every_file_reads_back(saved, tmp_path):
    names = saved("Oak\tOak#R1\nBeech\tBeech#R1\nBirch\t#H1\nAlder\tAlder#0.5\n")
    genes = [DATA / "plants.nwk", "--outgroup=Poplar", "--rename", names, "--seed=1"]
    phylohar("run", *genes, "-n", 20, "--thin", 2, "-o", tmp_path / "out")
    taxa = ("#H1", "Alder#0.5", "Beech#R1", "Chestnut", "Hazel", "Oak#R1", "Poplar")
    for file in (tmp_path / "out").glob("*.nwk"):
        if file.name == "network.nwk":
            assert ph.sample_coalescent(n=2, species_tree=ph.open_trees(file)).taxa == taxa
        else:
            assert ph.read_trees(file).taxa == taxa
    for name in ("topologies.tsv", "clades.tsv"):
        assert "'Alder#0.5'" in "".join(
            ph.compare(ph.open_trees(tmp_path / "out" / name)).topologies
        )


def test_prepare_names_the_annotations_that_it_drops():
    done = phylohar("prepare", shared("data", "posteriors", "sinotibetan.trees.gz"), "--skip=995")
    assert "annotations in brackets are not kept: 'rate'" in done.err
    assert "annotations" not in phylohar("prepare", "-", stdin="((A,B)[&posterior=1],C);").err
