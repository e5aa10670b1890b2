"""Which languages the tokeniser and the parser are told that the two sides are in."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from mtsys.corpus.languages import UNKNOWN, base_of, tag_of
from mtsys.recipe.corpus import CorpusSettings

_SIDES = ("source", "target")
# Without `languages`, Moses' tokeniser gets one of these from a file's name, or else English. Stored runs rest on that.
_MOSES_NAMES = {
    "ar": "arabic", "bg": "bulgarian", "bn": "bengali", "ca": "catalan", "cs": "czech", "cy": "welsh", "da": "danish",
    "de": "german", "el": "greek", "en": "english", "eo": "esperanto", "es": "spanish", "et": "estonian",
    "eu": "basque", "fa": "persian", "fi": "finnish", "fr": "french", "ga": "irish", "gl": "galician", "he": "hebrew",
    "hi": "hindi", "hr": "croatian", "hu": "hungarian", "id": "indonesian", "is": "icelandic", "it": "italian",
    "ja": "japanese", "ko": "korean", "lt": "lithuanian", "lv": "latvian", "nl": "dutch", "no": "norwegian",
    "pl": "polish", "pt": "portuguese", "ro": "romanian", "ru": "russian", "sk": "slovak", "sl": "slovenian",
    "sr": "serbian", "sv": "swedish", "sw": "swahili", "ta": "tamil", "th": "thai", "tr": "turkish",
    "uk": "ukrainian", "ur": "urdu", "vi": "vietnamese", "zh": "chinese",
}  # fmt: skip
_MOSES_CODES = {name: code for code, name in _MOSES_NAMES.items()} | {code: code for code in _MOSES_NAMES}


def _moses_default(names: Sequence[str]) -> str:
    words = re.findall(r"[^\W\d_]+", PurePath(names[0]).name.lower()) if names else []
    return next((_MOSES_CODES[word] for word in reversed(words) if word in _MOSES_CODES), "en")


def unknown_languages(languages: Sequence[str]) -> list[str]:
    advice = 'Name it in the recipe\'s `languages`, with a BCP 47 tag such as "de" or "pt-BR"'
    unknown = [side for side, tag in zip(_SIDES, languages, strict=True) if tag == UNKNOWN]
    return [f'The {side} language is unknown ("{UNKNOWN}"). {advice}.' for side in unknown]


def language_codes(corpus: CorpusSettings, languages: Sequence[str]) -> tuple[list[str], list[str]]:
    """From the tags of the two sides. Also returns what the user should be told."""
    if corpus.tokenize == "unicode":
        return list(languages), unknown_languages(languages)
    if corpus.tokenize == "none":
        source, target = map(base_of, languages)
        if corpus.parser == "auto" and target == UNKNOWN:
            return [source, "en"], ["The target language is unknown, so a parser for English is looked for."]
        return [source, target], []
    if corpus.languages:
        return [base_of(tag_of(name) or name) for name in corpus.languages], unknown_languages(languages)
    codes = [_moses_default(names) for names in (corpus.train.source, corpus.train.target)]
    return codes, [
        f"The recipe has no `languages`, so the {side} gets Moses' rules for {_MOSES_NAMES[code].capitalize()}."
        for side, code, tag in zip(_SIDES, codes, languages, strict=True)
        if code != base_of(tag)
    ]
