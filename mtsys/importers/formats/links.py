"""Word links, in our notation or in those of other tools."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.io.reading import read_lines
from decoder.kernel.arrays import Ragged
from mtsys.corpus.links import LINE_OF_LINKS, parse_links
from mtsys.corpus.text import Text

# Other tools' ways to write a link, and ours for it: 1s2, 1-2/1, 1-2:0.9, 1-2-P and lists with commas.
_NOTATIONS = {
    r"(?<!\S)(\d+-\d+)[:/][01](?:\.\d+)?(?!\S)": r"\1",
    r"(?<!\S)(\d+)-(\d+)[-/:]?[pP](?!\S)": r"\1?\2",
    r"(?<!\S)(\d+)(?:[sS]|-(?=\d+[-/:]?[sS](?!\S)))(\d+)(?:[-/:]?[sS])?(?!\S)": r"\1-\2",
}
# The shared tasks of 2003 and 2005 (Mihalcea and Pedersen): a link on each line, all counted from 1, and 0 for no word.
_SHARED_TASK = re.compile(r"\s*([0-9]{1,6})\s+([0-9]{1,4})\s+([0-9]{1,4})(?:\s+([SP]))?(?:\s+[01](?:\.[0-9]*)?)?\s*")
_COLUMN = re.compile(r"\t|\|\|\|")
_TUPLE = re.compile(r"[(\[]\s*([0-9]+)\s*,\s*([0-9]+)\s*[)\]]")  # as Python or JSON writes a link
_AROUND_TUPLES = re.compile(r"set\(\)|[\[\](){},]")
_NUMBERED = re.compile(r"\s*([0-9]{1,7})(?:\s*\|\|\||:?\s|:?$)(.*)")
# In GIZA++'s A3, a pair has a heading, one sentence, and the other with the linked positions after each word, from 1.
_A3_HEADING = re.compile(r"# Sentence pair \(([0-9]{1,7})\)")
_A3_WORD = re.compile(r"(\S+) \(\{((?: [1-9][0-9]{0,8})*) \}\)\s*")


class LinkFile(NamedTuple):
    links: Ragged
    words: tuple[Text, Text] | None = None  # that the links count, if the file has them


def _from_shared_task(lines: list[str]) -> list[str] | None:
    found = [_SHARED_TASK.fullmatch(line) for line in lines if line.strip()]
    links = [match.groups() for match in found if match and int(match[1])]
    if not links or len(links) < len(found):
        return None
    rows = [""] * max(int(link[0]) for link in links)
    for sentence, source, target, kind in links:
        if int(source) and int(target):
            rows[int(sentence) - 1] += f"{int(source) - 1}{'?' if kind == 'P' else '-'}{int(target) - 1} "
    return rows


def _in_order(path: Path, numbers: Sequence[int], lines: Sequence[str]) -> list[str]:
    """Put each line in the place that its sentence number gives, from 0 or from 1. A gap is a pair with no links."""
    first = min(numbers) if max(numbers) - min(numbers) < len(numbers) else min(*numbers, 1)
    placed = dict(zip(numbers, lines, strict=True))
    if len(placed) < len(lines):
        raise UserError(f"{name_of(path)}: two sentence pairs have the same number. Give the links of one corpus.")
    return [placed.get(number, "") for number in range(first, max(numbers) + 1)]


def _from_a3(path: Path, lines: Sequence[str]) -> LinkFile:
    """Read links in GIZA++'s A3 format. The sentence with the positions is taken as the source."""
    numbers = []
    sources = []
    targets = []
    links = []
    for first in range(0, max(row for row, line in enumerate(lines) if line.strip()) + 1, 3):
        heading, target, source = [*lines[first : first + 3], "", ""][:3]
        if not (number := _A3_HEADING.match(heading)) or not source.startswith("NULL") or _A3_WORD.sub("", source):
            problem = "expected the three lines that GIZA++'s A3 format has for a pair"
            raise UserError(f"{name_of(path)}, line {first + 1}: {problem}. Is the file cut off?")
        _, *words = _A3_WORD.findall(source)
        numbers.append(int(number[1]))
        sources.append(" ".join(word for word, _ in words))
        targets.append(target)
        links.append(" ".join(f"{i}-{int(j) - 1}" for i, (_, linked) in enumerate(words) for j in linked.split()))
    sources, targets, links = (_in_order(path, numbers, column) for column in (sources, targets, links))
    return LinkFile(parse_links(path, links), (Text.of_lines(sources), Text.of_lines(targets)))


def _in_our_notation(line: str) -> str:
    if _TUPLE.search(line) or not _AROUND_TUPLES.sub("", line).strip():
        return _AROUND_TUPLES.sub(" ", _TUPLE.sub(r" \1-\2 ", line))
    links = re.sub(r"(?<=\d)[,;](?=\s*(?:\d+\D\d|$))", " ", line)
    for notation, ours in _NOTATIONS.items():
        links = re.sub(notation, ours, links)
    return links


def _has_words(column: Sequence[str]) -> bool:
    return any(re.search(r"[^\W\dpPsS]", _AROUND_TUPLES.sub("", cell)) for cell in column)


def read_link_file(path: Path, encoding: str = "utf-8") -> LinkFile:
    """Read a file of links. The links may follow a sentence number, or be the last column, after the two sentences."""
    lines = read_lines(path, encoding)
    words = None
    if all(map(LINE_OF_LINKS.fullmatch, lines)):
        return LinkFile(parse_links(path, lines))
    if _A3_HEADING.match(lines[0]):
        return _from_a3(path, lines)
    sources, targets, last = zip(*(["", "", *_COLUMN.split(line)][-3:] for line in lines), strict=True)
    numbered = [match for line in lines if (match := _NUMBERED.fullmatch(line))]
    if shared_task := _from_shared_task(lines):
        lines = shared_task
    elif _has_words(sources + targets):
        lines = list(last)
        if _has_words(sources) and _has_words(targets):
            words = Text.of_lines(sources), Text.of_lines(targets)
    elif len(numbered) == len(lines):
        lines = _in_order(path, [int(match[1]) for match in numbered], [match[2] for match in numbered])
    return LinkFile(parse_links(path, list(map(_in_our_notation, lines))), words)


def read_links(path: Path, encoding: str = "utf-8") -> Ragged:
    return read_link_file(path, encoding).links
