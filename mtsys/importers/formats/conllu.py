"""Dependency trees in CoNLL-U, as Penn brackets."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, groupby
from pathlib import Path
from typing import NamedTuple

import conllu
from conllu.exceptions import ParseException

from decoder.errors import UserError
from decoder.io.lines import name_of
from mtsys.corpus.text import check_same_length
from mtsys.trees.phrase_structure import ENGLISH_ONLY, LONGEST, phrase_structure
from mtsys.trees.schemes import ParsedWord, unknown_relations

_COLUMNS, _FAILED = 10, "()"
_FIRST_WORD = re.compile(r"[01]([-.]\d+)?\t")


class _Parse(NamedTuple):
    line: int  # where it begins, from 1
    words: list[ParsedWord]
    contractions: list[tuple[range, str]]  # the words that are written as one token, such as "de el" as "del"


def is_conllu(lines: Iterable[str]) -> bool:
    return bool(_FIRST_WORD.match(next((line for line in lines if line.strip() and line[0] != "#"), "")))


def _is_tree(words: Sequence[ParsedWord]) -> bool:
    """Whether every word's heads lead to a root."""
    if not all(0 <= word.head < len(words) for word in words):
        return False
    above = [word.head for word in words]
    for _ in range(len(words).bit_length()):
        above = [above[head] for head in above]
    return all(words[head].head == head for head in above)


def _token(place: str, line: str) -> conllu.Token:
    with suppress(ParseException):
        ((token,),) = conllu.parse(line)
        if len(token) == _COLUMNS and token["id"] is not None and token["form"].strip():
            return token
    raise UserError(f"{place}: expected CoNLL-U's ten columns, separated by tabs, and numbers for heads. Correct it.")


def _parse(path: Path, block: Sequence[tuple[int, str]]) -> _Parse:
    parse = _Parse(block[0][0], [], [])
    for number, line in (each for each in block if not each[1].startswith("#")):
        place = f"{name_of(path)}, line {number}"
        token = _token(place, line)
        first, kind, last = token["id"] if isinstance(token["id"], tuple) else (token["id"], "", 0)
        position = len(parse.words)
        if kind == ".":  # an elided word
            continue
        if first != position + 1:
            raise UserError(f"{place}: expected word {position + 1}. Put a blank line after each sentence.")
        if kind:
            parse.contractions.append((range(position, last), token["form"]))
        elif token["head"] is None:
            raise UserError(f"{place}: the head is '_', and not a number. Run a dependency parser on the text.")
        else:
            head = token["head"] - 1 if token["head"] else position
            parse.words.append(ParsedWord(token["form"], token["xpos"] or "", token["upos"], token["deprel"], head))
    bounds = [bound for span, _ in parse.contractions for bound in (span.start, span.start + 1, span.stop)]
    if not _is_tree(parse.words) or sorted(ordered := [*bounds, len(parse.words)]) != ordered:
        raise UserError(f"{name_of(path)}, line {parse.line}: the words do not form a tree. Check heads and ranges.")
    return parse


def _contracted(words: Sequence[ParsedWord], span: range, form: str) -> list[ParsedWord]:
    """The token takes the place of the highest of its words."""

    def depth(position: int) -> int:
        return 0 if words[position].head == position else 1 + depth(words[position].head)

    kept = [*words[: span.start], words[min(span, key=depth)]._replace(text=form), *words[span.stop :]]
    moved = [*range(span.start), *[span.start] * len(span), *range(span.start + 1, len(kept))]
    return [word._replace(head=moved[word.head]) for word in kept]


def _spaced(words: Sequence[ParsedWord]) -> Iterator[ParsedWord]:
    """A word that holds spaces is several tokens, of which the first heads the others."""
    starts = [0, *accumulate(len(word.text.split()) for word in words)]
    for start, word in zip(starts, words, strict=False):
        first, *others = word.text.split()
        yield word._replace(text=first, head=starts[word.head])
        yield from (word._replace(text=other, relation="compound", head=start) for other in others)


def _brackets(parse: _Parse, tokens: Sequence[str], is_english: bool) -> str:
    """The text may have a contraction either way."""
    words = parse.words
    if not 0 < len(words) <= LONGEST:
        return _FAILED
    if sum(len(word.text.split()) for word in words) != len(tokens):
        for span, form in reversed(parse.contractions):
            words = _contracted(words, span, form)
    return phrase_structure(list(_spaced(words)), is_english)


def as_brackets(path: Path, lines: Sequence[str], sentences: Sequence[list[str]], text_path: Path) -> list[str]:
    """Each tree is on the line where its sentence began. An empty sentence need have none in the file."""
    blocks = groupby(enumerate(lines, 1), lambda each: bool(each[1].strip()))
    parses = [_parse(path, list(block)) for filled, block in blocks if filled]
    relations = {word.relation for parse in parses for word in parse.words}
    if unknown := unknown_relations(relations):
        problem = f"has relations from outside English, TIGER and Universal Dependencies: {', '.join(unknown[:5])}"
        raise UserError(f"{name_of(path)} {problem}. Convert it to Universal Dependencies, or to Penn brackets.")
    skips_empty = len(parses) == sum(map(bool, sentences))
    if not skips_empty:
        check_same_length(text_path, len(sentences), path, len(parses), "trees")
    converted, remaining, line = [""] * len(lines), iter(parses), 1
    for tokens in sentences:
        tree = _FAILED
        if tokens or not skips_empty:
            parse = next(remaining)
            line, tree = parse.line, _brackets(parse, tokens, ENGLISH_ONLY in relations)
        converted[line - 1] += tree
    return converted
