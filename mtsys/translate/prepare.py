"""From a line of input to what the decoder is given. `restore.py` is the way back.

A line is cut into pieces, and each piece is one token. Morphology and the glossary then make words of the tokens.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import NamedTuple, cast

from decoder.constraints import Constrained, Span, in_order
from mtsys.corpus.text import Sentences
from mtsys.preprocess.language import TOKENISED, Languages
from mtsys.preprocess.morphology import Morphology
from mtsys.preprocess.pairs import find_pairs
from mtsys.preprocess.tokeniser import JOINER, SPACE, Kind, Piece, escaped, is_unspaced_token, tokens_of
from mtsys.translate.capitals import Capitals, take_capitals
from mtsys.translate.fixed import Fixed, fix_literals, fix_pairs, fix_term, merge_literals, text_of
from mtsys.translate.glossary import Glossary
from mtsys.translate.layout import lay_out
from mtsys.translate.spelling import Speller
from mtsys.translate.tags import TagPair, take_tags


class _Unit(NamedTuple):
    """A token or a term, and its words."""

    tokens: range
    words: list[str]
    fixed: list[Fixed]  # one for each word, or none


@dataclass(frozen=True)
class Prepared:
    tokens: list[str]
    words: Sequence[str]  # for the decoder, and `Constrained` if need be
    origins: list[range]  # for each word, the tokens that it stands for
    fixed: dict[int, Fixed]  # by position in `words`
    replaced: dict[int, list[str]]  # by position in `tokens`: what morphology put in its place
    touches: Sequence[bool] = ()  # for each token, whether no space came before it
    margins: tuple[str, str] = ("", "")  # the layout before and after the text
    tags: list[TagPair] = field(default_factory=list)
    capitals: Capitals = Capitals()

    def links_from_tokens(self, links: Collection[Sequence[int]]) -> list[tuple[int, int]]:
        """From the decoder's, which are from `words`."""
        return sorted({(token, j) for i, j in links for token in self.origins[i]})


def words_of(sentences: Iterable[Prepared]) -> Sentences:
    """What the decoder is given, so a sentence may be `Constrained`."""
    return cast(Sentences, [each.words for each in sentences])


def _assemble(tokens: list[str], units: Sequence[_Unit], pairs: Sequence[Span], sentences: Sequence[int]) -> Prepared:
    """`pairs` and the starts of `sentences` are positions of tokens."""
    words = [word for unit in units for word in unit.words]
    starts = accumulate((len(unit.words) for unit in units), initial=0)
    first_word = {unit.tokens.start: start for unit, start in zip(units, starts, strict=False)}
    fixed = {n: each for unit in units for n, each in enumerate(unit.fixed, first_word[unit.tokens.start])}
    zones = [(first_word[start], first_word[end] + 1) for start, end in pairs]
    for unit in units:
        start = first_word[unit.tokens.start]
        zones += in_order(start, start + len(unit.fixed))
    # Layout is a part of its own, between two sentences.
    breaks = {n + side for n, each in fixed.items() if each.role == "layout" for side in (0, 1)}
    breaks |= {first_word[start] for start in sentences if start in first_word}
    marks = tuple(n for n, each in fixed.items() if each.role in ("opening", "closing", "layout"))
    origins = [unit.tokens for unit in units for _ in unit.words]
    free = {unit.tokens.start: unit.words for unit in units if not unit.fixed}
    replaced = {position: own for position, own in free.items() if own != [tokens[position]]}
    if not fixed and not breaks:
        return Prepared(tokens, words, origins, fixed, replaced)
    constrained = Constrained(words, tuple(fixed), tuple(zones), tuple(sorted(breaks)), marks)
    return Prepared(tokens, constrained, origins, fixed, replaced)


