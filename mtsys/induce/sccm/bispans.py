"""The bispans that the model considers, each with the numbers of its yield and its context.

They are those that no link of the intersected alignment leaves (section 5.1). They never change, so they are listed
once. Section 2.1 defines yields and contexts, and Figure 2 a yield's boundaries.
"""

import logging
import math
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import SEED, Hash, Index, mix, setdefault
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.stack import Stack, claim, items_of, push, reserve, with_room
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Text
from mtsys.trees.projection import Projection, prepare, project, unlinked_run

log = logging.getLogger(__name__)

# Time grows faster than a pair's number of bispans, which is n^2 m^2 / 4 if it has no links.
MAX_BISPANS = 20_000

# Each of these has a Dirichlet distribution. Their outcomes are numbered together.
WORD_BOUNDARY, TAG_BOUNDARY, CONTEXT = KINDS = range(3)

# `dish` is the number of its yield. A tree's prior is the product of its bispans', which in the paper are all 1.
_BISPAN = record(
    source_start=np.int16,
    source_end=np.int16,
    target_start=np.int16,
    target_end=np.int16,
    dish=np.int32,
    context=np.int32,
    log_prior=np.float32,
)
_YIELD = record(boundaries=(np.int32, 2), log_middle=np.float32)
_NEXT = 0  # the one entry of `progress`: where a kernel that ran out of room goes on
_EDGE = -1  # the token beyond the sentence


class TaggedText(NamedTuple):
    words: Ragged
    tags: Ragged
    around: Ragged  # what contexts are made of: one of the two
    log_token: float  # of a word with its tag, under uniform distributions

    @staticmethod
    def of(words: Text, tags: Text, word_contexts: bool) -> "TaggedText":
        around = words if word_contexts else tags
        return TaggedText(
            words.sentences, tags.sentences, around.sentences, -math.log(len(words.words) * len(tags.words))
        )


class Bispans(NamedTuple):
    rows: Ragged  # empty for a pair that has too many
    yields: Array
    kinds: Array  # of each outcome


class _Types(NamedTuple):
    yields: Stack
    yield_numbers: Index
    kinds: Stack
    outcome_numbers: Index


@inline
def _note(found: Array, count: int, source_start: int, source_end: int, target_start: int, target_end: int) -> int:
    if count < len(found):
        found[count].source_start, found[count].source_end = source_start, source_end
        found[count].target_start, found[count].target_end = target_start, target_end
    return count + 1


@helper
def _enumerate(projection: Projection, source_length: int, target_length: int, found: Array) -> int:
    """Write as many of the consistent bispans as there is room for, and count them up to just past the limit."""
    count = 0
    linked = projection.before_source
    for target_start in range(target_length + 1):
        for target_end in range(target_start, target_length + 1):
            if count > MAX_BISPANS:
                return count
            if (
                projection.before_target[target_end] == projection.before_target[target_start]
            ):  # unlinked words pair only with such
                for source_start in range(source_length + 1):
                    for source_end in range(
                        source_start + (target_start == target_end),
                        source_start + unlinked_run(linked, source_start, 1, source_length, source_length) + 1,
                    ):
                        count = _note(found, count, source_start, source_end, target_start, target_end)
                continue
            source_start, source_end = project(projection, target_start, target_end)
            if source_end == 0:  # a link leaves it
                continue
            for before in range(unlinked_run(linked, source_start - 1, -1, source_length, source_length) + 1):
                for after in range(unlinked_run(linked, source_end, 1, source_length, source_length) + 1):
                    count = _note(found, count, source_start - before, source_end + after, target_start, target_end)
    return count


@kernel
def _enumerate_all(
    links: Ragged, lengths: tuple[Array, Array], projection: Projection, rows: Ragged, counts: Array
) -> None:
    source_lengths, target_lengths = lengths
    for sentence in range(len(counts)):
        prepare(projection, items_of(links, sentence), source_lengths[sentence], target_lengths[sentence])
        counts[sentence] = _enumerate(
            projection, source_lengths[sentence], target_lengths[sentence], items_of(rows, sentence)
        )


