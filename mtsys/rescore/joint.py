"""Neural joint models (Devlin et al. 2014): a word, given the words before it and a window on the other side.

The window is centred on the word's affiliate: the middle of the words that it is linked to.
"""

from typing import Literal

import numpy as np

from decoder.kernel.arrays import Array, Ragged

JointKind = Literal["target", "target-backward", "source", "source-backward"]  # what is predicted, and in which order

RARE, BEFORE, AFTER, FIRST_WORD = range(4)  # the numbers of words
HISTORY, REACH = 4, 4
OPENING, CLOSING = 2, 5  # words at a sentence's ends, which may mark its mood, tense or negation


def _padded(text: Ragged, room: int) -> tuple[Array, Array]:
    """Return the text with markers around each sentence, and where each sentence now starts."""
    starts = text.starts[:-1] + (2 * np.arange(text.rows) + 1) * room
    tokens = np.full(len(text.items) + 2 * room * text.rows, AFTER, np.int32)
    tokens[starts[:, None] - np.arange(1, room + 1)] = BEFORE
    tokens[np.arange(len(text.items)) + (2 * text.owners + 1) * room] = text.items
    return tokens, starts


def _affiliates(rows: Ragged, owners: Array, own: Array, other: Array, other_lengths: Array) -> Array:
    """Return the position of each word's affiliate on the other side.

    Each row has a sentence's words and then its end, which is linked to the other side's end. Unlinked words follow the
    next.
    """
    tokens = np.append(rows.starts[owners] + own, rows.starts[1:] - 1)
    partners = np.append(other, other_lengths)
    link_counts = np.bincount(tokens)
    linked = np.flatnonzero(link_counts)
    middles = np.bincount(tokens, partners)[linked] // link_counts[linked]
    next_linked = np.searchsorted(linked, np.arange(len(rows.items)))
    return middles.astype(np.int64)[next_linked]


def _reversed(text: Ragged) -> Ragged:
    firsts, lasts = text.starts[text.owners], text.starts[text.owners + 1] - 1
    return Ragged(text.items[firsts + lasts - np.arange(len(text.items))], text.starts)


def _ends(text: Ragged) -> Array:
    """Return a row for each sentence, with its first and its last words."""
    tokens, starts = _padded(text, max(OPENING, CLOSING))
    opening = starts[:, None] + np.arange(OPENING)
    closing = (starts + text.lengths)[:, None] + np.arange(-CLOSING, 0)
    return tokens[np.hstack([opening, closing])]


def events(
    kind: JointKind, source: Ragged, target: Ragged, links: Ragged, offset: int, ends: bool
) -> tuple[Array, Ragged]:
    """Return a context for each word and each sentence end, and those words.

    `offset` is added to the other side's words.
    """
    own, own_position = source, links.items["source"]
    other, other_position = target, links.items["target"]
    if kind.startswith("target"):
        own, other = other, own
        own_position, other_position = other_position, own_position
    sentence_ends = _ends(other)
    if kind.endswith("backward"):
        own, own_position = _reversed(own), own.lengths[links.owners] - 1 - own_position
        other, other_position = _reversed(other), other.lengths[links.owners] - 1 - other_position
    rows = Ragged.cut(np.zeros(len(own.items) + own.rows, np.int8), own.lengths + 1)
    words, starts = _padded(own, HISTORY)
    window, window_starts = _padded(other, REACH + 1)
    places = (starts - rows.starts[:-1])[rows.owners] + np.arange(len(rows.items))
    centres = window_starts[rows.owners] + _affiliates(rows, links.owners, own_position, other_position, other.lengths)
    columns = [words[places - back] for back in range(1, HISTORY + 1)]
    columns += [window[centres + shift] + offset for shift in range(-REACH, REACH + 1)]
    if ends:
        columns.append(sentence_ends[rows.owners] + offset)
    return np.column_stack(columns), Ragged(words[places], rows.starts)
