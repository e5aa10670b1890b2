"""The scores that are reported: BLEU, chrF and TER through sacreBLEU, and NIST on BLEU's tokens."""

from collections.abc import Sequence
from typing import Any, Literal

from sacrebleu.metrics import BLEU, CHRF, TER

from mtsys.corpus.text import Sentences
from mtsys.evaluate.nist import nist

Tokenizer = Literal["13a", "none", "intl", "zh", "char"]


def _bleu(tokenize: Tokenizer) -> BLEU:
    return BLEU(tokenize=tokenize, force=True)


def _lines(text: Sentences) -> list[str]:
    return [" ".join(words) for words in text]


def retokenise(text: Sentences, tokenize: Tokenizer) -> Sentences:
    tokenizer = _bleu(tokenize).tokenizer
    return [tokenizer(line).split() for line in _lines(text)]


def score_translations(hypotheses: Sentences, references: Sequence[Sentences], tokenize: Tokenizer) -> dict[str, Any]:
    """The texts must have the same length: sacreBLEU would silently truncate."""
    lines, reference_lines, bleu = _lines(hypotheses), list(map(_lines, references)), _bleu(tokenize)
    metrics = {"bleu": bleu, "chrf": CHRF(), "ter": TER()}
    return {
        **{name: metric.corpus_score(lines, reference_lines).score for name, metric in metrics.items()},
        "nist": nist(retokenise(hypotheses, tokenize), [retokenise(text, tokenize) for text in references]),
        "signature": str(bleu.get_signature()),
    }
