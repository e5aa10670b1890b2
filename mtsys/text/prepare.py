"""From a line of input to what the decoder is given. `restore.py` is the way back.

A line is divided into segments and the markup around them. A segment is cut into pieces, and each piece is one token.
Morphology and the glossary then make words of the tokens.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple, cast

from decoder.constraints import Constrained, Span, in_order
from mtsys.corpus.text import Sentences
from mtsys.text.capitals import Capitals, take_capitals
from mtsys.text.escapes import unescape_token
from mtsys.text.fixed import Fixed, fix_literals, fix_pairs, fix_term, fix_units, merge_literals, text_of
from mtsys.text.glossary import Glossary
from mtsys.text.language import TOKENISED, Languages
from mtsys.text.markup.marks import Role
from mtsys.text.markup.segments import HOLE, Segment, divide
from mtsys.text.pairs import find_pairs
from mtsys.text.spacing import DIVIDERS
from mtsys.text.spelling import Speller
from mtsys.text.tags import BOUNDS, Tagged, take_tags
from mtsys.text.tokeniser import JOINER, SPACE, Kind, Piece, escaped, is_unspaced_token, tokens_of

if TYPE_CHECKING:
    from mtsys.text.morphology import Morphology

_MASK = re.compile(f"[{Role.LITERAL}-{Role.SUFFIX}]")


class _Unit(NamedTuple):
    """A token or a term, and its words."""

    tokens: range
    words: list[str]
    fixed: list[Fixed]  # one for each word, or none


@dataclass(frozen=True)
class PreparedSegment:
    """One segment, ready for the decoder. Its positions count from its own start."""

    tokens: list[str]
    words: Constrained
    origins: list[range]  # for each word, the tokens that it stands for
    fixed: dict[int, Fixed]  # by position in `words`
    replaced: dict[int, list[str]]  # by position in `tokens`: what morphology put in its place
    tagged: Tagged = field(default_factory=lambda: Tagged([], [], []))
    capitals: Capitals = Capitals()
    is_branch: bool = False


@dataclass(frozen=True)
class Prepared:
    """A line, ready for the decoder.

    The first four fields are those of the segments, joined. Between two segments is a word that stands for the frame.
    """

    tokens: list[str]
    words: Sequence[str]  # for the decoder, and `Constrained` if need be
    origins: list[range]
    replaced: dict[int, list[str]]
    segments: list[PreparedSegment]
    frame: str
    escapes: Mapping[int, str]

    def links_from_tokens(self, links: Collection[Sequence[int]]) -> list[tuple[int, int]]:
        """Turn the decoder's links, which are from `words`, into links from `tokens`."""
        return sorted({(token, j) for i, j in links for token in self.origins[i]})


def words_of(sentences: Iterable[Prepared]) -> Sentences:
    """Return what the decoder is given, in which a sentence may be `Constrained`."""
    return cast(Sentences, [each.words for each in sentences])


def _assemble(
    tokens: list[str], units: Sequence[_Unit], pairs: Sequence[Span], sentences: Sequence[int]
) -> PreparedSegment:
    """Make a segment of its units. `pairs` and the starts of `sentences` are positions of tokens."""
    words = [word for unit in units for word in unit.words]
    starts = accumulate((len(unit.words) for unit in units), initial=0)
    first_word = {unit.tokens.start: start for unit, start in zip(units, starts, strict=False)}
    fixed = {
        n: each for unit in units if unit.fixed for n, each in enumerate(unit.fixed, first_word[unit.tokens.start])
    }
    zones = [(first_word[start], first_word[end] + 1) for start, end in pairs]
    for unit in (unit for unit in units if len(unit.fixed) > 1):
        start = first_word[unit.tokens.start]
        zones += in_order(start, start + len(unit.fixed))
    breaks = tuple(first_word[start] for start in sentences if start in first_word)
    marks = tuple(n for n, each in fixed.items() if each.role in ("opening", "closing"))
    origins = [unit.tokens for unit in units for _ in unit.words]
    free = {unit.tokens.start: unit.words for unit in units if not unit.fixed}
    replaced = {position: own for position, own in free.items() if own != [tokens[position]]}
    return PreparedSegment(
        tokens, Constrained(words, tuple(fixed), tuple(zones), breaks, marks), origins, fixed, replaced
    )


