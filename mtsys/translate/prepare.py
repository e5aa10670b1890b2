"""From a line of input to what the decoder is given. `restore.py` is the way back."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from decoder.constraints import Constrained, Span, in_order
from mtsys.preprocess.language import TOKENISED, Languages
from mtsys.preprocess.morphology import Morphology
from mtsys.preprocess.pairs import QUOTES, find_pairs
from mtsys.preprocess.scripts import pattern
from mtsys.preprocess.tokeniser import JOINER, SPACE, Kind, Piece, bare, escaped, tokens_of, written
from mtsys.translate.glossary import Glossary, Match
from mtsys.translate.layout import Layout, lay_out
from mtsys.translate.spelling import Speller, is_all_capitals
from mtsys.translate.tags import TagPair, take_tags

_IS_UNIT = pattern(r"[%‰\p{Sc}]").fullmatch
_IS_COUNTER = pattern(r"[月万萬亿億兆]").fullmatch  # 3月 is March, and 3万 is 30,000


class Fixed(NamedTuple):
    """Text that the translation must have, as one word."""

    text: str
    role: Literal["literal", "term", "opening", "closing", "layout"]
    space_before: bool | None = None  # None leaves it to the target language
    space_after: bool | None = None


@dataclass
class Prepared:
    """Positions are those of `tokens`, unless a comment says otherwise."""

    tokens: list[str]
    touches: Sequence[bool] = ()  # for each token, whether no space came before it
    before: str = ""  # layout
    after: str = ""
    tags: list[TagPair] = field(default_factory=list)
    all_capitals: bool = False
    emphasised: Collection[int] = ()  # words in capitals
    speech: list[int] = field(default_factory=list)  # quotation marks that open a sentence
    several_sentences: bool = True  # or else a stop in the translation is no reason for a capital
    words: Sequence[str] = ()  # for the decoder
    origins: list[range] = field(default_factory=list)  # for each of `words`, the tokens that it stands for
    fixed: dict[int, Fixed] = field(default_factory=dict)  # by position in `words`
    replaced: dict[int, list[str]] = field(default_factory=dict)  # what morphology put in a token's place

    def links_from_tokens(self, links: Collection[Sequence[int]]) -> list[tuple[int, int]]:
        """From the decoder's, which are from `words`."""
        return sorted({(token, j) for i, j in links for token in self.origins[i]})


def _merge_literals(pieces: Sequence[Piece]) -> list[Piece]:
    """Literals that follow each other become one, so that +49 30 123, 5 € and %d/%d stay in one piece."""
    runs: list[list[Piece]] = []
    for piece, following in zip(pieces, [*pieces[1:], Piece("", Kind.LAYOUT, False)], strict=False):
        if piece.text.isdigit() and following.touches and _IS_COUNTER(following.text):
            piece = piece._replace(kind=Kind.WORD)
        links_two = piece.touches and following.touches and following.kind == Kind.LITERAL and piece.text in "/:-+*=|,."
        after_literal = bool(runs) and runs[-1][0].kind == Kind.LITERAL
        if after_literal and (piece.kind == Kind.LITERAL or links_two or _IS_UNIT(piece.text)):
            runs[-1].append(piece)
        else:
            runs.append([piece])
    return [run[0]._replace(text=_text_of(run)) if run[1:] else run[0] for run in runs]


def _text_of(pieces: Sequence[Piece]) -> str:
    shown = [piece for piece in pieces if piece.text]
    return written([piece.text for piece in shown], [not piece.touches for piece in shown])


def _spacing(token: str) -> tuple[bool | None, bool | None]:
    return False if token.startswith(JOINER) else None, False if token.endswith(JOINER) else None


def _constrained(words: list[str], fixed: Mapping[int, Fixed], zones: Sequence[Span]) -> Constrained:
    """Layout is a part of its own between two sentences."""
    breaks = (position + side for position, each in fixed.items() if each.role == "layout" for side in (0, 1))
    marks = (position for position, each in fixed.items() if each.role in ("opening", "closing", "layout"))
    return Constrained(words, tuple(fixed), tuple(zones), tuple(breaks), tuple(marks))


