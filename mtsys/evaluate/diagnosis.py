"""Names the likely cause of a score that says more about the set-up than about the translations."""

from collections.abc import Callable, Collection, Sequence

from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import References, bleu
from mtsys.evaluate.metrics import Tokenizer, retokenise
from mtsys.text.language import is_tokenised, spacing_of
from mtsys.text.scripts import LETTERS, pattern

NEAR_ZERO = 1.0  # BLEU

_FAR_HIGHER, _HIGHER = 1.5, 1.2  # factors; the second is enough where the texts plainly differ in their conventions
_LEAST_GAIN = 2.0  # BLEU
_MANY_UNKNOWN = 0.3
_FEW_PAIRS = 2000
_ORDER = 4
_LETTERS_OR_MARK = pattern(rf"{LETTERS} | \S")


def _lines(text: Sentences) -> list[str]:
    return [" ".join(words) for words in text]


def _bleu_of(texts: Sequence[Sentences], split: Callable[[str], list[str]]) -> float:
    hypotheses, *references = ([split(line) for line in _lines(text)] for text in texts)
    return float(bleu(References(references).statistics(hypotheses).sum(axis=0)))


def _case_of(text: Sentences) -> str:
    letters = "".join(_lines(text))
    upper, lower = sum(map(str.isupper, letters)), sum(map(str.islower, letters))
    if upper > lower:
        return "in capitals"
    if 200 * upper < lower:
        return "in lower case"
    words = [word for sentence in text for word in sentence[1:] if word[0].isalpha()]
    return "in Title Case" if sum(word[0].isupper() for word in words) > 0.6 * len(words) else "in ordinary case"


def _case_cause(hypotheses: Sentences, reference: Sentences) -> str | None:
    ours, theirs = _case_of(hypotheses), _case_of(reference)
    return None if ours == theirs else f"The translations are {ours}, and the references {theirs}"


def _tokenisation_cause(hypotheses: Sentences, reference: Sentences, tokenizer: Tokenizer) -> str | None:
    ours, theirs = (is_tokenised(_lines(text)) for text in (hypotheses, reference))
    if ours != theirs:
        tokenised, raw = ("translations", "references") if ours else ("references", "translations")
        return f"The {tokenised} are tokenised, and the {raw} are not"
    return "The text is raw, but is scored as if it were tokenised" if tokenizer == "none" and not ours else None


def mismatch(hypotheses: Sentences, references: Sequence[Sentences], tokenizer: Tokenizer) -> str | None:
    """Return a warning if BLEU is far higher when case or tokenisation is ignored."""
    written = [hypotheses, *references]
    tokens = [retokenise(text, tokenizer) for text in written]
    case = _case_cause(hypotheses, references[0])
    spacing = _tokenisation_cause(hypotheses, references[0], tokenizer)
    trials = [("case is", case, _bleu_of(tokens, lambda line: line.casefold().split()))]
    if spacing or spacing_of(_lines(references[0])) != "segmented":  # characters always score higher than segments
        trials.append(("tokenisation is", spacing, _bleu_of(written, _LETTERS_OR_MARK.findall)))
    if case and spacing:
        with_neither = _bleu_of(written, lambda line: _LETTERS_OR_MARK.findall(line.casefold()))
        trials = [("case and tokenisation are", f"{case}. {spacing}", with_neither)]
    score = _bleu_of(tokens, str.split)
    for ignored, cause, higher in trials:
        if higher >= max((_HIGHER if cause else _FAR_HIGHER) * score, score + _LEAST_GAIN):
            cause = cause or "The translations and the references seem to follow different conventions"
            return f"BLEU is {score:.2f}, but {higher:.2f} when {ignored} ignored. {cause}."
    return None


def _unknown_share(text: Sentences, known: Collection[str], spelling: Callable[[str], str] = str) -> float:
    vocabulary = set(map(spelling, known))
    words = [spelling(word) for sentence in text for word in sentence]
    return sum(word not in vocabulary for word in words) / max(len(words), 1)


def near_zero(dev_bleu: float, dev: Sequence[Sentences], known: Sequence[Collection[str]], pairs: int) -> str | None:
    """Return a warning if dev BLEU is near zero.

    `known` has the source and the target words of the training `pairs`.
    """
    if dev_bleu >= NEAR_ZERO:
        return None
    finding = f"dev BLEU is near zero ({dev_bleu:.2f}), so tuning had nothing to go by"
    if 2 * sum(len(words) < _ORDER for words in dev[1]) > len(dev[1]):
        advice = 'If the text is not split into words, set corpus.tokenize = "unicode"; if it is, go by chrF'
        return f"{finding}. Most dev references have fewer than the {_ORDER} tokens that BLEU needs. {advice}."
    for side, name in enumerate(("source", "reference")):
        if (unknown := _unknown_share(dev[side], known[side])) < _MANY_UNKNOWN:
            continue
        if _unknown_share(dev[side], known[side], str.casefold) < unknown / 2:
            cause = "The two differ in case"
        elif _unknown_share(dev[side], known[1 - side]) < unknown / 2:
            cause = "The sides of one of the two look swapped"
        elif pairs < _FEW_PAIRS:
            cause = f"{pairs:,} training pairs may be too few, or the two differ in language or tokenisation"
        else:
            cause = "Check that the two have the same language, script and tokenisation"
        return f"{finding}. {unknown:.0%} of the dev {name} words are not in the training text. {cause}."
    too_few = f", or {pairs:,} training pairs are too few" if pairs < _FEW_PAIRS else ""
    return f"{finding}. Its words are known, so the lines of the two sides may not match, in dev or training{too_few}."
