"""From raw text to tokens."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from decoder.io.files import write_lines
from mtsys.corpus.text import Text, read_tokens
from mtsys.machine.workers import Workers
from mtsys.pipeline.step import Parts, Step, fingerprint
from mtsys.text.language import Language, Languages, Tokenisation
from mtsys.text.spacing import has_dividers


def _lines(sentences: Iterable[list[str]]) -> list[str]:
    return [" ".join(words) for words in sentences]


@dataclass(frozen=True, eq=False)
class Tokenise(Step):
    kind = "tokenise"
    text: tuple[Text, Text]  # so far only split at spaces
    method: Tokenisation
    language_codes: Sequence[str]
    truecase: bool

    @cached_property
    def parts(self) -> Parts:
        """Stored runs know the text by its words, and not by their numbers."""
        return super().parts | {"text": fingerprint(list(map(list, self.text)))}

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

    def tokens(self) -> tuple[Text, Text]:
        return read_tokens(self.folder / "source"), read_tokens(self.folder / "target")
