"""Tokenising and truecasing one language, and undoing both."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Literal, NamedTuple

from decoder.io.files import Format, damage_reported
from mtsys.corpus.languages import UNKNOWN
from mtsys.corpus.text import Sentences
from mtsys.text import moses, tokeniser
from mtsys.text.casing import Casing
from mtsys.text.pairs import find_pairs
from mtsys.text.scripts import is_unspaced, pattern, sample_of, visible
from mtsys.text.spacing import gap_between, usual_spaces, with_plain_spaces
from mtsys.text.tokeniser import JOINER, Kind, Piece, bare

Splitting = Literal["spaces", "unicode", "moses", "characters"]  # only stored models have the last two

_FORMAT = Format("languages", 3)
_CHARACTERS_A_WORD, _SYLLABLES_A_WORD = 4, 3  # at most, on average, in text that is already segmented
_LONGEST_ABBREVIATION = 4
_SELDOM = 0.02
_STOP = pattern(rf"{JOINER}? \p{{Sentence_Terminal}} {JOINER}?").fullmatch
_TERMINAL = pattern(r"\p{Terminal_Punctuation}").fullmatch
_LOOSE_STOP, _TIGHT_STOP = re.compile(r" [.,!?](?: |$)"), re.compile(r"\w\w\w[.,!?](?: |$)")


def spacing_of(lines: Sequence[str]) -> Literal["spaced", "unspaced", "segmented"]:
    """Tell whether the text's script has spaces, and if it has none, whether the text was segmented all the same."""
    sample = sample_of(lines)
    if not is_unspaced(sample):
        return "spaced"
    segments = sample.split()
    if _is_chinese_or_japanese(sample):
        segmented = len("".join(segments)) < _CHARACTERS_A_WORD * len(segments)
    else:
        segmented = len(tokeniser.pieces_of(sample)) < _SYLLABLES_A_WORD * len(segments)
    return "segmented" if segmented and " " in sample else "unspaced"


def _is_chinese_or_japanese(sample: str) -> bool:
    return 2 * len(moses.CHARACTER.findall(sample)) > sum(map(str.isalpha, sample))


def is_tokenised(lines: Sequence[str]) -> bool:
    """Tell whether the lines look tokenised already."""
    spacing = spacing_of(lines)
    if spacing != "spaced":
        return spacing == "segmented"
    text = "\n".join(f"{line} " for line in islice(filter(str.strip, lines), 5000))
    return len(_LOOSE_STOP.findall(text)) > 10 * len(_TIGHT_STOP.findall(text))


def _abbreviations(sentences: Sentences) -> set[str]:
    """Find the short words that mostly have a full stop after them, in the middle of a line."""
    words = Counter[str]()
    stopped = Counter[str]()
    for tokens in sentences:
        words.update(tokens)
        stopped.update(word for word, stop in zip(tokens, tokens[1:-1], strict=False) if stop == JOINER + ".")
    short = (word for word in stopped if len(word) <= _LONGEST_ABBREVIATION and word.isalpha())
    return {word for word in short if stopped[word] > 1 and stopped[word] > 0.8 * words[word]}


def _usual_stops(sentences: Sentences) -> dict[str, str]:
    """Map each rare spacing of a stop to its usual one.

    A comma after a space, say, may occur in training, but too seldom to be translated well.
    """
    counts = Counter(token for tokens in sentences for token in tokens)
    usual = dict[str, str]()
    for mark in sorted(filter(_TERMINAL, set(map(bare, counts)))):
        variants = [JOINER + mark, mark, JOINER + mark + JOINER, mark + JOINER]
        commonest = max(variants, key=counts.__getitem__)
        usual |= {variant: commonest for variant in variants if counts[variant] < _SELDOM * counts[commonest]}
    return usual


def _usual_pairs(sample: str) -> list[list[str]]:
    """List the pairs of quotes and brackets, commonest first, as tokens with the joiners that face the words inside."""
    counts = Counter[tuple[str, str]]()
    for pieces in map(tokeniser.pieces_of, sample.split("\n")):
        for start, end in find_pairs(pieces):
            joiner = JOINER if pieces[start + 1].touches and pieces[end].touches else ""
            counts[pieces[start].text + joiner, joiner + pieces[end].text] += 1
    return [list(pair) for pair, _ in counts.most_common()]