class Preparer:
    def __init__(
        self,
        languages: Languages = TOKENISED,
        vocabularies: tuple[Collection[str], Collection[str]] = ((), ()),
        morphology: Morphology | None = None,
        glossary: Mapping[str, str] | None = None,
    ) -> None:
        """`vocabularies` are the grammar's source and target words."""
        self.languages, self.morphology = languages, morphology
        self._source, self._target = map(Speller, languages, vocabularies)
        self._glossary = Glossary(glossary, languages.source) if glossary else None

    def prepare(self, line: str) -> Prepared:
        """Tokenised text has no layout, tags or literals: only the glossary and morphology apply to it."""
        if self.languages == TOKENISED:
            pieces = [Piece(word, Kind.WORD, False) for word in line.split()]
            prepared = Prepared(line.split())
            self._make_words(prepared, self._terms(pieces), {}, [])
            return prepared
        layout = lay_out(line, source := self.languages.source)
        pieces = [
            piece._replace(kind=Kind.LITERAL) if self._source.is_foreign(piece) else piece for piece in layout.pieces
        ]
        pieces, tags = take_tags(source.with_spaces(_merge_literals(pieces)))
        terms = self._terms(pieces)
        in_terms = {position for start, (end, _) in terms.items() for position in range(start, end)}
        pairs = [pair for pair in find_pairs(pieces) if in_terms.isdisjoint(pair)]
        joined = tokens_of(pieces)
        prepared = self._respelt(layout, pieces, joined, pairs)
        prepared.tags = tags
        self._make_words(prepared, terms, self._fixed(pieces, joined, pairs), pairs)
        return prepared

    def _respelt(self, layout: Layout, pieces: list[Piece], joined: list[str], pairs: list[Span]) -> Prepared:
        """The tokens as the model knows them, and what must be remembered of their capitals."""
        language, speller = self.languages.source, self._source
        written_as = joined if language.splitting == "unicode" else [escaped(piece.text) or SPACE for piece in pieces]
        tokens = [
            speller.punctuation(token) if piece.kind == Kind.PUNCTUATION else token
            for piece, token in zip(pieces, written_as, strict=True)
        ]
        cuts = [position for position, piece in enumerate(pieces) if piece.kind == Kind.LAYOUT]
        starts = language.starts_of_parts(tokens, cuts)
        prepared = Prepared(tokens, [piece.touches for piece in pieces], layout.before, layout.after)
        prepared.all_capitals = is_all_capitals(pieces)
        prepared.several_sentences = not language.capitals or any(
            not tokens[start].islower() and start - 1 not in cuts for start in starts[1:]
        )
        for start, end in pairs:
            introduced = start > 0 and pieces[start - 1].text in (":", ",")
            spoken = introduced or pieces[end - 1].text in (".", "!", "?")
            if spoken and pieces[start].text in QUOTES and tokens[start + 1].istitle():
                prepared.speech.append(start)
        prepared.emphasised = usual = speller.uncapitalised(tokens, prepared.all_capitals)
        for position in {*starts, *(start + 1 for start in prepared.speech)} - usual.keys():
            is_acronym = len(tokens[position]) > 1 and tokens[position].isupper()
            usual = usual if is_acronym else {**usual, position: language.usual_spelling(tokens[position])}
        prepared.tokens = [
            usual.get(position, token) if piece.kind == Kind.WORD else token
            for position, (piece, token) in enumerate(zip(pieces, tokens, strict=True))
        ]
        return prepared

    def _fixed(self, pieces: list[Piece], joined: list[str], pairs: list[Span]) -> dict[int, Fixed]:
        """By position: literals, layout, and the marks of pairs as the target language writes them."""
        fixed = {}
        for position, (text, kind, _) in enumerate(pieces):
            if kind == Kind.LAYOUT:
                fixed[position] = Fixed(text, "layout", False, False)
            elif kind == Kind.LITERAL:
                fixed[position] = Fixed(text, "literal", *_spacing(joined[position]))
        quoted_until = 0
        for start, end in pairs:
            tight = JOINER * (pieces[start + 1].touches or pieces[end].touches)
            opening, closing = pieces[start].text + tight, tight + pieces[end].text
            if not (is_quote := pieces[start].text in QUOTES) or start > quoted_until or not quoted_until:
                opening, closing = self._target.counterpart(pieces[start].text, self._source) or (opening, closing)
                quoted_until = end if is_quote else quoted_until  # a quotation inside it keeps its own marks
            # A bracket that touches a word, as in book(s), goes on touching it.
            left = False if start and pieces[start - 1].is_word and joined[start].startswith(JOINER) else None
            right = False if joined[end].endswith(JOINER) and pieces[end + 1].is_word else None
            fixed[start] = Fixed(bare(opening), "opening", left, not opening.endswith(JOINER))
            fixed[end] = Fixed(bare(closing), "closing", not closing.startswith(JOINER), right)
        return fixed

    def _terms(self, pieces: list[Piece]) -> dict[int, tuple[int, list[Fixed]]]:
        """By the position of each glossary term: its end, and the words of its translation."""
        matches = self._glossary.matches(pieces) if self._glossary else ()
        return {match.start: (match.end, self._required(match, pieces)) for match in matches}

    def _required(self, match: Match, pieces: list[Piece]) -> list[Fixed]:
        text = match.translation or _text_of(pieces[match.start : match.end])
        words, role = self.languages.target.pieces(text), "term" if match.translation else "literal"
        spaces = [None, *(not word.touches for word in words[1:])]
        return [
            Fixed(word.text, "literal" if role == "literal" or word.kind == Kind.LITERAL else "term", space)
            for word, space in zip(words, spaces, strict=True)
        ]

    def _target_token(self, fixed: Fixed) -> str:
        """As the language model knows it."""
        token = escaped(fixed.text) or SPACE
        if self.languages.target.splitting != "unicode":
            return token if " " in fixed.text or fixed.role == "layout" else fixed.text
        joined = JOINER * (fixed.space_before is False) + token + JOINER * (fixed.space_after is False)
        return joined if joined in self._target.known else token

    def _make_words(
        self,
        prepared: Prepared,
        terms: Mapping[int, tuple[int, list[Fixed]]],
        fixed: Mapping[int, Fixed],
        pairs: Sequence[Span],
    ) -> None:
        tokens, words, zones, first_word, position = prepared.tokens, list[str](), list[Span](), {}, 0
        while position < len(tokens):
            first_word[position], token = len(words), tokens[position]
            end, required = terms.get(position) or (position + 1, [fixed[position]] if position in fixed else [])
            parts = list(map(self._target_token, required)) or [token]
            if self.morphology and not required:
                parts = self.morphology.analyse_after(tokens[position - 1] if position else None, token)
                prepared.replaced |= {position: parts} if parts != [token] else {}
            prepared.fixed |= dict(enumerate(required, len(words)))
            zones += in_order(len(words), len(words) + len(required))
            prepared.origins += [range(position, end)] * len(parts)
            words, position = words + parts, end
        zones += [(first_word[start], first_word[end] + 1) for start, end in pairs]
        prepared.words = _constrained(words, prepared.fixed, zones) if prepared.fixed else words
