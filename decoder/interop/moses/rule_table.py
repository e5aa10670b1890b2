"""Moses' rule tables, after its LoaderStandard.cpp.

    [X][NP] no [X][NN] [X] ||| the [X][NN] of [X][NP] [NP] ||| probabilities ||| 0-3 1-2 2-1

Links tie the variables, whose labels are those of the target side. `<s>` and `</s>` are the markers around the
sentence. A word that would read as a marker, a variable or a separator is written with one more backslash in front.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.grammar.rules import ANY, SENTENCE_END, SENTENCE_START, Rules
from decoder.grammar.spelling import SOURCE_MARKERS, Escapes, number
from decoder.grammar.store import Grammar
from decoder.interop.reading import (
    MAX_FEATURES,
    SEPARATOR,
    Fields,
    Symbols,
    begins_with_hash,
    matchable,
    ranks,
    read_links,
    read_rule_lines,
    without,
)
from decoder.io.reading import read_blocks
from decoder.io.tokens import Tokens
from decoder.kernel.arrays import Array, Ragged
from decoder.lm.provider import BEGIN, END

LOWEST_SCORE = -100.0  # Moses' floor on the log of a probability

_SHAPE = "expected `source [X] ||| target [LABEL] ||| probabilities ||| links`, as in a chart model"
_SOURCE_LABELS = "the rule has source labels other than X, and mtsys does not read source trees"
_TARGET_MARKERS = {BEGIN: SENTENCE_START, END: SENTENCE_END}
_ESCAPES = Escapes(r"\[.*\]|\|\|\||</?s>")
_VARIABLE = re.compile(r"\[([^\]]*)\]\[(.*)\]")
_HEAD = re.compile(r"\[(.*)\]")


class MosesTable(NamedTuple):
    rules: Rules
    lines: Array  # of each rule


def looks_like_moses(path: Path) -> bool:
    """Say whether a grammar file is in Moses' format. In cdec's format, the first field is a label alone."""
    start = next(read_blocks(path), b"")
    rules = (line for line in start.split(b"\n", 100) if line.strip() and not line.startswith(b"#"))
    source = list(takewhile(lambda token: token != SEPARATOR, next(rules, b"").decode(errors="replace").split()))
    return len(source) > 1 and bool(_HEAD.fullmatch(source[-1]))


def log_score(text: str) -> float:
    """Read a probability and return its log, but no less than Moses' floor."""
    if (probability := number(text)) < 0:
        raise ValueError(f"'{text}' is negative, and Moses takes probabilities, not their logs")
    return max(math.log(probability), LOWEST_SCORE) if probability else LOWEST_SCORE


def first_factor(word: str, delimiter: str) -> str:
    """Return the first part of a word such as cat|NN, which is all that a model without factors sees."""
    return (delimiter and word.partition(delimiter)[0]) or word


def _behead(field: Tokens) -> tuple[Tokens, Tokens]:
    """Split a field into each rule's side and the label that follows it."""
    starts, ends = field.rows.starts[:-1], field.rows.starts[1:]
    field.check(starts == ends, _SHAPE)
    heads = field.between(ends - 1, ends)
    field.check(~heads.map(lambda token: bool(_HEAD.fullmatch(token)), bool), _SHAPE)
    return field.between(starts, ends - 1), heads


def _read_sides(source: Tokens, target: Tokens, names: Symbols, delimiter: str) -> tuple[Ragged, Ragged]:
    """Number the symbols of both sides.

    For now, a variable on the target side is its label, and one on the source side has none.
    """

    def word(token: str) -> str:
        unescaped = _ESCAPES.read(token)
        return first_factor(token, delimiter) if unescaped == token else unescaped

    def source_symbol(token: str) -> int:
        if not (match := _VARIABLE.fullmatch(token)):
            return names.source_word(SOURCE_MARKERS.get(token) or word(token))
        if match[1] != "X":
            raise ValueError(_SOURCE_LABELS)
        return ~ANY

    def target_symbol(token: str) -> int:
        match = _VARIABLE.fullmatch(token)
        return ~names.labels[match[2]] if match else _TARGET_MARKERS.get(token) or names.target[word(token)]

    left, right = source.map(source_symbol, np.int32), target.map(target_symbol, np.int32)
    return Ragged(left, source.rows.starts), Ragged(right, target.rows.starts)


