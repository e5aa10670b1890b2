"""The models that score whole translations: how each is trained, stored and asked."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.io.files import Format, damage_reported
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import hash_rows
from decoder.lm.load import BINARY, load_language_model, stored_in
from decoder.lm.provider import MAX_ORDER, UNKNOWN_ID
from decoder.lm.state import log_probs
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Text
from mtsys.lm.kneser_ney import estimate
from mtsys.rescore import attention
from mtsys.rescore.attention_training import train_encoder_decoder
from mtsys.rescore.joint import FIRST_WORD, RARE, JointKind, events
from mtsys.rescore.network import Network, train_network
from mtsys.trees.classes import induce_classes

_CLASSES = Format("classes", 2)
_JOINT = Format("joint", 2)
_ATTENTION = Format("attention", 1)
_MOST_WORDS = 30_000  # in each of a neural model's vocabularies


class Candidates(NamedTuple):
    """One sentence's translations."""

    source: Sequence[str]
    target: Text
    links: Ragged


def _numbered(text: Text, numbers: dict[str, int], unknown: int) -> Ragged:
    by_word = np.array([numbers.get(word, unknown) for word in text.words], np.int32)
    return Ragged(by_word[text.sentences.items], text.sentences.starts)


class ClassModel:
    """An n-gram model over unsupervised word classes (Wuebker et al. 2013). Its score is log10."""

    @staticmethod
    def train(corpus: Corpus, count: int, folder: Path) -> None:
        classes = induce_classes(corpus.target, count)
        class_of = np.zeros(len(corpus.target.words), np.int64)
        class_of[corpus.target.sentences.items] = classes.sentences.items
        estimate(classes, MAX_ORDER, quiet=True).write(folder / BINARY)
        names = [classes.words[number] for number in class_of]
        _CLASSES.save(folder, {"of_word": dict(zip(corpus.target.words, names, strict=True))})

    def __init__(self, folder: Path) -> None:
        self._lm = load_language_model(stored_in(folder))
        with damage_reported(folder):
            of_word = _CLASSES.load(folder)["of_word"]
            self._numbers = dict(zip(of_word, self._lm.word_ids(list(of_word.values())).tolist(), strict=True))

    def scores(self, candidates: Candidates) -> Array:
        return log_probs(self._lm, _numbered(candidates.target, self._numbers, UNKNOWN_ID))


def _common_words(text: Text) -> list[str]:
    counts = np.bincount(text.sentences.items, minlength=len(text.words))
    return [text.words[word] for word in np.argsort(-counts, kind="stable")[:_MOST_WORDS] if counts[word] > 1]


def _numbers(common_words: Sequence[str]) -> dict[str, int]:
    return {word: number for number, word in enumerate(common_words, FIRST_WORD)}


def _log_rare_words(text: Text, common_words: Sequence[str]) -> float:
    """Return the log of the number of rare words, which share the probability of `RARE`."""
    return math.log(max(len(text.words) - len(common_words), 1))


class _Events:
    """Numbers the words of a joint model. Its inputs are the predicted side's words, and then the other side's."""

    def __init__(self, kind: JointKind, vocabularies: Sequence[list[str]], ends: bool) -> None:
        self._kind = kind
        self._ends = ends
        self.side = 1 if kind.startswith("target") else 0  # the one that is predicted
        self._source_numbers, self._target_numbers = map(_numbers, vocabularies)
        self.inputs = sum(FIRST_WORD + len(words) for words in vocabularies)
        self.outputs = FIRST_WORD + len(vocabularies[self.side])

    def of(self, source: Text, target: Text, links: Ragged) -> tuple[Array, Ragged]:
        source_words = _numbered(source, self._source_numbers, RARE)
        target_words = _numbered(target, self._target_numbers, RARE)
        return events(self._kind, source_words, target_words, links, offset=self.outputs, ends=self._ends)


class JointModel:
    """A neural joint model. Its score is a natural log."""

    @staticmethod
    def train(corpus: Corpus, kind: JointKind, ends: bool, epochs: int, seed: Sequence[int], folder: Path) -> None:
        assert corpus.links
        vocabularies = [_common_words(corpus.source), _common_words(corpus.target)]
        reader = _Events(kind, vocabularies, ends)
        contexts, words = reader.of(corpus.source, corpus.target, corpus.links)
        sizes = reader.inputs, reader.outputs
        network = train_network(contexts, words.items, sizes, epochs, np.random.default_rng(seed))
        predicted = corpus.target if reader.side else corpus.source
        network.outputs[RARE, -1] -= _log_rare_words(predicted, vocabularies[reader.side])
        _JOINT.save(folder, {"kind": kind, "ends": ends, "vocabularies": vocabularies, **network._asdict()})

    def __init__(self, folder: Path) -> None:
        fields = _JOINT.load(folder)
        with damage_reported(folder):
            self._events = _Events(fields.pop("kind"), fields.pop("vocabularies"), fields.pop("ends"))
            self._network = Network(**fields)

    def scores(self, candidates: Candidates) -> Array:
        source = Text.of([candidates.source]).take(np.zeros(len(candidates.target), np.int64))
        contexts, words = self._events.of(source, candidates.target, candidates.links)
        # The translations of a sentence share nearly all their events.
        keys = hash_rows(Ragged(contexts.ravel(), np.arange(len(contexts) + 1) * contexts.shape[1]), words.items)
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        return np.bincount(words.owners, self._network.log_probs(contexts[first], words.items[first])[which])


class AttentionModel:
    """An encoder-decoder. Its score is a natural log."""

    @staticmethod
    def train(corpus: Corpus, epochs: int, seed: Sequence[int], folder: Path) -> None:
        assert corpus.links
        source_words, target_words = _common_words(corpus.source), _common_words(corpus.target)
        source = _numbered(corpus.source, _numbers(source_words), RARE)
        target = _numbered(corpus.target, _numbers(target_words), RARE)
        sizes = FIRST_WORD + len(source_words), FIRST_WORD + len(target_words)
        network = train_encoder_decoder(source, target, corpus.links, sizes, epochs, np.random.default_rng(seed))
        halved = {name: weights.astype(np.float16) for name, weights in network._asdict().items()}
        rare_cost = _log_rare_words(corpus.target, target_words)
        _ATTENTION.save(folder, {"vocabularies": [source_words, target_words], "rare_cost": rare_cost, **halved})

    def __init__(self, folder: Path) -> None:
        fields = _ATTENTION.load(folder)
        with damage_reported(folder):
            self._source_numbers, self._target_numbers = map(_numbers, fields.pop("vocabularies"))
            self._rare_cost = float(fields.pop("rare_cost"))
            self._network = attention.EncoderDecoder(**{name: each.astype(np.float32) for name, each in fields.items()})

    def scores(self, candidates: Candidates) -> Array:
        source = _numbered(Text.of([candidates.source]), self._source_numbers, RARE)
        target = _numbered(candidates.target, self._target_numbers, RARE)
        rare_words = target.sums(target.items == RARE)
        return attention.log_probs(self._network, source.items, target) - self._rare_cost * rare_words
