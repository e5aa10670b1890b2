"""Checks that a score is the model's and not the search's, by searching harder on some dev sentences."""

from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array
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
    words_so_far = np.cumsum([len(words) for words in dev[0]])
    count = max(int(np.searchsorted(words_so_far, _WORDS, "right")), 1)
    return [text[:count] for text in dev]


def check_search(decoder: Decoder, sample: list[Sentences], jobs: int) -> SearchCheck:
    source, *references = sample
    scorer, usual = References(references), decoder.settings

    def decode(pop_limit: int) -> tuple[Array, float]:
        """Each sentence's model score, and the BLEU of all."""
        decoder.settings = usual.changed(pop_limit=pop_limit)
        best = [translations[0] for translations in decoder.translate_all(source, 1, jobs)]
        statistics = scorer.statistics([each.words for each in best])
        return np.array([each.score for each in best]), float(bleu(statistics.sum(axis=0)))

    higher = _HARDER * usual.pop_limit
    harder_scores, harder_bleu = decode(higher)
    usual_scores, usual_bleu = decode(usual.pop_limit)  # last, so that the decoder is left as it was
    errors = (harder_scores > usual_scores) & ~np.isclose(harder_scores, usual_scores)
    return SearchCheck(len(source), higher, float(errors.mean()), harder_bleu - usual_bleu)
