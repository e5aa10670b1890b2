"""The synchronous constituent-context model (SCCM) of Duan, Zhang and Zhu (2014).

A bispan is a source span with a target span. Each sentence pair S has a binary tree T of bispans, drawn uniformly.
The bispans in the tree are constituents, and all the others are distituents. Every bispan then generates its yield α,
which is its words and their tags, and its context β, which is the four tokens just outside it. The two kinds of bispan
use different distributions. In the paper's equation 1, P(S | T) is 1 and P(B) is uniform, which leaves:

    P(S, T) ∝ Π_{in T} P(α | B = 1) P(β | B = 1) · Π_{not in T} P(α | B = 0) P(β | B = 0)       formula 2

Let K(S) be its value if every bispan were a distituent. The rest is a product over the tree alone (section 4.1):

    P(S, T) = K(S) Π_{in T} φ,    φ = P(α | B = 1) P(β | B = 1) / (P(α | B = 0) P(β | B = 0))   `log_phi`

For each kind, with all distributions integrated out, and with counts over the other bispans of that kind:

    P(α) = (n_α - d t_α + (θ + d t) P_word-pos(α)) / (θ + n)                    section 3.1.1   `_as_constituent`
    P_word-pos(α) = P(word boundary) P(tag boundary) (1 / (|W| |tags|))^middle  section 3.1.1   `log_word_pos`
    P(β) = (n_β + τ) / (n + τ · the number of possible contexts)                section 3.2     `dirichlet`

The first is a Pitman-Yor process, in which n_α customers sit at t_α tables, of n and t in all. A yield's boundary is
its first and last few tokens, and the rest are its middle. The two boundaries have Dirichlet priors, as contexts do.
Constituents are seated exactly. Distituents are some ten times as many, so each of their yields has just one table.
`_as_constituent` and `_as_distituent` give P(α) P(β) for the two kinds, which are φ's numerator and denominator.

    Paper          Here                            Meaning
    <i, j>         `source_start`, `source_end`    a bispan's source span
    <p, q>         `target_start`, `target_end`    its target span
    B = 1          `CONSTITUENT`                   a syn span
    B = 0          `DISTITUENT`                    a non-syn span
    α              `bispan.dish`                   the yield, which the paper calls a bilingual constituent
    β              `bispan.context`                the context
    Rwb, Rpb       `dish.boundaries`               the yield's boundary, as words and as tags
    d, θ           `discount`, `strength`          the Pitman-Yor process's hyperparameters
    τ              `tau`                           the Dirichlet prior
    I              `BispanChart.inside`            the inside chart

`chart.py` has the recursion for I, and `moves.py` the Metropolis-Hastings step. `SccmSampler.measure` in `sampler.py`
gives formula 2 for the whole corpus.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import SEED, Hash, mix
from decoder.kernel.jit import inline
from mtsys.induce.sampling.pitman_yor import PitmanYor, counts_of, log_old_and_new, log_seat
from mtsys.induce.sccm.bispans import CONTEXT, TAG_BOUNDARY, WORD_BOUNDARY

DISTITUENT, CONSTITUENT = 0, 1


class Counts(NamedTuple):
    """The counts of both kinds of bispan. Every array has a column for distituents and one for constituents."""

    restaurant: PitmanYor  # of the constituents
    process: Any  # of the distituents: their hyperparameters and totals
    yields: Array  # n_α, by yield
    outcomes: Array  # the count of each context and each boundary
    totals: Array  # by kind of outcome
    tau: Array  # by kind of outcome: the prior count of each
    all_tau: Array  # and of them all together


@inline
def key_of(bispan: Any) -> Hash:
    """Return the key of a bispan's yield in the constituents' restaurant."""
    return mix(SEED, bispan.dish)


@inline
def dirichlet(counts: Counts, kind: int, outcome: int, column: int, own: int) -> float:
    """Return the probability of a context or a boundary (section 3.2), with `own` draws of it taken off the counts.

    `kind` is CONTEXT, WORD_BOUNDARY or TAG_BOUNDARY, and `outcome` is the number of the context or the boundary.
    `column` is the paper's b: CONSTITUENT or DISTITUENT. Together, `kind` and `column` pick one of six distributions.
    """
    count = counts.outcomes[outcome, column] - own
    total = counts.totals[kind, column] - own
    return (count + counts.tau[kind, column]) / (total + counts.all_tau[kind, column])


@inline
def _boundaries(counts: Counts, dish: Any, column: int, own: int) -> float:
    """Return the probability of a yield's word boundary times that of its tag boundary (section 3.1.1)."""
    words = dirichlet(counts, WORD_BOUNDARY, dish.boundaries[WORD_BOUNDARY], column, own)
    return words * dirichlet(counts, TAG_BOUNDARY, dish.boundaries[TAG_BOUNDARY], column, own)


