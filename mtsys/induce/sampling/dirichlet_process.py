"""The probability of a rule under a Dirichlet process, which the STSG and U-tree models share.

Each label c has its own distribution G_c over the rules whose root it is, and G_c ~ DP(α, P0). With G_c integrated
out, the next rule r with root c has the probability

    P(r | the other rules) = (n_r + α P0(r | c)) / (n_c + α)

This is equation 2 of Cohn and Blunsom (2009), and equation 3 of Zhai et al. (2013), who write N for c. Here n_r counts
the other uses of r, and n_c those of all rules with root c. `restaurant.py` keeps these counts, and `base.py` has P0.

A move weighs outcomes that it has not made yet. So each function takes `more`, which is added to the stored count: it
is negative for the rules that the move would take away, and positive for those that it would put in before this one.
"""

import math

from decoder.kernel.arrays import Array
from decoder.kernel.jit import inline, kernel
from mtsys.induce.sampling.restaurant import Dish, Restaurants, customers_of


@inline
def log_numerator(restaurants: Restaurants, rule: Dish, more: int) -> float:
    """Return log(n_r + α P0), the numerator of equation 2. P0 may underflow, so it stays a log if n_r is 0."""
    uses = customers_of(restaurants, rule.key) + more
    log_prior_uses = restaurants.log_alpha + rule.log_base
    return math.log(uses + math.exp(log_prior_uses)) if uses else log_prior_uses


@inline
def log_denominator(restaurants: Restaurants, label: int, more: int) -> float:
    """Return log(n_c + α), the denominator of equation 2."""
    return math.log(restaurants.totals[label] + more + restaurants.alpha)


@inline
def log_predictive(restaurants: Restaurants, rule: Dish, more_of_rule: int, more_of_label: int) -> float:
    """Return the log of Cohn and Blunsom's equation 2, which is Zhai et al.'s equation 3."""
    return log_numerator(restaurants, rule, more_of_rule) - log_denominator(restaurants, rule.label, more_of_label)


@kernel
def log_joint(counts: Array, totals: Array, log_bases: Array, alpha: float) -> float:
    """Return the log probability of all the derivations: the product of equation 2 over their rules, in any order.

    `counts` and `log_bases` have n_r and log P0 for each distinct rule, and `totals` has n_c for each label.
    """
    total = 0.0
    log_alpha = math.log(alpha)
    for rule in range(len(counts)):
        total += log_alpha + log_bases[rule]  # the numerator of its first use
        if counts[rule] > 1:
            prior_uses = math.exp(log_alpha + log_bases[rule])
            total += math.lgamma(counts[rule] + prior_uses) - math.lgamma(1 + prior_uses)
    for uses in totals:
        total -= math.lgamma(uses + alpha) - math.lgamma(alpha)
    return total
