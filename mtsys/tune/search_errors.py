"""Checks that a score is the model's and not the search's, by searching harder on some dev sentences."""

from typing import NamedTuple

import numpy as np

from decoder.decode import Decoder
from decoder.kernel.arrays import Array
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import References, bleu

_WORDS = 3000  # of source text, at most
_HARDER = 4  # times the pop limit, and that of any first pass
# A warning needs all three of these to be reached.
_MANY_ERRORS = 0.1
_MUCH_BLEU = 0.5
_STANDARD_ERRORS = 2


class SearchCheck(NamedTuple):
    sentences: int
    higher_pop_limit: int
    errors: float  # the share of sentences that then got a higher model score
    bleu_change: float
    standard_error: float | None = None  # of that change, which moves whenever a few translations do

    def warning(self) -> str | None:
        """Return a warning if the search errors are many, and change BLEU by more than its noise."""
        noise = _STANDARD_ERRORS * (self.standard_error or 0.0)
        if self.errors < _MANY_ERRORS or abs(self.bleu_change) < max(_MUCH_BLEU, noise):
            return None
        found = f"{self.errors:.0%} of {self.sentences} dev sentences get a better model score"
        return (
            f"search errors may decide its score. At pop limit {self.higher_pop_limit}, {found}, "
            f"and their BLEU changes by {self.bleu_change:+.1f} ± {noise:.1f}. Raise decoder.pop_limit."
        )


def sample_of(dev: list[Sentences]) -> list[Sentences]:
    """Return the first sentences of a source text and of its references."""
    words_so_far = np.cumsum([len(words) for words in dev[0]])
    count = max(int(np.searchsorted(words_so_far, _WORDS, "right")), 1)
    return [text[:count] for text in dev]


def check_search(decoder: Decoder, sample: list[Sentences], jobs: int) -> SearchCheck:
    """Decode the sample with the usual limits and with wider ones, and compare the two."""
    source, *references = sample
    settings = decoder.settings
    wider = settings.changed(pop_limit=_HARDER * settings.pop_limit, first_pass=_HARDER * settings.first_pass)
    scorer = References(references)

    def decode(decoder: Decoder) -> tuple[Array, Array]:
        """Return each sentence's model score and BLEU statistics."""
        best = [translations[0] for translations in decoder.by_score().translate_all(source, 1, jobs)]
        return np.array([each.score for each in best]), scorer.statistics([each.words for each in best])

    usual_scores, usual = decode(decoder)
    harder_scores, harder = decode(decoder.changed(settings=wider))
    errors = (harder_scores > usual_scores) & ~np.isclose(harder_scores, usual_scores)
    change = bleu(harder.sum(axis=0)) - bleu(usual.sum(axis=0))
    leaving_one_out = bleu(harder.sum(axis=0) - harder) - bleu(usual.sum(axis=0) - usual)  # the jackknife
    standard_error = leaving_one_out.std() * np.sqrt(len(source) - 1)
    return SearchCheck(len(source), wider.pop_limit, float(errors.mean()), float(change), float(standard_error))
