"""The tokeniser that some stored models were trained with: Moses' rules, or characters for Chinese and Japanese.

These tokens do not record spaces, so the spaces of a translation are guessed.
"""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from mtsys.corpus.languages import UNKNOWN
from mtsys.text.pairs import QUOTES
from mtsys.text.scripts import LETTER, MARK, pattern
from mtsys.text.tokeniser import Kind, Piece, pieces_of, written

if TYPE_CHECKING:
    from sacremoses import MosesDetokenizer, MosesTokenizer

# Chinese characters and kana, with their punctuation and the full-width forms.
_WIDE = "\u3001-\u30ff\u31f0-\u31ff\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\uff01-\uff9f\U00020000-\U0002ffff"
CHARACTER = re.compile(f"[{_WIDE}]")
_CHARACTER_OR_WORD = re.compile(rf"[{_WIDE}]|[^\W{_WIDE}]+(?:[.,'][^\W{_WIDE}]+)*|\S")
_MARK = pattern(MARK)
_INSIDE_A_WORD = pattern(rf". {MARK} | \u200d . | [{LETTER}{MARK}] [{LETTER}--\p{{N}}]")
_STAND_IN = "\ue000"  # a private-use character, which both ways of splitting make a token of its own

# Where the detokeniser is wrong. Each pattern is matched at the line feed between two tokens.
_TIGHT = pattern(rf"""
    \n {MARK} | (?<= \u200d | \n{MARK}+ ) \n \p{{L}}                     # a word that was cut at a mark
  | \n (?![?!:;]) [\p{{Terminal_Punctuation}}\p{{Pe}}] | (?<= \p{{Ps}} ) \n
  | (?<= \p{{L}} ) \n ’ | (?<= [\p{{L}}--s] \n ’ ) \n \p{{L}}
  | (?<= s \n ’ ) \n (?: s | t | d | ll | re | ve ) \n | (?<= \n (?: s | jusqu ) \n ’ ) \n \p{{L}}
""")
_AFTER_AN_AMOUNT = pattern(r"(?<= \d \n \p{Sc} ) \n \p{L}")
_BETWEEN_WORDS = pattern(rf"(?<= {LETTER} ) \n {LETTER}")  # it joins Korean ones as if they were Chinese


@functools.cache
def _tokenizer(language: str) -> "MosesTokenizer":
    from sacremoses import MosesTokenizer

    tokenizer = MosesTokenizer(language)
    if language == UNKNOWN:  # it would take English abbreviations
        tokenizer.NONBREAKING_PREFIXES = tokenizer.NUMERIC_ONLY_PREFIXES = []
    return tokenizer


@functools.cache
def _detokenizer(language: str) -> "MosesDetokenizer":
    from sacremoses import MosesDetokenizer

    return MosesDetokenizer(language)


def abbreviations_of(language: str) -> list[str]:
    """Return Moses' list of abbreviations, if it has one for the language."""
    from sacremoses.corpus import NonbreakingPrefixes

    lists = NonbreakingPrefixes()
    listed = lists.words(language) if language in lists.available_langs else []
    return [word for word in listed if word.isalpha()]  # the others count only before a number


def split_by_rules(language: str, line: str) -> list[str]:
    return str(_tokenizer(language).tokenize(" ".join(line.split()), return_str=True, escape=False)).split()


def split_characters(line: str) -> list[str]:
    return _CHARACTER_OR_WORD.findall(line)


def _touching(tokens: Sequence[str], line: str) -> Iterator[bool]:
    """Tell for each token whether it follows the one before it with no space in the line."""
    end = 0
    for token in tokens:
        start = line.find(token, end)
        yield start == end > 0
        end = end if start < 0 else start + len(token)


def with_whole_words(tokens: list[str], line: str) -> list[str]:
    """Put together again what was cut at a mark or a joiner, or between letters that Moses takes for symbols."""
    if line.isascii():
        return tokens
    whole: list[str] = []
    for token, touches in zip(tokens, _touching(tokens, line), strict=True):
        if touches and _INSIDE_A_WORD.fullmatch(whole[-1][-1] + token[0]):
            whole[-1] += token
        else:
            whole.append(token)
    return whole


def protected_pieces(line: str, split: Callable[[str], list[str]]) -> list[Piece]:
    """Cut a line into the tokens of `split`, but for literals and tags, which stay whole."""
    pieces = pieces_of(line)
    kept = [piece.kind in (Kind.LITERAL, Kind.TAG) or _STAND_IN in piece.text for piece in pieces]
    texts = [_STAND_IN if keep else piece.text for piece, keep in zip(pieces, kept, strict=True)]
    masked = written(texts, [not piece.touches for piece in pieces])
    tokens = split(masked)
    hidden = (piece for piece, keep in zip(pieces, kept, strict=True) if keep)
    result = []
    for token, touches in zip(tokens, _touching(tokens, masked), strict=True):
        for part in filter(None, re.split(f"({_STAND_IN})", token)):  # a stop may have stayed on a stand-in
            kind = Kind.WORD if any(map(str.isalnum, part)) else Kind.PUNCTUATION
            result.append(next(hidden) if part == _STAND_IN else Piece(part, kind, touches))
            touches = True
    return result


def _mend_quotes(language: str, tokens: Sequence[str], spaces: list[bool]) -> None:
    """Mend the spaces around quotation marks, since the detokeniser pairs only straight ones."""
    open_marks: list[str] = []
    for position, token in enumerate(tokens):
        if token.isascii() or (token in "«»" and language == "fr"):
            continue
        following = tokens[position + 1] if position + 1 < len(tokens) else ""
        if open_marks and token in QUOTES[open_marks[-1]]:
            open_marks.pop()
            spaces[position] = False
            if following:
                spaces[position + 1] = following[0].isalnum()
        elif token in QUOTES and following:
            open_marks.append(token)
            after_opener = position == 0 or unicodedata.category(tokens[position - 1][-1]) in ("Ps", "Pi")
            spaces[position], spaces[position + 1] = not after_opener, False


def spaces_by_rules(language: str, tokens: Sequence[str], whole_words: bool) -> list[bool]:
    """Tell for each token whether a space comes before it."""
    line = str(_detokenizer(language).detokenize([token.replace("@-@", "-") for token in tokens], unescape=False))
    spaces = [not touches for touches in _touching(tokens, line)]
    column = "\n".join(["", *tokens, ""])  # the patterns see a token on each line
    end = 0
    for position, token in enumerate(tokens):
        loose = _AFTER_AN_AMOUNT.match(column, end) or (whole_words and _BETWEEN_WORDS.match(column, end))
        spaces[position] = not _TIGHT.match(column, end) and (spaces[position] or bool(loose))
        end += len(token) + 1
    _mend_quotes(language, tokens, spaces)
    return spaces


def spaces_by_characters(tokens: Sequence[str]) -> list[bool]:
    return [
        not (CHARACTER.match(token) or CHARACTER.match(previous[-1:]) or _MARK.match(token))
        for previous, token in zip(["", *tokens], tokens, strict=False)
    ]