def _joined(segments: list[PreparedSegment], frame: str, escapes: Mapping[int, str]) -> Prepared:
    tokens = list[str]()
    words = list[str]()
    origins = list[range]()
    replaced = dict[int, list[str]]()
    fixed = list[int]()
    zones = list[Span]()
    breaks = list[int]()
    marks = list[int]()
    for number, segment in enumerate(segments):
        if number:  # the word between them is a part of its own
            fixed.append(len(words))
            marks.append(len(words))
            breaks += [len(words), len(words) + 1]
            origins.append(range(len(tokens), len(tokens) + 1))
            tokens.append(SPACE)
            words.append(SPACE)
        own = segment.words
        first_word = len(words)
        first_token = len(tokens)
        for joined, positions in ((fixed, own.fixed), (breaks, own.breaks), (marks, own.marks)):
            joined += [first_word + position for position in positions]
        zones += [(first_word + start, first_word + end) for start, end in own.zones]
        origins += [range(first_token + span.start, first_token + span.stop) for span in segment.origins]
        replaced |= {first_token + position: parts for position, parts in segment.replaced.items()}
        tokens += segment.tokens
        words += own
    constrained = Constrained(words, tuple(fixed), tuple(zones), tuple(breaks), tuple(marks))
    return Prepared(tokens, constrained if fixed or breaks else words, origins, replaced, segments, frame, escapes)


def _crosses(pair: Span, other: Span) -> bool:
    return (other[0] < pair[0] < other[1]) != (other[0] < pair[1] < other[1])


