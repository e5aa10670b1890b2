"""From raw text to tokens."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from decoder.io.files import write_lines
from mtsys.corpus.text import Text, read_tokens
from mtsys.machine.workers import Workers
from mtsys.pipeline.step import Step
from mtsys.text.language import Language, Languages


def _lines(sentences: Iterable[list[str]]) -> list[str]:
    return [" ".join(words) for words in sentences]


@dataclass(frozen=True, eq=False)
class Tokenise(Step):
    kind = "tokenise"
    text: tuple[Text, Text]  # so far only split at spaces
    language_codes: Sequence[str]

    def build(self, folder: Path, workers: Workers) -> None:
        sides = zip(self.language_codes, self.text, strict=True)
        learnt = [Language.learn(code, _lines(side)) for code, side in sides]
        Languages(*(language for language, _ in learnt)).save(folder)
        for name, (_, sentences) in zip(Languages._fields, learnt, strict=True):
            write_lines(folder / name, _lines(sentences))

    def languages(self) -> Languages:
        return Languages.load(self.folder)

    def tokens(self) -> tuple[Text, Text]:
        return read_tokens(self.folder / "source"), read_tokens(self.folder / "target")
