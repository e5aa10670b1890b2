"""Links for words that translate nothing of their own, such as an article where the other language has none.

A tree pairs such a lone word with nothing, but it does say which neighbour the word forms a constituent with. Where
the samples agree on that, the word shares that neighbour's links.
"""

from collections.abc import Sequence

import numpy as np

from decoder.base.arrays import Array, Ragged
from mtsys.corpus.links import link_columns, linked_tokens, make_links
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Text
from mtsys.induce.derivations import Derivations
from mtsys.induce.itg.trees import EDGES

_BEFORE, _AFTER = _PLACES = range(2)  # where a lone word stands, seen from its sibling
_STEPS = -1, 1  # from the sibling to it
_PRIOR_SIGHTINGS = 2.0  # that count against a word's habit, so that a rare word has none
_HABIT_WEIGHT, _LEAST_ATTACHMENT = 2 / 3, 0.55
_FUNCTION_WORD_SHARE, _FEW = 0.002, 20  # a function word has over this share of the tokens, and over a few


def _siblings(samples: Sequence[Derivations], text: Text, side: int) -> tuple[Array, Array]:
    """By place and token: the share of samples with a lone word there, beside any sibling and beside a leaf."""
    first, end = EDGES[side]
    beside_any, beside_leaf = np.zeros((2, len(_PLACES), len(text.sentences.items)))
    for sample in samples:
        nodes = sample.nodes.items
        above = np.flatnonzero(nodes["size"][:-1] == nodes["size"][1:] + 1)  # a node with one child owns lone words
        parents, children, starts = nodes[above], nodes[above + 1], text.sentences.starts[sample.nodes.owners[above]]
        for place, edge in ((_BEFORE, first), (_AFTER, end)):
            tokens = starts + children[edge] - (place == _BEFORE)
            has_word = parents[edge] != children[edge]
            beside_any[place, tokens[has_word]] += 1
            beside_leaf[place, tokens[has_word & (children["size"] == 1)]] += 1
    return beside_any / len(samples), beside_leaf / len(samples)


def attachments(samples: Sequence[Derivations], text: Text, side: int) -> Array:
    """By place and token, how firmly it belongs to its neighbour, from 0 to 1. Punctuation belongs to none.

    One sentence says little, so most weight is on the word's habit: how often the corpus has it on that side of its
    sibling. An article keeps to one side, and a preposition does not.
    """
    words, (beside_any, beside_leaf) = text.sentences.items, _siblings(samples, text, side)
    sightings = np.array([np.bincount(words, shares, len(text.words)) for shares in beside_any])
    habits = sightings / (sightings.sum(axis=0) + _PRIOR_SIGHTINGS)
    is_word = np.array([any(map(str.isalnum, spelling)) for spelling in text.words])
    return (_HABIT_WEIGHT * habits[:, words] + (1 - _HABIT_WEIGHT) * beside_leaf) * is_word[words]


def _beside(flags: Array, text: Ragged, rows: Array, positions: Array) -> Array:
    """The tokens' flags at these positions, and False outside a sentence."""
    inside = (positions >= 0) & (positions < text.lengths[rows])
    return inside & flags[np.where(inside, text.starts[rows] + positions, 0)]


def with_attached_words(links: Ragged, samples: Sequence[Derivations], corpus: Corpus) -> Ragged:
    """The links, and for each unlinked word that belongs to a neighbour, that neighbour's.

    It shares no link to a function word, nor to a word with an unlinked one on the same side, which may translate it.
    """
    texts = corpus.source.sentences, corpus.target.sentences
    tokens, (rows, *positions) = linked_tokens(links, *texts), link_columns(links)
    unlinked = [np.bincount(linked, minlength=len(text.items)) == 0 for text, linked in zip(texts, tokens, strict=True)]
    found = [link_columns(links)]
    for side, text in enumerate((corpus.source, corpus.target)):
        attached, other = attachments(samples, text, side) > _LEAST_ATTACHMENT, 1 - side
        words = texts[other].items
        to_content_word = np.bincount(words)[words[tokens[other]]] <= max(_FUNCTION_WORD_SHARE * len(words), _FEW)
        for place, step in enumerate(_STEPS):
            has_word = _beside(attached[place] & unlinked[side], texts[side], rows, positions[side] + step)
            has_rival = _beside(unlinked[other], texts[other], rows, positions[other] + step)
            shared = link_columns(links.keep(has_word & to_content_word & ~has_rival))
            shared[1 + side] += step
            found.append(shared)
    sentences, sources, targets = np.hstack(found)
    return make_links(sentences, sources, targets, len(corpus))
