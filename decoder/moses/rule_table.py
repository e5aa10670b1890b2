"""Moses' rule tables.

    [X][NP] no [X][NN] [X] ||| the [X][NN] of [X][NP] [NP] ||| probabilities ||| 0-3 1-2 2-1

Links tie the variables. `<s>` and `</s>` are the markers around the sentence. A word that would read as a marker, a
variable or a separator is written with one more backslash in front.
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from decoder.base.errors import UserError
from decoder.base.lines import read_bytes
from decoder.grammar.reading import Names, read_rules, split_fields
from decoder.grammar.rules import ANY, SENTENCE_END, SENTENCE_START, Rule, Rules
from decoder.grammar.spelling import Escapes, number, parse_links
from decoder.grammar.store import Grammar
from decoder.lm.provider import BEGIN, END

LOWEST_SCORE = -100.0  # Moses' floor on the log of a probability
# The markers as source words. No token has a space, so none of the user's can be taken for them.
SOURCE_MARKERS = {BEGIN: f" {BEGIN}", END: f" {END}"}

_TARGET_MARKERS = {BEGIN: SENTENCE_START, END: SENTENCE_END}
_ESCAPES = Escapes(r"\[.*\]|\|\|\||</?s>")
_VARIABLE = re.compile(r"\[([^\]]*)\]\[(.*)\]")
_HEAD = re.compile(r"\[(.*)\]")


def looks_like_moses(path: Path) -> bool:
    """In cdec's format, the first field is a label alone."""
    source = split_fields(
        next((line for line in read_bytes(path).split(b"\n", 100) if line.strip()), b"").decode(errors="replace")
    )[0]
    return len(source) > 1 and bool(_HEAD.fullmatch(source[-1])) and source[0] != "#"


def log_score(probability: float) -> float:
    return max(math.log(probability), LOWEST_SCORE) if probability > 0 else LOWEST_SCORE


def _parse(line: str, names: Names, table: str, width: int | None) -> Rule:
    source, target, scores, links, *_ = split_fields(line) + [[]] * 3
    if not (source and target and _HEAD.fullmatch(source[-1]) and _HEAD.fullmatch(target[-1])):
        raise ValueError("expected `source [X] ||| target [LABEL] ||| probabilities ||| links`, as in a chart model")
    if width is not None and len(scores) != width:
        raise ValueError(f"the rule has {len(scores)} scores, and its table should have {width}")
    source_head, target_head = source.pop(), target.pop()
    variables = {
        i: match for i, token in enumerate(source) if token[0] == "[" and (match := _VARIABLE.fullmatch(token))
    }
    if source_head != "[X]" or any(match[1] != "X" for match in variables.values()):
        raise ValueError("the rule has source labels other than X, and mtsys does not read source trees")
    positions, rank = parse_links(links, len(source), len(target)), {i: n for n, i in enumerate(variables)}
    pairs = list(zip(positions[::2], positions[1::2], strict=True))
    tied = {j: i for i, j in pairs if i in variables}
    slots = [j for j, token in enumerate(target) if token[0] == "[" and _VARIABLE.fullmatch(token)]
    if sorted(tied) != slots or sorted(tied.values()) != list(variables):
        raise ValueError("the links do not tie each source variable to one target variable")
    source_side = [
        ~names.labels[variables[i][2]]
        if i in variables
        else names.source[SOURCE_MARKERS.get(word) or _ESCAPES.read(word)]
        for i, word in enumerate(source)
    ]
    target_side = [
        ~rank[tied[j]] if j in tied else _TARGET_MARKERS.get(word) or names.target[_ESCAPES.read(word)]
        for j, word in enumerate(target)
    ]
    features = {names.feature(f"{table}_{n}"): log_score(number(score)) for n, score in enumerate(scores)}
    word_links = [position for pair in pairs if pair[0] not in variables for position in pair]
    return Rule(names.labels[target_head[1:-1]], source_side, target_side, features, word_links)


def read_table(path: Path, names: Names, table: str, width: int | None = None, encoding: str = "utf-8") -> list[Rule]:
    """Its features are the logs of its scores, named `table`_0 and so on."""
    return read_rules(path, lambda line: _parse(line, names, table, width), encoding)


def read_table_alone(path: Path) -> Grammar:
    """For looking inside."""
    names = Names()
    return Grammar.compile(names.tabulate(read_table(path, names, "TranslationModel")), {ANY: {}})


def format_table(rules: Rules, size: int) -> Iterator[str]:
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
    """Rules that join pieces left to right. The log of their one score counts the joins."""
    yield f"[X][{head}] </s> [X] ||| [X][{head}] </s> [{head}] ||| 1 ||| 0-0 1-1"
    for label in labels:
        yield f"<s> [X][{label}] [X] ||| <s> [X][{label}] [{head}] ||| 1 ||| 0-0 1-1"
        yield f"[X][{head}] [X][{label}] [X] ||| [X][{head}] [X][{label}] [{head}] ||| {math.e:.8g} ||| 0-0 1-1"
