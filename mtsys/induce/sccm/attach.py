"""Links for words that translate nothing of their own, such as an article where the other language has none, or a
word of which the other language makes half a compound.

A tree pairs such a lone word with nothing, but it does say which neighbour the word forms a constituent with. Where
the samples agree on that, the word shares that neighbour's links.
"""

from collections.abc import Sequence

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from mtsys.corpus.links import link_columns, linked_tokens, make_links
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Text
from mtsys.induce.derivations import Derivations
from mtsys.induce.itg.trees import EDGES

_BEFORE, _AFTER = _PLACES = range(2)  # where a lone word stands, seen from its sibling
_STEPS = -1, 1  # from the sibling to it
_PRIOR_SIGHTINGS = 2.0  # smooths a word's attachment rates, so that a rare word's are low
_RATE_WEIGHT = 2 / 3
_LEAST_ATTACHMENT = 0.55
_LEAST_SIBLING_SHARE = 0.1  # of the samples, in which a part of a compound stands beside the other part
_SPARE_LETTERS = 4  # by which a compound is longer than one part would explain
_FUNCTION_WORD_SHARE = 0.002  # a function word has over this share of the tokens,
_FEW = 20  # and over this many


def _siblings(samples: Sequence[Derivations], text: Text, side: int) -> tuple[Array, Array]:
    """Find, by place and token, the share of samples with a lone word there: beside any sibling, and beside a leaf."""
    first, end = EDGES[side]
    beside_any, beside_leaf = np.zeros((2, len(_PLACES), len(text.sentences.items)))
    for sample in samples:
        nodes = sample.nodes.items
        above = np.flatnonzero(nodes["size"][:-1] == nodes["size"][1:] + 1)  # a node with one child owns lone words
        parents = nodes[above]
        children = nodes[above + 1]
        starts = text.sentences.starts[sample.nodes.owners[above]]
        for place, edge in ((_BEFORE, first), (_AFTER, end)):
            tokens = starts + children[edge] - (place == _BEFORE)
            has_word = parents[edge] != children[edge]
            beside_any[place, tokens[has_word]] += 1
            beside_leaf[place, tokens[has_word & (children["size"] == 1)]] += 1
    return beside_any / len(samples), beside_leaf / len(samples)


def _attachments(text: Text, beside_any: Array, beside_leaf: Array) -> Array:
    """Rate, by place and token, how firmly it belongs to its neighbour, from 0 to 1. Punctuation belongs to none.

    One sentence says little, so most weight is on the word's attachment rate: how often the corpus has it on that side
    of its sibling. An article keeps to one side, and a preposition does not.
    """
    words = text.sentences.items
    sightings = np.array([np.bincount(words, shares, len(text.words)) for shares in beside_any])
    rates = sightings / (sightings.sum(axis=0) + _PRIOR_SIGHTINGS)
    is_word = np.array([any(map(str.isalnum, spelling)) for spelling in text.words])
    return (_RATE_WEIGHT * rates[:, words] + (1 - _RATE_WEIGHT) * beside_leaf) * is_word[words]


def _beside(flags: Array, text: Ragged, rows: Array, positions: Array) -> Array:
    """Return the tokens' flags at these positions, and False outside a sentence."""
    inside = (positions >= 0) & (positions < text.lengths[rows])
    return inside & flags[np.where(inside, text.starts[rows] + positions, 0)]


def _is_content_word(text: Ragged) -> Array:
    return np.bincount(text.items)[text.items] <= max(_FUNCTION_WORD_SHARE * len(text.items), _FEW)


def _letters(text: Text) -> Array:
    return np.array([len(spelling) for spelling in text.words])[text.sentences.items]


def with_attached_words(links: Ragged, samples: Sequence[Derivations], corpus: Corpus) -> Ragged:
    """Give each unlinked word that belongs to a neighbour that neighbour's links to content words.

    A word belongs there if it is firmly attached, unless the link's other end has an unlinked word on the same side,
    which may translate it. It also does if it is a content word itself, and the other end is too long to translate the
    neighbour alone.
    """
    texts = corpus.source.sentences, corpus.target.sentences
    tokens = linked_tokens(links, *texts)
    rows, *positions = link_columns(links)
    unlinked = [np.bincount(linked, minlength=len(text.items)) == 0 for text, linked in zip(texts, tokens, strict=True)]
    content = list(map(_is_content_word, texts))
    letters = [_letters(corpus.source), _letters(corpus.target)]
    found = [link_columns(links)]
    for side, text in enumerate((corpus.source, corpus.target)):
        other = 1 - side
        beside_any, beside_leaf = _siblings(samples, text, side)
        attached = unlinked[side] & (_attachments(text, beside_any, beside_leaf) > _LEAST_ATTACHMENT)
        possible_part = unlinked[side] & content[side] & (beside_leaf >= _LEAST_SIBLING_SHARE)
        scale = letters[other].sum() / letters[side].sum()  # scripts differ in how much a letter says
        to_compound = letters[other][tokens[other]] - scale * letters[side][tokens[side]] >= _SPARE_LETTERS
        for place, step in enumerate(_STEPS):
            has_word = _beside(attached[place], texts[side], rows, positions[side] + step)
            has_counterpart = _beside(unlinked[other], texts[other], rows, positions[other] + step)
            has_part = _beside(possible_part[place], texts[side], rows, positions[side] + step)
            is_shared = ((has_word & ~has_counterpart) | (has_part & to_compound)) & content[other][tokens[other]]
            shared = link_columns(links.keep(is_shared))
            shared[1 + side] += step
            found.append(shared)
    sentences, sources, targets = np.hstack(found)
    return make_links(sentences, sources, targets, len(corpus))