@inline
def _hash_edges(key: Hash, tokens: Ragged, sentence: int, span: tuple[int, int], widths: tuple[int, int]) -> Hash:
    """Continue a hash over the span's first and last few tokens."""
    first, end = span
    left, right = widths
    for position in range(first, end):
        if position < first + left or position >= end - right:
            key = mix(key, tokens.items[tokens.starts[sentence] + position])
    return mix(key, _EDGE)


@inline
def _outcome(types: _Types, kind: int, key: Hash) -> int:
    """Return the number of a context or a boundary, and give it one if it is new."""
    fresh = reserve(types.kinds, 1)
    number = setdefault(types.outcome_numbers, mix(key, kind), fresh)
    if number == fresh:
        push(types.kinds, kind)
    return number


@kernel
def _number(
    rows: Ragged, languages: tuple[TaggedText, TaggedText], widths: tuple[int, int], types: _Types, progress: Array
) -> None:
    """Give each bispan its yield and context (section 2.1), and each new yield its boundaries (Figure 2)."""
    for sentence in range(progress[_NEXT], len(rows.starts) - 1):
        progress[_NEXT] = sentence
        for bispan in items_of(rows, sentence):
            whole = words = tags = context = SEED
            log_middle = 0.0
            for side in range(2):
                span = (
                    (wide(bispan.target_start), wide(bispan.target_end))
                    if side
                    else (wide(bispan.source_start), wide(bispan.source_end))
                )
                first, end = span
                language = languages[side]
                around = items_of(language.around, sentence)
                whole = _hash_edges(whole, language.words, sentence, span, (end, end))
                whole = _hash_edges(whole, language.tags, sentence, span, (end, end))
                words = _hash_edges(words, language.words, sentence, span, widths)
                tags = _hash_edges(tags, language.tags, sentence, span, widths)
                context = mix(context, around[first - 1] if first else _EDGE)
                context = mix(context, around[end] if end < len(around) else _EDGE)
                log_middle += language.log_token * max(end - first - sum(widths), 0)
            bispan.context = _outcome(types, CONTEXT, context)
            boundaries = _outcome(types, WORD_BOUNDARY, words), _outcome(types, TAG_BOUNDARY, tags)
            fresh = reserve(types.yields, 1)
            bispan.dish = setdefault(types.yield_numbers, whole, fresh)
            if bispan.dish == fresh:
                dish = types.yields.items[claim(types.yields, 1)]
                dish.boundaries[0] = boundaries[0]
                dish.boundaries[1] = boundaries[1]
                dish.log_middle = log_middle


def list_bispans(
    corpus: Corpus, links: Ragged, languages: tuple[TaggedText, TaggedText], widths: tuple[int, int]
) -> Bispans:
    """List and number the bispans that no link leaves. `widths` are those of a yield's left and right boundaries.

    `_enumerate` finds a pair's bispans, and `_number` reads off their yields and contexts (section 2.1).
    """
    lengths = (corpus.source.sentences.lengths, corpus.target.sentences.lengths)
    counts = np.zeros(len(corpus), np.int64)
    for _ in range(2):  # count, then write
        room = np.where(counts > MAX_BISPANS, 0, counts)
        rows = Ragged.cut(np.zeros(room.sum(), _BISPAN), room)
        _enumerate_all(links, lengths, Projection.of(corpus.longest), rows, counts)
    if crowded := int((room == 0).sum()):
        log.warning("Pairs with over %d bispans, which keep their links and get no tree: %d.", MAX_BISPANS, crowded)
    guess = len(rows.items) // 4
    progress = np.zeros(1, np.int64)
    types = _Types(Stack.of(_YIELD), Index.of(guess), Stack.of(np.int8), Index.of(guess))
    types = with_room(types, lambda types: _number(rows, languages, widths, types, progress))
    return Bispans(rows, types.yields.used.copy(), types.kinds.used.copy())
