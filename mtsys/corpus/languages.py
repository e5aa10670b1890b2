"""Languages as BCP 47 tags, from their codes and their names.

Nearly every word of three letters is the code of some language. So `tag_of`, for what a user calls a language, takes
any code, while `language_of`, for a word that may or may not be one, takes only the established ones.
"""

import functools
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from langcodes import Language

UNKNOWN = "und"

_TAG = re.compile(r"[a-z]{2,3}([_-][a-z0-9]{1,8})*", re.IGNORECASE | re.ASCII)
_ESTABLISHED = 500_000  # speakers, for a language with no code of two letters
# Codes that mean something else in the name of a file or a column.
_OTHER_MEANINGS = re.compile(
    "all|bak|big|bin|bpe|csv|dev|doc|ids|key|lem|log|low|man|mix|new|num|old|org|out|pos|raw|ref|run|seg|set|sgm|spm"
    "|src|tab|tag|tgt|the|tmp|tmx|tok|trg|tst|tsv|txt|uid|und|url|utf|val|xlf|xml|yes"
)
_SCRIPTS = {"Hans": {"Hani"}, "Hant": {"Hani"}, "Jpan": {"Hani", "Hira", "Kana"}, "Kore": {"Hang", "Hani"}}


def _parsed(tag: str) -> "Language":
    from langcodes import Language

    return Language.get(tag)


@functools.cache
def _names(language: str) -> Mapping[str, list[bytes]]:
    """Load the table from the names of languages, as one language writes them, to their codes.

    The library's own look-up also takes a name's beginning, and would find German in `Germany`.
    """
    from language_data.names import load_trie  # type: ignore[import-untyped]
    from language_data.util import data_filename  # type: ignore[import-untyped]

    return load_trie(data_filename(f"trie/{language}/name_to_language.marisa"))


def _from_code(code: str) -> str | None:
    from langcodes import standardize_tag, tag_is_valid

    if not _TAG.fullmatch(code) or not tag_is_valid(code):
        return None
    return code.lower() if len(code) == 2 else standardize_tag(code)


def tag_of_name(name: str) -> str | None:
    """Return the tag for a language's name in English, or else in any language."""
    from language_data.names import normalize_name

    if qualified := re.fullmatch(r"(.+?) *\((.+)\)", name):
        return _qualified(*qualified.groups())
    key = normalize_name(name)
    return next((_names(each)[key][0].decode() for each in ("en", UNKNOWN) if key in _names(each)), None)


def _qualified(name: str, qualifier: str) -> str | None:
    """Return the tag for `German (Austria)`, `Chinese (Traditional)`, `English (US)` or `French (fr-CA)`."""
    from language_data.names import name_to_code

    if not (language := tag_of_name(name)):
        return None
    if (code := _from_code(qualifier)) and same_language(code, language):
        return code
    subtag = name_to_code("territory", qualifier) or name_to_code("script", qualifier) or qualifier
    return _from_code(f"{language}-{subtag}") or language


@functools.lru_cache(1000)
def tag_of(word: str) -> str | None:
    """Return the tag for `de`, `deu`, `de_AT`, `deu_Latn`, `German` or `Deutsch`."""
    return _from_code(word.strip()) or tag_of_name(word.strip())


def is_established(tag: str) -> bool:
    """Say whether a language has a code of two letters, or many speakers."""
    base = base_of(tag)
    return len(base) == 2 or (_parsed(base).speaking_population() or 0) >= _ESTABLISHED


def code_of(word: str) -> str | None:
    """Return the tag of any language, however small, if the word is a code and has no likelier meaning."""
    return None if _OTHER_MEANINGS.fullmatch(re.split("[_-]", word.lower())[0]) else _from_code(word)


def language_of(word: str) -> str | None:
    """Return the tag if a word is the code or the name of an established language."""
    word = word.strip()
    tag = code_of(word) or (tag_of_name(word) if len(word) > 3 or not word.isascii() else None)
    return tag if tag and is_established(tag) else None


def base_of(tag: str) -> str:
    return tag.partition("-")[0]


def same_language(tag: str, other: str) -> bool:
    """Say whether two tags are of one language, whatever their regions and scripts.

    Mandarin counts as Chinese, and Bokmål as Norwegian.
    """
    first, second = (_parsed(each).prefer_macrolanguage().language for each in (tag, other))
    return first == second or {first, second} == {"nb", "no"}


def script_of(tag: str) -> str | None:
    """Return a tag's own script, or its language's usual one. For a small language that is often not on record."""
    language = _parsed(tag)
    return language.script or (language.maximize().script if is_established(tag) else None)


def unicode_scripts(script: str) -> set[str]:
    """Return the Unicode scripts of a writing system. Some, such as Japanese, use several."""
    return _SCRIPTS.get(script, {script})
