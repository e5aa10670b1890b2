"""Rewrites rare source words in terms of commoner ones, by the training text's word counts. Names stay."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from decoder.io.files import Format, damage_reported
from decoder.kernel.arrays import Ragged, ranges
from decoder.kernel.vocabulary import Vocabulary
from mtsys.corpus.links import link_columns, make_links
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Text
from mtsys.text.names import Names

_SHORTEST_PART = 3
_MOST_PARTS = 3
_LONGEST_WORD = 60
_JOINTS = ("", "s", "n", "en", "es", "e", "-")  # what Germanic languages put between the parts of a compound
_SHORTEST_STEM = 4
_LONGEST_ENDING = 3
_EVIDENCE = 2  # a word that is seen less often may be a typo, so it cannot stand in for an unknown one

_FORMAT = Format("morphology", 2)


class Morphology:
    """Splits rare source words, and finds stand-ins for unknown ones."""

    def __init__(self, counts: Mapping[str, int], split_below: int, nearest: bool, names: Names | None = None) -> None:
        """Keep the counts and the settings.

        A word seen `split_below` times or more stays whole. With `nearest`, unknown words get stand-ins.
        """
        self._counts = counts
        self._split_below = split_below
        self._nearest = nearest
        self._names = names or Names.guess(counts)

    @staticmethod
    def of(corpus: Corpus, split_below: int, nearest: bool) -> "Morphology":
        counts = dict(zip(corpus.source.words, np.bincount(corpus.source.sentences.items).tolist(), strict=True))
        return Morphology(counts, split_below, nearest, Names.learn(corpus))

    def save(self, folder: Path) -> None:
        settings = {"split_below": self._split_below, "nearest": self._nearest}
        _FORMAT.save(folder, {"counts": self._counts, **settings, "names": asdict(self._names)})

    @staticmethod
    def load(folder: Path) -> "Morphology":
        with damage_reported(folder):
            fields = _FORMAT.load(folder)
            names = Names(**fields.pop("names"))
            return Morphology(**fields, names=names)

    def _known(self, part: str) -> str:
        """Return a part's commonest spelling, since a noun inside a compound has lost its capital."""
        return max((part, part.lower(), part.capitalize()), key=lambda spelling: self._counts.get(spelling, 0))

    def _segmentations(self, word: str, parts: int) -> Iterator[list[str]]:
        if self._known(word) in self._counts:
            yield [self._known(word)]
        if parts == 1:
            return
        for end in range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1):
            first = self._known(word[:end])
            if first not in self._counts:
                continue
            for joint in _JOINTS:
                rest = word[end + len(joint) :]
                if word.startswith(joint, end) and len(rest) >= _SHORTEST_PART:
                    yield from ([first, *others] for others in self._segmentations(rest, parts - 1))

    def split(self, word: str) -> list[str]:
        """Split a rare word into the parts whose counts have the highest geometric mean (Koehn and Knight 2003)."""
        if self._counts.get(word, 0) >= self._split_below or len(word) > _LONGEST_WORD or not word[0].isalpha():
            return [word]
        if word in self._names.of_training:
            return [word]
        return max(
            self._segmentations(word, _MOST_PARTS),
            key=lambda parts: sum(math.log(self._counts[part]) for part in parts) / len(parts),
            default=[word],
        )

    def split_corpus(self, corpus: Corpus) -> Corpus:
        """Split the source words of a corpus. Each part has the links and the tag of its word."""
        vocabulary = Vocabulary()
        whole = corpus.source.sentences
        parts = vocabulary.encode(map(self.split, corpus.source.words)).take(whole.items)
        source = Ragged(parts.items, parts.starts[whole.starts])
        corpus = replace(corpus, source=Text(list(vocabulary), source))
        if tags := corpus.source_tags:
            of_parts = Ragged(tags.sentences.items[parts.owners], source.starts)
            corpus = replace(corpus, source_tags=Text(tags.words, of_parts))
        if corpus.links:
            words = whole.starts[corpus.links.owners] + corpus.links.items["source"]
            rows, _, targets = np.repeat(link_columns(corpus.links), parts.lengths[words], axis=1)
            sources = ranges(parts.starts[words], parts.lengths[words]) - source.starts[rows]
            corpus = corpus.with_links(make_links(rows, sources, targets, len(corpus)))
        return corpus

    @cached_property
    def _by_stem(self) -> dict[str, str]:
        """Map each stem to its word with the shortest ending, and among those the commonest."""
        words: dict[str, str] = {}
        for word in sorted(self._counts, key=lambda word: (len(word), -self._counts[word])):
            for stem in _stems(word) if self._counts[word] >= _EVIDENCE else ():
                words.setdefault(stem, word)
        return words

    def nearest(self, word: str) -> str:
        """Replace an unknown word by a known one that differs only in its ending, if there is one."""
        if not self._nearest or word in self._counts or not word.isalpha():
            return word
        return next((self._by_stem[stem] for stem in _stems(word) if stem in self._by_stem), word)

    def analyse(self, word: str) -> list[str]:
        """Split the word, or else take the nearest known one."""
        parts = self.split(word)
        return parts if parts != [word] or word in self._counts else self.split(self.nearest(word))

    def analyse_after(self, previous: str | None, word: str) -> list[str]:
        """Analyse a word as `analyse` does, unless it is probably a name."""
        return [word] if word not in self._counts and self._names.is_new_name(word, previous) else self.analyse(word)


def _stems(word: str) -> list[str]:
    """List a word's possible stems, longest first."""
    shortest = max(len(word) - _LONGEST_ENDING, _SHORTEST_STEM)
    return [word[:end].lower() for end in reversed(range(shortest, len(word) + 1))]
