"""cdec's text formats for grammars and weights, after its rule_lexer.ll and weights.cc.

    [X] ||| [X,1] no [X,2] ||| [2] of [1] ||| Name=value ... ||| 1-1

A word that would read as a variable, a separator or a sentence marker is written with one more backslash in front.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder.errors import UserError
from decoder.grammar.rules import ANY, Rules
from decoder.grammar.spelling import Escapes, number, numbers
from decoder.grammar.store import Grammar
from decoder.interop.reading import (
    MAX_FEATURES,
    Fields,
    Symbols,
    begins_with_hash,
    matchable,
    ranks,
    read_links,
    read_rule_lines,
    without,
)
from decoder.io.lines import name_of
from decoder.io.reading import read_lines
from decoder.io.tokens import Tokens
from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.vocabulary import Vocabulary
from decoder.lm.provider import BEGIN, END
from decoder.search.settings import SearchSettings

log = logging.getLogger(__name__)

MAX_VARIABLES = 99  # cdec reads [100] as a word

_SHAPE = "expected `[X] ||| source ||| target ||| features`"
_SOURCE_ESCAPES = Escapes(r"\[.+\]|\|\|\|")
_TARGET_ESCAPES = Escapes(r"\[.+\]|\|\|\||</?s>|<unk>|<UNK>")  # these four as the language model spells them
_NUMBERED = re.compile(r"\[(?:(.*),)?([1-9][0-9]?)\]")
_UNNUMBERED = re.compile(r"\[([^\[\],]+)\]")
_WEIGHT = re.compile(r"(\S+?)(?:\s*=\s*|\s+)([^\s=]+)")

# `index` is the number that a variable is written with.
_SYMBOL = record(symbol=np.int32, index=np.int32)
_WORD, _NO_INDEX = 0, -1
_FEATURE = record(name=np.int32, value=np.float32)
_LOW_HALF = (1 << 32) - 1
# With these, the mean model score is about that of cdec at its default. docs/benchmarks.md says how near it comes.
_POP_LIMIT = 750
_FIRST_PASS = 20


def _read_heads(field: Tokens, names: Symbols) -> Array:
    def label(token: str) -> int:
        if not (token[0] == "[" and token[-1] == "]"):
            raise ValueError(_SHAPE)
        return names.labels[token[1:-1]]

    field.check(field.rows.lengths != 1, _SHAPE)
    return field.map(label, np.int32)


def _read_sides(source: Tokens, target: Tokens, names: Symbols) -> tuple[Ragged, Ragged]:
    def numbered(token: str) -> re.Match[str] | None:
        """Match a variable that has a number.

        To cdec, [1,2,3] is a word. Only where a rule has a label with a comma is it a variable.
        """
        match = _NUMBERED.fullmatch(token)
        return match if match and (match[1] in names.labels or not re.search(r"[\[\],]", match[1] or "")) else None

    def source_symbol(token: str) -> tuple[int, int]:
        if (match := numbered(token)) and match[1] is not None:
            return ~names.labels[match[1]], int(match[2])
        if match := _UNNUMBERED.fullmatch(token):
            return ~names.labels[match[1]], _NO_INDEX
        return names.source_word(_SOURCE_ESCAPES.read(token)), _WORD

    def target_symbol(token: str) -> tuple[int, int]:
        match = numbered(token)
        return (0, int(match[2])) if match else (names.target[_TARGET_ESCAPES.read(token)], _WORD)

    left, right = source.map(source_symbol, _SYMBOL), target.map(target_symbol, _SYMBOL)
    slots, variables = np.flatnonzero(right["index"]), np.flatnonzero(left["index"])
    wanted = _keys(target.rows.owners[slots], right["index"][slots])
    if (left["index"] == _NO_INDEX).any():
        variables = _number_variables(source, left, wanted, names)
    rows = source.rows.owners[variables]
    right["symbol"][slots] = ~ranks(rows)[_pair(source, _keys(rows, left["index"][variables]), wanted)]
    return Ragged(left["symbol"].copy(), source.rows.starts), Ragged(right["symbol"].copy(), target.rows.starts)


def _keys(high: Array, low: Array) -> Array:
    """Pack each pair of numbers into one."""
    return high.astype(np.int64) << 32 | low


def _number_variables(source: Tokens, symbols: Array, wanted: Array, names: Symbols) -> Array:
    """Give each variable that has no number that of its place, and return the positions of all variables.

    One with no number that the target never asks for is a word like [foo].
    """
    places = np.flatnonzero(symbols["index"])
    rows = source.rows.owners[places]
    written = symbols["index"][places]
    symbols["index"][places] = np.where(written == _NO_INDEX, ranks(rows) + 1, written)
    is_word = (written == _NO_INDEX) & ~np.isin(_keys(rows, symbols["index"][places]), wanted)
    for place in places[is_word]:
        symbols["symbol"][place] = names.source_word(source.spellings[source.rows.items[place]])
    return places[~is_word]


def _pair(lines: Tokens, variables: Array, slots: Array) -> Array:
    """Return the source variable for each one of the target. Both are given as keys of their rule and number."""
    by_variable, by_slot = np.argsort(variables, kind="stable"), np.argsort(slots, kind="stable")
    left, right = variables[by_variable], slots[by_slot]
    for side, keys in (("source", left), ("target", right)):
        lines.check(np.diff(keys) == 0, f"a variable is on the {side} side twice", keys[1:] >> 32)
    if not np.array_equal(left, right):
        row, index = divmod(int(np.setxor1d(left, right)[0]), 1 << 32)
        lines.refuse(row, f"variable {index} is on one side only")
    partners = np.zeros(len(slots), np.int64)
    partners[by_slot] = by_variable
    return partners


def _named(field: Tokens) -> Tokens:
    """Return the features with each as one token, name=value.

    Semicolons separate features as spaces do. A value with no name is named after its position.
    """
    tokens = [field.spellings[token] for token in field.distinct().tolist()]
    if all("=" in token and ";" not in token for token in tokens):
        return field
    field, _ = field.split(lambda token: token.replace(";", " ").split())
    items = field.rows.items.copy()
    unnamed = field.map(lambda token: "=" not in token, bool)
    keys, places = np.unique(_keys(ranks(field.rows.owners), items)[unnamed], return_inverse=True)
    items[unnamed] = len(field.spellings) + places
    added = [f"PhraseModel_{key >> 32}={field.spellings[key & _LOW_HALF]}" for key in keys.tolist()]
    return replace(field, spellings=field.spellings + added, rows=Ragged(items, field.rows.starts))


def _names_and_values(field: Tokens, names: Vocabulary) -> Array:
    """Read the name and the value of every token.

    Most values are distinct, so they are read together, and one by one only to find a fault.
    """

    def feature(token: str) -> tuple[int, float]:
        name, _, value = token.partition("=")
        return names[name], number(value)

    distinct = field.distinct()
    parts = "=".join(map(field.spellings.__getitem__, distinct.tolist())).split("=")
    if len(parts) != 2 * len(distinct) or (values := numbers(parts[1::2])) is None:
        return field.map(feature, _FEATURE)
    table = np.zeros(len(field.spellings), _FEATURE)
    table["name"][distinct], table["value"][distinct] = list(map(names.__getitem__, parts[::2])), values
    return table.take(field.rows.items)


def _read_features(field: Tokens) -> tuple[list[str], Array]:
    """Return the features' names in order of appearance, and a column for each.

    Of two values in one rule, the later counts.
    """
    names = Vocabulary()
    field = _named(field)
    cells = _names_and_values(field, names)
    rows = field.rows.owners
    firsts = np.full(len(names), len(cells))
    np.minimum.at(firsts, cells["name"], np.arange(len(cells)))
    order = np.argsort(firsts)
    columns = np.argsort(order)[cells["name"]]
    problem = f"the grammar has more than {MAX_FEATURES} distinct features, which is the limit"
    field.check(columns >= MAX_FEATURES, problem, rows)
    values = np.zeros((len(field), len(names)), np.float32)
    values[rows, columns] = cells["value"]
    return np.array(list(names), object)[order].tolist(), values


def _read_file(path: Path, names: Symbols, encoding: str) -> Rules:
    lines = read_rule_lines(path, encoding)
    lines = without(lines, begins_with_hash(lines) | (lines.rows.lengths == 0))
    if not lines.indented[:1].all():
        lines.check(lines.indented, "to cdec, an indented rule is a finer level for coarse-to-fine parsing, not a rule")
    fields = Fields(lines)
    lines.check(fields.counts < 3, _SHAPE)
    lhs = _read_heads(fields[0], names)
    targets = fields[2]
    source, target = _read_sides(fields[1], targets, names)
    if (markers := targets.map(lambda token: token in (BEGIN, END), bool)).any():
        message = "%s, line %d: %s and %s are read as ordinary words. The decoder adds the sentence's own markers."
        log.warning(message, name_of(path), lines.lines[target.owners[markers.argmax()]], BEGIN, END)
    features = _read_features(fields[3])
    links = read_links(fields[4], source, target)
    return matchable(names.rules(lhs, source, target, features, links), lines, names)


def read_rules(paths: Sequence[Path], encoding: str = "utf-8") -> Rules:
    """Read the rules of all the files. Their labels include X, which copied words take."""
    names = Symbols()
    tables = [_read_file(path, names, encoding) for path in paths]
    names.labels.setdefault("X", len(names.labels))
    return names.pooled(tables)


def with_glue(rules: Rules) -> Grammar:
    """Compile the rules into a grammar with glue.

    As in cdec, glue joins X. In a treebank grammar, which has rules for TOP or none for X, it joins every label.
    """
    labels = Vocabulary(rules.labels)
    heads = set(np.unique(rules.lhs).tolist())
    x, top = labels["X"], labels.get("TOP", ANY)
    return Grammar.compile(rules, {x: {}}, top, x if x in heads and top not in heads else ANY)


def read_grammar(paths: Sequence[Path], encoding: str = "utf-8") -> Grammar:
    return with_glue(read_rules(paths, encoding))


def search_like_cdec(grammar: Grammar, **changes: Any) -> SearchSettings:
    """Return settings that search as cdec does.

    Every word may be copied, and nothing is pruned that the pop limit would let through.
    """
    if (depth := grammar.longest_unary_chain()) is None:
        depth = SearchSettings.unary_depth
        log.warning("The unary rules form a cycle. At most %d apply in a row.", depth)
    settings = SearchSettings(max_span=15, label_beam=0, rule_limit=0, unary_depth=depth, copy_known_words=True)
    if changes.get("pop_limit") is None:
        settings = settings.changed(pop_limit=_POP_LIMIT, first_pass=_FIRST_PASS)
    settings = settings.changed(**changes)
    return settings.changed(split_limit=settings.pop_limit)


def format_sides(rules: Rules, rule: int) -> str:
    """Format the first three fields of a rule, which identify it."""
    source = []
    labels = []
    for symbol in rules.source.row(rule).tolist():
        if symbol < 0:
            labels.append(rules.labels[~symbol])
            source.append(f"[{labels[-1]},{len(labels)}]")
        else:
            source.append(_SOURCE_ESCAPES.write(rules.source_words[symbol]))
    target = [
        f"[{labels[~symbol]},{~symbol + 1}]" if symbol < 0 else _TARGET_ESCAPES.write(rules.target_words[symbol])
        for symbol in rules.target.row(rule).tolist()
    ]
    return f"[{rules.labels[rules.lhs[rule]]}] ||| {' '.join(source)} ||| {' '.join(target)}"


def format_features(rules: Rules, rule: int) -> str:
    values = zip(rules.feature_names, rules.features[rule].tolist(), strict=True)
    return " ".join(f"{name}={value:.7g}" for name, value in values if value)


def format_grammar(grammar: Grammar) -> Iterator[str]:
    """Yield a line for each rule, with the grammar's own labels, which `read_grammar` takes and cdec may not."""
    rules = grammar.rules
    too_large = 0
    for rule in range(grammar.size):
        source = rules.source.row(rule)
        if len(source) > MAX_VARIABLES and (source < 0).sum() > MAX_VARIABLES:
            too_large += 1
            continue
        links = " ".join(f"{i}-{j}" for i, j in rules.links.row(rule).reshape(-1, 2).tolist())
        yield f"{format_sides(rules, rule)} ||| {format_features(rules, rule)} ||| {links}".rstrip()
    if too_large:
        log.warning("Rules left out because cdec's format has at most %d variables: %d.", MAX_VARIABLES, too_large)


def read_weights(path: Path, encoding: str = "utf-8") -> dict[str, float]:
    weights = {}
    for place, line in enumerate(map(str.strip, read_lines(path, encoding)), 1):
        if not line or line.startswith("#"):
            continue
        try:
            if not (match := _WEIGHT.fullmatch(line)):
                raise ValueError("expected a name and a number")
            if match[1] in weights:
                raise ValueError(f"{match[1]} already has a weight")
            weights[match[1]] = number(match[2])
        except ValueError as error:
            raise UserError(f"{name_of(path)}, line {place}: {error}. Write one `Name 0.5` on each line.") from None
    return weights
