"""The scores that are reported: BLEU and chrF through sacreBLEU, TER as it would give it, and NIST on BLEU's tokens."""

from collections.abc import Sequence
from typing import Any, Literal

from sacrebleu.metrics import BLEU, CHRF

from mtsys.corpus.bitext import has_reference
from mtsys.corpus.text import Sentences
from mtsys.evaluate.nist import nist
from mtsys.evaluate.ter import ter
from mtsys.text.language import spacing_of
from mtsys.text.scripts import is_chinese, sample_of
from mtsys.text.spacing import with_plain_spaces

Tokenizer = Literal["13a", "none", "intl", "zh", "char"]


def _bleu(tokenize: Tokenizer) -> BLEU:
    return BLEU(tokenize=tokenize, force=True)


def _lines(text: Sentences) -> list[str]:
    """Join each sentence's words with plain spaces.

    To sacreBLEU, a line with Ethiopic's marks between its words would be one word.
    """
    return [with_plain_spaces(" ".join(words)) for words in text]


def _with_gaps(references: Sequence[Sentences]) -> list[list[Any]]:
    """Return the references as lines, with None for a blank one where the sentence has another.

    sacreBLEU would take a blank line for a reference of length 0, which would undo the brevity penalty.
    """
    has_one = has_reference(references)
    return [
        [line or (None if other else "") for line, other in zip(_lines(text), has_one, strict=True)]
        for text in references
    ]


def _gaps_filled(references: Sequence[Sentences]) -> list[Sentences]:
    """Return the references, with another of the same sentence in place of each blank line."""
    stand_ins = [max(sentences, key=bool) for sentences in zip(*references, strict=True)]
    return [[words or other for words, other in zip(text, stand_ins, strict=True)] for text in references]


def tokenizer_for(reference: Sentences) -> Tokenizer:
    """Choose BLEU's tokeniser by the reference's script, since 13a takes a whole line without spaces for one word."""
    lines = _lines(reference)
    if spacing_of(lines) != "unspaced":
        return "13a"
    return "zh" if is_chinese(sample_of(lines)) else "char"


def retokenise(text: Sentences, tokenize: Tokenizer) -> Sentences:
    """Split a text as one of sacreBLEU's tokenisers does."""
    tokenizer = _bleu(tokenize).tokenizer
    return [tokenizer(line).split() for line in _lines(text)]


def score_translations(hypotheses: Sentences, references: Sequence[Sentences], tokenize: Tokenizer) -> dict[str, Any]:
    """Return BLEU, chrF, TER and NIST, with sacreBLEU's signature.

    The texts must have the same length: sacreBLEU would silently truncate.
    """
    bleu = _bleu(tokenize)
    written = _lines(hypotheses), _with_gaps(references)
    tokens, reference_tokens = retokenise(hypotheses, tokenize), [retokenise(text, tokenize) for text in references]
    # TER counts words between spaces, so text without spaces must be split for it as for BLEU.
    for_ter = (_lines(tokens), _with_gaps(reference_tokens)) if tokenize in ("zh", "char") else written
    return {
        "bleu": bleu.corpus_score(*written).score,
        "chrf": CHRF().corpus_score(*written).score,
        "ter": ter(*for_ter),
        "nist": nist(tokens, _gaps_filled(reference_tokens)),
        "signature": str(bleu.get_signature()),
    }
