"""What the compiled chain reads, and what it changes."""

from typing import NamedTuple

from phylohar._core.arrays import Floats, Ints

# What a node's age is.
TIP, FREE, CALIBRATED, FIXED = range(4)


class AgePrior(NamedTuple):
    """The tree, and the tables of the log densities of its `marked` nodes, the root first."""

    parent: Ints
    end: Ints
    inner: Ints
    role: Ints
    marked: Ints
    marks_before: Ints  # each node, and the end
    skeleton: Ints  # the nodes that have terms of their own
    unmarked: Ints  # the inner nodes at or below each node, down to the next marked ones
    table_ages: Floats
    table_logs: Floats
    table_starts: Ints  # an uncalibrated root has an empty table
    has_births: bool


class Branches(NamedTuple):
    """By node, for the branch above. The root has its two as one, if there is a `second`.

    The inherited rate has a value at some spots: the middle of each branch, and next each split.
    """

    second: int
    counts: Floats
    sites: Floats
    log_sites: Floats
    log_lengths: Floats  # with half a substitution more
    spot: Ints  # of its middle; and after the last node, the number of spots
    owner: Ints  # by spot: the node whose count it bears on, or -1
    before: Ints  # by spot: the one from which it is inherited
    steps: Floats  # by node: the squared scale of the log rate's step on each half, at a drift of 1
    shifts: Floats  # (direction, node): errors in the log ages that no clock can see
    error_means: Floats  # of their weights, which make up for the errors' being truly additive
    is_pinned: bool  # some of those move a node of fixed age, which the lengths then feel
    log_height: float  # the centre of the prior of the root's rate times its age
    height_spread: float


# The kinds of move. Those before SCALE are local.
RATE, CLUSTER, CLADE, SCALE, BEND, STEM, SEESAW, LEVEL, SPREADS, RATES, GROWTH, SHIFTS = range(12)


class Moves(NamedTuple):
    """The lines along which a sweep goes. Each has three lists in the `pool`: the nodes that move,
    the branches whose durations change, and the nodes of the skeleton whose terms do."""

    kind: Ints
    lists: Ints  # (move, list, start or stop)
    pool: Ints
    unit: Ints  # the node whose age a cluster's window is a share of, or -1
    period: Ints  # it is made once in so many sweeps
    weights: Floats  # (move, 2): of the two numbers that it changes; or how many ages it scales
    widest: Floats
    first_marked: int  # from here on, moves may change the ages of marked nodes
    first_whole: int  # from here on, they change the whole tree


# The numbers of a state. The first four are logarithms, and -inf where the model lacks them.
SCATTER, DRIFT, NET, BIRTH, OF_AGES, OF_RATES, YOUNGEST, OLDEST, SWEEPS, ROOT = range(10)


class State(NamedTuple):
    """A point of the chain, with room for its work. Old values are from where a line began."""

    numbers: Floats
    ages: Floats
    rates: Floats  # the inherited log rates, by spot
    variances: Floats  # of their steps at a drift of 1, given which those are normal
    usual: Floats  # by node: the geometric mean of that variance while the chain was tuned
    errors: Floats  # the weights of the `shifts`, which are normal with a variance of 1
    stretch: Floats  # how many times as old as it is those make each node look
    widths: Floats
    old_numbers: Floats
    old_ages: Floats
    old_rates: Floats
    old_logs: Floats  # of durations
    old_errors: Floats
    old_stretch: Floats
    scores: Floats  # the rates, as standard normals under a Gaussian sketch of their posterior
    old_scores: Floats
    noise: Floats
    log_spans: Floats
    precisions: Floats  # of the sketch, from below each spot
    pulls: Floats  # and those times the means
    order: Ints  # of the marked nodes by age
    younger: Ints  # the inner nodes younger than each marked one
    cuts: Floats  # the marked ages, in order
    sizes: Floats  # the unmarked nodes between each and the one before
    weights: Floats  # the log weight of an unmarked node there
