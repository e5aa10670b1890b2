"""Tokenising and truecasing one language, and undoing both."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from decoder.base.files import Format, damage_reported
from mtsys.corpus.text import Sentences
from mtsys.preprocess.tokeniser import detokenise, tokenise

Tokenisation = Literal["none", "moses", "unicode"]  # what a recipe may ask for

_FORMAT = Format("languages", 1)
# Chinese characters and kana, with their punctuation and the full-width forms.
_UNSPACED = "\u3001-\u30ff\u31f0-\u31ff\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\uff01-\uff9f\U00020000-\U0002ffff"
_CHARACTER = re.compile(f"[{_UNSPACED}]")
_CHARACTER_OR_WORD = re.compile(rf"[{_UNSPACED}]|[^\W{_UNSPACED}]+(?:[.,'][^\W{_UNSPACED}]+)*|\S")
_SPACE_BY_CHARACTER = re.compile(f"(?<=[{_UNSPACED}]) | (?=[{_UNSPACED}])")
_LONGEST_SEGMENT = 4  # characters between spaces, on average, in text that is already segmented
_SENTENCE_ENDS = frozenset(".!?")
_LOOSE_STOP, _TIGHT_STOP = re.compile(r" [.,!?](?: |$)"), re.compile(r"\w\w\w[.,!?](?: |$)")
_SAMPLE = 2000  # lines


@functools.cache
def _moses(code: str) -> tuple[Any, Any]:
    from sacremoses import MosesDetokenizer, MosesTokenizer

    return MosesTokenizer(code), MosesDetokenizer(code)


def splitting_for(lines: Sequence[str]) -> Literal["spaces", "moses", "characters"]:
    """By the script of the text, whatever its language is called."""
    sample = " ".join(lines[:: max(len(lines) // _SAMPLE, 1)])
    pieces = sample.split()
    if 2 * len(_CHARACTER.findall(sample)) <= sum(map(str.isalpha, sample)):
        return "moses"
    return (
        "spaces"
        if len("".join(pieces)) < _LONGEST_SEGMENT * len(pieces) and " " in "".join(lines[:_SAMPLE])
        else "characters"
    )


def is_tokenised(lines: Sequence[str]) -> bool:
    text = "\n".join(f"{line} " for line in lines[:5000])
    splitting = splitting_for(lines)
    return splitting == "spaces" or (
        splitting == "moses" and len(_LOOSE_STOP.findall(text)) > 10 * len(_TIGHT_STOP.findall(text))
    )


def _starts(tokens: Sequence[str]) -> Iterator[int]:
    """Where each sentence's first word is, which may follow a quotation mark or a bracket."""
    waiting = True
    for position, token in enumerate(tokens):
        if waiting and any(map(str.isalnum, token)):
            yield position
            waiting = False
        waiting = waiting or token in _SENTENCE_ENDS


@dataclass(frozen=True)
class Language:
    """The default leaves text as it is."""

    code: str = "en"  # chooses Moses' abbreviations and its rules for apostrophes
    splitting: Literal["spaces", "moses", "characters", "unicode"] = "spaces"
    # Truecasing: the usual spelling, inside a sentence, of each word that may begin one, by its lower case.
    spellings: dict[str, str] = field(default_factory=dict)
    capitals: bool = False  # whether sentences begin with one

    @staticmethod
    def learn(
        code: str, lines: Sequence[str], truecase: bool, method: Tokenisation = "moses"
    ) -> "tuple[Language, Sentences]":
        """Also returns the lines as tokens."""
        splitting = splitting_for(lines)
        language = Language(code, "unicode" if method == "unicode" and splitting != "spaces" else splitting)
        sentences = [language.tokens(line) for line in lines]
        if truecase:
            language = language._with_casing(sentences)
        return language, [language._truecased(tokens) for tokens in sentences]

    def _with_casing(self, sentences: Iterable[Sequence[str]]) -> "Language":
        inside, first = Counter[str](), Counter[str]()
        for tokens in sentences:
            starts = set(_starts(tokens))
            for position, token in enumerate(tokens):
                (first if position in starts else inside)[token] += 1
        spellings = {word.lower(): word for word, _ in reversed(inside.most_common()) if word.lower() != word.upper()}
        capitals = 2 * sum(count for word, count in first.items() if word[0].isupper()) > first.total()
        return replace(self, spellings=spellings, capitals=True) if capitals else self

    def _truecased(self, tokens: list[str]) -> list[str]:
        for position in _starts(tokens) if self.spellings else ():
            tokens[position] = self.spellings.get(tokens[position].lower(), tokens[position])
        return tokens

    @property
    def metric_tokenizer(self) -> Literal["13a", "none", "zh", "char"]:
        """sacreBLEU's, for scoring text in this language."""
        if self.splitting == "characters":
            return "zh" if self.code == "zh" else "char"
        return "none" if self.splitting == "spaces" else "13a"

    def tokens(self, line: str) -> list[str]:
        if self.splitting == "unicode":
            return self._truecased(tokenise(line))
        if self.splitting == "moses":
            line = _moses(self.code)[0].tokenize(" ".join(line.split()), return_str=True, escape=False)
        return self._truecased(_CHARACTER_OR_WORD.findall(line) if self.splitting == "characters" else line.split())

    def line(self, tokens: Sequence[str]) -> str:
        tokens = list(tokens)
        for position in _starts(tokens) if self.capitals else ():
            if tokens[position].islower():  # iPhone stays as it is
                tokens[position] = tokens[position][0].upper() + tokens[position][1:]
        if self.splitting == "unicode":
            return detokenise(tokens)
        if self.splitting == "moses":
            return str(_moses(self.code)[1].detokenize(tokens, unescape=False))
        return _SPACE_BY_CHARACTER.sub("", " ".join(tokens)) if self.splitting == "characters" else " ".join(tokens)


class Languages(NamedTuple):
    source: Language = Language()
    target: Language = Language()

    def tokenised(self, texts: Sequence[Sentences]) -> list[Sentences]:
        """A source text and its references, which are so far only split at spaces."""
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
