"""cdec's text formats for grammars and weights.

    [X] ||| [X,1] no [X,2] ||| [2] of [1] ||| Name=value ... ||| 1-1

A word that would read as a variable or a separator is written with one more backslash in front.
"""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from decoder.base.errors import UserError
from decoder.base.text import name_of, read_lines
from decoder.base.vocabulary import Vocabulary
from decoder.grammar.rules import ANY, ANY_NAME, Rule, Rules, tabulate
from decoder.grammar.store import Grammar
from decoder.search.settings import SearchSettings, UnknownWords

log = logging.getLogger(__name__)

MAX_FEATURES = 1000  # features are stored densely

_SEPARATOR = "|||"
_MARKUP = re.compile(r"\\*(\[.+\]|\|\|\|)")
_SOURCE_VARIABLE = re.compile(r"\[(.*),(\d+)\]|\[(.+)\]")
_TARGET_VARIABLE = re.compile(r"\[(?:(.*),)?(\d+)\]")
_LARGEST_VALUE = 3e38


def _escape(word: str) -> str:
    return "\\" + word if _MARKUP.fullmatch(word) else word


def _unescape(token: str) -> str:
    return token[1:] if token[0] == "\\" and _MARKUP.fullmatch(token) else token


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST_VALUE:
        raise ValueError(f"'{text}' is not a finite number")
    return value


class _Parser:
    def __init__(self) -> None:
        self.source_words, self.target_words, self.labels = Vocabulary(), Vocabulary(), Vocabulary([ANY_NAME])
        self.feature_names = Vocabulary()

    def rule(self, line: str) -> Rule:
        fields: list[list[str]] = [[]]
        for token in line.split():
            if token == _SEPARATOR:
                fields.append([])
            else:
                fields[-1].append(token)
        if len(fields) < 3 or len(fields[0]) != 1 or not re.fullmatch(r"\[.*\]", fields[0][0]):
            raise ValueError("expected `[X] ||| source ||| target ||| features`")
        fields += [[], []]
        (lhs,), source, target, features, links = fields[:5]
        source_side, target_side = self._sides(source, target)
        positions = self._links(links, len(source), len(target))
        return Rule(self.labels[lhs[1:-1]], source_side, target_side, self._features(features), positions)

    def _sides(self, source: list[str], target: list[str]) -> tuple[list[int], list[int]]:
        numbers = {
            int(match[2]) for token in target if token[0] == "[" and (match := _TARGET_VARIABLE.fullmatch(token))
        }
        variables: dict[int, int] = {}
        source_side, target_side = [], []
        for token in source:
            match = _SOURCE_VARIABLE.fullmatch(token) if token[0] == "[" else None
            # cdec lets a variable go without its number; if the target never asks for it, it is a word like [foo].
            if match and (match[2] or len(variables) + 1 in numbers):
                number = int(match[2] or len(variables) + 1)
                if number in variables:
                    raise ValueError(f"variable {number} is on the source side twice")
                variables[number] = len(variables)
                source_side.append(~self.labels[match[1] if match[2] else match[3]])
            else:
                source_side.append(self.source_words[_unescape(token)])
        for token in target:
            if token[0] == "[" and (match := _TARGET_VARIABLE.fullmatch(token)):
                if int(match[2]) not in variables:
                    raise ValueError(f"the target's {token} is repeated or has no match on the source side")
                target_side.append(~variables.pop(int(match[2])))
            else:
                target_side.append(self.target_words[_unescape(token)])
        if variables:
            raise ValueError(f"variable {min(variables)} is missing from the target side")
        return source_side, target_side

    def _features(self, tokens: list[str]) -> dict[str, float]:
        features = {}
        for position, token in enumerate(tokens):
            name, _, value = token.rpartition("=")
            name = name or f"PhraseModel_{position}"
            if self.feature_names[name] >= MAX_FEATURES:
                raise ValueError(f"the grammar has more than {MAX_FEATURES} distinct features, which is the limit")
            features[name] = _number(value)
        return features

    @staticmethod
    def _links(tokens: list[str], source_length: int, target_length: int) -> list[int]:
        links = []
        for token in tokens:
            i, _, j = token.partition("-")
            if not (i.isdecimal() and j.isdecimal() and int(i) < source_length and int(j) < target_length):
                raise ValueError(f"'{token}' is not a link inside the rule")
            links += [int(i), int(j)]
        return links


