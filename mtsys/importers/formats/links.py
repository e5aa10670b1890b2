"""Word links, in our notation or in those of other tools."""

import re
from pathlib import Path

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.io.reading import read_lines
from decoder.kernel.arrays import Ragged
from mtsys.corpus.links import LINE_OF_LINKS, parse_links

# Other tools' ways to write a link, and ours for it: 1s2, 1-2/1, 1-2:0.9, 1-2-P and lists with commas.
_NOTATIONS = {
    r"(?<!\S)(\d+-\d+)[:/][01](?:\.\d+)?(?!\S)": r"\1",
    r"(?<!\S)(\d+)-(\d+)[-/:]?[pP](?!\S)": r"\1?\2",
    r"(?<!\S)(\d+)(?:[sS]|-(?=\d+[-/:]?[sS](?!\S)))(\d+)(?:[-/:]?[sS])?(?!\S)": r"\1-\2",
}
# The shared tasks of 2003 and 2005 (Mihalcea and Pedersen): a link on each line, all counted from 1, and 0 for no word.
_SHARED_TASK = re.compile(r"\s*([0-9]{1,6})\s+([0-9]{1,4})\s+([0-9]{1,4})(?:\s+([SP]))?(?:\s+[01](?:\.[0-9]*)?)?\s*")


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


def _in_our_notation(line: str) -> str:
    """The links may also be the last column, after the two sentences."""
    links = re.sub("[,;]", " ", re.split(r"\t|\|\|\|", line)[-1])
    if re.search(r"[^\W\dpPsS]", links) or not re.search(r"[^\W\dpPsS].*(\t|\|\|\|)", line):
        links = re.sub(r"(?<=\d)[,;](?=\s*\d+\D\d)", " ", line)
    for notation, ours in _NOTATIONS.items():
        links = re.sub(notation, ours, links)
    return links


def read_links(path: Path, encoding: str = "utf-8") -> Ragged:
    lines = read_lines(path, encoding)
    if lines and lines[0].startswith("# Sentence pair"):
        raise UserError(f"{name_of(path)}, line 1: GIZA++'s A3 format is not read. Write links as 0-0 1-2 2?1.")
    if not all(map(LINE_OF_LINKS.fullmatch, lines)):
        lines = _from_shared_task(lines) or list(map(_in_our_notation, lines))
    return parse_links(path, lines)