@dataclass(frozen=True)
class Language:
    """How one language is tokenised and truecased. The default leaves text as it is."""

    code: str = "en"  # a BCP 47 tag; "und" if the language is not known
    splitting: Splitting = "spaces"
    # Truecasing: the usual spelling, inside a sentence, of each word that may begin one, by its lower case.
    spellings: dict[str, str] = field(default_factory=dict)
    capitals: bool = False  # whether sentences begin with one
    unspaced: bool = False
    whole_words: bool = False  # or else Moses' rules cut at marks and in Korean words
    abbreviations: list[str] = field(default_factory=list)  # a stop after one ends no sentence
    pairs: list[list[str]] = field(default_factory=list)  # quotes and brackets, the commonest first
    stops: dict[str, str] = field(default_factory=dict)  # the usual token for one with unusual spaces
    spaces: dict[str, str] = field(default_factory=dict)  # as `usual_spaces` gives; none, if not learnt

    @staticmethod
    def learn(code: str, lines: Sequence[str]) -> "tuple[Language, Sentences]":
        """Learn a language from its raw lines. Return it, and the lines as tokens."""
        written = lines
        lines = [" ".join(line.split()) for line in lines]
        sample = sample_of(lines)
        script = spacing_of(lines)
        splitting: Splitting = "spaces" if script == "segmented" else "unicode"
        spaces = usual_spaces(written, unspaced=script != "spaced")
        language = Language(code, splitting, unspaced=script != "spaced", whole_words=True, spaces=spaces)
        sentences = [language.split(line) for line in lines]
        if splitting == "unicode":
            abbreviations = sorted({*_abbreviations(sentences), *moses.abbreviations_of(language.primary)})
            pairs = _usual_pairs(language.undivided(sample))
            language = replace(language, abbreviations=abbreviations, pairs=pairs, stops=_usual_stops(sentences))
        language = language._with_spellings(sentences)
        return language, [language.truecased(tokens) for tokens in sentences]

    def _with_spellings(self, sentences: Sentences) -> "Language":
        inside = Counter[str]()
        first = Counter[str]()
        for tokens in sentences:
            starts = set(self.starts(tokens))
            for position, token in enumerate(tokens):
                (first if position in starts else inside)[token] += 1
        lower = Casing.of(self.primary, inside).lower
        spellings = {lower(word): word for word, _ in reversed(inside.most_common()) if word.lower() != word.upper()}
        capitals = 2 * sum(count for word, count in first.items() if word[0].isupper()) > first.total()
        return replace(self, spellings=spellings, capitals=True) if capitals else self

    @property
    def primary(self) -> str:
        """Return the language's own code, without a script or a region."""
        return re.split("[-_]", self.code)[0].lower()

    @cached_property
    def casing(self) -> Casing:
        return Casing.of(self.primary, self.spellings)

    @property
    def metric_tokenizer(self) -> Literal["13a", "none", "zh", "char"]:
        """Return sacreBLEU's tokeniser for scoring text in this language."""
        if self.splitting == "spaces":
            return "none"
        if self.unspaced or self.splitting == "characters":
            return "zh" if self.primary in ("zh", "cmn", "yue") else "char"
        return "13a"

    def undivided(self, line: str) -> str:
        """Put spaces in place of the marks that divide words in some scripts."""
        return with_plain_spaces(line, self.spaces[""]) if self.spaces else line

    def split(self, line: str) -> list[str]:
        """Split a line into tokens, without truecasing them."""
        line = self.undivided(line)
        if self.splitting == "spaces":
            return line.split()
        if self.splitting == "unicode":
            return tokeniser.tokenise(line)
        line = visible(line)
        tokens = moses.split_by_rules(self.primary, line) if self.splitting == "moses" else moses.split_characters(line)
        return moses.with_whole_words(tokens, line) if self.whole_words else tokens

    def pieces(self, line: str) -> list[Piece]:
        """Split a line as `split` does, but keep literals and tags whole, and say what kind each piece is."""
        line = self.undivided(line)
        if self.splitting == "unicode":
            return tokeniser.pieces_of(line)
        if self.splitting != "spaces":
            return moses.protected_pieces(line, self.split)
        words = ((word, tokeniser.pieces_of(word)) for word in line.split())
        return [Piece(word, parts[0].kind if len(parts) == 1 else Kind.WORD, False) for word, parts in words]

    def with_spaces(self, pieces: list[Piece]) -> list[Piece]:
        """Add a piece for each space that is a token, as it is in a script without spaces."""
        return tokeniser.with_spaces(pieces) if self.splitting == "unicode" and self.unspaced else pieces

    @cached_property
    def _abbreviations(self) -> frozenset[str]:
        return frozenset(self.abbreviations)

    def ends_sentence(self, previous: str, token: str) -> bool:
        if token == JOINER + ".":
            return previous not in self._abbreviations and not (previous.isdigit() and len(previous) <= 2)  # 3. Mai
        if "፡" in token and bare(previous) == "፡":  # Ethiopic's full stop, as it is often typed
            return True
        return bool(_STOP(token)) or (token == JOINER + ";" and self.primary == "el")

    def starts(self, tokens: Sequence[str]) -> Iterator[int]:
        """Yield the position of each sentence's first word, which may follow a quotation mark or a bracket."""
        waiting = True
        for position, token in enumerate(tokens):
            if waiting and any(map(str.isalnum, token)) and not bare(token).startswith("<"):
                yield position
                waiting = False
            elif not waiting and not token.isalnum():
                waiting = self.ends_sentence(tokens[position - 1], token)

    def usual_spelling(self, word: str) -> str:
        return self.spellings.get(self.casing.lower(word), word)

    def truecased(self, tokens: Sequence[str]) -> list[str]:
        """Give the first word of each sentence its usual spelling."""
        tokens = list(tokens)
        for position in self.starts(tokens) if self.spellings else ():
            tokens[position] = self.usual_spelling(tokens[position])
        return tokens

    def tokens(self, line: str) -> list[str]:
        """Tokenise and truecase a line."""
        return self.truecased(self.split(line))

    def spaces_before(self, tokens: Sequence[str]) -> list[bool]:
        """Tell for each token whether a space comes before it."""
        if self.splitting == "unicode":
            return tokeniser.spaces_before(tokens)
        if self.splitting == "moses":
            return moses.spaces_by_rules(self.primary, tokens, self.whole_words)
        return moses.spaces_by_characters(tokens) if self.splitting == "characters" else [True] * len(tokens)

    def gaps(self, texts: Sequence[str], spaces: Sequence[bool]) -> list[str]:
        """Return the space before each text as the language writes it, or nothing."""
        gaps = []
        left = None
        for number, (text, space) in enumerate(zip(texts, spaces, strict=True)):
            if not space or left is None or (not text and not any(texts[number:])):
                gaps.append("")
            else:
                gaps.append(gap_between(left, text, self.spaces) if self._has_own_spaces else " ")
            left = text or left
        return gaps

    @cached_property
    def _has_own_spaces(self) -> bool:
        return any(gap != " " for gap in self.spaces.values())

    def line(self, tokens: Sequence[str]) -> str:
        """Join tokens into a line, undoing `tokens`."""
        texts = list(map(tokeniser.unescaped, tokens) if self.splitting == "unicode" else tokens)
        for position in self.starts(tokens) if self.capitals else ():
            texts[position] = self.casing.capitalised(texts[position])
        return "".join(map(str.__add__, self.gaps(texts, self.spaces_before(tokens)), texts))


