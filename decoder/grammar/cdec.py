"""cdec's text formats for grammars and weights.

    [X] ||| [X,1] no [X,2] ||| [2] of [1] ||| Name=value ... ||| 1-1

A word that would read as a variable or a separator is written with one more backslash in front.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from decoder.base.errors import UserError
from decoder.base.lines import name_of, read_lines
from decoder.grammar.reading import Names, read_rules, split_fields
from decoder.grammar.rules import ANY, Rule, Rules
from decoder.grammar.spelling import Escapes, number, parse_links
from decoder.grammar.store import Grammar
from decoder.search.settings import SearchSettings

log = logging.getLogger(__name__)

_ESCAPES = Escapes(r"\[.+\]|\|\|\|")
_SOURCE_VARIABLE = re.compile(r"\[(.*),(\d+)\]|\[(.+)\]")
_TARGET_VARIABLE = re.compile(r"\[(?:(.*),)?(\d+)\]")


def _parse(line: str, names: Names) -> Rule:
    fields = split_fields(line)
    if len(fields) < 3 or len(fields[0]) != 1 or not re.fullmatch(r"\[.*\]", fields[0][0]):
        raise ValueError("expected `[X] ||| source ||| target ||| features`")
    (lhs,), source, target, values, links, *_ = fields + [[]] * 2
    source_side, target_side = _parse_sides(source, target, names)
    positions, features = parse_links(links, len(source), len(target)), {}
    for position, token in enumerate(values):
        name, _, value = token.rpartition("=")
        features[names.feature(name or f"PhraseModel_{position}")] = number(value)
    return Rule(names.labels[lhs[1:-1]], source_side, target_side, features, positions)


def _parse_sides(source: list[str], target: list[str], names: Names) -> tuple[list[int], list[int]]:
    wanted = {int(match[2]) for token in target if token[0] == "[" and (match := _TARGET_VARIABLE.fullmatch(token))}
    variables: dict[int, int] = {}
    source_side, target_side = [], []
    for token in source:
        match = _SOURCE_VARIABLE.fullmatch(token) if token[0] == "[" else None
        # cdec lets a variable go without its number; if the target never asks for it, it is a word like [foo].
        if match and (match[2] or len(variables) + 1 in wanted):
            index = int(match[2] or len(variables) + 1)
            if index in variables:
                raise ValueError(f"variable {index} is on the source side twice")
            variables[index] = len(variables)
            source_side.append(~names.labels[match[1] if match[2] else match[3]])
        else:
            source_side.append(names.source[_ESCAPES.read(token)])
    for token in target:
        if token[0] == "[" and (match := _TARGET_VARIABLE.fullmatch(token)):
            if int(match[2]) not in variables:
                raise ValueError(f"the target's {token} is repeated or has no match on the source side")
            target_side.append(~variables.pop(int(match[2])))
        else:
            target_side.append(names.target[_ESCAPES.read(token)])
    if variables:
        raise ValueError(f"variable {min(variables)} is missing from the target side")
    return source_side, target_side


def read_grammar(paths: Sequence[Path], encoding: str = "utf-8") -> Grammar:
    """Read and pool grammar files.

    As in cdec, copied words get the label X and glue joins X. In a treebank grammar, which has rules for TOP or none
    for X, glue joins every label.
    """
    names = Names()
    rules = [rule for path in paths for rule in read_rules(path, lambda line: _parse(line, names), encoding)]
    x, top, heads = names.labels["X"], names.labels.get("TOP", ANY), {rule.lhs for rule in rules}
    return Grammar.compile(names.tabulate(rules), {x: {}}, top, x if x in heads and top not in heads else ANY)


def search_like_cdec(grammar: Grammar, **changes: Any) -> SearchSettings:
    """Every word may be copied, and nothing is pruned that the pop limit would let through."""
    if (depth := grammar.longest_unary_chain()) is None:
        depth = SearchSettings.unary_depth
        if changes.get("unary_depth") is None:
            log.warning("The unary rules form a cycle. At most %d apply in a row; see --unary-depth.", depth)
    settings = SearchSettings(max_span=15, label_beam=0, rule_limit=0, unary_depth=depth, copy_known_words=True)
    settings = settings.changed(**changes)
    return settings.changed(split_limit=settings.pop_limit)


def format_sides(rules: Rules, rule: int) -> str:
    """The first three fields of a rule, which identify it."""
    source, labels = [], []
    for symbol in rules.source.row(rule).tolist():
        if symbol < 0:
            labels.append(rules.labels[~symbol])
        source.append(f"[{labels[-1]},{len(labels)}]" if symbol < 0 else _ESCAPES.write(rules.source_words[symbol]))
    target = [
        f"[{labels[~symbol]},{~symbol + 1}]" if symbol < 0 else _ESCAPES.write(rules.target_words[symbol])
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
    for place, line in enumerate(read_lines(path, encoding), 1):
        fields = line.split()
        if not fields or fields[0].startswith("#"):
            continue
        try:
            if len(fields := fields if len(fields) > 1 else fields[0].rsplit("=", 1)) != 2:
                raise ValueError("expected a name and a number")
            if fields[0] in weights:
                raise ValueError(f"{fields[0]} already has a weight")
            weights[fields[0]] = number(fields[1])
        except ValueError as error:
            raise UserError(f"{name_of(path)}, line {place}: {error}. Write one `Name 0.5` on each line.") from None
    return weights
