"""Lexical weights: how well a rule's words translate each other one by one.

Each word takes the best word on the other side of the rule, or the null word (Lopez 2008). That needs no links inside
the rule, so it treats heuristic and sampled rules alike.
"""

from typing import NamedTuple

import numpy as np

from decoder.grammar.rules import Rules
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import MISSING, Index, hash_rows, insert_all, lookup, mix
from decoder.kernel.jit import kernel
from decoder.kernel.stack import items_of
from mtsys.corpus.links import linked_tokens
from mtsys.corpus.parallel import Corpus

_LEAST_PROBABILITY = 1e-7


class _Table(NamedTuple):
    """Log probabilities of a word, given a word of the other side."""

    numbers: Index
    linked: Array
    null: Array


def _table(words: Array, others: Array, linked: Array, linked_others: Array) -> _Table:
    """Estimate a table by relative frequency. The arguments are each side's tokens, and the two tokens of each link."""
    pairs, counts = np.unique(words[linked].astype(np.int64) << 32 | others[linked_others], return_counts=True)
    word, other = (pairs >> 32).astype(np.int32), pairs.astype(np.int32)
    totals = np.bincount(np.concatenate([others[linked_others], np.delete(others, linked_others)]))
    unlinked = np.bincount(np.delete(words, linked), minlength=words.max() + 1)
    numbers = Index.of(len(pairs))
    insert_all(
        numbers, hash_rows(Ragged(other, np.arange(len(pairs) + 1)), word), np.arange(len(pairs), dtype=np.int32)
    )
    null = np.maximum(unlinked / max(unlinked.sum(), 1), _LEAST_PROBABILITY)
    return _Table(numbers, np.log(counts / totals[other]), np.log(null))


@kernel
def _weigh(side: Ragged, other_side: Ragged, table: _Table, weights: Array) -> None:
    for rule in range(len(weights)):
        for word in items_of(side, rule):
            if word >= 0:
                best = table.null[word]
                for other in items_of(other_side, rule):
                    found = lookup(table.numbers, mix(word, other)) if other >= 0 else MISSING
                    if found != MISSING:
                        best = max(best, table.linked[found])
                weights[rule] += best


class LexicalTables(NamedTuple):
    forward: _Table
    backward: _Table

    @staticmethod
    def of(corpus: Corpus) -> "LexicalTables":
        assert corpus.links
        source, target = corpus.source.sentences, corpus.target.sentences
        sources, targets = linked_tokens(corpus.links, source, target)
        return LexicalTables(
            _table(target.items, source.items, targets, sources), _table(source.items, target.items, sources, targets)
        )

    def weights(self, rules: Rules) -> tuple[Array, Array]:
        """Return the natural logs of lex(target | source) and lex(source | target)."""
        forward, backward = np.zeros(len(rules), np.float32), np.zeros(len(rules), np.float32)
        _weigh(rules.target, rules.source, self.forward, forward)
        _weigh(rules.source, rules.target, self.backward, backward)
        return forward, backward
