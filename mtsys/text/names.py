"""Tells which words are probably names, from their capitals and from the training text.

In most languages a capital is enough. In one that gives every noun a capital, as German does, a known word is a name if
its translators copied it, and an unknown one is a name unless the word before it is one that nouns follow.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.vocabulary import Vocabulary
from mtsys.corpus.parallel import Corpus

# Nouns have capitals if more than this share of the running words have one, or of the vocabulary, names apart.
_OF_TOKENS, _OF_TYPES = 0.17, 0.4
# Shares of a word's occurrences that a noun follows: an article's is often, and a preposition's sometimes.
# After the second kind, or at the start of a line, only a long word is taken for a noun.
_OFTEN = 0.45
_SOMETIMES = 0.05
_LONG = 11
_RARE = 3


def _ending(word: str) -> str:
    """Return what is known of a rare word before a noun. An adjective, say, shows in its last letters."""
    if word.isdigit():
        return "0"
    return "A" if word[0].isupper() else word[-2:]


def _copied(corpus: Corpus) -> Array:
    """Mark the source tokens whose translation has the same word."""
    source = corpus.source.sentences
    target = corpus.target.sentences
    numbers = Vocabulary(corpus.source.words)
    width = len(numbers) + 1
    as_source = np.array([numbers.get(word, width - 1) for word in corpus.target.words], np.int64)
    pairs = target.owners.astype(np.int64) * width + as_source[target.items]
    return np.isin(source.owners.astype(np.int64) * width + source.items, pairs)


@dataclass(frozen=True)
class Names:
    known: list[str] = field(default_factory=list)  # the names of the training text
    nouns_have_capitals: bool = False
    # If they have: how often a noun follows each common word, and rare words by their endings.
    before_nouns: dict[str, float] = field(default_factory=dict)
    endings: dict[str, float] = field(default_factory=dict)

    @staticmethod
    def learn(corpus: Corpus) -> "Names":
        words = corpus.source.words
        text = corpus.source.sentences
        capital = np.array([word[0].isupper() for word in words], bool)
        if not capital.any():
            return Names()
        counts = np.bincount(text.items, minlength=len(words))
        times_copied = np.bincount(text.items, _copied(corpus), len(words))
        is_name = capital & (2 * times_copied >= counts)
        is_noun = capital & ~is_name
        has_next = text.owners[:-1] == text.owners[1:]
        previous = text.items[:-1][has_next]
        noun_follows = is_noun[text.items[1:][has_next]]
        if noun_follows.sum() <= _OF_TOKENS * len(noun_follows) and is_noun.mean() <= _OF_TYPES:
            return Names([words[word] for word in np.flatnonzero(capital)])
        shares = (np.bincount(previous, noun_follows, len(words)) / np.maximum(counts, 1)).tolist()
        endings = Vocabulary()
        ending_of = np.array([endings[_ending(word)] for word in words])
        # Each word has one vote for its ending, so that articles do not speak for the rare words that end like them.
        by_ending = np.bincount(ending_of, shares) / np.bincount(ending_of)
        return Names(
            known=[words[word] for word in np.flatnonzero(is_name)],
            nouns_have_capitals=True,
            before_nouns={words[word]: round(shares[word], 2) for word in np.flatnonzero(counts >= _RARE)},
            endings=dict(zip(endings, by_ending.round(2).tolist(), strict=True)),
        )

    @staticmethod
    def guess(counts: Mapping[str, int]) -> "Names":
        """Guess whether nouns have capitals, for a model that has only word counts.

        Where nouns have capitals, those cannot tell a name.
        """
        capitals = [count for word, count in counts.items() if word[0].isupper()]
        many = sum(capitals) > _OF_TOKENS * sum(counts.values()) or len(capitals) > _OF_TYPES * len(counts)
        return Names(nouns_have_capitals=many)

    @cached_property
    def of_training(self) -> frozenset[str]:
        return frozenset(self.known)

    def is_new_name(self, word: str, previous: str | None) -> bool:
        """Tell whether a word that training has not seen is probably a name."""
        if not word[0].isupper() or not self.nouns_have_capitals:
            return word[0].isupper()
        if not self.before_nouns:
            return False
        share = self.before_nouns.get(previous, self.endings.get(_ending(previous), 0)) if previous else _SOMETIMES
        return share < (_SOMETIMES if len(word) >= _LONG else _OFTEN)
