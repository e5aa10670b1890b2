"""The model of unsupervised trees, or U-trees, of Zhai, Zhang, Zhou and Zong (2013).

The word links are given, and each target sentence gets a binary tree. A node's label is made from the classes of its
first and last words (section 3, `label_of`). The tree and the links fix a derivation, which is their minimal GHKM
rules. A tree is likely if those rules are small, or common in the rest of the corpus:

    p(d) = Π p(r_i | N_i)                                                      equation 1     `log_rules`
    r | N ~ Multi(θ_N),  θ_N ~ DP(α, P0(· | N))                                equation 2
    p(r | r⁻, N) = (n_r + α P0(r | N)) / (n_N + α)                             equation 3     `log_predictive`
    P0(r | N) = P(frag | N) P(str | frag)                                      equation 4     `log_p0`
    P(str | frag) = Poisson(c_sw; 1) · |Σ_s|^(-c_sw) · Π 1 / (c_sw + i)        equation 5     `log_p0`

The last product is over i from 1 to c_var. `log_predictive` is in `sampling/dirichlet_process.py` and `log_p0` in
`sampling/base.py`, since the STSG uses them too. This model's own parts of P0 are `log_children`, for P(frag | N), and
`log_poisson_length`, for equation 5. `set_production` in `trees.py` has the other cases of P(frag | N): a word is drawn
uniformly, and a two-word node has nothing left to draw.

    Paper      Here                  Meaning
    r          `Dish`                a rule, with its hash, its root label and its log P0
    N          `label`               the label of its root
    frag       `Fragment`            its piece of the target tree
    str        `Scratch.symbols`     its source string
    c_sw       `terminals`           the number of words in the string
    c_var      `Fragment.variables`  the number of variables in it
    1 / |Σ_s|  `log_uniform_word`    one draw from the source vocabulary, as a log
    n_r, n_N   `Restaurants`         the uses of a rule, and of all rules with one label
    α          `alpha`               the concentration
    s-node     `s`                   a node below the root that covers two words or more

The names come from the Chinese restaurant process: a label is a restaurant, a rule is a dish, and a use is a customer.

`moves.py` has the three Gibbs operators, `trees.py` the random start, and `sampler.py` the settings.
"""

import math

from decoder.grammar.rules import ANY_NAME
from decoder.kernel.jit import helper, inline
from mtsys.corpus.trees import TOP_NAME
from mtsys.induce.sampling.dirichlet_process import log_predictive
from mtsys.induce.sampling.restaurant import Dish, Restaurants

NO_LABEL = -1  # marks an empty place among a move's three rules

_FIRST_LABEL = 2  # after ANY_NAME and TOP_NAME
_NODE_TYPES = 3  # one-word, two-word and multi-word


def label_names(classes: list[str]) -> list[str]:
    """List the labels in the order in which `label_of` numbers them."""
    pairs = [f"{first}{joiner}{last}" for joiner in ("+", "...") for first in classes for last in classes]
    return [ANY_NAME, TOP_NAME, *classes, *pairs]


@inline
def label_of(first_class: int, last_class: int, words: int, classes: int) -> int:
    """Return the number of section 3's label: C for one word, C1+C2 for two, and C1...Cn for more."""
    if words == 1:
        return _FIRST_LABEL + first_class
    return _FIRST_LABEL + classes + ((words > 2) * classes + first_class) * classes + last_class


@inline
def log_children(children: int, free_classes: int, classes: int) -> float:
    """Return log P(production) in equation 4's P(frag | N), for a multi-word node (section 4.1).

    Each child draws its type. The parent's label fixes a child's outer class, so only a child of several words has a
    class left to draw. `free_classes` counts those draws.
    """
    return -children * math.log(_NODE_TYPES) - free_classes * math.log(classes)


def log_poisson_length(terminals: int) -> float:
    """Return log Poisson(c_sw; 1), the first factor of equation 5, which is 1 / (e c_sw!)."""
    return -1 - math.lgamma(terminals + 1)


@helper
def log_rules(model: Restaurants, rules: tuple[Dish, Dish, Dish]) -> float:
    """Return the log of equation 1's factors for the rules that a move changes, which must not be in the counts.

    As in section 5.2, each rule has the probability of equation 3, with the rules before it added to the counts. The
    first is the rule above the s-node. The others start at the nodes that move, and have NO_LABEL if there is no such
    frontier node. So the paper's r_left is the first alone, and its two r_right are the first and the second.
    """
    total = 0.0
    for index in range(3):
        same_rule = same_label = 0
        for earlier in range(index):
            same_rule += rules[earlier].key == rules[index].key
            same_label += rules[earlier].label == rules[index].label
        if rules[index].label != NO_LABEL:
            total += log_predictive(model, rules[index], same_rule, same_label)
    return total
