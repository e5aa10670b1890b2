"""Works out which words another tool's positions count, and what its links mean for our tokens."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from mtsys.corpus.languages import base_of
from mtsys.corpus.links import make_links
from mtsys.corpus.text import Text
from mtsys.text.fitting import Fit, fit_rows, plain
from mtsys.text.moses import split_by_rules

_SAMPLE = 5000  # lines
_MOST_OUTSIDE = 0.01  # the share of lines with a position past their end, which are then faults of the file


def counted_words(rows: Array, positions: Array, tokens: Text, written: Text, language: str) -> Text:
    """Choose the words that a file's positions count: our tokens, the words between spaces, or Moses' tokens.

    The right ones have a word at each position, and their last is the last one mentioned in the most lines.
    """
    if written is tokens:
        return tokens
    mentioned = np.zeros(len(tokens), np.int64)
    np.maximum.at(mentioned, rows, positions + 1)
    sample = np.flatnonzero(mentioned)
    sample = sample[:: len(sample) // _SAMPLE + 1]

    def by_moses(text: Text) -> Text:
        return Text.of(split_by_rules(base_of(language), " ".join(words)) for words in text)

    def merit(sampled: Text) -> int:
        unmentioned = sampled.sentences.lengths - mentioned[sample]
        return -1 if (unmentioned < 0).sum() > _MOST_OUTSIDE * len(sample) else int((unmentioned == 0).sum())

    ours, spaced, moses = map(merit, (tokens.take(sample), written.take(sample), by_moses(written.take(sample))))
    if moses > max(ours, spaced):
        return by_moses(written)
    return written if spaced > ours else tokens


def cores(found: Fit, tokens: Sequence[str]) -> list[range]:
    """List the tokens of each word, less the punctuation before and after it."""
    spans = []
    for first, end in found.spans.tolist():
        inner = [token for token in range(first, end) if end == first + 1 or any(map(str.isalnum, tokens[token]))]
        spans.append(range(inner[0], inner[-1] + 1) if inner else range(first, end))
    return spans


def _loose_marks(spans: Sequence[range], tokens: Sequence[str]) -> dict[str, list[int]]:
    """Find the punctuation that our tokeniser took off the words, by its spelling."""
    marks = defaultdict(list)
    for token in sorted(set(range(len(tokens))).difference(*spans)):
        marks[plain(tokens[token])].append(token)
    return marks


def _links_of_pair(links: Array, fits: Sequence[Fit], pair: Sequence[Sequence[str]]) -> Iterator[tuple[int, int, bool]]:
    """Yield one pair's links between tokens.

    A link joins all the tokens of two words. A mark says nothing of its word, and so is linked only to its like. If
    both sides have a mark equally often, those are linked in order. Otherwise their words must be linked.
    """
    sources, targets = map(cores, fits, pair)
    for source, target, sure in links.tolist():
        yield from ((i, j, sure) for i in sources[source] for j in targets[target])
    linked = set(links[["source", "target"]].tolist())
    source_marks, target_marks = map(_loose_marks, (sources, targets), pair)
    for mark in filter(None, source_marks.keys() & target_marks.keys()):
        left, right = source_marks[mark], target_marks[mark]
        if len(left) == len(right):
            yield from ((i, j, True) for i, j in zip(left, right, strict=True))
        else:
            yield from ((i, j, True) for i in left for j in right if (fits[0].owners[i], fits[1].owners[j]) in linked)


def fitted_links(links: Ragged, words: Sequence[Text], tokens: Sequence[Text]) -> tuple[Ragged, list[int]]:
    """Move links from the words of two sides to their tokens. Also lists the rows that lose them for want of a fit."""
    unfitted = []

    def columns() -> Iterator[tuple[int, int, int, bool]]:
        for row, (source, target, *pair) in enumerate(zip(*map(fit_rows, words, tokens), *tokens, strict=True)):
            if source and target:
                yield from ((row, *link) for link in _links_of_pair(links.row(row), (source, target), pair))
            elif len(links.row(row)):
                unfitted.append(row)

    rows, sources, targets, sure = np.fromiter(columns(), np.dtype((np.int32, 4))).T
    return make_links(rows, sources, targets, links.rows, sure.astype(bool)), unfitted
