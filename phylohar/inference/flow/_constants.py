"""The constants of the search for gene flow, each with its reason.

Lengths are shares of the mean path from the outgroup to the tips, and scores are in units of χ².
tests/verify/test_constants.py halves and doubles each: no well supported event may turn on it.
"""

# The test of a further event. Its level is a convention, and the flips resolve a p of 0.001.
LEVEL, FLIPS = 0.05, 999
# An event explains an excess if it is within this share of what it expects.
TOLERANCE = 0.1
# A search also starts from the largest excesses that have this z, or nearly the highest.
CLEAR, NEARLY = 4.0, 0.8

# A bias can give a pair an edge of up to this share of the longest branch of its triplet, or so
# many times the rarer pairs' mean edge if that is less. In simulations without flow, 0.19 and 2.9
# were the most that it clearly reached. Without lengths, it may add so many times the rarer pair.
SHORT_EDGE, SHORT_BESIDE_RARER, BIAS_BESIDE_RARER = 0.2, 4.0, 2.0
# Among lineages of one rate it is the first share, and it grows by so many times the standard
# deviation of their depths. Only a bias of composition gets further, and that shows in fast genes.
WEAK_EDGE, WEAK_BY_RATES = 0.06, 0.75
# It falls to the second share of that, as the rarer pair falls from the first share of the other.
RARE, IF_NONE = 0.1, 0.5
# A pair may be the true sisters if it has this share of the tree's own pair's genes, and edges of
# under so many times those that a bias can give. Its mirror is common at the last share of it.
RIVAL, BEYOND_A_SPLIT, NEAR_POLYTOMY = 0.6, 2.0, 0.4
# An event must exceed that by so many errors, and keep as many without its best stretch of genes,
# which has at least this share of them. In a supergene, the last share of the genes have it.
STRONG, ONE_TRACT, SOLID = 2.0, 0.03, 0.5
# It must be so many times as large as any clear excess that falls short of that.
BEYOND_BIAS = 1.25
# The slower half of the genes must have this share of the faster half's excess, unless the
# difference is under the last number of errors. It is the second share in genes that show a bias;
# and where the edges are short, whatever the error. No bias favours slow genes, so the fast ones
# need only the third.
IN_SLOW, IN_SLOW_IF_SUSPECT, IN_FAST, RATES_DIFFER = 0.5, 0.75, 0.25, 2.3
# In genes that show a bias, chance and that bias together reach the usual level, so it is this.
LEVEL_IF_BIASED = 0.005
# A lineage is a long branch at this many times its sister's rate.
FASTER = 1.25
# Two branches did not live at one time if they do so in a smaller share of the dated trees.
TIMELY = 0.025
# Then another reading within NEAR is taken, but only so many times.
MOST_RETRIES = 2
# An event's age also errs by so many coalescent units, as the donor's population is a guess.
AGE_ERROR = 0.3
# A named event fails if its direction has less support than this.
REFUTED = 0.05
# An event may change the species tree if it has this support, and at most this p.
DECISIVE_SUPPORT, DECISIVE_P = 0.9, 0.01
# The support of an event allows for models in which their own error, the variation of populations
# and the edges that a bias can make are so many times the usual ones.
OTHER_MODELS = ((2.0, 2.0, 1.0), (0.5, 0.5, 1.0), (1.0, 1.0, 1.5))

# The priors' standard deviations, on the log or log-odds scale. All are wide but that of a size
# around the pooled one: related species seldom differ more than threefold.
LENGTH_SPREAD, SIZE_SPREAD, POOLED_SPREAD, SHARE_SPREAD, PLACE_SPREAD = 2.5, 0.5, 3.0, 1.7, 3.0
# Without lengths, the sizes stand for the branches' coalescent units, which vary more.
UNITS_SPREAD = 1.25
# The centres of those priors: a pulse that can be seen, and a tree of some 15 coalescent units.
USUAL_SHARE, USUAL_SIZE = 0.2, 0.03

