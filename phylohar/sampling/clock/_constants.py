"""The priors of the relaxed clock, and the numbers that steer its chain.

The model: a branch's substitutions are Poisson, with a mean of its duration times its rate. That
rate is an inherited part, whose logarithm takes a heavy-tailed step on each branch, times an
independent gamma factor, which is integrated out. The root's two branches count as one.
"""

# The means of two exponential priors, which let either part vanish: of the independent factor's
# standard deviation, and of the scale of the inherited log rate's change from the root to a tip.
USUAL_SCATTER, USUAL_DRIFT = 0.5, 0.5
# Neither is ever less than this, at which it changes no length that can be measured.
LEAST_SPREAD = 1e-4
# A step is Student's t of so many degrees of freedom, so that a whole clade can shift.
FREEDOM = 3.0
# Its variance grows with the substitutions of its half of a branch. This share of the mean branch
# is added, for change at speciation.
AT_SPECIATION = 0.2
# The standard deviation of the log of the root's rate times its age, around the tree's height.
HEIGHT_SPREAD = 3.0

# The logarithms of the net rate of diversification times the root's age, and of the birth rate
# times the share sampled over that net rate: the means and the standard deviations.
USUAL_GROWTH, GROWTH_SPREAD, BIRTH_SPREAD = 1.1, 1.0, 2.0
# Past this product of the net rate and an age, levels lose their digits.
MOST_GROWTH = 300.0
# No age is more than this many times what its calibration speaks of, nor is an uncalibrated root
# so many times as old as the oldest calibrated node.
FARTHEST = 1000.0

# The first sweeps are dropped. In them the inherited part is held up, to a floor that falls from
# the second number to the third, so that each shift of rate can find its branch.
SETTLING, FIRST_DRIFT, LAST_DRIFT = 400, 0.3, 0.02
# Until so many sweeps, each move's window is fitted, so that a slice takes about so many tries.
TUNING, TRIES = 600, 2.0
