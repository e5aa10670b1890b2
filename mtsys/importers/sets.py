"""Reads the training, dev and test sets of a recipe, all in one direction."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from mtsys.checks.corpus import Checked, SamplePair, check_corpus, overruled, sample_of
from mtsys.checks.findings import Finding
from mtsys.corpus.bitext import Bitext
from mtsys.corpus.languages import UNKNOWN, same_language, tag_of
from mtsys.corpus.parallel import MAX_LENGTH
from mtsys.corpus.text import Text
from mtsys.importers.annotations import AnnotationReader
from mtsys.importers.direction import Direction
from mtsys.importers.file_languages import language_in
from mtsys.importers.sides import read_pairs
from mtsys.recipe.corpus import TEST, CorpusSettings
from mtsys.recipe.suited import CorpusFacts
from mtsys.text.escapes import is_escaped, unescape_raw
from mtsys.text.language import Languages, is_tokenised


@dataclass(frozen=True)
class Sets:
    """A recipe's training, dev and test sets and its dictionaries, as they were read."""

    train: list[Bitext]
    held_out: dict[str, Bitext]  # dev, test and further test sets, where they are given
    languages: list[str]  # BCP 47 tags
    dictionaries: dict[str, Bitext]

    @cached_property
    def pairs(self) -> tuple[Text, Text]:
        sources, targets = (Text.joined([part.texts[side] for part in self.train]) for side in (0, 1))
        return sources, targets

    def lines(self, side: int) -> list[str]:
        """Join one side of the training files."""
        return [line for part in self.train for line in part.lines[side]]

    @property
    def raw(self) -> bool:
        """Tell whether the training text is still to be tokenised."""
        return not (is_tokenised(self.lines(0)) and is_tokenised(self.lines(1)))

    @property
    def sample(self) -> SamplePair:
        return sample_of(self.train[0], self.languages)

    @property
    def facts(self) -> CorpusFacts:
        """Describe the pairs that are neither empty nor too long to train on."""
        lengths = np.array([side.sentences.lengths for side in self.pairs])
        is_usable = ((lengths.min(axis=0) > 0) & (lengths.max(axis=0) <= MAX_LENGTH)).tolist()
        return CorpusFacts.of(*(list(compress(self.lines(side), is_usable)) for side in (0, 1)))

    def unescaped(self, rewrite: Callable[[str], str]) -> "Sets":
        """Unescape every set, if any is escaped, so that all spell their words alike."""
        parts = [*self.train, *self.held_out.values(), *self.dictionaries.values()]
        if not is_escaped((line for part in parts for side in part.lines for line in side), rewrite):
            return self
        return Sets(
            [part.rewritten(rewrite) for part in self.train],
            {name: part.rewritten(rewrite) for name, part in self.held_out.items()},
            self.languages,
            {name: part.rewritten(rewrite) for name, part in self.dictionaries.items()},
        )

    def tokenised(self) -> tuple[Languages, tuple[Text, Text]]:
        """Learn to tokenise the raw training text as a run would, and return its tokens too."""
        languages, (source, target) = Languages.learn(self.languages, map(self.unescaped(unescape_raw).lines, (0, 1)))
        return languages, (Text.of(source), Text.of(target))

    def annotation_reader(self, tokens: tuple[Text, Text], encoding: str) -> AnnotationReader:
        """Make a reader that fits trees, links and tags to these tokens of the training text."""
        paths = self.train[0].paths
        return AnnotationReader(tokens, (paths[0], paths[-1]), encoding, written=self.pairs, languages=self.languages)

    def checked(self, raw: bool, trusted: Collection[Path] = ()) -> tuple["Sets", Checked]:
        """Check the sets, and blank any reference that is a placeholder. `raw` text needs languages."""
        parts = [*self.train, *self.held_out.values(), *self.dictionaries.values()]
        findings = [Finding(note) for part in parts for note in part.notes]
        findings += [each for part in parts for each in overruled(_misnamed(part, self.languages), part, trusted)]
        findings += _unknown(self.languages) if raw else ()
        for part in self.dictionaries.values():
            findings += overruled(_turned_round(part, self.pairs), part, trusted)
        roles = {name: name if name in ("dev", TEST) else f"test ({name})" for name in self.held_out}
        by_role = {roles[name]: part for name, part in self.held_out.items()}
        checked = check_corpus(self.train, by_role, self.languages, trusted)
        held_out = {name: _blanked(part, checked.no_reference[roles[name]]) for name, part in self.held_out.items()}
        findings = list(dict.fromkeys([*findings, *checked.findings]))
        return replace(self, held_out=held_out), checked._replace(findings=findings)


