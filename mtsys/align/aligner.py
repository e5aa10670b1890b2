"""A trained aligner: its word tables, how it is stored, and what it makes of words that it has not seen together."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import Field

from decoder.io.files import Format, damage_reported
from decoder.kernel.arrays import Array
from decoder.kernel.vocabulary import Vocabulary
from mtsys.align.agreement import AlignerTables
from mtsys.align.lexicon import BACK_OFF, COGNATE, LEAST_PROBABILITY, PRIOR, prefix_of
from mtsys.align.pairs import WordPairs
from mtsys.align.symmetrise import Symmetrisation
from mtsys.corpus.text import Text
from mtsys.settings import Settings

_FORMAT = Format("aligner", 1)
_SIDES = ("source", "target")
_UNKNOWN = -1


class AlignerSettings(Settings):
    model1_iterations: int = Field(default=4, ge=1, description="Train Model 1 for this many iterations.")
    hmm_iterations: int = Field(default=4, ge=0, description="Then train the HMM for this many iterations.")
    plain: bool = Field(default=False, description="Use the textbook models, with no agreement and no back-off.")

    def model1(self) -> "AlignerSettings":
        """Return the settings that train plain Model 1 alone."""
        return AlignerSettings(model1_iterations=self.model1_iterations, hmm_iterations=0, plain=True)


class AlignSettings(AlignerSettings):
    symmetrise: Symmetrisation = Field(
        default="grow-diag-final-and", description="This method joins the links of the two directions."
    )


class Words(NamedTuple):
    """One side's vocabulary."""

    spellings: list[str]
    counts: Array

    @staticmethod
    def of(text: Text) -> "Words":
        return Words(text.words, np.bincount(text.sentences.items, minlength=len(text.words)))

    def numbers_of(self, words: list[str]) -> Array:
        """Return each word's number in this vocabulary, or -1 if it is unknown."""
        number = Vocabulary(self.spellings).get
        return np.array([number(word, _UNKNOWN) for word in words], np.int64)


class DirectionalModel(NamedTuple):
    """The parameters that generate one side from the other."""

    pairs: Array
    null: Array  # by generated word
    jumps: Array


def _joined(to_source: DirectionalModel, to_target: DirectionalModel) -> AlignerTables:
    pairs = np.column_stack([to_source.pairs, to_target.pairs])
    jumps = np.array([to_source.jumps, to_target.jumps])
    return AlignerTables(pairs, (to_source.null, to_target.null), jumps)


def _find(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Return where each wanted key is, and whether it is there at all."""
    order = np.argsort(keys)
    places = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    return places, keys[places] == wanted


@dataclass(frozen=True)
class Aligner:
    """A trained aligner. Each field that is a pair has the source's part first."""

    settings: AlignerSettings
    words: tuple[Words, Words]
    pairs: tuple[Array, Array]  # the two words of each entry of the word tables
    tables: AlignerTables

    @property
    def model(self) -> list[DirectionalModel]:
        """Return each direction's tables: first those that generate the source, and then the target."""
        pairs, null, jumps = self.tables
        return [DirectionalModel(pairs[:, side], null[side], jumps[side]) for side in range(2)]

    def pruned(self, entries: int) -> "Aligner":
        """Keep at most so many word pairs: those that the tables expect to be linked most often, either way."""
        if len(self.pairs[0]) <= entries:
            return self
        expected = np.zeros(len(self.pairs[0]), np.float32)
        for side, given in ((0, 1), (1, 0)):
            links = self.words[given].counts.astype(np.float32)[self.pairs[given]]
            links *= self.model[side].pairs
            np.maximum(expected, links, out=expected)
            del links
        kept = expected > np.partition(expected, -entries - 1)[-entries - 1]
        tables = self.tables._replace(pairs=self.tables.pairs[kept])
        return replace(self, pairs=(self.pairs[0][kept], self.pairs[1][kept]), tables=tables)

    def save(self, folder: Path) -> None:
        """Store the settings, the vocabularies and the tables in a folder."""
        fields: dict[str, object] = {"settings": self.settings.model_dump()}
        for side, words, paired, direction in zip(_SIDES, self.words, self.pairs, self.model, strict=True):
            parts = {**words._asdict(), "paired": paired, **direction._asdict()}
            fields |= {f"{side}_{name}": part for name, part in parts.items()}
        _FORMAT.save(folder, fields)

    @staticmethod
    def load(folder: Path) -> "Aligner":
        """Open what `save` stored."""
        fields = _FORMAT.load(folder)
        with damage_reported(folder):
            source, target = (Words._make(fields[f"{side}_{name}"] for name in Words._fields) for side in _SIDES)
            to_source, to_target = (
                DirectionalModel._make(fields[f"{side}_{name}"] for name in DirectionalModel._fields) for side in _SIDES
            )
            settings = AlignerSettings(**fields["settings"])
            pairs = fields["source_paired"], fields["target_paired"]
            return Aligner(settings, (source, target), pairs, _joined(to_source, to_target))

    def for_text(self, source: Text, target: Text, new: WordPairs) -> "Aligner":
        """Renumber the tables for another text's words and word pairs. No entry depends on the rest of that text."""
        words = Words.of(source), Words.of(target)
        pairs = new.source, new.target
        known = [own.numbers_of(other.spellings) for own, other in zip(self.words, words, strict=True)]
        keys = self.pairs[0].astype(np.int64) << 32 | self.pairs[1]
        places, seen = _find(keys, known[0][new.source] << 32 | known[1][new.target])

        def direction(side: int) -> DirectionalModel:
            tables = self.model[side]
            probabilities = np.where(seen, tables.pairs[places], LEAST_PROBABILITY)
            if not self.settings.plain and not seen.all():
                probabilities[~seen] = self._backed_off(side, words, known, (new.source[~seen], new.target[~seen]))
            null = np.where(known[side] == _UNKNOWN, tables.null.min(), tables.null[known[side]])
            return DirectionalModel(probabilities, null, tables.jumps)

        return Aligner(self.settings, words, pairs, _joined(direction(0), direction(1)))

    def _backed_off(
        self, side: int, words: tuple[Words, Words], known: list[Array], pairs: tuple[Array, Array]
    ) -> Array:
        """Return what training would give each pair for a count of 0: its share of its prefixes' probability."""
        prefixes = Vocabulary()
        given = 1 - side
        old, new = (
            [np.array([prefixes[prefix_of(word)] for word in each.spellings], np.int64) for each in both]
            for both in (self.words, words)
        )
        prefix_counts = [np.bincount(old[n], self.words[n].counts, len(prefixes)) for n in range(2)]
        counts = [np.where(known[n] == _UNKNOWN, 0, self.words[n].counts[known[n]])[pairs[n]] for n in range(2)]
        generated = new[side][pairs[side]]
        condition = new[given][pairs[given]]

        keys = old[side][self.pairs[side]] << 32 | old[given][self.pairs[given]]
        keys, prefix_pair = np.unique(keys, return_inverse=True)
        expected = np.bincount(prefix_pair, self.model[side].pairs * self.words[given].counts[self.pairs[given]])
        places, seen = _find(keys, generated << 32 | condition)
        prior = COGNATE * (generated == condition) + PRIOR / np.count_nonzero(prefix_counts[side])
        by_prefix = (expected[places] * seen + prior) / (prefix_counts[given][condition] + PRIOR + COGNATE)
        share = np.maximum(counts[side], 1) / (prefix_counts[side][generated] + (counts[side] == 0))
        return BACK_OFF * by_prefix * share / (counts[given] + BACK_OFF)
