"""From raw text to tokens."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from decoder.base.files import write_lines
from decoder.base.lines import read_sentences
from mtsys.base.workers import Workers
from mtsys.corpus.spacing import has_dividers
from mtsys.corpus.text import Sentences
from mtsys.pipeline.step import Step
from mtsys.preprocess.language import Language, Languages, Tokenisation


def _lines(sentences: Sentences) -> list[str]:
    return [" ".join(words) for words in sentences]


@dataclass(frozen=True, eq=False)
class Tokenise(Step):
    kind = "tokenise"
    text: tuple[Sentences, Sentences]  # so far only split at spaces
    method: Tokenisation
    language_codes: Sequence[str]
    truecase: bool

    @cached_property
    def revision(self) -> int:
        """Only text with word dividers has other tokens since 2."""
        return 3 if any(has_dividers(_lines(side)) for side in self.text) else 2

    def build(self, folder: Path, workers: Workers) -> None:
        sides = zip(self.language_codes, self.text, strict=True)
        learnt = [Language.learn(code, _lines(side), self.truecase, self.method) for code, side in sides]
        Languages(*(language for language, _ in learnt)).save(folder)
        for name, (_, sentences) in zip(Languages._fields, learnt, strict=True):
            write_lines(folder / name, _lines(sentences))

    def languages(self) -> Languages:
        return Languages.load(self.folder)

    def tokens(self) -> tuple[Sentences, Sentences]:
        return read_sentences(self.folder / "source"), read_sentences(self.folder / "target")
