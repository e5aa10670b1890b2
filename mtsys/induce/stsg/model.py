"""The Bayesian synchronous tree substitution grammar (STSG) of Cohn and Blunsom (2009).

A rule pairs an elementary tree, which is a piece of a target tree, with a source string. The tree's open leaves are
variables, and the string has each of them once. This is the paper's rule (1):

    (NP NP1 (PP (IN of) NP2))  ↔  2 的 1

A sentence pair is generated from the root label down: draw a rule for the label, and then do the same for each of the
rule's variables. A rule is likely if the corpus already uses it often, or if it is small:

    P(r | r⁻) = (n_r + α P0(r | c)) / (n_c + α)                                equation 2     `log_predictive`
    P0(e, w | c) = P(e | c) P(w | e)                                           equation 3     `log_p0`

Those two functions are in `sampling/dirichlet_process.py` and `sampling/base.py`, since U-trees use them too. The
operators below call the two halves of equation 2, `log_numerator` and `log_denominator`, and skip what cancels.

In equation 3, a node has k children with probability p_child (1 - p_child)^(k - 1), each of which is expanded with
probability p_expand. A string has t terminals with probability p_term (1 - p_term)^t. Labels and words are drawn
uniformly. That is the paper's base distribution, which the setting `base` calls "uniform". It is not our default.

The target trees are given. What is sampled is each node's source span, which may be empty. A node that has one starts
a rule. The operator EXPAND draws the span of one node v, under the nearest ancestor p that has a span:

    no span:  P(r_p | r⁻)                                                      equation 4     `log_unaligned`
    a span:   P(r_p' | r⁻) P(r_v | r⁻, r_p')                                   equation 5     `log_aligned`

The operator SWAP may exchange the spans of two nodes v and w under one ancestor p. This w is not equation 3's string.

    P(r_p | r⁻) P(r_v | r⁻, r_p) P(r_w | r⁻, r_p, r_v)                         section 4.1    `log_swap_outcome`

    Paper      Here                 Meaning
    r          `Dish`               a rule, with its hash, its root label and its log P0
    e          `Fragment`           its elementary tree
    w          `Scratch.symbols`    its source string
    c          `label`              the label of its root
    n_r, n_c   `Restaurants`        the uses of a rule, and of all rules with one label
    r⁻                              all the rules of the corpus but those that the move may change
    α          `alpha`              the concentration
    a_v        `source_span(node)`  a node's source span
    r_p        `whole`              the rule at p, if v has no span
    r_p', r_v  `upper`, `lower`     the two rules into which a span at v splits it

The names come from the Chinese restaurant process: a label is a restaurant, a rule is a dish, and a use is a customer.

`moves.py` has the two operators, and `sampler.py` the settings and the start. `by_type.py` goes beyond the paper.
"""

import math

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import Hash
from decoder.kernel.jit import inline, wide
from mtsys.induce.sampling.dirichlet_process import log_numerator
from mtsys.induce.sampling.restaurant import Dish, Restaurants


def log_uniform_productions(children: Array, p_child: float, labels: int, target_words: int) -> Array:
    """Return each node's log P(production) in equation 3's P(e | c), from its number of children.

    A phrase draws that number, and then a label for each child. A preterminal, which has none, draws its word.
    """
    log_phrase = math.log(p_child) + (children - 1) * math.log1p(-p_child) - children * math.log(labels)
    return np.where(children, log_phrase, -math.log(target_words))


def log_geometric_length(p_term: float, terminals: int) -> float:
    """Return log P(length) in equation 3's P(w | e), for a string with this many terminals."""
    return math.log(p_term) + terminals * math.log1p(-p_term)


@inline
def _copies(rule: Dish, keys: tuple[Hash, Hash]) -> int:
    """Count a rule among the two that a move would replace. Taking these off the stored counts gives r⁻."""
    return wide(rule.key == keys[0]) + wide(rule.key == keys[1])


@inline
def log_unaligned(model: Restaurants, whole: Dish, current: tuple[Hash, Hash]) -> float:
    """Return the log of equation 4, without the denominator n_cp + α, which equation 5 has too.

    `current` has the keys of the upper and the lower rule that the node has now. These are still in the stored counts,
    so `_copies` takes them off to give the paper's n⁻.
    """
    return log_numerator(model, whole, -_copies(whole, current))


@inline
def log_aligned(
    model: Restaurants, upper: Dish, lower: Dish, current: tuple[Hash, Hash], log_lower_denominator: float
) -> float:
    """Return the log of equation 5, likewise without n_cp + α.

    Its other denominator, n_cv + δ(c_p, c_v) + α, is the same for every span, so the caller works it out once.
    """
    delta = upper.key == lower.key  # δ(r_p', r_v)
    log_upper = log_numerator(model, upper, -_copies(upper, current))
    log_lower = log_numerator(model, lower, delta - _copies(lower, current))
    return log_upper + log_lower - log_lower_denominator


@inline
def log_swap_outcome(model: Restaurants, rules: tuple[Dish, Dish, Dish], current: tuple[Dish, Dish, Dish]) -> float:
    """Return log P(r_p, r_v, r_w | r⁻) of section 4.1, where r⁻ lacks the three `current` rules.

    `rules` and `current` are each in the order r_p, r_v, r_w. The denominators are left out, since a swap changes no
    label. Only r_p has variables, so the one δ term that can be 1 is δ(r_v, r_w).
    """
    parent, one, other = rules
    current_leaves = current[1].key, current[2].key
    log_parent = log_numerator(model, parent, -wide(parent.key == current[0].key))
    log_one = log_numerator(model, one, -_copies(one, current_leaves))
    log_other = log_numerator(model, other, wide(one.key == other.key) - _copies(other, current_leaves))
    return log_parent + log_one + log_other
