"""Recognises languages in the names of files and columns."""

import re

# Those for which Moses' tokeniser has rules, and other common ones.
_NAMES = {
    "ar": "arabic", "bg": "bulgarian", "bn": "bengali", "ca": "catalan", "cs": "czech", "cy": "welsh", "da": "danish",
    "de": "german", "el": "greek", "en": "english", "eo": "esperanto", "es": "spanish", "et": "estonian",
    "eu": "basque", "fa": "persian", "fi": "finnish", "fr": "french", "ga": "irish", "gl": "galician", "he": "hebrew",
    "hi": "hindi", "hr": "croatian", "hu": "hungarian", "id": "indonesian", "is": "icelandic", "it": "italian",
    "ja": "japanese", "ko": "korean", "lt": "lithuanian", "lv": "latvian", "nl": "dutch", "no": "norwegian",
    "pl": "polish", "pt": "portuguese", "ro": "romanian", "ru": "russian", "sk": "slovak", "sl": "slovenian",
    "sr": "serbian", "sv": "swedish", "sw": "swahili", "ta": "tamil", "th": "thai", "tr": "turkish",
    "uk": "ukrainian", "ur": "urdu", "vi": "vietnamese", "zh": "chinese",
}  # fmt: skip
_CODES = {name: code for code, name in _NAMES.items()} | {code: code for code in _NAMES}


def language_of(word: str) -> str | None:
    """The code for `de`, `de-AT` or `German`."""
    return _CODES.get(re.sub(r"^(..)[_-]\w{2,4}$", r"\1", word.strip().lower()))


def language_in(file_name: str) -> str | None:
    """The last that the name mentions, so English for `news.de-en.en.gz`."""
    words = re.findall(r"[^\W\d_]+", file_name.replace("\\", "/").rpartition("/")[2])
    return next(filter(None, map(language_of, reversed(words))), None)
