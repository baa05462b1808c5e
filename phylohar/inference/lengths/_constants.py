"""The constants of the fit of lengths and populations, each with its reason.

Lengths are shares of the root's apparent height. tests/verify/test_constants.py doubles each, and
checks that no age moves beyond its interval.
"""

# A length is absurd this many times as far from its edge's median as a tenth of the genes are. An
# exponential wait goes that far once in 100,000 times.
ABSURD = 7.0
# Lengths under this share of the mean edge are never absurd, though most genes have 0. The second
# share is added to each edge's usual length, for the same reason.
HARMLESS, PADDING = 0.5, 0.1
# Quantiles need at least so many genes, and gain nothing from more than so many.
FEWEST_TO_JUDGE, MOST_TO_JUDGE = 8, 5000
# A gene that is faster than this many median genes counts as one of that rate.
FASTEST = 4.0
# Neither half of the root's edge is under this share of it.
LEAST_SHARE = 0.02

# A spread needs this many genes, and each counts up to this many standard deviations.
FEWEST_GENES, FARTHEST = 50, 8.0
# The share of the arms' noise that may pass for a spread.
LEAK = 0.02

# The model's own error: in the share that disagrees, which grows by the second factor of itself;
# and as shares of a length and of a spread. They are widened until the misfit is as expected.
ERROR_OF_SHARE, ERROR_GROWTH, ERROR_OF_LENGTH, ERROR_OF_SPREAD = 0.003, 3.0, 0.001, 0.06
# Near the root a third lineage may come between the two, which errs by this share of a spread.
CROWDING = 3.0
# They are widened at most so far for all nodes, and so much further for one. A node's own start
# at the third misfit, in variances a moment, as in Student's t.
WIDEST, WIDEST_AT_NODE, TOLERATED = 30.0, 10.0, 2.5
# Each mean is as uncertain as if one more gene were off by a coalescent unit, by this share of
# its edge, and by this length.
UNLIKE_SHARE, UNLIKE_LENGTH = 0.3, 0.003
# Where a pulse arrives is uncertain by this much, in the log odds of its place on the edge.
PLACE_ERROR = 0.4

# How much the log sizes vary is estimated, from a first guess that weighs as much as one branch.
GUESSED_VARIATION, GUESS_WEIGHT, MOST_VARIATION = 0.25, 1.0, 1.0
# A size that the genes leave open is drawn with tails of so many degrees of freedom, and to at
# most this log of the pooled size.
FREEDOM, LARGEST_DRAW = 6, 2.0
# A length's prior is a gamma of this shape, around the root's height. It keeps lengths above 0.
SHAPE = 0.3
# The centres of the priors of the pooled size, and of the blur as a share of it; and their
# standard deviation on the log scale, which is wide.
USUAL_SIZE, USUAL_BLUR, PRIOR_SPREAD = 0.03, 0.1, 2.0
DRIFT_SPREAD = 0.03
# A length's prior is flat far below 1, so the curvature gets this much more.
RIDGE = 0.05
# Where the fit starts, which should not matter: the range of the size, and a length's least share
# of its apparent one.
SIZE_RANGE, LEAST_START = (0.003, 0.7), 0.1
# The rounds in which the errors and the variation are estimated anew, and when a round has ended.
ROUNDS, SETTLED = 7, 0.02
