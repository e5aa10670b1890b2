"""A tokeniser that can be undone exactly, and that knows scripts but no languages.

Tokens record where the spaces were. Two tokens have a space between them, unless one has a JOINER on that side (as in
OpenNMT) or is of a script without spaces. A space next to such a script is the token SPACE.

    He said (twice): 你好 世界。    He said (￭ twice ￭) ￭: ▁ 你 好 ▁ 世 界 。

The joiner goes on the punctuation, so that a word is the same token wherever it stands.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from mtsys.text.literals import LITERAL, TAG
from mtsys.text.scripts import LETTERS, MARK, UNSPACED, UNSPACED_LETTER, pattern, visible

JOINER, SPACE = "￭", "▁"

_ESCAPES = {"␛": "␛0", JOINER: "␛1", SPACE: "␛2", " ": SPACE}  # a tag may have spaces inside it
_ESCAPE = str.maketrans(_ESCAPES)
_UNESCAPED = {escape: text for text, escape in _ESCAPES.items()}
_ESCAPED = pattern("|".join(_UNESCAPED))

# Hyphens, stops and Mongolian's vowel separator hold a word together, and so does the punctuation of numbers.
_WORD = rf"{LETTERS} (?: (?: [-‐‑.·\u180e] | (?<=\d) [,:/٫٬] (?=\d) ) (?!{MARK}) {LETTERS} )*+"
# A character, or where vowels are written around a consonant, all of those: an orthographic syllable.
_SYLLABLE = rf"""
    (?: (?=\p{{Tibetan}}) (?=\p{{L}}) \X )++ (?: (?=་) \X )?
  | (?: \p{{Logical_Order_Exception}} (?={UNSPACED_LETTER}) )? (?={UNSPACED_LETTER}) (?=\p{{L}}) \X
    (?: (?: (?<=\p{{InSC=Invisible_Stacker}}) | (?=\p{{InSC=Vowel_Dependent}}) (?!\p{{Logical_Order_Exception}}) )
        (?={UNSPACED_LETTER}) \X )*+
"""
_PIECE = pattern(rf"""
    (?P<WORD> (?: \p{{LC}} \. ){{1,6}}+ (?= [ ]+\S | [,;:] ) )  # initials keep their stops, but for a line's last
  | (?P<WORD> [A-Za-z\u00df-\u00f6]++ (?= [.,]? (?: [ ] | $ ) ) )  # most words, without trying every literal first
  | (?P<WORD> (?=[\p{{Han}}\p{{Hiragana}}]) (?=\p{{L}}) \X )
  | (?P<TAG> (?: {TAG} ) (?!{MARK}) )
  | (?P<LITERAL> {LITERAL} )
  | (?P<WORD> {_WORD} | {_SYLLABLE} )
  | (?P<PUNCTUATION> (?: \.{{2,}}+ | -{{2,}}+ ) (?!{MARK}) | (?=\S) \X )
""")
_is_unspaced = pattern(UNSPACED).match
_NEEDS_CONTEXT = pattern(rf"[<`{{\\\p{{GCB=Prepend}}{UNSPACED}]").search


class Kind(IntEnum):
    """The kind of a piece. Where a piece touches a word or a literal, the lower kind takes the joiner."""

    TAG = 1
    PUNCTUATION = 2
    LITERAL = 3
    WORD = 4


_KINDS: dict[str | None, Kind] = {kind.name: kind for kind in Kind}


class Piece(NamedTuple):
    """A token as the line has it."""

    text: str
    kind: Kind
    touches: bool  # no space comes before it

    @property
    def is_word(self) -> bool:
        return self.kind >= Kind.LITERAL


def pieces_of(line: str) -> list[Piece]:
    pieces = []
    end = -1
    for match in _PIECE.finditer(visible(line)):
        text = match[0].rstrip()  # a few Arabic signs make a cluster with the space after them
        pieces.append(Piece(text, _KINDS[match.lastgroup], match.start() == end))
        end = match.start() + len(text)
    return pieces


def escaped(text: str) -> str:
    """Spell a text as one token, escaping its spaces and the tokeniser's own signs."""
    return text if text.isalpha() else " ".join(text.split()).translate(_ESCAPE)


def unescaped(token: str) -> str:
    """Return the text that a token stands for."""
    if token.isalpha():
        return token
    return "" if token == SPACE else _ESCAPED.sub(lambda match: _UNESCAPED[match[0]], token.replace(JOINER, ""))


def bare(token: str) -> str:
    """Return a token without its joiners, as a parser should see it."""
    return token.strip(JOINER) or token


def is_unspaced_token(token: str) -> bool:
    return not token.isascii() and _is_unspaced(token.lstrip(JOINER)) is not None


def with_spaces(pieces: Sequence[Piece]) -> list[Piece]:
    """Add an empty piece for each space that needs a token."""
    result = list(pieces[:1])
    for left, right in pairwise(pieces):
        if not right.touches and (_is_unspaced(left.text) or _is_unspaced(right.text)):
            result.append(Piece("", Kind.PUNCTUATION, False))
        result.append(right)
    return result


def tokens_of(pieces: Sequence[Piece]) -> list[str]:
    """Return a token for each piece of `with_spaces`."""
    tokens = [escaped(piece.text) or SPACE for piece in pieces]
    leading = True
    for position, (left, right) in enumerate(pairwise(pieces)):
        leading = not right.touches or (leading and not left.is_word)  # no word yet since the last space
        if right.touches and not (_is_unspaced(left.text) or _is_unspaced(right.text)):
            beside_word = left.is_word or right.is_word
            left_takes_it = left.kind < right.kind if beside_word else leading
            if left_takes_it:
                tokens[position] += JOINER
            else:
                tokens[position + 1] = JOINER + tokens[position + 1]
    return tokens


def tokenise_whole(line: str) -> list[str]:
    """Tokenise a line in one pass."""
    return tokens_of(with_spaces(pieces_of(" ".join(line.split()))))


@lru_cache(1 << 16)
def _chunk_tokens(chunk: str, last: bool) -> list[str] | None:
    """Tokenise the text between two spaces. Return None if its tokens may depend on the text around it."""
    if _NEEDS_CONTEXT(chunk) or not visible(chunk):
        return None
    return tokenise_whole(chunk) if last else tokenise_whole(chunk + " x")[:-1]


def tokenise(line: str) -> list[str]:
    """Tokenise as `tokenise_whole` does, but several times as fast, since the same chunks of text recur."""
    tokens = []
    chunks = line.split()
    for number, chunk in enumerate(chunks, 1):
        if (own := _chunk_tokens(chunk, number == len(chunks))) is None:
            return tokenise_whole(line)
        tokens += own
    return tokens


def spaces_before(tokens: Sequence[str]) -> list[bool]:
    """Tell for each token whether a space comes before its text."""

    def spaced(left: str, right: str) -> bool:
        if SPACE in (left, right):
            return right != SPACE
        joined = left.endswith(JOINER) or right.startswith(JOINER)
        return not (joined or is_unspaced_token(left) or is_unspaced_token(right))

    return [False, *(spaced(left, right) for left, right in pairwise(tokens))][: len(tokens)]


def written(texts: Sequence[str], spaces: Sequence[bool]) -> str:
    """Join the texts, with a space before those that have one."""
    return "".join(f" {text}" if space else text for text, space in zip(texts, spaces, strict=True)).strip(" ")
