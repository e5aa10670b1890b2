"""The checks of one set of pairs that decide whether it can be used: its direction, and whether its lines match."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from decoder.kernel.arrays import Array
from mtsys.checks.findings import Finding
from mtsys.checks.shift import Stretch, find_shifts
from mtsys.corpus.bitext import Bitext
from mtsys.corpus.languages import base_of

SAMPLE = 1000  # lines

_MOST_SHIFTS = 3  # that are spelt out for a file
_ENGLISH = frozenset({"the", "of", "and", "that", "it", "you", "with", "are", "this", "have", "not", "is", "what"})


def spread(lines: Sequence[str]) -> Sequence[str]:
    """Take a sample from all through the lines."""
    return lines[:: max(len(lines) // SAMPLE, 1)]


def words_in(lines: Sequence[str]) -> list[str]:
    return re.findall(r"\w+", " ".join(lines).lower())


def _share(lines: Sequence[str], known: Collection[str]) -> float:
    words = words_in(spread(lines))
    return sum(word in known for word in words) / max(len(words), 1)


def swapped_with_english(part: Bitext, languages: Sequence[str]) -> Iterator[Finding]:
    """Check the direction by English, which is the one language that is recognised by its words."""
    source_is_english, target_is_english = (base_of(tag) == "en" for tag in languages)
    if source_is_english == target_is_english:
        return
    english, foreign = part.lines[:2] if source_is_english else part.lines[1::-1]
    if _share(foreign, _ENGLISH) > max(0.06, 4 * _share(english, _ENGLISH)):
        other = "target" if source_is_english else "source"
        problem = f"The sides of {part.paths[0].name} look swapped: the {other} reads as English"
        yield Finding(f"{problem}, but the direction is {' to '.join(languages)}.", "fault")


def swapped_with(part: Bitext, vocabularies: Sequence[Collection[str]], whose: str) -> Iterator[Finding]:
    """Check the direction by some words of each side, in lower case, which are those of `whose`."""
    straight, crossed = (sum(map(_share, part.lines, known)) for known in (vocabularies, vocabularies[::-1]))
    if crossed > max(2 * straight, 0.3):
        yield Finding(f"The sides of {part.paths[0].name} look swapped, compared with {whose}.", "fault")


def _describe_shift(part: Bitext, stretch: Stretch, side: int) -> str:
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
    place = part.place(start, side if side > 1 else 0)
    return f"The two sides stop matching near {place}: from there {reach}, {cause}. Look for a missing or a split line."


def shifts(part: Bitext, side: int = 1) -> tuple[Array, list[str]]:
    """Mark the lines in which a translation does not match the source, and describe where they are."""
    stretches = find_shifts(part.texts[0], part.texts[side])
    shifted = np.zeros(len(part.texts[0]), bool)
    for start, end, _ in stretches:
        shifted[start:end] = True
    descriptions = [_describe_shift(part, stretch, side) for stretch in stretches[:_MOST_SHIFTS]]
    if more := len(stretches[_MOST_SHIFTS:]):
        descriptions.append(f"The sides of {part.paths[0].name} slip in {more:,} more places.")
    return shifted, descriptions


def held_out_faults(part: Bitext, vocabularies: Sequence[Collection[str]], whose: str) -> Iterator[Finding]:
    """Check a dev or test set, in which every line must match in every reference."""
    yield from swapped_with(part, vocabularies, whose)
    for side in range(1, len(part.lines)):
        yield from (Finding(description, "fault") for description in shifts(part, side)[1])