# The model's own error, as a share of a cell's asymmetry and of its concordance.
MODEL_ERROR = 0.03
# In genes that show a bias, each cell is also uncertain by this share of its rarest pair.
BIAS_ERROR = 0.3
# A length and a depth have errors of their own: at least these shares of the triplet's height,
# which counts as no less than the third.
LENGTH_ERROR, DEPTH_ERROR, LEAST_HEIGHT = 0.05, 0.5, 0.01
# Each cell is as uncertain as if so many more genes were unlike the rest.
UNLIKE_GENES = 2.0
# This share of the covariance among cells is dropped, as it is itself estimated. So is any
# direction that has less variance than the second, beside 1 for a cell alone.
SHRINKAGE, WEAKEST_FACTOR = 0.1, 0.2
# An age is uncertain by this share, and by this many times the variation of the tips' rates.
CLOCK_ERROR, RATE_ERROR = 0.04, 0.5
# The ages are too uncertain to narrow an event down to less than this share of the donor's edge.
LEAST_OVERLAP = 0.3

# An event must better the score by this much, which is about the price of its three parameters.
LEAST_GAIN = 6.0
# What it costs to call on a ghost, on the outgroup, or on another species tree.
GHOST_COST, OUTGROUP_COST, REGRAFT_COST = 4.0, 6.0, 4.0
# Without heights a ghost mostly looks like a pair, so it is named only if no pair comes close.
UNSEEN_GHOST_COST = 15.0
# A ghost that gave more than this is read as the species' own path, and the younger one as flow.
# That calls on no ghost, so the path need only be older by this many errors.
GHOST_SHARE, CLEARLY_OLDER = 1 / 3, 1.0

# Candidates further behind than the first never win a resample. Those within the second share the
# interval of the best.
HOPELESS, PLAUSIBLE = 60.0, 4.0
# Two candidates that expect the genes to be this alike cannot be told apart.
ALIKE = 4.0
# A cell tells two candidates apart if it has this share of their greatest difference. The heights
# fit neither if, there, they miss the best by the second share of its distance from the next.
TELLING, MISSED = 0.25, 0.5
# Nor do they if the best fits only with a donor's population of this many times the others.
STRAINED = 4.0
# Events cross if they share this much of a cycle.
CROSSING = 0.3
# Each count of a gene's path gets this much more, so that a few genes give no certainty.
UNSEEN = 0.5

# Where a fit starts, which should not matter. Beyond the first number of coalescent units,
# discordance is too rare to measure a branch by.
LONG, SHORTEST_START = 3.0, 0.02
SIZE_RANGE, DEPTH_RANGE, PLAIN_DEPTH, FIRST_SHARES = (1e-4, 0.5), (0.05, 0.999), 0.7, (0.05, 0.4)
# A recipient is moved across branches under this many units, to near an end of an edge; and to
# its donor if it has such a share.
SHORT, NEAR_TOP, LARGE_SHARE = 0.7, 0.1, 0.25

# How much is searched. More costs time, and seldom finds more.
MOST_EVENTS, MOST_FAILURES, MOST_EXCESSES, MOST_TAXA = 8, 4, 12, 128
MOST_WORK = 450_000  # about a minute
MOST_WORK_REPEATED = 30_000  # of a search that is repeated under the other models
SMALL = 14  # a tree of up to this many taxa is seen whole
NEAR, BEAM = 15.0, 3  # candidates this near the best are climbed from too, so many at once
HOPELESS_FIT, SETTLED = 45.0, 0.1  # a fit stops this far behind the best, or with this to gain
MOST_FOCUSES, NEARLY_INSIDE, MOST_CROSSED, MOST_FACTORS = 3, 3, 2, 300
SHORT_CYCLE = 7  # around a longer one, the topologies alone leave no doubt of the direction
RESAMPLES = 1000
LONGER_BLOCKS = (1, 3)  # of linked genes, for the interval of a share
