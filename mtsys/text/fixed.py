"""Text that a translation must have: literals, the marks of pairs, and the translations of terms."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from decoder.constraints import Span
from mtsys.text.language import Language
from mtsys.text.pairs import QUOTES
from mtsys.text.scripts import pattern
from mtsys.text.spelling import Speller
from mtsys.text.tokeniser import JOINER, Kind, Piece, bare, tokens_of, written

_IS_UNIT = pattern(r"[%‰\p{Sc}]").fullmatch
_IS_COUNTER = pattern(r"[月万萬亿億兆]").fullmatch  # 3月 is March, and 3万 is 30,000
_OPERATORS = frozenset("/:-+*=|,.")


class Fixed(NamedTuple):
    """Text that a translation must have, which is one word to the decoder. Only a term may change its case."""

    text: str
    role: Literal["literal", "term", "opening", "closing"]
    space_before: bool | None = None  # None leaves it to the target language
    space_after: bool | None = None


def text_of(pieces: Sequence[Piece]) -> str:
    """Join pieces into the text that they came from."""
    shown = [piece for piece in pieces if piece.text]
    return written([piece.text for piece in shown], [not piece.touches for piece in shown])


def merge_literals(pieces: Sequence[Piece], source: Speller) -> list[Piece]:
    """Merge literals that follow each other, so that +49 30 123, 5 € and %d/%d stay together."""
    if all(piece.kind != Kind.LITERAL and piece.text in source.known for piece in pieces):
        return list(pieces)
    runs: list[list[Piece]] = []
    for piece, following in zip(pieces, [*pieces[1:], Piece("", Kind.PUNCTUATION, False)], strict=False):
        if source.is_foreign(piece):
            piece = piece._replace(kind=Kind.LITERAL)
        elif piece.text.isdigit() and following.touches and _IS_COUNTER(following.text):
            piece = piece._replace(kind=Kind.WORD)
        joins_two = piece.text in _OPERATORS and piece.touches and following.touches and following.kind == Kind.LITERAL
        after_literal = bool(runs) and runs[-1][0].kind == Kind.LITERAL
        if after_literal and (piece.kind == Kind.LITERAL or joins_two or _IS_UNIT(piece.text)):
            runs[-1].append(piece)
        else:
            runs.append([piece])
    return [run[0]._replace(text=text_of(run)) if run[1:] else run[0] for run in runs]


def _unless_joined(joined: bool) -> bool | None:
    return False if joined else None


def fix_literals(pieces: Sequence[Piece]) -> dict[int, Fixed]:
    """Return the fixed text of each literal, by position. A literal that touches a word goes on touching it."""
    if all(piece.kind != Kind.LITERAL for piece in pieces):
        return {}
    fixed = {}
    for position, (piece, token) in enumerate(zip(pieces, tokens_of(pieces), strict=True)):
        if piece.kind == Kind.LITERAL:
            before, after = _unless_joined(token.startswith(JOINER)), _unless_joined(token.endswith(JOINER))
            fixed[position] = Fixed(piece.text, "literal", before, after)
    return fixed


def fix_pairs(pieces: Sequence[Piece], pairs: Sequence[Span], source: Speller, target: Speller) -> dict[int, Fixed]:
    """Return the marks of each pair as the target language writes them, by position."""
    if not pairs:
        return {}
    fixed = {}
    tokens = tokens_of(pieces)
    quoted_until = -1
    for start, end in pairs:
        mark = pieces[start].text
        inner = JOINER if pieces[start + 1].touches or pieces[end].touches else ""
        opening, closing = mark + inner, inner + pieces[end].text
        if mark not in QUOTES or start > quoted_until:  # a quotation inside another keeps its own marks
            opening, closing = target.counterpart(mark, source) or (opening, closing)
            quoted_until = end if mark in QUOTES else quoted_until
        # A bracket that touches a word or a link, as in book(s), goes on touching it.
        before = _unless_joined(tokens[start][0] == JOINER and pieces[start - 1].kind != Kind.PUNCTUATION)
        after = _unless_joined(tokens[end][-1] == JOINER and pieces[end + 1].is_word)
        fixed[start] = Fixed(bare(opening), "opening", before, not opening.endswith(JOINER))
        fixed[end] = Fixed(bare(closing), "closing", not closing.startswith(JOINER), after)
    return fixed


def fix_units(units: Sequence[Span]) -> dict[int, Fixed]:
    """Return the bounds of each unit, by position. They have no text, since the marks are put back as tags."""
    openings = {start: Fixed("", "opening", space_after=False) for start, _ in units}
    return openings | {end: Fixed("", "closing", space_before=False) for _, end in units}


def fix_term(text: str, target: Language, may_recase: bool) -> list[Fixed]:
    """Cut a term's translation into the target's own tokens, so that the language model can score them."""
    fixed: list[Fixed] = []
    for word in target.pieces(text):
        space_before = not word.touches if fixed else None
        fixed.append(Fixed(word.text, "term" if may_recase and word.kind == Kind.WORD else "literal", space_before))
    return fixed