@inline
def log_word_pos(counts: Counts, dish: Any, column: int, own: int) -> float:
    """Return log P_word-pos of section 3.1.1, the base distribution over yields.

    It is P_word P_pos, regrouped as the two boundaries times the two middles. `dish.log_middle` is the log of
    1 / (|W| |tags|) for each token of the middle, in its own language. `_number` in `bispans.py` works that out once.
    """
    return math.log(_boundaries(counts, dish, column, own)) + dish.log_middle


@inline
def _as_constituent(counts: Counts, yields: Array, bispan: Any) -> tuple[float, float]:
    """Return φ's numerator P(α | B = 1) P(β | B = 1), as a factor and the log of a second factor.

    The second is the probability of a new yield's middle, which may underflow. In the formula for P(α) above,
    `old_tables` is n_α - d t_α, and `new_table` is (θ + d t) P_word-pos(α) without that middle.
    """
    process = counts.restaurant.process
    dish = yields[bispan.dish]
    context = dirichlet(counts, CONTEXT, bispan.context, CONSTITUENT, 0)
    denominator = process.strength + process.customers
    new_table = (process.strength + process.discount * process.tables) * _boundaries(counts, dish, CONSTITUENT, 0)
    log_middle = np.float64(dish.log_middle)
    if not counts.yields[bispan.dish, CONSTITUENT]:
        return context / denominator * new_table, log_middle
    customers, tables = counts_of(counts.restaurant, key_of(bispan))
    old_tables = customers - process.discount * tables
    return context / denominator * (old_tables + new_table * math.exp(log_middle)), 0.0


@inline
def _as_distituent(counts: Counts, yields: Array, bispan: Any) -> tuple[float, float]:
    """Return φ's denominator P(α | B = 0) P(β | B = 0) in the same form.

    The bispan is a distituent now, so it is taken off each count. It joins its yield's one table, if there is one.
    """
    process = counts.process
    others = counts.yields[bispan.dish, DISTITUENT] - 1
    context = dirichlet(counts, CONTEXT, bispan.context, DISTITUENT, 1)
    denominator = process.strength + process.customers - 1
    if others:
        return context / denominator * (others - process.discount), 0.0
    dish = yields[bispan.dish]
    opening = process.strength + process.discount * (process.tables - 1)
    return context / denominator * opening * _boundaries(counts, dish, DISTITUENT, 1), np.float64(dish.log_middle)


@inline
def log_phi(counts: Counts, yields: Array, bispan: Any) -> float:
    """Return log φ of section 4.1: how much likelier the corpus becomes if this distituent turns into a constituent.

    Most of a sweep is spent here, so it takes just one logarithm.
    """
    constituent, log_constituent_middle = _as_constituent(counts, yields, bispan)
    distituent, log_distituent_middle = _as_distituent(counts, yields, bispan)
    return math.log(constituent / distituent) + log_constituent_middle - log_distituent_middle


@inline
def log_tables(counts: Counts, yields: Array, bispan: Any) -> tuple[float, float]:
    """Return the log weights with which a new constituent joins one of its yield's tables, or opens one."""
    seated = counts.yields[bispan.dish, CONSTITUENT]
    customers, tables = counts_of(counts.restaurant, key_of(bispan)) if seated else (0, 0)
    log_base = log_word_pos(counts, yields[bispan.dish], CONSTITUENT, 0)
    return log_old_and_new(counts.restaurant.process, customers, tables, log_base, 0)


@inline
def log_gain(counts: Counts, yields: Array, bispan: Any, size: int) -> float:
    """Return the change in the log joint, seating included, if this distituent joins a table of this size."""
    seat = log_seat(counts.restaurant.process, size, log_word_pos(counts, yields[bispan.dish], CONSTITUENT, 0))
    context = dirichlet(counts, CONTEXT, bispan.context, CONSTITUENT, 0)
    distituent, log_distituent = _as_distituent(counts, yields, bispan)
    return seat + math.log(context / distituent) - log_distituent