def _blanked(part: Bitext, rows: Iterable[int]) -> Bitext:
    """Empty some lines of the first reference."""
    source, first, *others = map(list, part.lines)
    for row in rows:
        first[row] = ""
    return replace(part, lines=[source, first, *others])


def _misnamed(part: Bitext, languages: Sequence[str]) -> Iterator[Finding]:
    """Find a file for one side that is marked or named as being in the other side's language."""
    for side, path in enumerate(part.paths if len(part.paths) > 1 else ()):
        own, other = languages[::-1] if side else languages
        named = (part.languages[side] if side < 2 else None) or language_in(path.name)
        if named and same_language(named, other) and not same_language(named, own):
            given = f"{path.name} is given as a {'target' if side else 'source'}"
            yield Finding(
                f"{given}, but seems to be in {named}, and the direction is {' to '.join(languages)}.", "fault"
            )


def _turned_round(dictionary: Bitext, pairs: tuple[Text, Text]) -> Iterator[Finding]:
    sources, targets, listed, translated = (set(side.words) for side in (*pairs, *dictionary.pairs))
    if len(listed & targets) + len(translated & sources) > 2 * (len(listed & sources) + len(translated & targets)):
        yield Finding(f"The sides of {dictionary.paths[0].name} look swapped. Put the source words first.", "fault")


def _read_first(paths: Sequence[Path], corpus: CorpusSettings, asked: Direction) -> tuple[Bitext, Direction]:
    """Read the first training file, and return it with the direction for the others.

    It settles whatever the recipe leaves open.
    """
    first = read_pairs(paths, corpus.encoding, asked)
    named = [language_in(path.name) for path in paths] if len(paths) > 1 else [None, None]
    wanted = (asked.source, asked.target) if asked.source != asked.target else (None, None)
    source, target = (wanted[side] or first.languages[side] or named[side] for side in (0, 1))
    return first, Direction(source, target, asked.columns)


def read_sets(corpus: CorpusSettings, paths: Mapping[str, Path], dictionaries: Iterable[str] = ()) -> Sets:
    tags = [tag_of(name) for name in corpus.languages or ("", "")]
    source, target = (None if tag == UNKNOWN else tag for tag in tags)
    parts = [[paths[name] for name in names] for names in corpus.train.parts]
    first, direction = _read_first(parts[0], corpus, Direction(source, target, corpus.columns or ()))
    train = [first, *(read_pairs(part, corpus.encoding, direction) for part in parts[1:])]
    held_out = {
        role: read_pairs([paths[name] for name in files.names], corpus.encoding, direction, len(files.references))
        for role, files in corpus.held_out_files.items()
    }
    languages = [source or direction.source or UNKNOWN, target or direction.target or UNKNOWN]
    return Sets(
        train,
        held_out,
        languages,
        {name: read_pairs([paths[name]], corpus.encoding, direction) for name in dictionaries},
    )


def _unknown(languages: Sequence[str]) -> list[Finding]:
    advice = 'Name it in the recipe\'s `languages`, with a BCP 47 tag such as "de" or "pt-BR"'
    unknown = [side for side, tag in zip(("source", "target"), languages, strict=True) if tag == UNKNOWN]
    return [Finding(f'The {side} language is unknown ("{UNKNOWN}"). {advice}.') for side in unknown]
