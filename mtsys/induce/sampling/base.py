"""The base distribution P0, which the STSG and U-tree models share. It gives a rule its prior probability.

A rule with root label c is an elementary tree e and a source string w. The tree is drawn first, and then the string:

    P0(e, w | c) = P(e | c) P(w | e)                 Cohn and Blunsom (2009), equation 3; Zhai et al. (2013), equation 4

    P(e | c) = Π P(production) · p_expand^(nodes - 1) · (1 - p_expand)^variables
    P(w | e) = P(length = t) · Π P(word) · 1 / ((t + 1) (t + 2) ... (t + variables))       Zhai et al., equation 5

A production is a node's children, or its word. Each node below the root is either expanded in its turn, or left as a
variable. The string gets t terminals, and the variables are then put in one at a time, each at a uniformly drawn place.

The two models differ only in P(production) and P(length), which `stsg/model.py` and `utree/model.py` supply.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import Hash
from decoder.kernel.jit import inline, unsigned
from mtsys.corpus.text import Text


class Fragment(NamedTuple):
    """An elementary tree, or a stretch of one in preorder. Its variables are not among its nodes."""

    key: Hash
    log_prob: float  # of its productions
    nodes: int
    variables: int
    words: int


class Base(NamedTuple):
    """The base distribution's parameters."""

    log_expand: float  # of p_expand
    log_stop: float  # of 1 - p_expand
    log_length: Array  # by the number of source terminals
    log_factorial: Array
    log_uniform_word: float  # of one draw from the source vocabulary

    @staticmethod
    def of(source: Text, p_expand: float, log_length: Callable[[int], float]) -> "Base":
        """Tabulate the distribution for strings up to the length of the longest source sentence."""
        lengths = range(source.sentences.lengths.max() + 2)
        return Base(
            log_expand=math.log(p_expand),
            log_stop=math.log1p(-p_expand),
            log_length=np.array([log_length(n) for n in lengths]),
            log_factorial=np.array([math.lgamma(n + 1) for n in lengths]),
            log_uniform_word=-math.log(len(source.words)),
        )


@inline
def log_p0(base: Base, tree: Fragment, log_words: float, terminals: int) -> float:
    """Return log P0 of a rule: Cohn and Blunsom's equation 3, which is Zhai et al.'s equation 4.

    `log_words` is the log of Π P(word) over the string's terminals. The last three terms of the result are
    log P(w | e), which is Zhai et al.'s equation 5. With t terminals and v variables, the product over the variables'
    places is 1 / ((t + 1) ... (t + v)), which `log_placement` computes as t! / (t + v)!.
    """
    log_tree = tree.log_prob + (tree.nodes - 1) * base.log_expand + tree.variables * base.log_stop
    log_length = base.log_length[unsigned(terminals)]
    log_placement = base.log_factorial[unsigned(terminals)] - base.log_factorial[unsigned(terminals + tree.variables)]
    return log_tree + log_length + log_words + log_placement
