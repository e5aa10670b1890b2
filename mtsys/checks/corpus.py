"""The corpus check: what is wrong with a corpus that can be read. Each finding is a warning; nothing is dropped."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import SEED
from mtsys.checks.leftovers import escapes_in, placeholders_in
from mtsys.checks.lines import Lines, first_rows
from mtsys.checks.shift import Stretch, find_shifts
from mtsys.corpus.bitext import Bitext
from mtsys.corpus.languages import UNKNOWN, base_of, script_of, unicode_scripts
from mtsys.corpus.text import Text

_SAMPLE, _SHOWN = 1000, 100  # lines; characters
_MOST_SHIFTS = 3  # that are spelt out for a file
_ENGLISH = frozenset({"the", "of", "and", "that", "it", "you", "with", "are", "this", "have", "not", "is", "what"})
_GARBLED = "[ÃÐ][\x80-\x9f\xa1-\xbfŸœ–]|â€|\ufffd"  # UTF-8 that was once read as Western European


class SamplePair(NamedTuple):
    """A training pair, which shows the direction."""

    source_language: str
    target_language: str
    source: str
    target: str

    def __str__(self) -> str:
        direction = f"{self.source_language} to {self.target_language}"
        return f"Sample pair, {direction}:\n  source: {self.source}\n  target: {self.target}"


class _Lines(NamedTuple):
    """The first two texts of some files, joined."""

    parts: Sequence[Bitext]
    sources: Lines
    targets: Lines

    @staticmethod
    def of(parts: Sequence[Bitext]) -> "_Lines":
        sources, targets = (Lines(Text.joined([part.texts[side] for part in parts])) for side in (0, 1))
        return _Lines(parts, sources, targets)

    def counted(self, what: str, rows: Sequence[int] | Array, side: int = 0) -> Iterator[str]:
        if not len(rows):
            return
        row = rows[0]
        for part in self.parts:
            if row < len(part.texts[0]):
                yield f"{what}: {len(rows):,} of {len(self.sources):,}, the first at {part.place(row, side)}."
                return
            row -= len(part.texts[0])


def _shown(words: Sequence[str]) -> str:
    line = re.sub("[\0-\x1f\x7f-\x9f]", "\ufffd", " ".join(words))
    return line if len(line) <= _SHOWN else line[: _SHOWN - 1] + "…"


def sample_of(bitext: Bitext, languages: Sequence[str] = ()) -> SamplePair:
    """The first pair that is more than a heading or a copy, if there is one."""
    sources, targets = bitext.pairs
    pairs = [pair for pair in zip(sources[:_SAMPLE], targets[:_SAMPLE], strict=True) if all(pair)]
    telling = (
        (source, target) for source, target in pairs if source != target and 12 <= len(" ".join(target)) <= _SHOWN
    )
    source, target = next(telling, pairs[0] if pairs else (list[str](), list[str]()))
    first, second = languages or [tag or UNKNOWN for tag in bitext.languages]
    return SamplePair(first, second, _shown(source), _shown(target))


def _spread(lines: Sequence[str]) -> Sequence[str]:
    return lines[:: max(len(lines) // _SAMPLE, 1)]


def _words(lines: Sequence[str]) -> list[str]:
    return re.findall(r"\w+", " ".join(_spread(lines)).lower())


def _share(words: Sequence[str], known: frozenset[str]) -> float:
    return sum(word in known for word in words) / max(len(words), 1)


def _swapped_with_english(lines: _Lines, languages: Sequence[str]) -> Iterator[str]:
    """English is the one language that is recognised by its words, and it is in most pairs."""
    source_is_english, target_is_english = (base_of(tag) == "en" for tag in languages)
    if source_is_english == target_is_english:
        return
    english, foreign = (lines.sources, lines.targets) if source_is_english else (lines.targets, lines.sources)
    if _share(_words(foreign), _ENGLISH) > max(0.06, 4 * _share(_words(english), _ENGLISH)):
        other = "target" if source_is_english else "source"
        problem = f"The sides of {lines.parts[0].paths[0].name} look swapped: the {other} reads as English"
        yield f"{problem}, but the direction is {' to '.join(languages)}."


def _swapped_with(lines: _Lines, vocabularies: Sequence[frozenset[str]]) -> Iterator[str]:
    words = [_words(side) for side in (lines.sources, lines.targets)]
    straight, crossed = (sum(map(_share, words, known)) for known in (vocabularies, vocabularies[::-1]))
    if crossed > max(2 * straight, 0.3):
        yield f"The sides of {lines.parts[0].paths[0].name} look swapped, compared with the first training file."


def _scripts(lines: _Lines, side: int, language: str, role: str) -> Iterator[str]:
    from fontTools.unicodedata import script, script_name  # type: ignore[import-untyped]

    own_lines, name = (lines.targets, f"{role} targets") if side else (lines.sources, f"{role} sources")
    scripts = {each: script(each) for each in own_lines.characters if each.isalpha()}
    letters = {each: its for each, its in scripts.items() if not its.startswith("Z")}  # Z is for no script of its own
    counts = Counter(letters[each] for each in "".join(_spread(own_lines)) if each in letters)
    if not counts:
        return
    commonest = max(counts, key=counts.__getitem__)
    usual = script_of(language) if language != UNKNOWN else None
    expected = unicode_scripts(usual or commonest)
    if 5 * sum(counts[each] for each in expected) < counts.total():
        advice = f"Check the direction, or name the script, as in {base_of(language)}-{commonest}"
        yield f"The {name} are in {script_name(commonest)} script, which is not usual for {language}. {advice}."
        expected = unicode_scripts(commonest)
    own = frozenset(each for each, its in letters.items() if its in expected)
    other = frozenset(letters) - own
    rows = np.flatnonzero(10 * own_lines.count_of(own) < own_lines.count_of(other) if other else [])
    yield from lines.counted(f"{name.capitalize()} in another script than the rest", rows, side)


def _leftovers(lines: _Lines, side: int, role: str) -> Iterator[str]:
    own, others = (lines.targets, lines.sources) if side else (lines.sources, lines.targets)
    for what, rows, advice in (*escapes_in(own), *placeholders_in(own, others)):
        for finding in lines.counted(f"{role.capitalize()} {'targets' if side else 'sources'} {what}", rows, side):
            yield f"{finding} {advice}."


def _describe_shift(part: Bitext, stretch: Stretch) -> str:
    start, end, offset = stretch
    if stretch == (0, len(part.texts[0]), None):
        problem = f"The lengths of the sentences of {part.paths[0].name} and of their translations do not go together"
        return f"{problem}, so the sides may not match at all. Check that they are in the same order."
    reach = "to the end" if end >= len(part.texts[0]) else f"for about {end - start:,} pairs"
    if offset is None:
        cause = "their lengths no longer go together"
    else:
        count = "1 line" if abs(offset) == 1 else f"{abs(offset)} lines"
        cause = f"each translation comes {count} {'after' if offset > 0 else 'before'} its source"
    place = f'{part.place(start)} ("{_shown(part.texts[0][start])}")'
    return f"The two sides stop matching near {place}: from there {reach}, {cause}. Look for a missing or a split line."


def _shifts(part: Bitext) -> Iterator[str]:
    stretches = find_shifts(*part.pairs)
    yield from (_describe_shift(part, stretch) for stretch in stretches[:_MOST_SHIFTS])
    if more := len(stretches[_MOST_SHIFTS:]):
        yield f"The sides of {part.paths[0].name} slip in {more:,} more places."


def _faults(lines: _Lines, role: str, languages: Sequence[str]) -> Iterator[str]:
    """Those that any set may have."""
    sources, targets = lines.sources, lines.targets
    copied = [row for row, line in sources.where(sources.keys == targets.keys) if any(map(str.isalpha, line))]
    yield from lines.counted(f"{role.capitalize()} pairs whose target is a copy of the source", copied)
    repeated = (sources.lengths > 0) & (targets.lengths > 0)
    repeated[first_rows(sources.keys * SEED + targets.keys, repeated)] = False
    yield from lines.counted(
        f"{role.capitalize()} pairs that are duplicates of an earlier one", np.flatnonzero(repeated)
    )
    garbled = np.flatnonzero(sources.having(_GARBLED) | targets.having(_GARBLED))
    yield from lines.counted(f"{role.capitalize()} pairs with letters garbled by a wrong encoding", garbled)
    for side, language in enumerate(languages):
        yield from _scripts(lines, side, language, role)
        yield from _leftovers(lines, side, role)


def _overlap(lines: _Lines, role: str, other: _Lines, other_role: str) -> Iterator[str]:
    wanted = np.isin(other.sources.keys, lines.sources.keys[lines.sources.lengths > 0])
    seen = {(other.sources[row], other.targets[row]) for row in np.flatnonzero(wanted)}
    sources, references = {source for source, _ in seen}, lines.parts[0].texts[1:]
    rows = [row for row, source in enumerate(lines.sources) if source in sources]
    same = sum(any((lines.sources[row], " ".join(text[row])) in seen for text in references) for row in rows)
    for finding in lines.counted(f"{role.capitalize()} sentences that are also in {other_role}", rows):
        effect = f", which flatters {'tuning' if role == 'dev' else 'the scores'}" if same else ""
        yield f"{finding} Those with the same translation there: {same:,}{effect}."


def _leaked(lines: _Lines, role: str, name: str, text: Iterable[str]) -> Iterator[str]:
    seen = (set(lines.targets) - {""}).intersection(" ".join(line.split()) for line in text)
    rows = [row for row, target in enumerate(lines.targets) if target in seen]
    yield from lines.counted(f"{role.capitalize()} references that are also in {name}", rows, 1)


def check_corpus(
    train: Sequence[Bitext], held_out: Mapping[str, Bitext], languages: Sequence[str], lm_text: Mapping[str, list[str]]
) -> list[str]:
    """`held_out` has the dev and test sets, where they were given as files."""
    training, sets = _Lines.of(train), {role: _Lines.of([part]) for role, part in held_out.items()}
    first, *others = [training] if len(train) == 1 else [_Lines.of([part]) for part in train]
    vocabularies = [frozenset(_words(side)) for side in (first.sources, first.targets)]
    findings = [*_swapped_with_english(first, languages), *_shifts(train[0])]
    for lines in (*others, *sets.values()):
        findings += [*_swapped_with(lines, vocabularies), *_shifts(lines.parts[0])]
    findings += _faults(training, "training", languages)
    for role, lines in sets.items():
        findings += [*_overlap(lines, role, training, "training"), *_faults(lines, role, languages)]
        findings += [finding for name, text in lm_text.items() for finding in _leaked(lines, role, name, text)]
        if role != "dev" and "dev" in sets:
            findings += _overlap(lines, role, sets["dev"], "dev")
    return findings
