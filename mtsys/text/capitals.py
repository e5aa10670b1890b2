"""Takes out of a segment the case that departs from the training text's, and puts it into the translation."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from decoder.constraints import Span
from mtsys.text.language import Language
from mtsys.text.markup.segments import Start
from mtsys.text.pairs import QUOTES
from mtsys.text.spelling import Speller
from mtsys.text.tokeniser import Kind, Piece, bare

_LONGEST_MINOR_WORD = 4  # Title Case may leave such words as "the" and "with" in lower case
_LONGEST_NAME = 5  # words
_LONGEST_ABBREVIATION = 6  # letters


class Capitals(NamedTuple):
    """Where a source segment had capitals. Positions are those of its tokens."""

    everywhere: bool = False
    emphasised: frozenset[int] = frozenset()  # words in capitals
    speech: frozenset[int] = frozenset()  # quotation marks that open a sentence
    at_start: bool = True
    after_stops: bool | None = True  # None if the source has no second sentence to go by
    title: bool = False
    minor: frozenset[int] = frozenset()  # the words that a title has in lower case


def as_word(token: str) -> str:
    """Return a token for a literal that can begin a sentence, as a name can. An emoji begins none."""
    return "x" if bare(token).startswith(("<", "#", "{")) else token


def _is_shouted(words: Sequence[str], speller: Speller) -> bool:
    """Tell whether the words are all in capitals, unless the training text mostly has them so, as it does USA."""
    if not all(map(str.isupper, words)) or sum(map(len, words)) < 2 or speller.usually_capitals:
        return False
    return not speller.known.issuperset(words) or 2 * len(speller.uncapitalised(words, whole_line=True)) > len(words)


def _is_title(words: dict[int, str], starts: Sequence[int], pieces: Sequence[Piece], speller: Speller) -> bool:
    """Tell whether the words are in Title Case.

    Names have capitals too, so it takes several that are not the words' own; more, before a full stop.
    """
    lower = [word for n, word in words.items() if word.islower() and not pieces[n].touches]
    if max(map(len, lower), default=0) > _LONGEST_MINOR_WORD or (starts and pieces[starts[0]].text.islower()):
        return False
    inner = (word for n, word in words.items() if n not in starts and pieces[n - 1].text not in (".", ",", *QUOTES))
    borrowed = list(filter(speller.has_borrowed_capital, inner))
    if len(borrowed) <= _LONGEST_NAME and speller.known.issuperset(borrowed):  # the training text has them so too
        return False
    if pieces[-1].text == ".":
        return len(borrowed) >= 3 * len(lower) and len(words) > 2
    return len(borrowed) >= len(lower)


def _is_speech(pieces: Sequence[Piece], start: int, end: int) -> bool:
    introduced = start > 0 and pieces[start - 1].text in (":", ",")
    ends_with_stop = pieces[end - 1].text in (".", "!", "?")
    return pieces[start].text in QUOTES and pieces[start + 1].text.istitle() and (introduced or ends_with_stop)


def take_capitals(
    pieces: Sequence[Piece], tokens: Sequence[str], pairs: Sequence[Span], start: Start, speller: Speller
) -> tuple[list[str], Capitals]:
    """Return the tokens with their usual spellings, and where the capitals were. There is a piece for each token."""
    language = speller.language
    words = {n: tokens[n] for n, piece in enumerate(pieces) if piece.kind == Kind.WORD and not piece.text[0].isdigit()}
    seen = [
        as_word(token) if piece.kind == Kind.LITERAL else token for piece, token in zip(pieces, tokens, strict=True)
    ]
    starts = list(language.starts(seen))
    letters = "".join(words.values())
    speech = frozenset(opening for opening, closing in pairs if _is_speech(pieces, opening, closing))

    everywhere = _is_shouted(list(words.values()), speller)
    emphasised = {n: word for n, word in speller.uncapitalised(tokens, everywhere).items() if n in words}
    title = _is_title(words, starts, pieces, speller)

    respelt = {*starts, *(mark + 1 for mark in speech)}
    if title:
        respelt.update(words)
    elif (letters.islower() and language.capitals) or speller.has_one_case:
        respelt.update(n for n, word in words.items() if word not in speller.known)
    usual = {
        n: speller.usual(words[n]) for n in respelt if n in words and (len(words[n]) == 1 or not words[n].isupper())
    }

    first = tokens[starts[0]] if starts else ""
    at_start = {"certain": True, "likely": not first.islower(), "unlikely": speller.has_borrowed_capital(first)}[start]
    later = [not tokens[position].islower() for position in starts[1:]] if language.capitals else [True]
    after_stops = any(later) if later else None
    minor = (
        frozenset(n for n, word in words.items() if word.islower() and not pieces[n].touches) if title else frozenset()
    )
    capitals = Capitals(everywhere, frozenset(emphasised), speech, at_start, after_stops, title, minor)
    return [emphasised.get(n) or usual.get(n, token) for n, token in enumerate(tokens)], capitals


def _in_title(texts: Sequence[str], links: Sequence[tuple[int, int]], minor: frozenset[int]) -> list[int]:
    """List the words of a title that get a capital."""
    major = {j for i, j in links if i not in minor}
    chosen = []
    for j, (previous, text) in enumerate(pairwise(["", *texts])):
        is_minor = bool(minor) and j not in major and len(text) <= _LONGEST_MINOR_WORD
        is_ending = previous in ("'", "’") and len(text) <= 2  # as in Man's
        if not is_minor and not is_ending:
            chosen.append(j)
    return chosen


def put_capitals(
    texts: Sequence[str],
    tokens: Sequence[str],
    links: Sequence[tuple[int, int]],
    capitals: Capitals,
    language: Language,
) -> list[str]:
    """Give a translation the capitals that its source had.

    `texts` are the words of the translation as they are written.
    """
    texts = list(texts)
    casing = language.casing
    initial = _in_title(texts, links, capitals.minor) if capitals.title else []
    if language.capitals:
        starts = list(language.starts(tokens))
        initial += starts[:1] * capitals.at_start
        if capitals.after_stops is None:  # the stop may be an abbreviation's, unless the word is long
            initial += [j for j in starts[1:] if len(texts[j - 2]) > _LONGEST_ABBREVIATION and texts[j - 2].isalpha()]
        elif capitals.after_stops:
            initial += starts[1:]
        initial += [j + 1 for i, j in links if i in capitals.speech]
    for j in initial:
        texts[j] = casing.capitalised(texts[j])
    emphasised = range(len(texts)) if capitals.everywhere else [j for i, j in links if i in capitals.emphasised]
    for j in emphasised:
        texts[j] = casing.upper(texts[j])
    return texts