class Preparer:
    """Turns lines of input into what one model's decoder is given."""

    def __init__(
        self,
        languages: Languages = TOKENISED,
        vocabularies: tuple[Collection[str], Collection[str]] = ((), ()),
        morphology: "Morphology | None" = None,
        glossary: Mapping[str, str] | None = None,
    ) -> None:
        """Set up for one model. `vocabularies` are the grammar's source and target words."""
        source = languages.source
        self._raw = languages != TOKENISED
        if self._raw and not source.spaces and set(DIVIDERS).isdisjoint("".join(vocabularies[0])):
            source = replace(source, spaces={"": " "})  # so that dividers are read as spaces by older models too
        self.languages = languages._replace(source=source)
        self.morphology = morphology
        self._source, self._target = map(Speller, self.languages, vocabularies)
        self.glossary = Glossary(glossary or {}, self._term_pieces, source.casing)

    def prepare(self, line: str) -> Prepared:
        """Prepare one line. Tokenised text has no markup or literals: only the glossary and morphology apply to it."""
        if not self._raw:
            tokens = list(map(self._as_known, line.split()))
            whole = _assemble(tokens, list(self._units(tokens, self._terms(self._term_pieces(line)))), (), ())
            return _joined([whole], "", {})
        has_line_break = line.strip(" ") and line.endswith("  ")  # in Markdown; one space is an accident
        frame, segments, escapes = divide(line if has_line_break else line.rstrip(" "), self._source)
        return _joined([self._prepare(segment, line, escapes) for segment in segments], frame, escapes)

    def _as_known(self, token: str) -> str:
        """Unescape a token if the grammar knows it only so, since training text is unescaped."""
        if token in self._source.known:
            return token
        return plain if (plain := unescape_token(token)) in self._source.known else token

    def _prepare(self, segment: Segment, line: str, escapes: Mapping[int, str]) -> PreparedSegment:
        pieces = list(self._pieces(segment))
        for position, piece in enumerate(pieces if escapes else ()):
            if piece.kind == Kind.LITERAL and piece.text not in line and not HOLE.search(piece.text):
                pieces[position] = piece._replace(text=piece.text.translate(escapes))  # such as 10&ndash;12
        tagged = take_tags(self._merged(pieces), [mark for mark in segment.marks if mark.role != Role.LITERAL])
        pieces = tagged.pieces
        units = [(pair.start, pair.end - 1) for pair in tagged.pairs if pair.is_unit]
        terms = self._terms(pieces)
        in_terms = {position for span, _ in terms.values() for position in span}
        pairs = [pair for pair in find_pairs(pieces) if in_terms.isdisjoint(pair)]
        pairs = [pair for pair in pairs if not any(_crosses(pair, unit) for unit in units)]
        tokens, capitals = take_capitals(pieces, self._tokens(pieces), pairs, segment.start, self._source)
        single = fix_literals(pieces) | fix_pairs(pieces, pairs, self._source, self._target) | fix_units(units)
        words = self._units(tokens, {n: (range(n, n + 1), [each]) for n, each in single.items()} | terms)
        zones = sorted([*pairs, *units])
        prepared = _assemble(tokens, list(words), zones, list(self._later_sentences(pieces, tokens, zones)))
        return replace(prepared, tagged=tagged, capitals=capitals, is_branch=segment.is_branch)

    def _pieces(self, segment: Segment) -> Iterator[Piece]:
        """Cut a segment into pieces.

        The tokeniser sees only the text between two marks, and a mark is a literal or a tag.
        """
        previous = None
        for text, mark in zip(_MASK.split(segment.text), [*segment.marks, None], strict=True):
            # It is shown that the line goes on, and that a slash does not begin a path in <b>and</b>/or.
            before = ")" if previous and previous.role != Role.OPENING and text.startswith(("/", "-")) else ""
            after = " x" if mark and text[-1:].isspace() else ""
            own = self.languages.source.pieces(before + text + after)[len(before) : -1 if after else None]
            if own and previous:
                own[0] = own[0]._replace(touches=not text[0].isspace())
            yield from (piece._replace(kind=Kind.LITERAL) if piece.kind == Kind.TAG else piece for piece in own)
            if mark:
                touches = bool(text or previous) and not text[-1:].isspace()
                is_literal = mark.role == Role.LITERAL
                yield Piece(mark.text, Kind.LITERAL, touches) if is_literal else Piece(mark.role, Kind.TAG, touches)
            previous = mark

    def _merged(self, pieces: list[Piece]) -> list[Piece]:
        return self.languages.source.with_spaces(merge_literals(pieces, self._source))

    def _term_pieces(self, text: str) -> list[Piece]:
        if self._raw:
            return self._merged(self.languages.source.pieces(text))
        return [Piece(word, Kind.WORD, False) for word in text.split()]

    def _terms(self, pieces: list[Piece]) -> dict[int, tuple[range, list[Fixed]]]:
        """Map the first token of each glossary term to all its tokens and its translation."""
        terms = {}
        for start, end, translation, _ in self.glossary.matches(pieces):
            text = translation or text_of(pieces[start:end])
            terms[start] = range(start, end), fix_term(text, self.languages.target, may_recase=bool(translation))
        return terms

    def _tokens(self, pieces: list[Piece]) -> list[str]:
        joined = self.languages.source.splitting == "unicode"
        tokens = tokens_of(pieces) if joined else [escaped(piece.text) or SPACE for piece in pieces]
        for position, piece in enumerate(pieces):
            if piece.kind == Kind.PUNCTUATION:
                tokens[position] = self._source.punctuation(tokens[position], self._target)
            elif piece.kind == Kind.LITERAL:
                tokens[position] = HOLE.sub("…", tokens[position])
        return tokens

    def _later_sentences(self, pieces: list[Piece], tokens: list[str], pairs: list[Span]) -> Iterator[int]:
        """Yield where each sentence after the first begins, outside quotes and brackets.

        No word should move from one sentence to another.
        """
        language = self.languages.source
        closing = dict(pairs)
        enclosed_until = 0
        if language.splitting != "unicode":
            return
        for position, piece in enumerate(pieces):
            after_mark = position > max(enclosed_until, 1) and not pieces[position - 1].is_word
            if after_mark and language.ends_sentence(*tokens[position - 2 : position]):
                lacks_capital = piece.kind == Kind.WORD and language.casing.capitalised(piece.text) != piece.text
                begins = position in closing or (piece.is_word and not lacks_capital)
                if begins and (not piece.touches or is_unspaced_token(tokens[position - 1])):
                    yield position
            if position in closing:
                enclosed_until = max(enclosed_until, closing[position])

    def _units(self, tokens: list[str], required: Mapping[int, tuple[range, list[Fixed]]]) -> Iterator[_Unit]:
        position = 0
        while position < len(tokens):
            span, fixed = required.get(position) or (range(position, position + 1), [])
            if fixed:
                yield _Unit(span, list(map(self._target_token, fixed)), fixed)
            elif self.morphology:
                previous = tokens[position - 1] if position else None
                yield _Unit(span, self.morphology.analyse_after(previous, tokens[position]), [])
            else:
                yield _Unit(span, [tokens[position]], [])
            position = span.stop

    def _target_token(self, fixed: Fixed) -> str:
        """Spell fixed text as the token that the language model knows."""
        text = HOLE.sub("…", fixed.text) or BOUNDS[Role.OPENING if fixed.role == "opening" else Role.CLOSING]
        token = escaped(text) or SPACE
        if self.languages.target.splitting != "unicode":
            return text if text.split() == [text] else token
        before = JOINER if fixed.space_before is False else ""
        after = JOINER if fixed.space_after is False else ""
        joined = before + token + after
        return joined if joined in self._target.known else token