class Languages(NamedTuple):
    source: Language = Language()
    target: Language = Language()

    @staticmethod
    def learn(codes: Sequence[str], sides: Iterable[Sequence[str]]) -> "tuple[Languages, list[Sentences]]":
        """Learn both languages from the lines of a raw corpus. Also returns each side as tokens."""
        languages, tokens = zip(*map(Language.learn, codes, sides), strict=True)
        return Languages(*languages), list(tokens)

    @property
    def codes(self) -> list[str]:
        """Return the two languages' tags. A model of tokenised text does not know its languages."""
        return [UNKNOWN if self == TOKENISED else side.code for side in self]

    def tokenised(self, texts: Sequence[Sentences]) -> list[Sentences]:
        """Tokenise a source text and its references, which are so far only split at spaces."""
        sides = [self.source] + [self.target] * (len(texts) - 1)
        return [[side.tokens(" ".join(words)) for words in text] for side, text in zip(sides, texts, strict=True)]

    def save(self, folder: Path) -> None:
        _FORMAT.save(folder, {"source": asdict(self.source), "target": asdict(self.target)})

    @staticmethod
    def load(folder: Path) -> "Languages":
        fields = _FORMAT.load(folder)
        with damage_reported(folder):
            return Languages(Language(**fields["source"]), Language(**fields["target"]))


TOKENISED = Languages()