def read_grammar(paths: Sequence[Path], encoding: str = "utf-8") -> Grammar:
    """Read and pool grammar files.

    As in cdec, copied words get the label X and glue joins X. In a treebank grammar, which has rules for TOP or none
    for X, glue joins every label.
    """
    parser, rules = _Parser(), []
    for path in paths:
        sourceless = []
        for number, line in enumerate(read_lines(path, encoding), 1):
            if not line.strip() or line.startswith("#"):
                continue
            try:
                rule = parser.rule(line)
            except ValueError as error:
                raise UserError(f"{name_of(path)}, line {number}: {error}. Fix or remove the rule.") from None
            if rule.source:
                rules.append(rule)
            else:
                sourceless.append(number)
        if sourceless:
            message = "%s: rules left out because an empty source side matches nothing: %d, the first on line %d."
            log.warning(message, name_of(path), len(sourceless), sourceless[0])
    x, top, heads = parser.labels["X"], parser.labels.get("TOP", ANY), {rule.lhs for rule in rules}
    table = tabulate(rules, list(parser.source_words), list(parser.target_words), list(parser.labels))
    return Grammar.compile(table, {x: {}}, top, x if x in heads and top not in heads else ANY)


def search_like_cdec(
    grammar: Grammar, pop_limit: int, max_span: int, unary_depth: int | None, unknown: UnknownWords
) -> SearchSettings:
    """Every word may be copied, and nothing is pruned that the pop limit would let through."""
    if unary_depth is None and (unary_depth := grammar.longest_unary_chain()) is None:
        unary_depth = SearchSettings.unary_depth
        log.warning("The unary rules form a cycle. At most %d apply in a row; see --unary-depth.", unary_depth)
    return SearchSettings(
        pop_limit=pop_limit,
        max_span=max_span,
        label_beam=0,
        rule_limit=0,
        split_limit=pop_limit,
        unary_depth=unary_depth,
        copy_known_words=True,
        unknown=unknown,
    )


def format_sides(rules: Rules, rule: int) -> str:
    """The first three fields of a rule, which identify it."""
    source, labels = [], []
    for symbol in rules.source.row(rule).tolist():
        if symbol < 0:
            labels.append(rules.labels[~symbol])
        source.append(f"[{labels[-1]},{len(labels)}]" if symbol < 0 else _escape(rules.source_words[symbol]))
    target = [
        f"[{labels[~symbol]},{~symbol + 1}]" if symbol < 0 else _escape(rules.target_words[symbol])
        for symbol in rules.target.row(rule).tolist()
    ]
    return f"[{rules.labels[rules.lhs[rule]]}] ||| {' '.join(source)} ||| {' '.join(target)}"


def format_grammar(grammar: Grammar) -> Iterator[str]:
    rules = grammar.rules
    for rule in range(grammar.size):
        values = zip(rules.feature_names, rules.features[rule].tolist(), strict=True)
        features = " ".join(f"{name}={value:.7g}" for name, value in values if value)
        links = " ".join(f"{i}-{j}" for i, j in rules.links.row(rule).reshape(-1, 2).tolist())
        yield f"{format_sides(rules, rule)} ||| {features} ||| {links}".rstrip()


def read_weights(path: Path, encoding: str = "utf-8") -> dict[str, float]:
    weights = {}
    for number, line in enumerate(read_lines(path, encoding), 1):
        fields = line.split()
        if not fields or fields[0].startswith("#"):
            continue
        try:
            if len(fields := fields if len(fields) > 1 else fields[0].rsplit("=", 1)) != 2:
                raise ValueError("expected a name and a number")
            if fields[0] in weights:
                raise ValueError(f"{fields[0]} already has a weight")
            weights[fields[0]] = _number(fields[1])
        except ValueError as error:
            raise UserError(f"{name_of(path)}, line {number}: {error}. Write one `Name 0.5` on each line.") from None
    return weights