class Preparer:
    def __init__(
        self,
        languages: Languages = TOKENISED,
        vocabularies: tuple[Collection[str], Collection[str]] = ((), ()),
        morphology: Morphology | None = None,
        glossary: Mapping[str, str] | None = None,
    ) -> None:
        """`vocabularies` are the grammar's source and target words."""
        self.languages, self.morphology, self._raw = languages, morphology, languages != TOKENISED
        self._source, self._target = map(Speller, languages, vocabularies)
        self._glossary = Glossary(glossary or {}, self._term_pieces, languages.source.casing)

    def prepare(self, line: str) -> Prepared:
        """Tokenised text has no layout, tags or literals: only the glossary and morphology apply to it."""
        if not self._raw:
            tokens = line.split()
            return _assemble(tokens, list(self._units(tokens, self._terms(self._term_pieces(line)))), (), ())
        layout = lay_out(line, self.languages.source)
        pieces, tags = take_tags(self._merged(layout.pieces))
        terms = self._terms(pieces)
        in_terms = {position for span, _ in terms.values() for position in span}
        pairs = [pair for pair in find_pairs(pieces) if in_terms.isdisjoint(pair)]
        tokens, capitals = take_capitals(pieces, self._tokens(pieces), pairs, self._source)
        single = fix_literals(pieces) | fix_pairs(pieces, pairs, self._source, self._target)
        units = self._units(tokens, {n: (range(n, n + 1), [each]) for n, each in single.items()} | terms)
        prepared = _assemble(tokens, list(units), pairs, list(self._later_sentences(pieces, tokens, pairs)))
        touches = [piece.touches for piece in pieces]
        return replace(prepared, touches=touches, margins=(layout.before, layout.after), tags=tags, capitals=capitals)

    def _merged(self, pieces: list[Piece]) -> list[Piece]:
        return self.languages.source.with_spaces(merge_literals(pieces, self._source))

    def _term_pieces(self, text: str) -> list[Piece]:
        if self._raw:
            return self._merged(self.languages.source.pieces(text))
        return [Piece(word, Kind.WORD, False) for word in text.split()]

    def _terms(self, pieces: list[Piece]) -> dict[int, tuple[range, list[Fixed]]]:
        """By the first token of each: all its tokens, and its translation."""
        terms = {}
        for start, end, translation in self._glossary.matches(pieces):
            text = translation or text_of(pieces[start:end])
            terms[start] = range(start, end), fix_term(text, self.languages.target, may_recase=bool(translation))
        return terms

    def _tokens(self, pieces: list[Piece]) -> list[str]:
        joined = self.languages.source.splitting == "unicode"
        tokens = tokens_of(pieces) if joined else [escaped(piece.text) or SPACE for piece in pieces]
        return [
            self._source.punctuation(token) if piece.kind == Kind.PUNCTUATION else token
            for piece, token in zip(pieces, tokens, strict=True)
        ]

    def _later_sentences(self, pieces: list[Piece], tokens: list[str], pairs: list[Span]) -> Iterator[int]:
        """Where they begin, outside quotes and brackets. No word should move from one sentence to another."""
        language, closing, enclosed_until = self.languages.source, dict(pairs), 0
        if language.splitting != "unicode":
            return
        for position, piece in enumerate(pieces):
            begins = position in closing or (piece.is_word and not (piece.kind == Kind.WORD and piece.text.islower()))
            after_stop = position > max(enclosed_until, 1) and language.ends_sentence(*tokens[position - 2 : position])
            if begins and after_stop and (not piece.touches or is_unspaced_token(tokens[position - 1])):
                yield position
            enclosed_until = max(enclosed_until, closing.get(position, 0))

    def _units(self, tokens: list[str], required: Mapping[int, tuple[range, list[Fixed]]]) -> Iterator[_Unit]:
        position = 0
        while position < len(tokens):
            span, fixed = required.get(position, (range(position, position + 1), []))
            if fixed:
                yield _Unit(span, list(map(self._target_token, fixed)), fixed)
            elif self.morphology:
                previous = tokens[position - 1] if position else None
                yield _Unit(span, self.morphology.analyse_after(previous, tokens[position]), [])
            else:
                yield _Unit(span, [tokens[position]], [])
            position = span.stop

    def _target_token(self, fixed: Fixed) -> str:
        """As the language model knows it."""
        token = escaped(fixed.text) or SPACE
        if self.languages.target.splitting != "unicode":
            return fixed.text if fixed.text.split() == [fixed.text] else token
        before = JOINER if fixed.space_before is False else ""
        after = JOINER if fixed.space_after is False else ""
        joined = before + token + after
        return joined if joined in self._target.known else token
