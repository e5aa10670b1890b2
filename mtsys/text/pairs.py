"""Finds the quotation marks and brackets that belong together."""

import unicodedata
from collections.abc import Sequence

from mtsys.text.tokeniser import Kind, Piece, is_unspaced_token

# Which way a quotation mark faces differs by language, so Unicode's categories cannot say.
QUOTES = {
    '"': '"', "“": "”", "„": "“”", "«": "»", "»": "«»", "”": "”", "「": "」", "『": "』", "＂": "＂", "〝": "〞〟",
    "'": "'", "‘": "’", "‚": "‘’", "‹": "›", "›": "‹",
}  # fmt: skip
_APOSTROPHES = "'’‘"


def closers_of(mark: str) -> str:
    """Return the marks that can close this one, which are none if it opens nothing.

    A closing bracket comes just after its opening one in Unicode.
    """
    if mark in QUOTES or unicodedata.category(mark) != "Ps":
        return QUOTES.get(mark, "")
    following = chr(ord(mark) + 1), chr(ord(mark) + 2)
    return next((each for each in following if unicodedata.category(each) == "Pe"), "")


def kind_of(opener: str) -> str:
    """Return a mark's kind.

    Marks of one kind can stand for each other: all quotation marks, or a bracket and its full-width form.
    """
    return '"' if opener in QUOTES else unicodedata.normalize("NFKC", opener)


def _spaced_word(piece: Piece) -> bool:
    return piece.is_word and not is_unspaced_token(piece.text)


def _roles(pieces: Sequence[Piece], position: int) -> tuple[bool, bool]:
    """Tell whether a mark may open a pair and whether it may close one, by what it touches."""
    piece = pieces[position]
    following = pieces[position + 1 : position + 2]
    touches_next = any(each.touches for each in following)
    ends_word = piece.touches and _spaced_word(pieces[position - 1])
    begins_word = touches_next and _spaced_word(following[0])
    if piece.text in _APOSTROPHES:
        return touches_next and not ends_word, piece.touches and not begins_word
    if piece.text in QUOTES:
        return not ends_word, piece.touches or not begins_word  # 5" opens nothing
    return True, True


def find_pairs(pieces: Sequence[Piece]) -> list[tuple[int, int]]:
    """Find the positions of each opening mark and of its closing one. Pairs nest."""
    pairs = []
    waiting = dict[str, list[int]]()  # the open marks, by the marks that would close them
    for position, (mark, kind, _) in enumerate(pieces):
        if kind != Kind.PUNCTUATION or len(mark) != 1:
            continue
        may_open, may_close = _roles(pieces, position)
        openers = [positions[-1] for closers, positions in waiting.items() if mark in closers and positions]
        if may_close and openers:
            opener = max(openers)
            pairs.append((opener, position))
            for positions in waiting.values():  # marks that were left open inside it have no partner
                while positions and positions[-1] >= opener:
                    positions.pop()
        elif may_open and (closers := closers_of(mark)):
            waiting.setdefault(closers, []).append(position)
    return sorted(pairs)
