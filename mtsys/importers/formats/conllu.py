"""Dependency trees in CoNLL-U, CoNLL-X or CoreNLP's seven columns, as Penn brackets."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from conllu import Token
from conllu.exceptions import ParseException
from conllu.parser import parse_line

from decoder.errors import UserError
from decoder.io.lines import name_of
from mtsys.trees.phrase_structure import LONGEST, phrase_structure
from mtsys.trees.schemes import ParsedWord, is_english_scheme, universal_tag, unknown_relations

# CoNLL-U and CoNLL-X agree on their first eight columns. Those with the library's own names are parsed.
_COLUMNS = ("id", "form", "lemma", "coarse", "fine", "features", "head", "deprel")
_CORENLP_COLUMNS = ("id", "form", "lemma", "fine", "entity", "head", "deprel")
_NO_VALUE = "_"
_FAILED = "()"
_FIRST_WORD = re.compile(r"[01]([-.]\d+)?\t")


def is_conllu(lines: Iterable[str]) -> bool:
    return bool(_FIRST_WORD.match(next((line for line in lines if line.strip() and line[0] != "#"), "")))


def _is_tree(words: Sequence[ParsedWord]) -> bool:
    """Tell whether every word's heads lead to a root."""
    if not all(0 <= word.head < len(words) for word in words):
        return False
    above = [word.head for word in words]
    for _ in range(len(words).bit_length()):
        above = [above[head] for head in above]
    return all(words[head].head == head for head in above)


def _token(place: str, line: str) -> Token:
    with suppress(ParseException):
        token = parse_line(line, _CORENLP_COLUMNS if line.count("\t") + 1 == len(_CORENLP_COLUMNS) else _COLUMNS)
        if "deprel" in token and token["id"] is not None and token["form"].strip():
            return token
    raise UserError(f"{place}: expected CoNLL-U's ten columns, separated by tabs, and numbers for heads. Correct it.")


def _parse(name: str, block: Sequence[tuple[int, str]]) -> list[ParsedWord]:
    words: list[ParsedWord] = []
    for number, line in (each for each in block if not each[1].startswith("#")):
        place = f"{name}, line {number}"
        token = _token(place, line)
        if isinstance(token["id"], tuple):  # an elided word, or a contraction whose words follow
            continue
        if token["id"] != len(words) + 1:
            raise UserError(f"{place}: expected word {len(words) + 1}. Put a blank line after each sentence.")
        if token["head"] is None:
            raise UserError(f"{place}: the head is '_', and not a number. Run a dependency parser on the text.")
        coarse, fine = token.get("coarse", _NO_VALUE), token["fine"]
        tag = next((each for each in (fine, coarse) if each != _NO_VALUE), "")
        head = token["head"] - 1 if token["head"] else len(words)
        form = "".join(token["form"].split())
        words.append(ParsedWord(form, tag, universal_tag(coarse, fine), token["deprel"], head))
    if not _is_tree(words):
        raise UserError(f"{name}, line {block[0][0]}: the words do not form a tree. Check their heads.")
    return words


def as_brackets(path: Path, lines: Sequence[str]) -> list[str]:
    """Convert dependency trees to Penn brackets.

    Each tree is on the line where its sentence began, and the other lines are blank.
    """
    blocks = (
        list(block) for filled, block in groupby(enumerate(lines, 1), lambda each: bool(each[1].strip())) if filled
    )
    parses = {block[0][0]: _parse(name_of(path), block) for block in blocks}
    relations = {word.relation for words in parses.values() for word in words}
    if unknown := unknown_relations(relations):
        problem = f"has relations from outside Universal Dependencies, Stanford's and TIGER: {', '.join(unknown[:5])}"
        raise UserError(f"{name_of(path)} {problem}. Convert it to Universal Dependencies, or to Penn brackets.")
    converted = [""] * len(lines)
    is_english = is_english_scheme(relations)
    for line, words in parses.items():
        converted[line - 1] = phrase_structure(words, is_english) if 0 < len(words) <= LONGEST else _FAILED
    return converted
