"""Checks that a finished language model is one of the corpus's target tokens, and has not seen the references."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.kernel.arrays import Ragged
from decoder.lm.provider import UNKNOWN_ID, LanguageModel
from decoder.lm.state import answers_to
from mtsys.corpus.text import Text
from mtsys.text.tokeniser import bare

_LEAST_KNOWN = 0.7  # of the tokens; a model of another domain knows more
_MOST_MISSPELT = 0.04  # of the tokens; those that it lacks for their joiners or their case alone
_NEARLY_ALL = 0.98  # of the references; a model of other text lacks some n-gram of far more
_FEWEST_REFERENCES = 10
_LEAST_ORDER = 3  # below which a model can have every n-gram by chance


def check_language_model(path: Path, lm: LanguageModel, target: Text) -> None:
    """Refuse a model of another language, or of text that was tokenised or cased in another way."""

    def is_misspelt(word: str) -> bool:
        return word != bare(word) or any(lm.word_id(each) != UNKNOWN_ID for each in (word.lower(), word.upper()))

    shares = np.bincount(target.sentences.items, minlength=len(target.words)) / max(len(target.sentences.items), 1)
    unknown = np.flatnonzero(lm.word_ids(target.words) == UNKNOWN_ID)
    known = 1 - shares[unknown].sum()
    misspelt = sum(shares[word] for word in unknown.tolist() if is_misspelt(target.words[word]))
    if known < _LEAST_KNOWN or misspelt > _MOST_MISSPELT:
        commonest = " ".join(target.words[word] for word in unknown[np.argsort(-shares[unknown], kind="stable")[:5]])
        raise UserError(
            f"{path} knows only {known:.0%} of the training text's target tokens. The commonest that it lacks are: "
            f"{commonest}\nGive its text as `lm.text` in place of `lm.file`, or estimate it again from what "
            "`mtsys tokenize TEXT --model RECIPE --side target` writes."
        )


def knows_by_heart(lm: LanguageModel, references: Sequence[Sequence[str]]) -> bool:
    """Tell whether the model has every n-gram of nearly all the references, as one that was estimated from them has."""
    order = lm.provider.order
    long = [words for words in references if len(words) > order]
    if order < _LEAST_ORDER or len(long) < _FEWEST_REFERENCES:
        return False
    answers = answers_to(lm, Ragged.of(lm.word_ids(words).tolist() for words in long))
    places = np.arange(len(answers.items)) - answers.starts[answers.owners]
    lacks = answers.items["matched"] < np.minimum(places + 1, order)
    return bool(np.mean(answers.sums(lacks & (places > 0)) == 0) >= _NEARLY_ALL)