def _tie(field: Tokens, source: Ragged, target: Ragged) -> Ragged:
    """Finish the variables of both sides from the links, and return the links between words."""
    links = read_links(field, source, target)
    left = source.starts[links.owners] + links.items["source"]
    right = target.starts[links.owners] + links.items["target"]
    is_tie = target.items[right] < 0
    is_variable = source.items < 0
    partners = np.full(len(target.items), -1)
    partners[right[is_tie]] = left[is_tie]
    slots = np.flatnonzero(target.items < 0)
    problem = "the links do not tie each source variable to one target variable"
    field.check(is_tie & (partners[right] != left), problem, links.owners)
    field.check(partners[slots] < 0, problem, target.owners[slots])
    field.check(np.bincount(partners[slots], minlength=len(source.items)) != is_variable, problem, source.owners)
    numbers = np.zeros(len(source.items), np.int32)
    numbers[is_variable] = ranks(source.owners[is_variable])
    source.items[partners[slots]] = target.items[slots]
    target.items[slots] = ~numbers[partners[slots]]
    return links.keep(~is_tie & ~is_variable[left])


def _read_scores(field: Tokens, table: str, width: int | None) -> tuple[list[str], Array]:
    lengths = field.rows.lengths
    width = int(lengths[:1].sum()) if width is None else width
    if (lengths != width).any():
        row = int(np.argmax(lengths != width))
        field.refuse(row, f"the rule has {lengths[row]} scores, and its table should have {width}")
    field.check(lengths > MAX_FEATURES, f"the rule has more than {MAX_FEATURES} scores, which is the limit")
    return [f"{table}_{column}" for column in range(width)], field.map(log_score, np.float32).reshape(len(field), width)


def read_table(
    path: Path, names: Symbols, table: str, width: int | None = None, encoding: str = "utf-8", delimiter: str = ""
) -> MosesTable:
    """Read a Moses rule table.

    Its features are the logs of its scores, named `table`_0 and so on. Fields after the links have no weight.
    """
    lines = read_rule_lines(path, encoding)
    lines = without(lines, (begins_with_hash(lines) & (Fields(lines).counts == 1)) | (lines.rows.lengths == 0))
    fields = Fields(lines)
    (left, source_heads), (right, heads) = _behead(fields[0]), _behead(fields[1])
    lines.check(source_heads.map(lambda token: token != "[X]", bool), _SOURCE_LABELS)
    lhs = heads.map(lambda token: names.labels[token[1:-1]], np.int32)
    source, target = _read_sides(left, right, names, delimiter)
    features = _read_scores(fields[2], table, width)
    links = _tie(fields[3], source, target)
    rules = names.rules(lhs, source, target, features, links)
    return MosesTable(matchable(rules, lines, names), lines.lines[source.lengths > 0])


def read_table_alone(path: Path, encoding: str = "utf-8") -> Grammar:
    """Read a rule table with no moses.ini, as a grammar that is only for inspection."""
    names = Symbols()
    table = read_table(path, names, "TranslationModel", encoding=encoding)
    return Grammar.compile(names.pooled([table.rules]), {ANY: {}})


def unary_rules(rules: Rules) -> Array:
    """Mark the rules whose source side is a lone variable."""
    return (rules.source.lengths == 1) & (rules.source.items[rules.source.starts[:-1]] < 0)


def format_table(rules: Rules, size: int) -> Iterator[str]:
    """Yield the first `size` rules as the lines of a Moses rule table."""
    if (rules.source.items[: rules.source.starts[size]] == ~ANY).any():
        raise UserError("The grammar has variables that match any label, which Moses lacks. Export it as cdec.")
    source_words, target_words = (
        list(map(_ESCAPES.write, words)) for words in (rules.source_words, rules.target_words)
    )
    for rule in range(size):
        source, target = rules.source.row(rule).tolist(), rules.target.row(rule).tolist()
        places = [i for i, symbol in enumerate(source) if symbol < 0]
        left = [source_words[symbol] if symbol >= 0 else f"[X][{rules.labels[~symbol]}]" for symbol in source]
        right = [target_words[symbol] if symbol >= 0 else left[places[~symbol]] for symbol in target]
        links = rules.links.row(rule).reshape(-1, 2).tolist() + [[places[~s], j] for j, s in enumerate(target) if s < 0]
        scores = " ".join(f"{math.exp(min(value, 88)):.8g}" for value in rules.features[rule].tolist())
        sides = " ".join([*left, "[X] |||", *right, f"[{rules.labels[rules.lhs[rule]]}]"])
        yield f"{sides} ||| {scores} ||| {' '.join(f'{i}-{j}' for i, j in sorted(links))}"


def format_glue(labels: Sequence[str], head: str) -> Iterator[str]:
    """Yield rules that join pieces left to right. The log of their one score counts the joins."""
    yield f"[X][{head}] </s> [X] ||| [X][{head}] </s> [{head}] ||| 1 ||| 0-0 1-1"
    for label in labels:
        yield f"<s> [X][{label}] [X] ||| <s> [X][{label}] [{head}] ||| 1 ||| 0-0 1-1"
        yield f"[X][{head}] [X][{label}] [X] ||| [X][{head}] [X][{label}] [{head}] ||| {math.e:.8g} ||| 0-0 1-1"
