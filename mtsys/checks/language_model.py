"""Checks that a finished language model is one of the corpus's target tokens."""

from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.lm.provider import UNKNOWN_ID, LanguageModel
from mtsys.corpus.text import Text
from mtsys.text.tokeniser import bare

_LEAST_KNOWN = 0.7  # of the tokens; a model of another domain knows more
_MOST_MISSPELT = 0.04  # of the tokens; those that it lacks for their joiners or their case alone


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
