"""The works that a methods paragraph, a docstring or the manual's bibliography may cite."""

SAYYARI_2016 = (
    "Sayyari E, Mirarab S (2016). Fast coalescent-based computation of local branch support from "
    "quartet frequencies. Mol Biol Evol 33:1654–1668."
)
SAYYARI_2018 = (
    "Sayyari E, Mirarab S (2018). Testing for polytomies in phylogenetic species trees using "
    "quartet frequencies. Genes 9:132."
)
MIRARAB_2014 = (
    "Mirarab S, Reaz R, Bayzid MS, Zimmermann T, Swenson MS, Warnow T (2014). ASTRAL: genome-"
    "scale coalescent-based species tree estimation. Bioinformatics 30:i541–i548."
)
MINH_2020 = (
    "Minh BQ, Hahn MW, Lanfear R (2020). New methods to calculate concordance factors for "
    "phylogenomic datasets. Mol Biol Evol 37:2727–2733."
)
HOLM_1979 = (
    "Holm S (1979). A simple sequentially rejective multiple test procedure. Scand J Stat 6:65–70."
)
VEHTARI_2021 = (
    "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner PC (2021). Rank-normalization, folding,"
    " and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Anal "
    "16:667–718."
)
YOSHIDA_2022 = (
    "Yoshida R, Miura K, Barnhill D (2022). Hit and run sampling from tropically convex sets. "
    "arXiv:2209.15045."
)
YANG_2006 = (
    "Yang Z, Rannala B (2006). Bayesian estimation of species divergence times under a molecular "
    "clock using multiple fossil calibrations with soft bounds. Molecular Biology and Evolution "
    "23:212–226."
)
COHEN_2013 = (
    "Cohen KM, Finney SC, Gibbard PL, Fan J-X (2013; updated). The ICS International "
    "Chronostratigraphic Chart. Episodes 36:199-204."
)
LARTILLOT_2016 = (
    "Lartillot N, Phillips MJ, Ronquist F (2016). A mixed relaxed clock model. Philosophical "
    "Transactions of the Royal Society B 371:20150132."
)
VOLZ_2017 = (
    "Volz EM, Frost SDW (2017). Scalable relaxed clock phylogenetic dating. Virus Evolution "
    "3:vex025."
)
MALINSKY_2018 = (
    "Malinsky M, Svardal H, Tyers AM, Miska EA, Genner MJ, Turner GF, Durbin R (2018). Whole-"
    "genome sequences of Malawi cichlids reveal multiple radiations interconnected by gene flow. "
    "Nat Ecol Evol 2:1940–1955."
)
ZHANG_2020 = (
    "Zhang C, Scornavacca C, Molloy EK, Mirarab S (2020). ASTRAL-Pro: quartet-based species-tree "
    "inference despite paralogy. Mol Biol Evol 37:3292–3307."
)
WILLSON_2022 = (
    "Willson J, Roddur MS, Liu B, Zaharias P, Warnow T (2022). DISCO: species tree inference using "
    "multicopy gene family tree decomposition. Syst Biol 71:610–629."
)
ALIATIMIS_2024 = (
    "Aliatimis G, Yoshida R, Boyacı B, Grant JA (2024). Tropical logistic regression model on "
    "space of phylogenetic trees. Bull Math Biol 86:99."
)
COMANECI_2024 = (
    "Comăneci A, Joswig M (2024). Tropical medians by transportation. Math Program 205:813–839."
)
LAMBERT_2013 = (
    "Lambert A, Stadler T (2013). Birth–death models and coalescent point processes: the shape "
    "and probability of reconstructed phylogenies. Theor Popul Biol 90:113–128."
)
MARTIN_2017 = (
    "Martin SH, Van Belleghem SM (2017). Exploring evolutionary relationships across the genome "
    "using topology weighting. Genetics 206:429–438."
)
PAGE_2020 = (
    "Page R, Yoshida R, Zhang L (2020). Tropical principal component analysis on the space of "
    "phylogenetic trees. Bioinformatics 36:4590–4598."
)
DEGNAN_2006 = (
    "Degnan JH, Rosenberg NA (2006). Discordance of species trees with their most likely gene "
    "trees. PLoS Genet 2:e68."
)
GOWER_2022 = (
    "Gower G et al. (2022). Demes: a standard format for demographic models. Genetics 222:iyac131."
)
PARKS_2018 = (
    "Parks DH et al. (2018). A standardized bacterial taxonomy based on genome phylogeny "
    "substantially revises the tree of life. Nat Biotechnol 36:996–1004."
)
RABOSKY_2015 = (
    "Rabosky DL (2015). No substitute for real data: a cautionary note on the use of phylogenies "
    "from birth–death polytomy resolvers for downstream comparative analyses. Evolution "
    "69:3207–3216."
)
BAELE_2025 = (
    "Baele G et al. (2025). HIPSTR: highest independent posterior subtree reconstruction in "
    "TreeAnnotator X. Bioinformatics 41:btaf488."
)
BERLING_2025 = (
    "Berling L, Klawitter J, Bouckaert R, Xie D, Gavryushkin A, Drummond AJ (2025). Accurate "
    "Bayesian phylogenetic point estimation using a tree distribution parameterized by clade "
    "probabilities. PLoS Comput Biol 21:e1012789."
)
HELED_2013 = (
    "Heled J, Bouckaert RR (2013). Looking for trees in the forest: summary tree from posterior "
    "samples. BMC Evol Biol 13:221."
)
KLAWITTER_2024 = (
    "Klawitter J, Bouckaert RR, Drummond AJ (2024). Skeletons in the forest: using entropy-based "
    "rogue detection on Bayesian phylogenetic tree distributions. Preprint."
)
LARGET_2013 = (
    "Larget B (2013). The estimation of tree posterior probabilities using conditional clade "
    "probability distributions. Syst Biol 62:501–511."
)
STADLER_2009 = (
    "Stadler T (2009). On incomplete sampling under birth–death models and connections to the "
    "sampling-based coalescent. J Theor Biol 261:58–66."
)
VACHASPATI_2015 = (
    "Vachaspati P, Warnow T (2015). ASTRID: accurate species trees from internode distances. BMC "
    "Genomics 16(Suppl 10):S3."
)
WU_2012 = (
    "Wu Y (2012). Coalescent-based species tree inference from gene tree topologies under "
    "incomplete lineage sorting by maximum likelihood. Evolution 66:763–775."
)
YOSHIDA_2022_DENSITY = (
    "Yoshida R, Barnhill D, Miura K, Howe D (2022). Tropical density estimation of phylogenetic "
    "trees. Preprint."
)

WORKS: dict[str, str] = {name: text for name, text in vars().items() if name.isupper()}
