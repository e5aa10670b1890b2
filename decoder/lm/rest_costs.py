"""Rest costs (Heafield, Koehn and Lavie 2012): a better guess for the first word of a piece, whose context is unknown.

The model's own guess is the word's 1-gram probability. But Kneser-Ney makes that the probability after a context that
was never seen with the word. So it is far too low for a word like "I", which is common after just a few contexts.

The paper trains separate models of lower orders. We have only the model, so we take a word's share of the text that
the model's 2-grams would write. That is the stationary distribution of a Markov chain over the commonest words.
"""

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.distinct import distinct
from decoder.kernel.jit import kernel
from decoder.lm.provider import ANSWER, BEGIN, CONTEXT, END, LanguageModel, Provider
from decoder.lm.state import query

_COMMON_WORDS = 100  # more do no better on dev sets
_STEPS = 40  # of the chain
_OFFSET = 0.2  # added to every rest cost; chosen on dev sets
_LEAST = 1e-9  # probability
_LARGEST = 1.5  # rest cost, either way
_PRECISION = 64  # rest costs are rounded to so many steps, so that they are the same on every machine

NO_REST_COSTS = np.zeros(1, np.float32)


@kernel
def _query_pairs(provider: Provider, before: Array, words: Array, contexts: Array, answers: Array) -> None:
    for row in range(len(before)):
        query(provider, contexts[0], before[row], contexts[1], answers[row, 0])
        for column in range(len(words)):
            query(provider, contexts[1], words[column], contexts[2], answers[row, column])


def _probabilities(lm: LanguageModel, before: Array, words: Array) -> Array:
    """Return a table of P(word | the word before), with a row for each word before."""
    answers = np.zeros((len(before), len(words)), ANSWER)
    _query_pairs(lm.provider, before, words, np.zeros(3, CONTEXT), answers)
    return np.clip(10 ** answers["log_prob"].astype(np.float64), _LEAST, 1.0)


def _with_the_rest(probabilities: Array) -> Array:
    """Add a column for all the other words together, and make each row add up to 1."""
    rest = np.maximum(1 - probabilities.sum(axis=1, keepdims=True), _LEAST)
    rows = np.hstack([probabilities, rest])
    return rows / rows.sum(axis=1, keepdims=True)


def rest_costs(lm: LanguageModel, words: Array) -> Array:
    """Return what to add to the log10 1-gram probability of each word, by its id. Higher ids share the last entry."""
    begin, end = lm.id_of(BEGIN), lm.id_of(END)
    words = distinct(np.append(words, end))
    (alone,) = _probabilities(lm, np.array([end]), words)  # no n-gram goes on after the end, so these are 1-grams
    common = words[np.argsort(-alone, kind="stable")]
    common = common[(common != begin) & (common != end)][:_COMMON_WORDS]

    # The chain's states are the common words, the end of a sentence, which begins the next, and any other word.
    transitions = _with_the_rest(_probabilities(lm, np.append(common, [begin, end]), np.append(common, end)))
    unigrams = shares = transitions[-1]
    for _ in range(_STEPS):
        shares = (shares[:, None] * transitions).sum(axis=0)

    costs = np.clip(np.log10(shares / unigrams) + _OFFSET, -_LARGEST, _LARGEST)
    by_id = np.full(common.max(initial=0) + 2, costs[-1])
    by_id[common] = costs[:-2]
    return (np.round(by_id * _PRECISION) / _PRECISION).astype(np.float32)
