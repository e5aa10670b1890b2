"""Takes out of a line the capitals that are not the words' own, and puts them into its translation."""

from collections.abc import Sequence
from typing import NamedTuple

from decoder.constraints import Span
from mtsys.preprocess.language import Language
from mtsys.preprocess.pairs import QUOTES
from mtsys.preprocess.tokeniser import Kind, Piece
from mtsys.translate.spelling import Speller


class Capitals(NamedTuple):
    """Where the source had them. Positions are those of its tokens."""

    everywhere: bool = False
    emphasised: frozenset[int] = frozenset()  # words in capitals
    speech: frozenset[int] = frozenset()  # quotation marks that open a sentence
    after_stops: bool = True  # or else a stop in the translation, as after an abbreviation, is no reason for one


def _is_all_capitals(pieces: Sequence[Piece]) -> bool:
    words = [piece.text for piece in pieces if piece.kind == Kind.WORD and not piece.text[0].isdigit()]
    return all(map(str.isupper, words)) and sum(map(len, words)) > 1


def _is_speech(pieces: Sequence[Piece], start: int, end: int) -> bool:
    introduced = start > 0 and pieces[start - 1].text in (":", ",")
    ends_with_stop = pieces[end - 1].text in (".", "!", "?")
    return pieces[start].text in QUOTES and pieces[start + 1].text.istitle() and (introduced or ends_with_stop)


def take_capitals(
    pieces: Sequence[Piece], tokens: Sequence[str], pairs: Sequence[Span], speller: Speller
) -> tuple[list[str], Capitals]:
    """The tokens with their usual spellings. There is a piece for each."""
    language, cuts = speller.language, [n for n, piece in enumerate(pieces) if piece.kind == Kind.LAYOUT]
    starts, firsts = language.starts_of_parts(tokens, cuts), language.starts_of_parts(tokens, cuts, first_only=True)
    speech = frozenset(start for start, end in pairs if _is_speech(pieces, start, end))
    everywhere = _is_all_capitals(pieces) and not speller.usually_capitals
    emphasised = speller.uncapitalised(tokens, everywhere)
    truecased = {
        position: language.usual_spelling(tokens[position])
        for position in (*starts, *(mark + 1 for mark in speech))
        if len(tokens[position]) == 1 or not tokens[position].isupper()  # US is not us
    }
    respelt = {n: word for n, word in (truecased | emphasised).items() if pieces[n].kind == Kind.WORD}
    after_stops = not language.capitals or any(not tokens[start].islower() for start in set(starts) - set(firsts))
    capitals = Capitals(everywhere, frozenset(emphasised.keys() & respelt.keys()), speech, after_stops)
    return [respelt.get(position, token) for position, token in enumerate(tokens)], capitals


def put_capitals(
    texts: Sequence[str],
    starts: Sequence[int],
    links: Sequence[tuple[int, int]],
    capitals: Capitals,
    language: Language,
) -> list[str]:
    """`texts` are the words of the translation, and `starts` where its sentences begin."""
    texts, casing = list(texts), language.casing
    if language.capitals:
        speech_starts = [j + 1 for i, j in links if i in capitals.speech]
        for j in (*starts, *speech_starts):
            texts[j] = casing.capitalised(texts[j])
    emphasised = range(len(texts)) if capitals.everywhere else [j for i, j in links if i in capitals.emphasised]
    for j in emphasised:
        texts[j] = casing.upper(texts[j])
    return texts
