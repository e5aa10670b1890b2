"""The corpus check: what is wrong with a corpus that can be read, and which of its pairs are unfit for training."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import SEED
from mtsys.checks.findings import Finding, Gravity, gravity_of
from mtsys.checks.lines import Lines, first_rows
from mtsys.checks.placeholders import placeholders_in
from mtsys.checks.sets import SAMPLE, held_out_faults, shifts, spread, swapped_with, swapped_with_english, words_in
from mtsys.corpus.bitext import Bitext
from mtsys.corpus.languages import UNKNOWN, base_of, script_of, unicode_scripts
from mtsys.corpus.text import Text

SHIFTED = "sides that do not match"  # why a pair is unfit
PLACEHOLDER = "a placeholder for a missing sentence"  # likewise

_SHOWN = 100  # characters
_GARBLED = "[ÃÐ][\x80-\x9f\xa1-\xbfŸœ–]|â€|\ufffd"  # UTF-8 that was once read as Western European
_MANY_GARBLED = 0.1  # of the pairs
_FIRST_FILE = "the first training file"


class SamplePair(NamedTuple):
    """A training pair, which shows the direction."""

    source_language: str
    target_language: str
    source: str
    target: str

    def __str__(self) -> str:
        direction = f"{self.source_language} to {self.target_language}"
        return f"Sample pair, {direction}:\n  source: {self.source}\n  target: {self.target}"


class Checked(NamedTuple):
    findings: list[Finding]
    unfit: dict[str, Array]  # by reason: for each training pair, whether it is to be left out
    no_reference: dict[str, Array]  # by held-out set: the rows whose first reference is only a placeholder


class _Lines(NamedTuple):
    """The first two texts of some files, joined."""

    parts: Sequence[Bitext]
    sources: Lines
    targets: Lines

    @staticmethod
    def of(parts: Sequence[Bitext]) -> "_Lines":
        sources, targets = (Lines(Text.joined([part.texts[side] for part in parts])) for side in (0, 1))
        return _Lines(parts, sources, targets)

    def counted(
        self, what: str, rows: Sequence[int] | Array, side: int = 0, gravity: Gravity | None = None
    ) -> Iterator[Finding]:
        """Yield a finding that counts these rows and says where the first is, if there are any."""
        if not len(rows):
            return
        row = rows[0]
        for part in self.parts:
            if row < len(part.texts[0]):
                text = f"{what}: {len(rows):,} of {len(self.sources):,}, the first at {part.place(row, side)}."
                yield Finding(text, gravity or gravity_of(len(rows), len(self.sources)))
                return
            row -= len(part.texts[0])


def _shown(words: Sequence[str]) -> str:
    line = re.sub("[\0-\x1f\x7f-\x9f]", "\ufffd", " ".join(words))
    return line if len(line) <= _SHOWN else line[: _SHOWN - 1] + "…"


def sample_of(bitext: Bitext, languages: Sequence[str] = ()) -> SamplePair:
    """Take the first pair that is more than a heading or a copy, if there is one."""
    sources, targets = bitext.pairs
    filled = np.flatnonzero((sources.sentences.lengths > 0) & (targets.sentences.lengths > 0))
    pairs = [(sources[row], targets[row]) for row in filled[:SAMPLE]]
    telling = (
        (source, target) for source, target in pairs if source != target and 12 <= len(" ".join(target)) <= _SHOWN
    )
    source, target = next(telling, pairs[0] if pairs else (list[str](), list[str]()))
    first, second = languages or [tag or UNKNOWN for tag in bitext.languages]
    return SamplePair(first, second, _shown(source), _shown(target))


def _scripts(lines: _Lines, side: int, language: str, role: str) -> Iterator[Finding]:
    from fontTools.unicodedata import script, script_name  # type: ignore[import-untyped]

    own_lines, name = (lines.targets, f"{role} targets") if side else (lines.sources, f"{role} sources")
    scripts = {each: script(each) for each in own_lines.characters if each.isalpha()}
    letters = {each: its for each, its in scripts.items() if not its.startswith("Z")}  # Z is for no script of its own
    counts = Counter(letters[each] for each in "".join(spread(own_lines)) if each in letters)
    if not counts:
        return
    commonest = max(counts, key=counts.__getitem__)
    usual = script_of(language) if language != UNKNOWN else None
    expected = unicode_scripts(usual or commonest)
    if 5 * sum(counts[each] for each in expected) < counts.total():
        advice = f"Check the direction, or name the script, as in {base_of(language)}-{commonest}"
        problem = f"The {name} are in {script_name(commonest)} script, which is not usual for {language}"
        yield Finding(f"{problem}. {advice}.")
        expected = unicode_scripts(commonest)
    own = frozenset(each for each, its in letters.items() if its in expected)
    other = frozenset(letters) - own
    rows = np.flatnonzero(10 * own_lines.count_of(own) < own_lines.count_of(other) if other else [])
    yield from lines.counted(f"{name.capitalize()} in another script than the rest", rows, side)


def _flaws(lines: _Lines, role: str, languages: Sequence[str]) -> Iterator[Finding]:
    """Count the flaws that any set may have, and that leave it usable."""
    _, sources, targets = lines
    pairs = f"{role.capitalize()} pairs"
    copied = [row for row, line in sources.where(sources.keys == targets.keys) if any(map(str.isalpha, line))]
    yield from lines.counted(f"{pairs} whose target is a copy of the source", copied)
    repeated = (sources.lengths > 0) & (targets.lengths > 0)
    repeated[first_rows(sources.keys * SEED + targets.keys, repeated)] = False
    yield from lines.counted(f"{pairs} that are duplicates of an earlier one", np.flatnonzero(repeated), 0, "remark")
    for side, language in enumerate(languages):
        yield from _scripts(lines, side, language, role)


def _garbled(lines: _Lines, role: str) -> Iterator[Finding]:
    rows = np.flatnonzero(lines.sources.having(_GARBLED) | lines.targets.having(_GARBLED))
    gravity: Gravity | None = "fault" if len(rows) > _MANY_GARBLED * len(lines.sources) else None
    yield from lines.counted(f"{role.capitalize()} pairs with letters garbled by a wrong encoding", rows, 0, gravity)


def _unfit_pairs(lines: _Lines) -> tuple[dict[str, Array], list[Finding]]:
    """Mark the pairs of one training file that are no translations. If most are so, the file is at fault."""
    (part,) = lines.parts
    shifted, descriptions = shifts(part)
    missing = placeholders_in(lines.sources, lines.targets) | placeholders_in(lines.targets, lines.sources)
    gravity: Gravity = "fault" if 2 * np.count_nonzero(shifted | missing) > len(shifted) else "warning"
    findings = [Finding(description, gravity) for description in descriptions]
    if gravity == "fault":
        findings += lines.counted(f"Training pairs with {PLACEHOLDER}", np.flatnonzero(missing), 0, gravity)
    return {SHIFTED: shifted, PLACEHOLDER: missing}, findings


def _is_trusted(part: Bitext, trusted: Collection[Path]) -> bool:
    return any(path in trusted for path in part.paths)


def overruled(findings: Iterable[Finding], part: Bitext, trusted: Collection[Path]) -> list[Finding]:
    """Turn the faults of a file that the user trusts into remarks."""
    return [each._replace(gravity="remark") if _is_trusted(part, trusted) else each for each in findings]


def check_corpus(
    train: Sequence[Bitext], held_out: Mapping[str, Bitext], languages: Sequence[str], trusted: Collection[Path] = ()
) -> Checked:
    """Check the training files, and any dev and test files. Those that are `trusted` are kept whole."""
    vocabularies = [frozenset(words_in(spread(side))) for side in train[0].lines[:2]]
    files = [_Lines.of([part]) for part in train]
    findings: list[Finding] = []
    unfit: dict[str, list[Array]] = {SHIFTED: [], PLACEHOLDER: []}
    for part, lines in zip(train, files, strict=True):
        marks, found = _unfit_pairs(lines)
        found += _garbled(lines, "training")
        if part is train[0]:
            found += swapped_with_english(part, languages)
        else:
            found += swapped_with(part, vocabularies, _FIRST_FILE)
        findings += overruled(found, part, trusted)
        for reason, marked in marks.items():
            unfit[reason].append(marked & (not _is_trusted(part, trusted)))
    findings += _flaws(files[0] if len(files) == 1 else _Lines.of(train), "training", languages)
    no_reference = {}
    for role, part in held_out.items():
        lines = _Lines.of([part])
        findings += overruled(
            [*held_out_faults(part, vocabularies, _FIRST_FILE), *_garbled(lines, role)], part, trusted
        )
        findings += _flaws(lines, role, languages)
        missing = placeholders_in(lines.targets, lines.sources) & (not _is_trusted(part, trusted))
        no_reference[role] = np.flatnonzero(missing)
    return Checked(findings, {reason: np.concatenate(parts) for reason, parts in unfit.items()}, no_reference)
