"""Checks that a score is the model's and not the search's, by searching harder on some dev sentences."""

from typing import NamedTuple

import numpy as np

from decoder.decode import Decoder
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import References, bleu

_WORDS = 3000  # of source text, at most
_HARDER = 4  # times the pop limit
# BLEU on a sample moves whenever a few translations do, so both must be reached for a warning.
_MUCH_BLEU, _MANY_ERRORS = 0.5, 0.1


class SearchCheck(NamedTuple):
    sentences: int
    higher_pop_limit: int
    errors: float  # the share of sentences that then got a higher model score
    bleu_change: float

    def warning(self) -> str | None:
        if self.errors < _MANY_ERRORS or abs(self.bleu_change) < _MUCH_BLEU:
            return None
        found = f"{self.errors:.0%} of {self.sentences} dev sentences get a better model score"
        return (
            f"search errors may decide its score. At pop limit {self.higher_pop_limit}, {found}, "
            f"and their BLEU changes by {self.bleu_change:+.1f}. Raise decoder.pop_limit."
        )


def sample_of(dev: list[Sentences]) -> list[Sentences]:
    """The first sentences of a source text and its references."""
    count = max(int(np.searchsorted(np.cumsum([len(words) for words in dev[0]]), _WORDS, "right")), 1)
    return [text[:count] for text in dev]


def check_search(decoder: Decoder, sample: list[Sentences], jobs: int) -> SearchCheck:
    (source, *references), usual, scores, bleus = sample, decoder.settings, [], []
    scorer, higher = References(references), _HARDER * usual.pop_limit
    for settings in (usual.changed(pop_limit=higher), usual):
        decoder.settings = settings
        best = [translations[0] for translations in decoder.translate_all(source, 1, jobs)]
        scores.append(np.array([each.score for each in best]))
        bleus.append(float(bleu(scorer.statistics([each.words for each in best]).sum(axis=0))))
    errors = (scores[0] > scores[1]) & ~np.isclose(scores[0], scores[1])
    return SearchCheck(len(source), higher, float(errors.mean()), bleus[0] - bleus[1])
