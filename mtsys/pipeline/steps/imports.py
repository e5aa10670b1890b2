"""The steps that read a user's own files. They and `inputs.py` are all of a run that goes through the door."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.io.files import Format, write_json, write_lines
from mtsys.checks.corpus import SamplePair
from mtsys.checks.findings import Finding, refuse_faults
from mtsys.importers.grammar import guessed_weights, read_foreign_grammar
from mtsys.importers.held_out import Sides, divide, without_references
from mtsys.importers.sets import read_sets
from mtsys.importers.sides import read_monolingual
from mtsys.machine.resources import Resources
from mtsys.machine.workers import Workers
from mtsys.pipeline.step import File, Step
from mtsys.pipeline.steps.grammar import GRAMMAR, STATISTICS, Extract
from mtsys.recipe.corpus import CorpusSettings
from mtsys.recipe.suited import CorpusFacts
from mtsys.rules.features import DEFAULT_WEIGHTS
from mtsys.rules.inspect import rule_statistics
from mtsys.text.escapes import is_escaped, unescape_raw, unescape_tokens

TRAIN = "train"

_FORMAT = Format("imported", 1)
OVERRULING = 'If a check is mistaken, name the file in the recipe\'s [corpus], as in trusted = ["FILE"].'


class Imported(NamedTuple):
    """What reading the files has shown."""

    languages: list[str]  # BCP 47 tags
    raw: bool  # whether the text is still to be tokenised
    sample: SamplePair
    facts: CorpusFacts
    findings: list[Finding]  # what was left out, guessed or found wrong
    widths: dict[str, int]  # the number of plain files, by set
    split_off: dict[str, list[int]]  # the training rows that became dev or test
    left_out: dict[str, list[int]]  # by reason: the training rows that training must not see
    seen: dict[str, list[int]]  # by test set: the rows whose source training or tuning has seen


def _rows(marks: Mapping[str, np.ndarray]) -> dict[str, list[int]]:
    return {name: np.flatnonzero(marked).tolist() for name, marked in marks.items()}


@dataclass(frozen=True, eq=False)
class Import(Step):
    """Reads and checks every text that a recipe names, and writes each side of each set as a plain file."""

    kind = "import"
    corpus: CorpusSettings
    dictionaries: Sequence[str]
    further_texts: Sequence[str]  # in the target language
    files: Mapping[str, File]  # by the recipe's names for them
    may_be_raw: bool  # whether the text's looks decide that it is to be tokenised
    has_finished_model: bool  # whether tokens must stay spelt as some other tool has seen them

    def build(self, folder: Path, workers: Workers) -> None:
        corpus = self.corpus
        paths = {name: file.path for name, file in self.files.items()}
        sets = read_sets(corpus, paths, self.dictionaries)
        raw = corpus.tokenize == "unicode" or (self.may_be_raw and sets.raw)
        unescape = unescape_raw if raw else str if self.has_finished_model else unescape_tokens
        trusted = [paths[name] for name in corpus.trusted if name in paths]
        sets, (findings, unfit, _) = sets.unescaped(unescape).checked(corpus.tokenize == "unicode", trusted)
        refuse_faults(findings, OVERRULING)
        division = divide(sets, unfit, corpus)
        findings += division.findings

        texts: dict[str, Sides] = {TRAIN: [sets.lines(0), sets.lines(1)]}
        texts |= {self.held_out(role): sides for role, sides in division.held_out.items()}
        further = [(name, self.dictionary(name), part.lines) for name, part in sets.dictionaries.items()]
        for name in self.further_texts:
            lines = list(read_monolingual(paths[name], corpus.encoding))
            lines = list(map(unescape, lines)) if is_escaped(lines, unescape) else lines
            further.append((name, self.further_text(name), [lines]))
        for name, key, sides in further:
            texts[key], found = without_references(name, sides, division)
            findings += found
        for key, sides in texts.items():
            for side, own in enumerate(sides):
                write_lines(folder / f"{key}.{side}", own)
        imported = Imported(
            sets.languages,
            raw,
            sets.sample,
            sets.facts,
            findings,
            widths={key: len(sides) for key, sides in texts.items()},
            split_off={role: rows.tolist() for role, rows in division.split_off.items()},
            left_out=_rows(division.left_out),
            seen=_rows(division.seen),
        )
        _FORMAT.save(folder, imported._asdict())

    @staticmethod
    def held_out(role: str) -> str:
        """Return the name under which a dev or test set is stored."""
        return f"held-out-{role}"

    def dictionary(self, name: str) -> str:
        """Return the name under which a dictionary is stored."""
        return f"dictionary-{self.dictionaries.index(name)}"

    def further_text(self, name: str) -> str:
        """Return the name under which a further text is stored."""
        return f"text-{self.further_texts.index(name)}"

    def imported(self) -> Imported:
        stored = Imported(**_FORMAT.load(self.folder))
        findings = [Finding(*each) for each in stored.findings]
        return stored._replace(sample=SamplePair(*stored.sample), facts=CorpusFacts(*stored.facts), findings=findings)

    def sides(self, name: str) -> list[Path]:
        """List the plain files of a set: its source, and then each translation."""
        return [self.folder / f"{name}.{side}" for side in range(self.imported().widths[name])]


@dataclass(frozen=True)
class GrammarFile:
    file: File
    encoding: str


@dataclass(frozen=True, eq=False)
class ReadGrammar(Extract):
    """Reads a grammar that was extracted elsewhere. The training data only tells whether it is for this corpus."""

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
