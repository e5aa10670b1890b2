"""The steps that read a user's own files. They and `inputs.py` are all of a run that goes through the door."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from decoder.io.files import Format, write_json, write_lines
from mtsys.checks.corpus import SamplePair
from mtsys.importers.grammar import guessed_weights, read_foreign_grammar
from mtsys.importers.sets import read_sets
from mtsys.importers.sides import read_monolingual
from mtsys.machine.resources import Resources
from mtsys.machine.workers import Workers
from mtsys.pipeline.step import File, Step
from mtsys.pipeline.steps.grammar import GRAMMAR, STATISTICS, Extract
from mtsys.recipe.corpus import CorpusSettings
from mtsys.rules.features import DEFAULT_WEIGHTS
from mtsys.rules.inspect import rule_statistics

TRAIN = "train"

_FORMAT = Format("imported", 1)


class Imported(NamedTuple):
    """What reading the files has shown."""

    languages: list[str]  # BCP 47 tags
    raw: bool  # whether the training text looks untokenised
    sample: SamplePair
    notes: list[str]  # what was left out, guessed or found wrong
    widths: dict[str, int]  # the number of plain files, by set


@dataclass(frozen=True, eq=False)
class Import(Step):
    """Reads and checks every text that a recipe names, and writes each side of each set as a plain file."""

    kind = "import"
    corpus: CorpusSettings
    dictionaries: Sequence[str]
    further_texts: Sequence[str]  # in the target language
    files: Mapping[str, File]  # by the recipe's names for them

    def build(self, folder: Path, workers: Workers) -> None:
        paths = {name: file.path for name, file in self.files.items()}
        further = {name: list(read_monolingual(paths[name], self.corpus.encoding)) for name in self.further_texts}
        sets = read_sets(self.corpus, paths, self.dictionaries)
        sample, notes = sets.check(further, raw=self.corpus.tokenize == "unicode")
        texts: dict[str, Sequence[Sequence[str]]] = {TRAIN: [sets.lines(0), sets.lines(1)]}
        texts |= {self.held_out(role): bitext.lines for role, bitext in sets.held_out.items()}
        texts |= {self.dictionary(name): bitext.lines for name, bitext in sets.dictionaries.items()}
        texts |= {self.further_text(name): [lines] for name, lines in further.items()}
        for name, sides in texts.items():
            for side, lines in enumerate(sides):
                write_lines(folder / f"{name}.{side}", lines)
        widths = {name: len(sides) for name, sides in texts.items()}
        _FORMAT.save(folder, Imported(sets.languages, sets.raw, sample, notes, widths)._asdict())

    @staticmethod
    def held_out(role: str) -> str:
        return f"held-out-{role}"

    def dictionary(self, name: str) -> str:
        return f"dictionary-{self.dictionaries.index(name)}"

    def further_text(self, name: str) -> str:
        return f"text-{self.further_texts.index(name)}"

    def imported(self) -> Imported:
        stored = Imported(**_FORMAT.load(self.folder))
        return stored._replace(sample=SamplePair(*stored.sample))

    def sides(self, name: str) -> list[Path]:
        """List the plain files of a set: its source, and then each translation."""
        return [self.folder / f"{name}.{side}" for side in range(self.imported().widths[name])]


@dataclass(frozen=True)
class GrammarFile:
    file: File
    encoding: str


@dataclass(frozen=True, eq=False)
class ReadGrammar(Extract):
    """One that was extracted elsewhere. The training data only tells whether it is for this corpus."""

    given_file: GrammarFile

    @property
    def resources(self) -> Resources:
        return Resources()

    def build(self, folder: Path, workers: Workers) -> None:
        given = self.given_file
        grammar = read_foreign_grammar(given.file.path, given.encoding, self.training_data.corpus.source)
        grammar.save(folder / GRAMMAR)
        write_json(folder / STATISTICS, rule_statistics(grammar.in_blocks()))

    def starting_weights(self) -> dict[str, float]:
        return guessed_weights(self.grammar()) | DEFAULT_WEIGHTS
