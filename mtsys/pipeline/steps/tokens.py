"""From raw text to tokens."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from decoder.io.files import write_lines, written_lines
from mtsys.corpus.text import Text
from mtsys.machine.workers import Workers
from mtsys.pipeline.step import File, Step
from mtsys.text.language import Languages


@dataclass(frozen=True, eq=False)
class Tokenise(Step):
    """Learns how to tokenise the two languages, and tokenises the training text."""

    kind = "tokenise"
    text: Sequence[File]  # the plain lines of each side
    language_codes: Sequence[str]

    def build(self, folder: Path, workers: Workers) -> None:
        languages, tokens = Languages.learn(self.language_codes, (list(written_lines(side.path)) for side in self.text))
        languages.save(folder)
        for name, sentences in zip(Languages._fields, tokens, strict=True):
            write_lines(folder / name, map(" ".join, sentences))

    def languages(self) -> Languages:
        return Languages.load(self.folder)

    def tokens(self) -> tuple[Text, Text]:
        source, target = (Text.of_lines(written_lines(self.folder / name)) for name in Languages._fields)
        return source, target
