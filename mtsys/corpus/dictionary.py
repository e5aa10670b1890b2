"""Adds a dictionary's entries to the training pairs, with whatever the pairs have: links, trees and tags.

No one parses or aligns a word list. So each word of an entry is linked to all of its translation, and takes the tag
that it has most often in the corpus, or else the commonest tag of the words that occur once.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import TypeVar

import numpy as np

from decoder.kernel.arrays import Ragged
from mtsys.corpus.links import make_links
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Sentences, Text
from mtsys.corpus.trees import NODE, TOP, Trees

Entries = tuple[Sentences, Sentences]
Key = TypeVar("Key", bound=Hashable)


def _commonest(seen: Iterable[tuple[Key, int]]) -> defaultdict[Key, int]:
    """Return the usual value of each key. A new key gets that of the rarest ones."""
    counts: dict[Key, Counter[int]] = defaultdict(Counter)
    for key, value in seen:
        counts[key][value] += 1
    usual = {key: values.most_common(1)[0][0] for key, values in counts.items()}
    least = min((values.total() for values in counts.values()), default=0)
    of_rare = Counter(usual[key] for key, values in counts.items() if values.total() == least)
    fallback = max(of_rare, key=of_rare.__getitem__, default=TOP)
    return defaultdict(lambda: fallback, usual)


def _joined(first: Ragged, second: Ragged) -> Ragged:
    items = np.concatenate([first.items, second.items], dtype=first.items.dtype)
    return Ragged.cut(items, np.append(first.lengths, second.lengths))


def _longer(text: Text, more: Sentences) -> Text:
    return Text.joined([text, Text.of(more)]).only(np.arange(len(text) + len(more)))


def _with_tags(tags: Text, text: Text, entries: Sentences) -> Text:
    words = (text.words[word] for word in text.sentences.items.tolist())
    tag_of = _commonest(zip(words, tags.sentences.items.tolist(), strict=True))
    return _longer(tags, [[tags.words[tag_of[word]] for word in entry] for entry in entries])


def with_entry_trees(trees: Trees, target: Text, entries: Entries, with_spans: bool = False) -> Trees:
    """Return the trees, followed by one for each entry.

    An entry of several words is one flat phrase, of the kind that its last tag most often ends. `with_spans` makes
    derivations, in which the entry is one rule.
    """
    nodes = trees.nodes.items
    starts = target.sentences.starts[trees.nodes.owners]
    is_leaf = nodes["size"] == 1
    below_root = nodes["label"] != TOP
    last_words = [target.words[word] for word in target.sentences.items[starts + nodes["end"] - 1].tolist()]
    labels = nodes["label"].tolist()
    tag_of = _commonest((last_words[node], labels[node]) for node in np.flatnonzero(is_leaf & below_root))
    is_flat = (nodes["size"] == nodes["end"] - nodes["start"] + 1) & (nodes["size"] > 2) & below_root
    phrase_of = _commonest((tag_of[last_words[node]], labels[node]) for node in np.flatnonzero(is_flat))

    def tree(source: Sequence[str], words: Sequence[str]) -> list[tuple[int, ...]]:
        size = len(words)
        high = len(source) * with_spans
        if size == 1:
            return [(TOP, 0, 1, 2, 0, high), (tag_of[words[0]], 0, 1, 1, 0, high)]
        leaves = [(tag_of[word], place, place + 1, 1, 0, 0) for place, word in enumerate(words)]
        return [(TOP, 0, size, size + 2, 0, high), (phrase_of[tag_of[words[-1]]], 0, size, size + 1, 0, high), *leaves]

    rows = list(map(tree, *entries))
    added = Ragged.cut(np.array([node for row in rows for node in row], NODE), list(map(len, rows)))
    return Trees(trees.labels, _joined(trees.nodes, added))


def _entry_links(entries: Entries) -> Ragged:
    every = [
        (row, *link)
        for row, (source, target) in enumerate(zip(*entries, strict=True))
        for link in product(range(len(source)), range(len(target)))
    ]
    rows, sources, targets = np.array(every).T
    return make_links(rows, sources, targets, len(entries[0]))


def with_entries(corpus: Corpus, entries: Entries) -> Corpus:
    """Return the corpus with the entries after its pairs, as if they were further lines of the files."""
    sources, targets = entries
    return replace(
        corpus,
        source=_longer(corpus.source, sources),
        target=_longer(corpus.target, targets),
        trees=with_entry_trees(corpus.trees, corpus.target, entries) if corpus.trees else None,
        links=_joined(corpus.links, _entry_links(entries)) if corpus.links else None,
        entries=len(sources),
        kept=np.append(corpus.kept, np.ones(len(sources), bool)),
        tags=_with_tags(corpus.tags, corpus.target, targets) if corpus.tags else None,
        source_tags=_with_tags(corpus.source_tags, corpus.source, sources) if corpus.source_tags else None,
    )
