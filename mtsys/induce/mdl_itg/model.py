"""Inducing a bracketing inversion transduction grammar (ITG) by minimum description length (Saers and Wu 2013).

The grammar starts with S → A, and has no other nonterminal. Its two structural rules join two pairs of strings:
A → [A A] in the same order on both sides, and A → <A A> in opposite orders. Every other rule is a biterminal A → e/f,
which is a pair of phrases.

The best grammar Φ is the one that takes the fewest bits to write down, together with the corpus D. The paper does not
number its equations. Sections 2.2 and 2.3 have these:

    DL(Φ, D) = DL(Φ) + DL(D | Φ)                                       `ItgSearch._figures` in `search.py` adds them
    DL(Φ_S) = symbols in the grammar · lg(distinct symbols)            `structure_bits`
    DL(θ_Φ) = -lg Dirichlet(θ_Φ; 2, ..., 2)                            `parameter_bits`
    DL(D | Φ) = -lg P(D | Φ)                                           `data_bits`

Here lg is the logarithm to base 2. DL(Φ) is DL(Φ_S) + DL(θ_Φ), since the formalism Φ_G is fixed. As DL = -lg P, the
shortest description has the highest posterior. The trace counts DL(θ_Φ) only with the setting `parameter_prior`, and
the search never computes it: the prior acts by adding one to each count in EM.

The search starts with one biterminal for each sentence pair (section 3). It then splits a biterminal r0 into a
structural rule r1 and two shorter biterminals r2 and r3, wherever that raises the posterior (section 4):

    P(Φ' | D) / P(Φ | D) = P(Φ'_S) / P(Φ_S) · P(D | Φ') / P(D | Φ)     `eval_map` in `segment.py`
    P(Φ'_S) / P(Φ_S) = 2^-(DL(Φ'_S) - DL(Φ_S))                         `log_prior_ratio`
    P(D | Φ') / P(D | Φ) ≈ p'(r1) p'(r2) p'(r3) / p(r0)                `log_likelihood_ratio`
    p'(r0) = 0,  p'(r_i) = p(r_i) + p(r0) / 3                          `inherited`

One split alone makes the grammar longer. So all the rules that share a biaffix, which is a phrase pair at one of their
corners, are split together. After each pass, EM estimates the probabilities again.

    Paper        Here                      Meaning
    Φ            `ItgTable`                the grammar
    Φ_S          its rules' words          its structure
    θ_Φ, p(r)    `probability`             its parameters
    p, p'        `before`, `after`         a rule's probability before and after a split
    e, f         the target, the source    a biterminal's two sides
    lg δ_b       `savings`                 the bits saved by splitting on the biaffix b

`segment.py` is Algorithm 1, `biparse.py` is EM's expectation step, and `search.py` has the settings and the iterations.
"""

import math
from typing import Any

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.jit import inline, wide
from mtsys.induce.mdl_itg.rule_set import Sides

_HEAD_SYMBOLS = 2  # a rule is written as its orientation, its left-hand side, and then its right-hand side
_START_RULE_SYMBOLS = 3  # of S → A
_OTHER_TYPES = 4  # the symbols that are not words: [], <>, S and A


@inline
def rule_symbols(words: Any) -> Any:
    """Return how many symbols a rule with so many words takes. A structural rule has two nonterminals instead."""
    return _HEAD_SYMBOLS + words + 2 * (words == 0)


def grammar_symbols(rules: Array) -> int:
    """Return how many symbols it takes to write all the rules one after another (section 2.3)."""
    rules = rules[rules["probability"] > 0]
    return _START_RULE_SYMBOLS + int(rule_symbols(rules["sources"] + rules["targets"]).sum())


def bits_per_symbol(sides: Sides) -> float:
    """Return lg N, the cost of one symbol when all N distinct symbols are equally likely (section 2.3)."""
    return math.log2(_OTHER_TYPES + sum(len(np.unique(side.words.items)) for side in sides))


def structure_bits(rules: Array, sides: Sides) -> float:
    """Return DL(Φ_S), the description length of the grammar's structure (section 2.3)."""
    return grammar_symbols(rules) * bits_per_symbol(sides)


def parameter_bits(rules: Array) -> float:
    """Return DL(θ_Φ): minus the log density of the probabilities, under section 2.2's Dirichlet prior.

    For K rules, the density of Dirichlet(2, ..., 2) is Γ(2 K) Π p(r).
    """
    probabilities = rules["probability"][rules["probability"] > 0]
    return -(math.lgamma(2 * len(probabilities)) + float(np.log(probabilities).sum())) / math.log(2)


def data_bits(log_probs: Array) -> float:
    """Return DL(D | Φ), from the natural log of each sentence pair's probability (section 2.2)."""
    return -float(log_probs.sum()) / math.log(2)


@inline
def inherited(probability: float) -> float:
    """Return the share of a split rule's probability that each of its three parts gains (section 4)."""
    return probability / 3


@inline
def log_prior_ratio(change: Any, symbol_bits: float) -> float:
    """Return one rule's term of lg(P(Φ'_S) / P(Φ_S)): its bits are saved if it leaves, and spent if it is new.

    `change` has the rule's number of words, and its probability before and after. One with none is not in the grammar.
    """
    leaves = wide(change.before > 0) - wide(change.after > 0)
    return symbol_bits * rule_symbols(change.words) * leaves


@inline
def log_likelihood_ratio(whole: float, structural: float, biaffix: float, rest: float) -> float:
    """Return lg(p'(r1) p'(r2) p'(r3) / p(r0)), section 4's estimate of what one split does to the likelihood.

    The arguments are p(r0), p'(r1), p'(r2) and p'(r3), in that order.
    """
    return math.log2(1 / whole * structural * biaffix * rest)
